"""One request of someone who is signed in.

Pages get all that they show from the API, which they call within the process with the visitor's
own key. So they have no rights, checks or limits of their own to keep in step.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Annotated, Any
from urllib.parse import quote

import httpx
from anyio import from_thread
from fastapi import Depends, FastAPI, Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.auth import ROLES, bearer_of
from app.api.proxy import public_path
from app.logs import logged
from app.schemas.problems import Fault, Forbidden, NotFound, Refusal, Unauthorized
from app.services.auth import oidc
from app.services.common.unit_of_work import Caller
from app.ui.cookies import SESSION
from app.ui.forms import Form
from app.ui.rendering import address, go, render
from app.ui.routing import SignedOut

Document = dict[str, Any]

_PAGE_SIZE = 10_000
_MOST_LISTED = 1000


def segment(text: str) -> str:
    """An id within a path. One of dots alone must not be taken for a step up."""
    return quote(text, safe="").replace(".", "%2E")


@cache
def _operations(app: FastAPI) -> dict[str, Document]:
    paths = app.openapi()["paths"].values()
    return {each["operationId"]: each for path in paths for each in path.values()}


@dataclass(frozen=True)
class _Visit:
    request: Request
    caller: Caller
    name: str
    key: str

    def may(self, operation: str) -> bool:
        """Whether the visitor's role allows the API's operation of that id."""
        return self.caller.role in _operations(self.request.app)[operation][ROLES]

    def require(self, operation: str) -> None:
        """For a page that would otherwise be refused only once its form is sent."""
        if not self.may(operation):
            roles = _operations(self.request.app)[operation][ROLES]
            raise Forbidden(f"This needs the role {' or '.join(roles)}.")

    def form(self, operation: str, values: Mapping[str, Any] | None = None) -> Form:
        """The fields of that operation's body."""
        [body] = _operations(self.request.app)[operation]["requestBody"]["content"].values()
        return Form(body["schema"], self.request.app.openapi()["components"]["schemas"], values)

    def api_headers(self) -> dict[str, str]:
        return {"authorization": f"Bearer {self.key}", "x-request-id": logged("request_id")}

    def call(self, method: str, path: str, headers: Document | None = None, **options: Any) -> Any:
        """The reply's JSON; None if it has none, or while workers are deriving it."""
        transport = httpx.ASGITransport(self.request.app)
        url = "http://workbench" + public_path(self.request, f"/v1{path}")
        headers = self.api_headers() | (headers or {})
        sent = httpx.Request(method, url, headers=headers, **options)
        reply = from_thread.run(_answer, transport, sent)
        if reply.is_redirect:
            raise NotFound("There is nothing at this address.")
        if reply.is_error:
            problem = reply.json()
            refusal = Refusal(problem["detail"], [Fault(**each) for each in problem["errors"]])
            refusal.status = reply.status_code
            raise refusal
        return reply.json() if reply.content and "retry-after" not in reply.headers else None

    def get(self, path: str, **query: Any) -> Any:
        return self.call("GET", path, params={k: v for k, v in query.items() if v is not None})

    def whole(self, path: str, **query: Any) -> Document:
        """A list's first page, with the items of every page."""
        ask = partial(self.get, path, limit=_PAGE_SIZE, **query)
        first = page = ask()
        while page["next_cursor"]:
            first["items"] += (page := ask(cursor=page["next_cursor"]))["items"]
        return first

    def items(self, path: str, **query: Any) -> list[Document]:
        return self.whole(path, **query)["items"]

    def newest(self, path: str, **query: Any) -> list[Document]:
        return self.get(path, order="newest", limit=_MOST_LISTED, **query)["items"]

    def post(self, path: str, body: Document | None = None) -> Document:
        text = json.dumps(body or {})
        return self.call("POST", path, {"content-type": "application/json"}, content=text)

    def upload(self, path: str) -> Document:
        """Hands on this request's own body as it arrives, for the API to read within its limits."""
        given = self.request.headers
        kept = {name: given[name] for name in ("content-type", "content-length") if name in given}
        return self.call("POST", path, kept, content=self.request.stream())

    def url(self, path: str, **query: object) -> str:
        return address(self.request, path, **query)

    def page(self, template: str, **content: Any) -> Response:
        return render(self.request, template, **content)

    def go(self, path: str, **query: object) -> Response:
        return go(self.url(path, **query))


async def _answer(transport: httpx.ASGITransport, request: httpx.Request) -> httpx.Response:
    reply = await transport.handle_async_request(request)
    await reply.aread()
    return reply


async def _visit(request: Request) -> _Visit:
    if (session := await run_in_threadpool(SESSION.read, request)) is None:
        raise SignedOut
    service, (name, key) = request.app.state.service, session
    try:
        request.state.caller = caller = await bearer_of(service, key)
    except Unauthorized:
        # A token is short-lived, and the provider may renew it without a question.
        is_token = oidc.is_token(service.settings, key)
        raise SignedOut("/sign-on" if is_token else "/sign-in") from None
    await run_in_threadpool(_operations, request.app)
    request.state.visit = _Visit(request, caller, name, key)
    return request.state.visit


Visit = Annotated[_Visit, Depends(_visit)]
