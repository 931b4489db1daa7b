"""Signed links, each of which opens one report with the rights of the key that made it."""

import base64
import hmac
import json
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from urllib.parse import urlencode
from uuid import UUID

from app.db.tables import KeyRow, Resource, SecretRow, now
from app.schemas.keys import Role
from app.schemas.problems import Unauthorized
from app.services.audit import trail
from app.services.auth import keys
from app.services.common.unit_of_work import Caller, Service, Work

LINK = "link"
_SIGNED_ON_LASTS = timedelta(days=1)
"""At most, since nothing tells us when the provider withdraws the rights of a link's maker."""
_TOKEN = re.compile(r"(([0-9a-f]{32}|~[A-Za-z0-9_-]+)?\.([0-9]{1,12}))\.([A-Za-z0-9_-]+)")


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


def _maker_text(caller: Caller) -> str:
    """A key's id; nothing for the admin key; and for single sign-on the rights themselves."""
    if caller.issuer:
        rights = [caller.name, caller.role, caller.party, caller.network_id, caller.issuer]
        return f"~{_text(json.dumps(rights, default=str).encode())}"
    return caller.key_id.hex if caller.key_id else ""


def _maker(work: Work, text: str | None) -> Caller | None:
    if not text:
        return keys.configured_admin(work.settings)
    if not text.startswith("~"):
        return keys.holder_of(work.get(KeyRow, UUID(text)))
    with suppress(ValueError, TypeError, AttributeError, RecursionError):
        name, role, party, tie, issuer = json.loads(base64.urlsafe_b64decode(f"{text[1:]}=="))
        if issuer and issuer == work.settings.oidc_issuer:
            return Caller(name, Role(role), party, network_id=tie and UUID(tie), issuer=issuer)
    return None


def make_link(work: Work, subject: Resource, page: Page, lasts: timedelta) -> tuple[str, datetime]:
    """The link's path and query, and when it expires."""
    lasts = min(lasts, _SIGNED_ON_LASTS) if work.caller.issuer else lasts
    expires_at = (now() + lasts).replace(microsecond=0)
    claims = f"{_maker_text(work.caller)}.{int(expires_at.timestamp())}"
    token = f"{claims}.{_signature(work, work.caller, page, claims)}"
    trail.record(work, "linked", subject, expires_at=expires_at.isoformat(), **dict(page.query))
    return f"{page.path}?{urlencode([*page.query, (LINK, token)])}", expires_at


def open_link(service: Service, page: Page, token: str) -> Caller:
    """Who made the link."""
    if parts := _TOKEN.fullmatch(token):
        claims, maker, expires_s, signature = parts.groups()
        with service.work() as work:
            caller = _maker(work, maker)
            is_signed = caller and hmac.compare_digest(
                _signature(work, caller, page, claims), signature
            )
        if caller and is_signed and now().timestamp() < int(expires_s):
            return caller
    raise Unauthorized("The link is not valid, has expired, or its key has been revoked.")
