"""Health and metrics."""

from collections.abc import Callable, Coroutine, Iterator
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from app.api.auth import READERS, GuardedRoute
from app.api.observe import REGISTRY
from app.api.parameters import Call
from app.db.obstacles import DATABASE_ERRORS
from app.schemas.health import Liveness, Readiness
from app.services.operations import health

public = APIRouter(tags=["Operations"])


class _MetricsRoute(GuardedRoute):
    """No key can be checked while the database is down. That it is, `/health/ready` tells all."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def or_down(request: Request) -> Response:
            try:
                return await handle(request)
            except DATABASE_ERRORS:
                return Response(
                    generate_latest(_LoadCollector(None)), media_type=CONTENT_TYPE_PLAIN_0_0_4
                )

        return or_down


router = APIRouter(tags=["Operations"], route_class=_MetricsRoute)


@public.get("/health/live")
async def live() -> Liveness:
    """The process answers."""
    return Liveness()


@public.get("/health/ready", responses={503: {"model": Readiness}})
def ready(request: Request, response: Response) -> Readiness:
    """The database answers, its schema is current, and a worker is alive."""
    readiness = health.readiness(request.app.state.service)
    response.status_code = 200 if readiness.ready else 503
    return readiness


class _LoadCollector(Collector):
    def __init__(self, load: health.Load | None) -> None:
        self._load = load

    def collect(self) -> Iterator[GaugeMetricFamily]:
        load = self._load
        yield GaugeMetricFamily("gridtoll_database_up", "Whether it answers", float(bool(load)))
        if load is None:
            return
        yield GaugeMetricFamily("gridtoll_workers", "Live worker processes", load.workers)
        yield GaugeMetricFamily("gridtoll_audit_events", "Events in the trail", load.audit_events)
        for name, counts in (("runs", load.runs), ("tasks", load.tasks)):
            gauge = GaugeMetricFamily(f"gridtoll_{name}", "By status", labels=["status"])
            for status, count in counts.items():
                gauge.add_metric([status], count)
            yield gauge


@router.get("/metrics", response_class=PlainTextResponse, openapi_extra=READERS)
def metrics(call: Call) -> Response:
    """In the text format of Prometheus."""
    load = None
    with suppress(*DATABASE_ERRORS):
        load = health.current_load(call.service)
    text = generate_latest(REGISTRY) + generate_latest(_LoadCollector(load))
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
