"""Single sign-on: bearer tokens that an OpenID Connect provider has signed."""

import logging
import time
from collections.abc import Iterator
from functools import cache
from threading import Lock
from typing import Any
from uuid import UUID

import httpx
import jwt

from app.schemas.base import as_text
from app.schemas.keys import Role
from app.schemas.problems import Forbidden, Unauthorized, Unavailable
from app.services.common.outside import client_for
from app.services.common.unit_of_work import Caller
from app.settings import Settings, is_confidential

log = logging.getLogger(__name__)

_ALGORITHMS = [f"{kind}{bits}" for kind in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_ALGORITHMS += ["EdDSA"]
_KEYS_LAST_S = 600
_ASK_AT_MOST_EVERY_S = 5
_CLOCK_SKEW_S = 30


class _Provider:
    """Its keys are fetched again when they are old, or when none fits a token."""

    def __init__(self, issuer: str) -> None:
        self.issuer, self._lock = issuer, Lock()
        self._keys: list[jwt.PyJWK] = []
        self._asked_at = self._fetched_at = -float("inf")

    def keys_for(self, key_id: object) -> Iterator[jwt.PyJWK]:
        """Those that are known; and if the caller wants more, those that the provider has now."""
        is_fresh = time.monotonic() - self._fetched_at < _KEYS_LAST_S
        yield from (key for key in self._keys if is_fresh and key_id in (None, key.key_id))
        # While one request waits for the provider, the others go on with the keys that there are.
        if self._lock.acquire(timeout=0 if self._keys and not is_fresh else 2):
            try:
                self._refresh()
            finally:
                self._lock.release()
        if not self._keys:
            raise Unavailable("The sign-on provider cannot be reached. Try again shortly.")
        yield from (key for key in self._keys if key_id in (None, key.key_id))

    def _refresh(self) -> None:
        if time.monotonic() - self._asked_at < _ASK_AT_MOST_EVERY_S:
            return
        try:
            keys = jwt.PyJWKSet.from_dict(_fetched(endpoint(self.issuer, "jwks_uri"))).keys
            self._keys = [key for key in keys if key.public_key_use in (None, "sig")]
            self._fetched_at = time.monotonic()
        except (httpx.HTTPError, jwt.PyJWTError, LookupError, TypeError, ValueError) as error:
            log.warning("The keys of the sign-on provider cannot be fetched: %s", error)
        self._asked_at = time.monotonic()


_provider = cache(_Provider)


def _fetched(url: str) -> Any:
    with client_for(url) as client:
        return client.get(url).raise_for_status().json()


def endpoint(issuer: str, name: str) -> str:
    """One of the provider's addresses, by discovery."""
    about = _fetched(f"{issuer.rstrip('/')}/.well-known/openid-configuration")
    if about["issuer"] != issuer:
        raise ValueError(f"it calls itself {about['issuer']!r}")
    if not is_confidential(url := about[name]):
        raise ValueError(f"{url} is not an https:// address")
    return url


def is_token(settings: Settings, credential: str) -> bool:
    return settings.oidc_issuer is not None and credential.count(".") == 2


def verified_claims(settings: Settings, token: str) -> dict[str, Any]:
    reason = "no key of the provider has signed it"
    try:
        key_id = jwt.get_unverified_header(token).get("kid")
        for key in _provider(settings.oidc_issuer).keys_for(key_id):
            try:
                return jwt.decode(
                    token,
                    key.key,
                    _ALGORITHMS,
                    {"require": ["exp", "sub"]},
                    audience=settings.oidc_audience,
                    issuer=settings.oidc_issuer,
                    leeway=_CLOCK_SKEW_S,
                )
            except (jwt.InvalidSignatureError, jwt.InvalidKeyError, TypeError):
                continue
    except jwt.PyJWTError as error:
        reason = str(error).rstrip(".")
    raise Unauthorized(f"The token is not valid: {reason}.")


def _claim(claims: Any, name: str) -> Any:
    """A name may hold dots itself, or be a path such as `realm_access.roles`."""
    for step in [name] if name in claims else name.split("."):
        claims = claims.get(step) if isinstance(claims, dict) else None
    return claims


def _is_name(value: object) -> bool:
    return isinstance(value, str) and 0 < len(value) <= 255 and value.isprintable()


def as_subject(settings: Settings, token: str) -> Caller:
    """Of several roles, the first of admin, analyst, auditor and participant counts."""
    claims = verified_claims(settings, token)
    if not _is_name(subject := claims["sub"]):
        raise Unauthorized("The token is not valid: its subject is no printable text.")
    held = _claim(claims, settings.oidc_role_claim)
    held = held if isinstance(held, list) else [held]
    meanings = settings.oidc_roles or {role.value: role for role in Role}
    roles = {role for value, role in meanings.items() if value in held}
    if (role := next((role for role in Role if role in roles), None)) is None:
        raise Forbidden(f"The token's claim '{settings.oidc_role_claim}' gives no role here.")
    if role is not Role.PARTICIPANT:
        return Caller(subject, role, issuer=settings.oidc_issuer)

    if not _is_name(party := as_text(_claim(claims, settings.oidc_party_claim))):
        raise Forbidden(f"A participant's token needs the claim '{settings.oidc_party_claim}'.")
    try:
        tie = _claim(claims, settings.oidc_network_claim)
        network_id = None if tie is None else UUID(str(tie))
    except ValueError:
        raise Forbidden(f"The claim '{settings.oidc_network_claim}' is no network's id.") from None
    return Caller(subject, role, party, network_id=network_id, issuer=settings.oidc_issuer)
