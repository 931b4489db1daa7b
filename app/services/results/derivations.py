"""What workers derive from a finished run on request, while the API asks again until it is there.

A derivation is known by its run and its subject, a JSON array that says what is wanted.
"""

from collections.abc import Callable
from datetime import timedelta
from uuid import UUID

from sqlalchemy import delete, select, update
from sqlalchemy.dialects.postgresql import insert

from app.db.pieces import from_field, to_field
from app.db.queue import cancel_jobs
from app.db.tables import DerivationRow, PartRow, RunRow, now
from app.schemas.problems import Conflict
from app.services.common.stored_run import succeeded
from app.services.common.unit_of_work import Work

_RETRY_AFTER = timedelta(minutes=5)
_PENDING = DerivationRow.content.is_(None)


def is_derived(work: Work, run_id: UUID, subject: str, start: Callable[[], None]) -> bool:
    """The first call queues the workers' tasks, with `start`."""
    key = {"run_id": run_id, "subject": subject}
    state = select(~_PENDING, DerivationRow.failed_at, DerivationRow.error)
    state = state.where(DerivationRow.run_id == run_id, DerivationRow.subject == subject)
    is_ready, failed_at, error = found = work.session.execute(state).first() or (None,) * 3
    if failed_at and now() < failed_at + _RETRY_AFTER:
        raise Conflict(f"The workers could not derive it. {error} Try again in five minutes.")
    if failed_at or found[0] is None:
        work.find(RunRow, run_id, "keep")
        afresh = insert(DerivationRow).values(key)
        afresh = afresh.on_conflict_do_update(
            index_elements=[*key],
            set_={"failed_at": None, "error": None},
            where=DerivationRow.failed_at.is_not(None),
        )
        if work.session.scalar(afresh.returning(DerivationRow.subject)):
            start()
    return bool(is_ready)


def content(work: Work, run_id: UUID, subject: str) -> bytes:
    query = select(DerivationRow.content).filter_by(run_id=run_id, subject=subject)
    field = work.session.scalar(query, execution_options={"binary": True})
    return from_field(work.session, field or b"")


def is_awaited(work: Work, run_id: UUID, subject: str) -> bool:
    """If it is, its row is locked."""
    work.get(RunRow, run_id, "keep")
    work.limit_idling()
    query = select(DerivationRow.subject).filter_by(run_id=run_id, subject=subject, failed_at=None)
    return work.session.scalar(query.where(_PENDING).with_for_update()) is not None


def _set(work: Work, run_id: UUID, subject: str, **values: object) -> None:
    key = {"run_id": run_id, "subject": subject}
    work.session.execute(update(DerivationRow).filter_by(**key).values(values))
    work.session.execute(delete(PartRow).filter_by(**key))


def complete(work: Work, run_id: UUID, subject: str, derived: bytes) -> None:
    _set(work, run_id, subject, content=to_field(work.session, run_id, derived))


def fail(work: Work, run_id: UUID, subject: str, error: str) -> None:
    if is_awaited(work, run_id, subject):
        _set(work, run_id, subject, error=error, failed_at=now())


def forget(work: Work, run_id: UUID, subject: str) -> None:
    work.session.execute(delete(DerivationRow).filter_by(run_id=run_id, subject=subject))


def cancel_derivations(work: Work, run_id: UUID) -> None:
    """Those that are not ready. Whoever asks again starts them anew."""
    succeeded(work.find(RunRow, run_id, "keep"))
    work.session.execute(delete(DerivationRow).filter_by(run_id=run_id).where(_PENDING))
    work.session.execute(delete(PartRow).filter_by(run_id=run_id))
    cancel_jobs(work.session, run_id)
