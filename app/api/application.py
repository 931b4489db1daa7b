"""The FastAPI application. `python -m app.api.application` prints its OpenAPI document."""

from functools import cache

from fastapi import FastAPI

from app import __version__
from app.api.errors import handle_errors
from app.api.observe import Observer
from app.api.parser_pool import first_parser
from app.api.routers import (
    audit,
    charges,
    comparisons,
    keys,
    networks,
    operations,
    publications,
    quotes,
    reports,
    results,
    runs,
    scenarios,
)
from app.api.spec import build_spec, spec_text
from app.api.swagger import DESCRIPTION, TAGS, add_swagger
from app.services.common.unit_of_work import Service

_ROUTERS = (
    networks,
    scenarios,
    runs,
    charges,
    results,
    reports,
    publications,
    quotes,
    comparisons,
    audit,
    keys,
    operations,
)


def create_app(service: Service | None) -> FastAPI:
    """Without a service it can describe itself, and no more."""
    app = FastAPI(
        title="Gridtoll",
        version=__version__,
        description=DESCRIPTION,
        openapi_tags=[{"name": name, "description": text} for name, text in TAGS.items()],
        lifespan=first_parser,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.include_router(operations.public)
    for module in _ROUTERS:
        app.include_router(module.router)
    add_swagger(app)
    handle_errors(app)
    app.add_middleware(Observer)
    app.openapi = cache(lambda: build_spec(app))  # type: ignore[method-assign]
    return app


if __name__ == "__main__":
    print(spec_text(create_app(None)), end="")
