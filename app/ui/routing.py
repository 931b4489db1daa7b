"""What holds for every page: its headers, the guard against other sites, and its errors."""

from collections.abc import Callable, Coroutine
from inspect import iscoroutinefunction
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from fastapi.routing import APIRoute

from app.api.lanes import Lane
from app.api.proxy import own_path
from app.db.obstacles import DATABASE_ERRORS, obstacle_behind
from app.schemas.problems import Forbidden, NotFound, Refusal, Unauthorized, Unavailable
from app.ui.rendering import address, render

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
}
_FROM_SCRIPT = "x-workbench"

# A page's thread waits for the API's, so it must not be one of those.
_PAGES, _FORMS = Lane(16), Lane(16)


class SignedOut(Unauthorized):
    """`path` is the page at which to sign in again."""

    def __init__(self, path: str = "/sign-in") -> None:
        super().__init__("You are signed out. Sign in again in another tab, and then try again.")
        self.path = path


def _refuse_other_sites(request: Request) -> None:
    """A browser lets no other origin set a header of ours, and says where a request is from."""
    site = request.headers.get("sec-fetch-site", "same-origin")
    if _FROM_SCRIPT not in request.headers or site != "same-origin":
        raise Forbidden("Only the workbench's own pages can send this form. They need JavaScript.")


def _refused(request: Request, refusal: Refusal) -> Response:
    is_fragment = _FROM_SCRIPT in request.headers
    if isinstance(refusal, SignedOut) and not is_fragment:
        query = request.scope["query_string"].decode("latin-1")
        wanted = own_path(request).removeprefix("/ui") + f"?{query}" * bool(query)
        return RedirectResponse(address(request, refusal.path, next=wanted), 303)
    response = render(request, "refusal" if is_fragment else "error", refusal=refusal)
    response.status_code = refusal.status
    response.headers.update(refusal.headers or {})
    return response


class _PageRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        if not iscoroutinefunction(endpoint):
            endpoint = (_PAGES if "GET" in options["methods"] else _FORMS)(endpoint)
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            try:
                if request.method != "GET":
                    _refuse_other_sites(request)
                response = await handle(request)
            except Refusal as refusal:
                response = _refused(request, refusal)
            except RequestValidationError:
                response = _refused(request, NotFound("There is nothing at this address."))
            except DATABASE_ERRORS as error:
                if (obstacle := obstacle_behind(error)) is None:
                    raise
                response = _refused(request, Unavailable(f"{obstacle}. Try again shortly."))
            response.headers.update(HEADERS)
            return response

        return guarded


def page_router() -> APIRouter:
    return APIRouter(prefix="/ui", route_class=_PageRoute, include_in_schema=False)
