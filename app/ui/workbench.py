"""Adding the workbench to the application."""

from fastapi import FastAPI, Request, Response
from fastapi.responses import RedirectResponse
from fastapi.staticfiles import StaticFiles

from app.schemas.problems import NotFound
from app.ui.pages import (
    comparisons,
    documents,
    grids,
    home,
    imports,
    keys,
    panels,
    quotes,
    results,
    runs,
    sign_in,
    tariffs,
)
from app.ui.rendering import STATIC, address
from app.ui.routing import page_router

_PARTS = sign_in, home, imports, grids, runs, results, panels, comparisons, tariffs, quotes, keys

_last = page_router()


@_last.get("")
def with_slash(request: Request) -> Response:
    return RedirectResponse(address(request, "/"))


@_last.get("/{path:path}")
def nothing_here() -> Response:
    raise NotFound("There is nothing at this address.")


def with_workbench(app: FastAPI) -> FastAPI:
    app.mount(f"/ui{STATIC}", StaticFiles(packages=[("app.ui", "static")]))
    for router in (*(part.router for part in _PARTS), documents.router, _last):
        app.include_router(router)
    return app
