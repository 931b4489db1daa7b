"""Signing a browser on: OpenID Connect's authorization code flow, with PKCE (RFC 7636)."""

import base64
import hashlib
import logging
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from urllib.parse import quote_plus

import httpx

from app.schemas.problems import NotFound, Unauthorized, Unavailable
from app.services.auth import oidc
from app.services.common.outside import client_for
from app.settings import Settings

log = logging.getLogger(__name__)

_random = partial(secrets.token_urlsafe, 32)


@dataclass(frozen=True)
class Attempt:
    """What the browser keeps while it is at the provider."""

    redirect_uri: str
    state: str = field(default_factory=_random)
    nonce: str = field(default_factory=_random)
    verifier: str = field(default_factory=_random)


@contextmanager
def _endpoint(settings: Settings, name: str) -> Iterator[str]:
    if settings.oidc_issuer is None:
        raise NotFound("Single sign-on is not set up here.")
    try:
        yield oidc.endpoint(settings.oidc_issuer, name)
    except (httpx.HTTPError, LookupError, TypeError, ValueError) as error:
        log.warning("The sign-on provider's %s cannot be used: %s", name, error)
        raise Unavailable("The sign-on provider cannot be reached. Try again shortly.") from None


def provider_address(settings: Settings, attempt: Attempt) -> str:
    """Where the browser goes to sign on."""
    digest = hashlib.sha256(attempt.verifier.encode()).digest()
    query = {
        "response_type": "code",
        "client_id": settings.oidc_audience,
        "scope": settings.oidc_scope,
        "redirect_uri": attempt.redirect_uri,
        "state": attempt.state,
        "nonce": attempt.nonce,
        "code_challenge": base64.urlsafe_b64encode(digest).decode().rstrip("="),
        "code_challenge_method": "S256",
    }
    with _endpoint(settings, "authorization_endpoint") as url:
        return str(httpx.URL(url).copy_merge_params(query))


def redeem(settings: Settings, attempt: Attempt, state: str, code: str) -> str:
    """The ID token for the code that the browser came back with."""
    if not secrets.compare_digest(state.encode(), attempt.state.encode()):
        raise Unauthorized("This sign-on was not begun in this browser.")
    client_id, secret = settings.oidc_audience or "", settings.oidc_client_secret
    form = {"grant_type": "authorization_code", "code": code, "code_verifier": attempt.verifier}
    form |= {"redirect_uri": attempt.redirect_uri} | ({} if secret else {"client_id": client_id})
    with _endpoint(settings, "token_endpoint") as url, client_for(url) as client:
        if secret:
            client.auth = httpx.BasicAuth(*map(quote_plus, (client_id, secret.get_secret_value())))
        reply = client.post(url, data=form)
        if reply.is_client_error:
            raise Unauthorized(f"The provider refused the sign-on: {reply.json()['error']}.")
        token: str = reply.raise_for_status().json()["id_token"]
    if oidc.verified_claims(settings, token).get("nonce") != attempt.nonce:
        raise Unauthorized("The provider's token belongs to another sign-on.")
    return token
