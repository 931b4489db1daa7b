"""Serving under a sub-path, behind a proxy that may or may not strip it."""

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send


class RootPath:
    """From here on every request's path starts with the root path, as ASGI has it."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app, self._root = app, root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and self._root:
            scope["root_path"] = self._root
            if not f"{scope['path']}/".startswith(f"{self._root}/"):
                scope["path"] = self._root + scope["path"]
                scope["raw_path"] = self._root.encode() + scope.get("raw_path", b"")
        await self._app(scope, receive, send)


def _root(request: Request) -> str:
    return request.scope.get("root_path", "")


def own_path(request: Request) -> str:
    """Without the root path, so that links and idempotency keys outlast a move."""
    return request.scope["path"].removeprefix(_root(request))


def public_path(request: Request, path: str) -> str:
    return _root(request) + path
