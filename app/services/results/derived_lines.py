"""Lines under a method that spans a large year. Workers derive them once, a chunk each."""

import json
from uuid import UUID

from sqlalchemy import delete

from app.core.tariff.explanation import Lines, LinesPart, explain_usage, lines_part
from app.db.codec import decode, encode
from app.db.queue import Task, defer_chunks
from app.db.tables import PartRow, RunRow
from app.services.common import derivations, loaders
from app.services.common.partial_results import add_part, all_parts
from app.services.common.unit_of_work import Service, Work


def derived_lines(work: Work, run: RunRow, method: str, user: int) -> Lines | None:
    """None until they are ready. The first call sets the workers to it."""
    subject = json.dumps([method, user])

    def start() -> None:
        count = len(loaders.plan(work.session, run.dispatch_id).chunks)
        defer_chunks(work.session, Task.DERIVE_LINES, run.queue, run.id, count, subject=subject)

    content = derivations.derived(work, run.id, subject, start)
    return None if content is None else decode(Lines, content)


def derive_part(service: Service, run_id: UUID, number: int, subject: str) -> None:
    method, user = json.loads(subject)
    with service.work() as work:
        year = loaders.year(work.session, work.find(RunRow, run_id))
        bills = loaders.bills(work.session, run_id, method)
    part = encode(lines_part(year, bills, user, number))
    with service.work() as work:
        if (row := derivations.awaited(work, run_id, subject)) is None:
            return
        if add_part(work.session, run_id, subject, number, part) == len(year.chunks):
            parts = list(all_parts(work.session, run_id, subject, LinesPart))
            row.content = encode(explain_usage(year, bills, user, parts))
            work.session.execute(delete(PartRow).filter_by(run_id=run_id, subject=subject))
