"""Health and metrics."""

from collections.abc import Iterator
from contextlib import suppress

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from app.api.auth import READERS, guarded_router
from app.api.observe import REGISTRY
from app.api.parameters import Call
from app.db.engine import UNREACHABLE
from app.schemas.health import Liveness, Readiness
from app.services.common.unit_of_work import Service
from app.services.operations import health

public = APIRouter(tags=["Operations"])
router = guarded_router("Operations", prefix="")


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
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[GaugeMetricFamily]:
        load = None
        with suppress(*UNREACHABLE):
            load = health.current_load(self._service)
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
    text = generate_latest(REGISTRY) + generate_latest(_LoadCollector(call.service))
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
