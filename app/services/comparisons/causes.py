"""One user's change between two runs, by cause."""

from app.core.tariff.causes import Bill, bill_of, causes_cents, moved_lines
from app.core.tariff.explanation import SIDES
from app.schemas.base import cents_text
from app.schemas.comparisons import BillChange, Comparison, LineChange
from app.schemas.problems import NotFound, invalid
from app.services.common.finished_run import FinishedRun
from app.services.comparisons.totals import percent

_MOST_LINES = 20


def explain_change(
    base: FinishedRun, later: FinishedRun, comparison: Comparison, user_id: str, method: str | None
) -> BillChange:
    methods = comparison.methods
    if (method := method or (None if methods[1:] else methods[0])) not in methods or not method:
        raise invalid("method", f"Choose one of the comparison's: {', '.join(methods)}")
    if not any(user_id in run.grid.network.user_ids for run in (base, later)):
        raise NotFound(f"Neither run has a user '{user_id}'.")

    def bill(run: FinishedRun, name: str) -> Bill:
        ids = run.grid.network.user_ids
        return bill_of(run.year, run.bills(name), ids.index(user_id) if user_id in ids else None)

    base_method = comparison.base_method or method
    old, new = bill(base, base_method), bill(later, method)
    return BillChange(
        user_id=user_id,
        base_method=base_method,
        method=method,
        base_charge=cents_text(old.total_cents),
        charge=cents_text(new.total_cents),
        change=cents_text(new.total_cents - old.total_cents),
        change_percent=percent(old.total_cents, new.total_cents),
        **{cause: cents_text(cents) for cause, cents in causes_cents(old, new).items()},
        lines=[
            LineChange(
                branch_id=line.asset_id,
                side=SIDES[line.side],
                base_amount=cents_text(line.base_cents),
                amount=cents_text(line.cents),
                change=cents_text(line.cents - line.base_cents),
            )
            for line in moved_lines(old, new)[:_MOST_LINES]
        ],
    )
