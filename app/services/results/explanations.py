"""A user's charge, line by line, from what its run stored."""

from collections.abc import Iterator, Sequence
from uuid import UUID

from sqlalchemy import bindparam, select

from app.core.ids import positions
from app.db.tables import ChargeRow
from app.reports.content import Explained
from app.schemas.charges import Charge
from app.schemas.problems import NotFound
from app.services.auth.visibility import VisibleRun, visible_run
from app.services.common.unit_of_work import Work
from app.services.results.charges import charge_reply
from app.services.results.derived_lines import are_lines_ready, lines_of
from app.services.results.line_tables import explained

_ONE_CHARGE = select(ChargeRow).filter_by(
    run_id=bindparam("run_id"), user_id=bindparam("user_id"), method=bindparam("method")
)


def get_explanation(work: Work, run_id: UUID, user_id: str, method: str | None) -> Explained | None:
    """None while workers are deriving the lines."""
    run = visible_run(work, run_id)
    wanted = {"run_id": run_id, "user_id": user_id, "method": run.method(method)}
    row = work.session.scalar(_ONE_CHARGE, wanted)
    if row is None or not work.caller.sees(row.party):
        raise NotFound(f"The run has no user '{user_id}'.")
    charges = [charge_reply(run, row)]
    is_ready = are_ready(work, run, row.method, _users(run, charges))
    return next(explain(work, run, charges)) if is_ready else None


def _users(run: VisibleRun, charges: Sequence[Charge]) -> list[int]:
    return positions((charge.user_id for charge in charges), run.grid.network.user_ids).tolist()


def are_ready(work: Work, run: VisibleRun, method: str, users: Sequence[int]) -> bool:
    """`users` are one user, or all of one party's."""
    return not run.shows_lines(method) or are_lines_ready(work, run, method, users)


def explain(
    work: Work, run: VisibleRun, charges: Sequence[Charge], most_lines: int | None = None
) -> Iterator[Explained]:
    """One charge at a time, once they `are_ready`."""
    method, users = charges[0].method, _users(run, charges)
    year, bills, is_shown = run.year, run.bills(method), run.shows_lines(method)
    all_lines = lines_of(work, run, method, users) if is_shown else [None] * len(users)
    for charge, user, lines in zip(charges, users, all_lines, strict=True):
        found = explained(year, bills, user, charge, lines, run.shows_flows(method), most_lines)
        found.head.lines_disclosed = is_shown
        yield found
