"""Waiting, in a request, for what workers do."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar
from uuid import UUID

from anyio import from_thread, move_on_after
from starlette.concurrency import run_in_threadpool

from app.api.parameters import Call
from app.db.obstacles import DATABASE_ERRORS
from app.schemas.problems import Unavailable
from app.services.common.unit_of_work import Service, Work
from app.services.operations.health import worker_count
from app.services.runs.runs import finished_among

Result = TypeVar("Result")

_PATIENCE_S = 10
"""For a worker to appear, as one does after a start or a crash."""
_SHORTEST_PAUSE_S, _LONGEST_PAUSE_S = 0.02, 0.15


def from_workers(call: Call, ask: Callable[[Work], Result | None]) -> Result:
    """Asks until there is an answer, for as long as any worker is alive."""
    pause_s, last_seen = _SHORTEST_PAUSE_S, time.monotonic()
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
        pause_s = min(1.3 * pause_s, _LONGEST_PAUSE_S)


class RunWatch:
    """Tells those who wait when their run ends. However many they are, one query looks for all."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._waiting: dict[asyncio.Event, UUID] = {}
        self._looking: asyncio.Task[None] | None = None

    async def wait(self, run_id: UUID, seconds: float) -> None:
        self._waiting[ended := asyncio.Event()] = run_id
        if self._looking is None or self._looking.done():
            self._looking = asyncio.create_task(self._look())
        try:
            with move_on_after(seconds):
                await ended.wait()
        finally:
            del self._waiting[ended]

    def _finished(self, run_ids: set[UUID]) -> tuple[set[UUID], bool]:
        try:
            with self._service.reading() as work:
                return finished_among(work, run_ids)
        except DATABASE_ERRORS:
            # Each then meets the fault itself, and answers with it.
            return run_ids, False

    async def _look(self) -> None:
        """Looking takes time from the workers, so it grows rare while no run is near its end."""
        pause_s = _SHORTEST_PAUSE_S
        while self._waiting:
            await asyncio.sleep(pause_s)
            finished, is_near = await run_in_threadpool(self._finished, {*self._waiting.values()})
            for ended, run_id in self._waiting.items():
                if run_id in finished:
                    ended.set()
            pause_s = _SHORTEST_PAUSE_S if is_near else min(1.3 * pause_s, _LONGEST_PAUSE_S)
