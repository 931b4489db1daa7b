"""Signed links, each of which opens one report with the rights of the key that made it."""

import base64
import hmac
import json
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from urllib.parse import urlencode
from uuid import UUID

from app.db.tables import KeyRow, Resource, SecretRow, now
from app.schemas.problems import Unauthorized
from app.services.audit import trail
from app.services.auth import keys
from app.services.common.unit_of_work import Caller, Service, Work

LINK = "link"
_TOKEN = re.compile(r"(([0-9a-f]{32})?\.([0-9]{1,12}))\.([A-Za-z0-9_-]+)")


@dataclass(frozen=True)
class Page:
    """All of it is signed, so a link cannot be turned to another party or method."""

    path: str
    query: list[tuple[str, str]]


def _text(content: bytes) -> str:
    return base64.urlsafe_b64encode(content).decode().rstrip("=")


def _signature(work: Work, caller: Caller, page: Page, claims: str) -> str:
    """The key's own hash is signed too, so replacing the admin key ends its links."""
    secret = work.session.get_one(SecretRow, "links").value
    signed = json.dumps([page.path, sorted(page.query), claims, caller.digest])
    return _text(hmac.digest(secret, signed.encode(), "sha256"))


def make_link(work: Work, subject: Resource, page: Page, lasts: timedelta) -> tuple[str, datetime]:
    """The link's path and query, and when it expires."""
    expires_at = (now() + lasts).replace(microsecond=0)
    claims = f"{work.caller.key_id.hex if work.caller.key_id else ''}.{int(expires_at.timestamp())}"
    token = f"{claims}.{_signature(work, work.caller, page, claims)}"
    trail.record(work, "linked", subject, expires_at=expires_at.isoformat(), **dict(page.query))
    return f"{page.path}?{urlencode([*page.query, (LINK, token)])}", expires_at


def open_link(service: Service, page: Page, token: str) -> Caller:
    """Who made the link."""
    if parts := _TOKEN.fullmatch(token):
        claims, key_id, expires_s, signature = parts.groups()
        with service.work() as work:
            admin = keys.configured_admin(service.settings)
            caller = keys.holder_of(work.get(KeyRow, UUID(key_id))) if key_id else admin
            is_signed = caller and hmac.compare_digest(
                _signature(work, caller, page, claims), signature
            )
        if caller and is_signed and now().timestamp() < int(expires_s):
            return caller
    raise Unauthorized("The link is not valid, has expired, or its key has been revoked.")
