"""What becomes of a task: done, failed with a reason, or lost with its worker and tried again."""

import logging
import time
from collections.abc import Callable, Mapping
from typing import Any
from uuid import UUID

from app.core.interrupt import Interrupted, interruptible
from app.core.outcomes import StudyError
from app.db import queue
from app.db.engine import UNREACHABLE
from app.db.queue import Task
from app.db.tables import RunRow
from app.logs import log_context
from app.schemas.problems import NotFound
from app.services.common import derivations
from app.services.common.unit_of_work import Service, Work
from app.services.comparisons import comparisons
from app.services.results import derived_lines
from app.services.runs import pipeline
from app.services.runs.provenance import versions

log = logging.getLogger(__name__)

MAX_ATTEMPTS = 5

_STEPS: dict[str, Callable[..., None]] = {
    Task.PLAN: pipeline.plan,
    Task.PREPARE: pipeline.prepare,
    Task.DISPATCH: pipeline.dispatch,
    Task.JOIN: pipeline.join,
    Task.MEASURE_USE: pipeline.measure_use,
    Task.BILL: pipeline.bill,
    Task.DERIVE_LINES: derived_lines.derive_part,
    Task.COMPARE: comparisons.derive_comparison,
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
    """Raises only if the database is lost, in which case the task must be delivered again."""
    started, error = time.monotonic(), None
    with log_context(task=task, **arguments), interruptible(should_stop):
        try:
            _STEPS[task](service, **{**arguments, "run_id": UUID(arguments["run_id"])})
        except (Interrupted, pipeline.Superseded):
            log.info("Task dropped")
        except (StudyError, NotFound) as reason:
            error = str(reason)
        except MemoryError:
            error = f"A worker ran out of memory. {_MORE_MEMORY}"
        except UNREACHABLE:
            raise
        except Exception as fault:
            log.exception("Task failed")
            error = f"An internal error ({type(fault).__name__}) stopped it; see the worker's log."
        else:
            log.info(
                "Task done", extra={"fields": {"seconds": round(time.monotonic() - started, 3)}}
            )
        if error:
            with service.work() as work:
                _give_up(work, arguments, error)


def _give_up(work: Work, arguments: Mapping[str, Any], error: str) -> None:
    run_id = UUID(arguments["run_id"])
    log.warning("Giving up: %s", error, extra={"fields": {"run_id": run_id}})
    if "subject" in arguments:
        derivations.fail(work, run_id, arguments["subject"], error)
    else:
        pipeline.fail(work, run_id, error)


def recover_lost_tasks(service: Service) -> None:
    """One task a transaction, so that locks are taken in the same order as everywhere else."""
    while True:
        with service.work() as work:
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
            _give_up(work, job.arguments, error)
            queue.drop_job(work.session, job)
