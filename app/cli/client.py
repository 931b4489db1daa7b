"""The command line's own use of the HTTP API."""

import time
from collections.abc import Iterator
from typing import Any

import httpx

from app.settings import SetupError

Document = dict[str, Any]


class Client:
    """Raises SetupError with the service's own words for whatever is refused."""

    def __init__(self, url: str, key: str) -> None:
        self.url = url.rstrip("/")
        try:
            is_local = httpx.URL(url).host in ("127.0.0.1", "::1", "localhost")
            self._http = httpx.Client(
                base_url=self.url,
                headers={"Authorization": f"Bearer {key}"},
                timeout=httpx.Timeout(900, connect=10),
                trust_env=not is_local,
            )
        except (httpx.InvalidURL, UnicodeError) as error:
            raise SetupError(f"The address or the key cannot be used: {error}") from None

    def send(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Waits out a 202 that asks to be repeated."""
        while True:
            try:
                response = self._http.request(method, f"/v1{path}", **options)
            except httpx.HTTPError as error:
                raise SetupError(f"The service at {self.url} cannot be reached: {error}") from None
            if not response.is_success:
                raise SetupError(_refusal(response))
            if "retry-after" not in response.headers:
                return response
            time.sleep(1)

    def get(self, path: str, **query: Any) -> Document:
        return self._json(self.send("GET", path, params=query))

    def post(self, path: str, **options: Any) -> Document:
        return self._json(self.send("POST", path, **options))

    def items(self, path: str, **query: Any) -> Iterator[Document]:
        while True:
            page = self.get(path, limit=10_000, **query)
            yield from page["items"]
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]

    def _json(self, response: httpx.Response) -> Document:
        if not response.headers.get("content-type", "").startswith("application/json"):
            raise SetupError(f"What answers at {self.url} is not Gridtoll.")
        return dict(response.json())


def _refusal(response: httpx.Response) -> str:
    if response.headers.get("content-type") != "application/problem+json":
        return f"{response.url} answered {response.status_code} {response.reason_phrase}."
    problem = response.json()
    faults = [f"{fault['location']}: {fault['message']}" for fault in problem["errors"]]
    if len(faults) == 1:
        return faults[0]
    return "\n  ".join([problem["detail"], *faults])
