"""One worker process.

It reads the database's address from its input, and ends when that input closes. It writes its
lanes' worker ids to its output. It never shuts down with care: whatever goes wrong, it exits, and
the supervisor has its tasks delivered again.
"""

import asyncio
import gc
import json
import logging
import os
import sys
import threading
from typing import Any, NoReturn

import procrastinate
from procrastinate.worker import Worker

from app.db import queue
from app.db.engine import connect
from app.db.obstacles import DATABASE_ERRORS
from app.db.queue import Queue, Task
from app.logs import configure_logs
from app.services.common.unit_of_work import Service
from app.services.runs.tasks import perform, warm_up
from app.settings import Settings
from app.worker.turns import Turns

log = logging.getLogger("app.worker")

_LANES = ([Queue.QUICK, Queue.HEAVY], [Queue.QUICK], [Queue.WEBHOOKS])
_PRUNE_AFTER_S = 24 * 3600
"""A live worker whose row is pruned crashes on its next task, so this is far off."""


def _exit(reason: str) -> NoReturn:
    """Its status tells the supervisor that no task is to blame."""
    log.warning("The worker ends: %s", reason)
    os._exit(os.EX_TEMPFAIL)


def _task_app(service: Service, conninfo: str) -> procrastinate.App:
    connector = procrastinate.PsycopgConnector(conninfo=conninfo, min_size=1, max_size=2)
    app = procrastinate.App(connector=connector)
    turns = Turns(len(_LANES))

    def run(context: procrastinate.JobContext, /, **arguments: Any) -> None:
        """A task that has lost a worker runs alone, so that a further crash is its own doing."""
        job = context.job
        suspect = job.attempts > 0
        try:
            with turns.take(alone=suspect):
                if suspect:
                    with service.work() as work:
                        queue.count_attempt(work.session, job.id)
                perform(service, job.task_name, arguments, context.should_abort)
        except DATABASE_ERRORS as error:
            _exit(f"the database was lost ({getattr(error, 'orig', error)})")

    for task in Task:
        app.task(name=task.value, pass_context=True)(run)
    return app


async def _work(service: Service, conninfo: str, worker_ids: list[int]) -> None:
    async def announce_first(call_next: Any, _context: object, lane: Worker) -> Any:
        """A lane's very first task may be the end of it."""
        _announce(lane, worker_ids)
        return await call_next()

    async with _task_app(service, conninfo).open_async() as app:
        lanes = [
            Worker(
                app,
                queues=queues,
                delete_jobs="always",
                install_signal_handlers=False,
                fetch_job_polling_interval=1,
                abort_job_polling_interval=1,
                update_heartbeat_interval=min(service.settings.stalled_after_s / 5, 2),
                stalled_worker_timeout=_PRUNE_AFTER_S,
                worker_middleware=[announce_first],
            )
            for queues in _LANES
        ]
        running = [asyncio.create_task(lane.run()) for lane in lanes]  # type: ignore[no-untyped-call]
        while not any(task.done() for task in running):
            for lane in lanes:
                _announce(lane, worker_ids)
            await asyncio.wait(running, timeout=0.2, return_when=asyncio.FIRST_COMPLETED)
        _exit(f"a lane stopped ({next(t for t in running if t.done()).exception()})")


def _announce(lane: Worker, worker_ids: list[int]) -> None:
    if lane.worker_id is not None and lane.worker_id not in worker_ids:
        worker_ids.append(lane.worker_id)
        print(lane.worker_id, flush=True)


def _end_with_supervisor(service: Service, worker_ids: list[int]) -> None:
    try:
        sys.stdin.read()
        with service.work() as work:
            queue.release_workers(work.session, worker_ids, crashed=False)
    finally:
        os._exit(0)


def main() -> None:
    given = json.loads(sys.stdin.readline())
    configure_logs(given["log_level"])
    # The API shares the machine, and its callers are waiting.
    os.nice(2)
    settings, worker_ids = Settings(), list[int]()
    service = Service(connect(given["conninfo"], 2, settings.lock_timeout_s), settings)
    threading.Thread(target=_end_with_supervisor, args=(service, worker_ids), daemon=True).start()
    try:
        warm_up(service)
        gc.freeze()
        asyncio.run(_work(service, given["conninfo"], worker_ids))
    except Exception as error:
        _exit(str(error))
