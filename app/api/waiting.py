"""Waiting, in a request, for what workers derive."""

import time
from collections.abc import Callable
from typing import TypeVar

from anyio import from_thread

from app.api.parameters import Call
from app.schemas.problems import Unavailable
from app.services.common.unit_of_work import Work
from app.services.operations.health import worker_count

Result = TypeVar("Result")

_PATIENCE_S = 10
"""For a worker to appear, as one does after a start or a crash."""


def from_workers(call: Call, ask: Callable[[Work], Result | None]) -> Result:
    """Asks until there is an answer, for as long as any worker is alive."""
    pause_s, last_seen = 0.02, time.monotonic()
    while True:
        with call.work() as work:
            if (result := ask(work)) is not None:
                return result
            if worker_count(work):
                last_seen = time.monotonic()
        if time.monotonic() - last_seen > _PATIENCE_S:
            raise Unavailable("This needs a worker, and none is running. Try again shortly.")
        from_thread.check_cancelled()
        time.sleep(pause_s)
        pause_s = min(1.3 * pause_s, 0.5)
