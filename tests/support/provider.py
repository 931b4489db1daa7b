"""A real OpenID Connect provider, as a process on loopback."""

import subprocess
import sys
from contextlib import contextmanager, suppress
from urllib.parse import parse_qs, urlsplit

import httpx

from tests.support.service import wait_until
from tests.support.tcp_postgres import free_port


class Provider:
    def __init__(self, port=None):
        self.port = port or free_port()
        self.issuer = f"http://127.0.0.1:{self.port}"

    @contextmanager
    def running(self, *options):
        """With a new key each time."""
        command = [sys.executable, "-m", "oidc_provider_mock", f"--port={self.port}", *options]
        with subprocess.Popen(
            command, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL
        ) as process:
            try:
                wait_until(self._answers)
                yield self
            finally:
                process.terminate()

    def _answers(self):
        with suppress(httpx.TransportError):
            return httpx.get(f"{self.issuer}/.well-known/openid-configuration")

    def add_user(self, subject, **claims):
        httpx.put(f"{self.issuer}/users/{subject}", json=claims).raise_for_status()

    def token(self, subject, audience="gridtoll", **claims):
        """By the authorization code flow."""
        self.add_user(subject, **claims)
        back = {"redirect_uri": f"{self.issuer}/back"}
        query = back | {"client_id": audience, "response_type": "code", "scope": "openid"}
        consent = httpx.post(f"{self.issuer}/oauth2/authorize", params=query, data={"sub": subject})
        [code] = parse_qs(urlsplit(consent.headers["location"]).query)["code"]
        form = back | {"grant_type": "authorization_code", "code": code}
        return httpx.post(
            f"{self.issuer}/oauth2/token", data=form, auth=(audience, "secret")
        ).json()["id_token"]
