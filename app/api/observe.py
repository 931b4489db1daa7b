"""A log line, metrics and an id for every request."""

import asyncio
import logging
import re
import time
from urllib.parse import quote
from uuid import uuid4

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.errors import problem
from app.logs import log_context

log = logging.getLogger("app.api")

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)
_REQUESTS = Counter(
    "gridtoll_http_requests", "Requests answered", ["method", "route", "status"], registry=REGISTRY
)
_SECONDS = Histogram(
    "gridtoll_http_request_seconds", "Time to answer", ["method", "route"], registry=REGISTRY
)
_METHODS = {"GET", "HEAD", "POST", "DELETE"}
_REQUEST_ID = re.compile(r"[A-Za-z0-9-]{1,64}")
_RUN_ID = re.compile(r"/v1/runs/([0-9a-f-]{36})")


class Observer:
    """Only a route's pattern is logged. Its query may hold a signed link, and anything in an
    address may be a key that was pasted in by mistake.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if _REQUEST_ID.fullmatch(given) else uuid4().hex
        started, status, location = time.perf_counter(), 0, ""

        async def stamped(message: Message) -> None:
            nonlocal status, location
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Request-ID"], headers["X-Content-Type-Options"] = request_id, "nosniff"
                if ignored := scope.get("state", {}).get("ignored"):
                    names = (quote(name[:100], safe="") for name in ignored[:20])
                    headers["X-Ignored-Parameters"] = ", ".join(names)
                status, location = message["status"], headers.get("location", "")
            await send(message)

        with log_context(request_id=request_id):
            try:
                await self._app(scope, receive, stamped)
            except asyncio.CancelledError:
                if not status:
                    await problem(503, "The service is stopping.")(scope, receive, stamped)
            except Exception:
                log.exception("Request failed")
                if not status:
                    detail = f"An internal error occurred. The log has it as request {request_id}."
                    await problem(500, detail)(scope, receive, stamped)
            _record(scope, status, time.perf_counter() - started, location)


def _record(scope: Scope, status: int, seconds: float, location: str) -> None:
    method = scope["method"] if scope["method"] in _METHODS else "OTHER"
    route = getattr(scope.get("route"), "path_format", "other")
    _REQUESTS.labels(method, route, status).inc()
    _SECONDS.labels(method, route).observe(seconds)
    caller = scope.get("state", {}).get("caller")
    run = _RUN_ID.search(location) or _RUN_ID.search(scope["path"])
    fields = {"method": method, "route": route, "status": status, "seconds": round(seconds, 4)}
    fields |= {"actor": caller.name} if caller else {}
    fields |= {"run_id": run[1]} if run else {}
    level = logging.DEBUG if route.startswith("/health") else logging.INFO
    log.log(level, "Request answered", extra={"fields": fields})
