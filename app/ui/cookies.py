"""The workbench's only state: two sealed cookies."""

from dataclasses import dataclass
from typing import Any

from fastapi import Request, Response

from app.schemas.problems import Forbidden
from app.services.auth.sealing import seal, unseal
from app.ui.rendering import address

_MOST_BYTES = 4000
"""Browsers drop a larger cookie."""


@dataclass(frozen=True)
class Cookie:
    name: str
    lasts_s: int

    def read(self, request: Request) -> Any:
        """None unless the browser has sent a good one."""
        text = request.cookies.get(self.name)
        return unseal(request.app.state.service, self.name, text, self.lasts_s) if text else None

    def write(self, request: Request, response: Response, value: Any) -> None:
        text = seal(request.app.state.service, self.name, value)
        if len(text) > _MOST_BYTES:
            raise Forbidden(
                "The provider's token is too large for a cookie. It needs fewer claims."
            )
        response.set_cookie(self.name, text, **_rules(request))

    def clear(self, request: Request, response: Response) -> None:
        response.delete_cookie(self.name, **_rules(request))


def _rules(request: Request) -> dict[str, Any]:
    """`Strict` would hold the cookie back on the way home from the provider."""
    is_secure = request.url.scheme == "https"
    return {"path": address(request, "/"), "httponly": True, "samesite": "lax", "secure": is_secure}


SESSION = Cookie("gridtoll_session", 12 * 3600)
"""The visitor's key or token, which is checked anew on every request."""
SIGN_ON = Cookie("gridtoll_sign_on", 600)
