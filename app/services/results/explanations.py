"""A user's charge, line by line, from what its run stored."""

from uuid import UUID

from sqlalchemy import bindparam, select

from app.core.tariff.explanation import explain_usage
from app.db.queue import Queue
from app.db.tables import ChargeRow
from app.schemas.charges import Charge
from app.schemas.problems import NotFound
from app.services.auth.visibility import VisibleRun, visible_run
from app.services.common.unit_of_work import Work
from app.services.results.derived_lines import derived_lines
from app.services.results.line_tables import Explained, explained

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
    return explain(work, run, Charge.model_validate(row))


def explain(work: Work, run: VisibleRun, charge: Charge) -> Explained | None:
    year, bills = run.year, run.bills(charge.method)
    user = year.network.user_ids.index(charge.user_id)
    if bills.method.spans_year and run.row.queue != Queue.QUICK:
        if (lines := derived_lines(work, run.row, charge.method, user)) is None:
            return None
    else:
        lines = explain_usage(year, bills, user)
    return explained(year, bills, user, charge, lines, run.shows_flows(charge.method))
