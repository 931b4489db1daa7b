"""What workers derive from a finished run on request, while the API asks again until it is there.

A derivation is known by its run and its subject, a JSON array that says what is wanted.
"""

from collections.abc import Callable
from datetime import timedelta
from uuid import UUID

from sqlalchemy import delete
from sqlalchemy.dialects.postgresql import insert

from app.db.tables import DerivationRow, RunRow, now
from app.schemas.problems import Conflict
from app.services.common.unit_of_work import Work

_RETRY_AFTER = timedelta(minutes=5)


def _locked(work: Work, run_id: UUID, subject: str) -> DerivationRow | None:
    work.find(RunRow, run_id, "keep")
    return work.session.get(DerivationRow, (run_id, subject), with_for_update=True)


def derived(work: Work, run_id: UUID, subject: str, start: Callable[[], None]) -> bytes | None:
    """None until it is ready. The first call queues the workers' tasks, with `start`."""
    work.find(RunRow, run_id, "keep")
    wanted = insert(DerivationRow).values(run_id=run_id, subject=subject).on_conflict_do_nothing()
    is_new = work.session.scalar(wanted.returning(DerivationRow.subject))
    if (row := _locked(work, run_id, subject)) is None or row.content is not None:
        return row.content if row else None
    if row.failed_at and now() < row.failed_at + _RETRY_AFTER:
        raise Conflict(f"The workers could not derive it. {row.error} Try again in five minutes.")
    if is_new or row.failed_at:
        row.error = row.failed_at = None
        start()
    return None


def awaited(work: Work, run_id: UUID, subject: str) -> DerivationRow | None:
    """Its row, locked, while it is still wanted."""
    row = _locked(work, run_id, subject)
    return row if row and row.content is None else None


def fail(work: Work, run_id: UUID, subject: str, error: str) -> None:
    if work.get(RunRow, run_id, "keep") and (row := awaited(work, run_id, subject)):
        row.error, row.failed_at = error, now()


def forget(work: Work, run_id: UUID, subject: str) -> None:
    work.session.execute(delete(DerivationRow).filter_by(run_id=run_id, subject=subject))
