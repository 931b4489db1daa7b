"""What becomes of a task: done, failed with a reason, or lost with its worker and tried again."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import count
from typing import Any
from uuid import UUID

from app.core.interrupt import Interrupted, interruptible
from app.core.outcomes import StudyError
from app.db import queue
from app.db.obstacles import DATABASE_ERRORS, Obstacle, obstacle_behind
from app.db.queue import Task
from app.db.tables import RunRow
from app.logs import log_context
from app.schemas.problems import Refusal
from app.services.common.unit_of_work import Service, Work
from app.services.comparisons import comparisons
from app.services.operations import webhooks
from app.services.results import derivations, derived_lines
from app.services.runs import pipeline
from app.services.runs.provenance import versions

log = logging.getLogger(__name__)

MAX_ATTEMPTS = 5
_LONGEST_PAUSE_S = 10

_STEPS: dict[str, Callable[..., None]] = {
    Task.PLAN: pipeline.plan,
    Task.PREPARE: pipeline.prepare,
    Task.DISPATCH: pipeline.dispatch,
    Task.JOIN: pipeline.join,
    Task.MEASURE_USE: pipeline.measure_use,
    Task.BILL: pipeline.bill,
    Task.DERIVE_LINES: derived_lines.derive_part,
    Task.COMPARE: comparisons.derive_comparison,
    Task.DELIVER: webhooks.deliver,
}
_MORE_MEMORY = "Give the workers more memory, start fewer of them, or lower GRIDTOLL_CHUNK_SIZE."


def warm_up(service: Service) -> None:
    """Connect, and map the tables, before a run is waiting for it."""
    with service.work() as work:
        work.get(RunRow, UUID(int=0))
    versions()


def perform(
    service: Service, task: str, arguments: Mapping[str, Any], should_stop: Callable[[], bool]
) -> None:
    """Raises only if the database is lost, in which case the task must be delivered again.

    While anything else keeps the database from working, such as a full disk, it waits.
    """
    arguments = _with_ids(arguments)
    with log_context(task=task, **arguments), interruptible(should_stop):
        for attempt in count():
            try:
                if error := _failure_of(service, task, arguments):
                    with service.work() as work:
                        _give_up(work, arguments, error)
                return
            except DATABASE_ERRORS as fault:
                if (obstacle := obstacle_behind(fault)) in (None, Obstacle.UNREACHABLE):
                    raise
                log.warning("The task waits. %s: %s", obstacle, getattr(fault, "orig", fault))
            if "run_id" in arguments:
                with suppress(*DATABASE_ERRORS), service.work() as work:
                    pipeline.note_waiting(work, arguments["run_id"], f"{obstacle}.")
            time.sleep(min(attempt + 0.5, _LONGEST_PAUSE_S))
            if should_stop():
                return


def _failure_of(service: Service, task: str, arguments: Mapping[str, Any]) -> str | None:
    """Does the task. If it can never be done, this says why, in the user's terms."""
    started = time.monotonic()
    try:
        _STEPS[task](service, **arguments)
    except (Interrupted, pipeline.Superseded):
        log.info("Task dropped")
    except (StudyError, Refusal) as reason:
        return str(reason)
    except MemoryError:
        return f"A worker ran out of memory. {_MORE_MEMORY}"
    except Exception as fault:
        if obstacle_behind(fault):
            raise
        log.exception("Task failed")
        return f"An internal error ({type(fault).__name__}) stopped it; see the worker's log."
    else:
        log.info("Task done", extra={"fields": {"seconds": round(time.monotonic() - started, 3)}})
    return None


def _give_up(work: Work, arguments: Mapping[str, Any], error: str) -> None:
    log.warning("Giving up: %s", error, extra={"fields": arguments})
    if "delivery_id" in arguments:
        webhooks.abandon(work, arguments["delivery_id"], error)
    elif "subject" in arguments:
        derivations.fail(work, arguments["run_id"], arguments["subject"], error)
    else:
        pipeline.fail(work, arguments["run_id"], error)


def _with_ids(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: UUID(v) if name.endswith("_id") else v for name, v in arguments.items()}


def recover_lost_tasks(service: Service) -> None:
    """One task a transaction, so that locks are taken in the same order as everywhere else."""
    while True:
        with service.work() as work:
            work.limit_idling()
            lost = queue.stalled_jobs(work.session, service.settings.stalled_after_s)
            if not lost:
                return
            job = lost[0]
            if job.attempts < MAX_ATTEMPTS:
                log.warning(
                    "A task lost its worker, and is queued again", extra={"fields": job.arguments}
                )
                queue.retry_job(work.session, job)
                continue
            chunk = f" of chunk {job.arguments['number'] + 1}" if "number" in job.arguments else ""
            error = (
                f"The {job.task} step{chunk} killed its worker {MAX_ATTEMPTS} times, most likely "
                f"by running out of memory. {_MORE_MEMORY}"
            )
            _give_up(work, _with_ids(job.arguments), error)
            queue.drop_job(work.session, job)
