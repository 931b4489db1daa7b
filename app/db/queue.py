"""Procrastinate's queue, worked within the session's own transaction."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Any
from uuid import UUID

import procrastinate
from sqlalchemy import text
from sqlalchemy.orm import Session

from app.db.engine import driver_connection

_MOST_CHUNKS = 10**6

# Never opened: every call below brings its own connection.
_queue = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())


class Queue(StrEnum):
    """Each worker process has a lane for each, so small runs overtake big ones, and no run waits
    for a slow receiver."""

    QUICK = "quick"
    HEAVY = "heavy"
    WEBHOOKS = "webhooks"


class Task(StrEnum):
    PLAN = "plan"
    PREPARE = "prepare"
    DISPATCH = "dispatch"
    JOIN = "join"
    MEASURE_USE = "measure_use"
    BILL = "bill"
    DERIVE_LINES = "derive_lines"
    COMPARE = "compare"
    DELIVER = "deliver"


@dataclass(frozen=True)
class StalledJob:
    id: int
    task: str
    arguments: dict[str, Any]
    attempts: int


def defer(session: Session, task: Task, queue: str, run_id: UUID, **arguments: str) -> None:
    """Queue a single step, ahead of all chunks."""
    connection = driver_connection(session)
    deferrer = _queue.configure_task(task, queue=queue, priority=1, connection=connection)
    deferrer.defer(run_id=str(run_id), **arguments)


def defer_chunks(
    session: Session, task: Task, queue: str, run_id: UUID, count: int, **arguments: str
) -> None:
    """Lower numbers go first whatever their run, so runs take turns. Lines wait for all runs."""
    first = -_MOST_CHUNKS if task is Task.DERIVE_LINES else 0
    jobs = [
        _queue.configure_task(task, queue=queue, priority=first - number).make_new_job(
            run_id=str(run_id), number=number, **arguments
        )
        for number in range(count)
    ]
    _queue.job_manager.batch_defer_jobs(jobs, connection=driver_connection(session))


def defer_delivery(session: Session, delivery_id: UUID, after_s: float = 0) -> None:
    _queue.configure_task(
        Task.DELIVER,
        queue=Queue.WEBHOOKS,
        schedule_at=datetime.now(UTC) + timedelta(seconds=after_s) if after_s else None,
        connection=driver_connection(session),
    ).defer(delivery_id=str(delivery_id))


def cancel_jobs(session: Session, run_id: UUID) -> None:
    """Drop the run's waiting jobs, and ask those under way to stop."""
    query = """
        SELECT procrastinate_cancel_job_v1(id, true, true) FROM procrastinate_jobs
        WHERE status IN ('todo', 'doing') AND args ->> 'run_id' = :run_id
    """
    session.execute(text(query), {"run_id": str(run_id)})


def release_workers(session: Session, worker_ids: Collection[int], *, crashed: bool) -> None:
    """Mark the jobs of ended workers as stalled. Only a crash counts as an attempt."""
    ids = {"ids": list(worker_ids)}
    if not crashed:
        refund = """
            UPDATE procrastinate_jobs SET attempts = attempts - 1
            WHERE status = 'doing' AND worker_id = ANY(:ids)
        """
        session.execute(text(refund), ids)
    session.execute(text("DELETE FROM procrastinate_workers WHERE id = ANY(:ids)"), ids)


def live_workers(session: Session, silence_s: float) -> set[int]:
    query = """
        SELECT id FROM procrastinate_workers
        WHERE last_heartbeat >= now() - make_interval(secs => :silence_s)
    """
    return set(session.scalars(text(query), {"silence_s": silence_s}))


def stalled_jobs(session: Session, silence_s: float) -> list[StalledJob]:
    """Jobs whose worker is gone or silent. Empty while another transaction is seeing to them."""
    if not session.scalar(text("SELECT pg_try_advisory_xact_lock(hashtext('gridtoll.sweep'))")):
        return []
    query = """
        SELECT job.id, task_name, args, attempts FROM procrastinate_jobs job
        LEFT JOIN procrastinate_workers worker ON worker.id = job.worker_id
        WHERE status = 'doing'
        AND (worker.id IS NULL OR last_heartbeat < now() - make_interval(secs => :silence_s))
    """
    return [StalledJob(*row) for row in session.execute(text(query), {"silence_s": silence_s})]


def count_attempt(session: Session, job_id: int | None) -> None:
    query = "UPDATE procrastinate_jobs SET attempts = attempts + 1 WHERE id = :id"
    session.execute(text(query), {"id": job_id})


def retry_job(session: Session, job: StalledJob) -> None:
    """Procrastinate counts every retry. Only the first is kept: `count_attempt` has the others."""
    offset = "UPDATE procrastinate_jobs SET attempts = attempts - 1 WHERE id = :id AND attempts > 0"
    session.execute(text(offset), {"id": job.id})
    query = """
        SELECT procrastinate_retry_job_v2(id, now(), NULL, NULL, NULL)
        FROM procrastinate_jobs WHERE id = :id AND status = 'doing' AND NOT abort_requested
    """
    if not session.execute(text(query), {"id": job.id}).all():
        drop_job(session, job)


def drop_job(session: Session, job: StalledJob) -> None:
    query = "DELETE FROM procrastinate_jobs WHERE id = :id AND status = 'doing'"
    session.execute(text(query), {"id": job.id})


def job_counts(session: Session) -> dict[str, int]:
    query = "SELECT status::text, count(*) FROM procrastinate_jobs GROUP BY status"
    return {row[0]: row[1] for row in session.execute(text(query))}
