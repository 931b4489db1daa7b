"""The FastAPI application. `python -m app.api.application` prints its OpenAPI document."""

from functools import cache

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware

from app import __version__
from app.api.errors import handle_errors
from app.api.observe import Observer
from app.api.parser_pool import first_parser
from app.api.proxy import RootPath
from app.api.rate_limits import RateLimit
from app.api.routers import (
    audit,
    charges,
    comparisons,
    invoices,
    keys,
    networks,
    operations,
    publications,
    quotes,
    reports,
    results,
    runs,
    scenarios,
    tariffs,
    tnuos,
    views,
    webhooks,
)
from app.api.spec import build_spec, spec_text
from app.api.swagger import DESCRIPTION, TAGS, add_swagger
from app.api.waiting import RunWatch
from app.services.common.unit_of_work import Service

_ROUTERS = (
    networks,
    scenarios,
    runs,
    charges,
    results,
    views,
    reports,
    publications,
    tariffs,
    invoices,
    quotes,
    comparisons,
    tnuos,
    audit,
    keys,
    webhooks,
    operations,
)
_OWN_HEADERS = [
    "Content-Disposition",
    "Location",
    "Retry-After",
    "X-Ignored-Parameters",
    "X-Request-ID",
]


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
    app.include_router(audit.public)
    app.include_router(operations.public)
    for module in _ROUTERS:
        app.include_router(module.router)
    add_swagger(app)
    handle_errors(app)
    app.add_middleware(Observer)
    if service:
        _configure(app, service)
    root_path = service.settings.root_path if service else ""
    app.openapi = cache(lambda: build_spec(app, root_path))  # type: ignore[method-assign]
    return app


def _configure(app: FastAPI, service: Service) -> None:
    settings = service.settings
    app.state.run_watch = RunWatch(service)
    app.state.requests = RateLimit(settings.requests_per_minute, "requests for each key")
    app.state.wrong_keys = RateLimit(settings.wrong_keys_per_minute, "wrong keys from an address")
    app.add_middleware(RootPath, root_path=settings.root_path)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Idempotency-Key", "X-Request-ID"],
            expose_headers=_OWN_HEADERS,
        )


if __name__ == "__main__":
    print(spec_text(create_app(None)), end="")
