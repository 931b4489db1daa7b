"""Lines under a method that spans a large year. Workers derive them once, a chunk each."""

import json
from datetime import timedelta
from uuid import UUID

from sqlalchemy import delete
from sqlalchemy.dialects.postgresql import insert

from app.core.tariff.explanation import Lines, LinesPart, explain_usage, lines_part
from app.db.codec import decode, encode
from app.db.queue import Task, defer_chunks
from app.db.tables import DerivedLinesRow, PartRow, RunRow, now
from app.schemas.problems import Conflict
from app.services import stored
from app.services.parts import add_part, all_parts
from app.services.work import Service, Work

_RETRY_AFTER = timedelta(minutes=5)


def _locked(work: Work, run_id: UUID, subject: str) -> DerivedLinesRow | None:
    return work.session.get(DerivedLinesRow, (run_id, subject), with_for_update=True)


def derived_lines(work: Work, run: RunRow, method: str, user: int) -> Lines | None:
    """None until they are ready. The first call sets the workers to it."""
    subject = json.dumps([method, user])
    work.find(RunRow, run.id, "keep")
    wanted = insert(DerivedLinesRow).values(run_id=run.id, subject=subject).on_conflict_do_nothing()
    is_new = work.session.scalar(wanted.returning(DerivedLinesRow.subject))
    row = _locked(work, run.id, subject)
    assert row is not None
    if row.content is not None:
        return decode(Lines, row.content)
    if row.failed_at and now() < row.failed_at + _RETRY_AFTER:
        raise Conflict(f"The lines could not be derived. {row.error} Try again in five minutes.")
    if is_new or row.failed_at:
        row.error = row.failed_at = None
        count = len(stored.plan(work.session, run.dispatch_id).chunks)
        defer_chunks(work.session, Task.DERIVE_LINES, run.queue, run.id, count, subject=subject)
    return None


def derive_part(service: Service, run_id: UUID, number: int, subject: str) -> None:
    method, user = json.loads(subject)
    with service.work() as work:
        year = stored.year(work.session, work.find(RunRow, run_id))
        bills = stored.bills(work.session, run_id, method)
    part = encode(lines_part(year, bills, user, number))
    with service.work() as work:
        work.find(RunRow, run_id, "keep")
        row = _locked(work, run_id, subject)
        if row is None or row.content is not None:
            return
        if add_part(work.session, run_id, subject, number, part) == len(year.chunks):
            parts = list(all_parts(work.session, run_id, subject, LinesPart))
            row.content = encode(explain_usage(year, bills, user, parts))
            work.session.execute(delete(PartRow).filter_by(run_id=run_id, subject=subject))


def fail_lines(work: Work, run_id: UUID, subject: str, error: str) -> None:
    if (row := _locked(work, run_id, subject)) and row.content is None:
        row.error, row.failed_at = error, now()
