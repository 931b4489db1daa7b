"""The API's reports and exports, opened with the cookie and streamed as the API sends them."""

from fastapi import Response
from starlette.types import Message, Receive, Scope, Send

from app.api.proxy import public_path
from app.schemas.problems import NotFound
from app.ui.routing import page_router
from app.ui.visit import Visit

router = page_router()

_KEPT = "type", "asgi", "http_version", "method", "scheme", "server", "client", "query_string"


class _FromApi(Response):
    def __init__(self, visit: Visit, path: str) -> None:
        super().__init__()
        self._visit, self._path = visit, public_path(visit.request, f"/v1/{path}")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def until_ready(message: Message) -> None:
            if message.get("status") == 202:
                message["headers"] = [*message["headers"], (b"refresh", b"2")]
            await send(message)

        headers = [(k.encode(), v.encode()) for k, v in self._visit.api_headers().items()]
        inner = {name: scope[name] for name in _KEPT} | {"path": self._path, "headers": headers}
        await self._visit.request.app(inner, receive, until_ready)


@router.get("/v1/{path:path}")
async def document(visit: Visit, path: str) -> Response:
    if not path.endswith(("/report", "/export", "/template")):
        raise NotFound("There is nothing at this address.")
    return _FromApi(visit, path)
