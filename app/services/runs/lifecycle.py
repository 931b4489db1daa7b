"""Moving a run on. The caller holds the lock on its row."""

from uuid import UUID

from sqlalchemy import delete, select

from app.core.study.billing import part_count
from app.db.queue import Task, cancel_jobs, defer_chunks
from app.db.tables import DispatchRow, PartRow, RunRow, now
from app.schemas.runs import Stage, Status
from app.services.audit import trail
from app.services.common import loaders
from app.services.common.stored_run import run_info
from app.services.common.unit_of_work import Work
from app.services.operations.webhooks import announce


def usage_part_count(work: Work, run: RunRow) -> int:
    network = loaders.grid(work.session, run.network_id).network
    chunk_count = len(loaders.plan(work.session, run.dispatch_id).chunks)
    return part_count(network, chunk_count, loaders.tariff(work.session, run))


def start_billing(work: Work, run: RunRow) -> None:
    """Once the run's dispatch has its findings."""
    run.stage, run.done = Stage.USAGE, 0
    defer_chunks(work.session, Task.MEASURE_USE, run.queue, run.id, usage_part_count(work, run))


def end_run(work: Work, run: RunRow, status: Status, error: str | None = None) -> None:
    """From here on the database refuses any change to the run."""
    dispatch_id = run.dispatch_id
    work.session.execute(delete(PartRow).where(PartRow.run_id == run.id))
    if status is Status.SUCCEEDED:
        run.stage = Stage.DONE
    else:
        cancel_jobs(work.session, run.id)
        run.dispatch_id = None
    run.status, run.error, run.finished_at, run.waiting_for = status, error, now(), None
    work.session.flush()
    if status is not Status.SUCCEEDED:
        drop_dispatch_if_unused(work, dispatch_id)
    outcome = dict(run.reproduces or {})
    outcome["reproduces"] = outcome.pop("run_id", None)
    announce(work, f"run.{status}", run_info(run))
    trail.record(work, status, run, error=error, **outcome)


def drop_dispatch_if_unused(work: Work, dispatch_id: UUID | None) -> None:
    own = DispatchRow.id == dispatch_id
    if work.session.scalar(select(DispatchRow.id).where(own).with_for_update()):
        is_used = select(RunRow.id).where(RunRow.dispatch_id == dispatch_id).exists()
        work.session.execute(delete(DispatchRow).where(own, ~is_used))
