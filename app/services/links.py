"""Signed links, each of which opens one report with the rights of the key that made it."""

import base64
import hmac
import json
from datetime import datetime, timedelta
from uuid import UUID

from app.db.tables import KeyRow, SecretRow, now
from app.schemas.problems import Unauthorized
from app.services import keys
from app.services.work import Caller, Service, Work


def _text(content: bytes) -> str:
    return base64.urlsafe_b64encode(content).decode().rstrip("=")


def _signature(work: Work, caller: Caller, path: str, claims: str) -> str:
    """The key's own hash is signed too, so replacing the admin key ends its links."""
    secret = work.session.get_one(SecretRow, "links").value
    return _text(hmac.digest(secret, json.dumps([path, claims, caller.digest]).encode(), "sha256"))


def make_link(work: Work, path: str, party: str | None, lasts: timedelta) -> tuple[str, datetime]:
    """The token for `path`, and when it expires."""
    expires_at = (now() + lasts).replace(microsecond=0)
    key_id = work.caller.key_id and str(work.caller.key_id)
    claims = _text(json.dumps([key_id, party, expires_at.timestamp()]).encode())
    return f"{claims}.{_signature(work, work.caller, path, claims)}", expires_at


def open_link(service: Service, path: str, token: str) -> tuple[Caller, str | None]:
    """Who made the link, and the party that it is narrowed to."""
    refusal = Unauthorized("The link is not valid, has expired, or its key has been revoked.")
    claims, _, signature = token.partition(".")
    try:
        key_id, party, expires_s = json.loads(base64.urlsafe_b64decode(claims[:4000] + "=="))
        key_id = None if key_id is None else UUID(str(key_id))
    except (ValueError, TypeError, RecursionError):
        raise refusal from None
    with service.work() as work:
        caller = (
            keys.holder_of(work.get(KeyRow, key_id))
            if key_id
            else keys.configured_admin(service.settings)
        )
        expected = caller and _signature(work, caller, path, claims)
    if not (caller and expected and hmac.compare_digest(expected.encode(), signature.encode())):
        raise refusal
    if expires_s < now().timestamp():
        raise refusal
    return caller, party
