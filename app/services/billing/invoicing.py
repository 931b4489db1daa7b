"""A month's invoices from a tariff and its readings. Nothing here touches the database."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from uuid import uuid4

from app.core.invoicing.accounts import Accounts, Line, accrue, gaps, lines_by_party, metered_months
from app.core.invoicing.peaks import Span
from app.core.invoicing.readings import HOUR_S, ReadingsBetween
from app.core.ratemaking.decimals import ZERO, exactly
from app.core.ratemaking.schedule import Schedule
from app.schemas.base import Remark
from app.schemas.invoices import BillingRun, Invoice, MeteredPeak
from app.schemas.problems import Conflict, Fault, invalid, refuse_if_any
from app.services.billing.periods import instant, local_text
from app.services.billing.tariff_setting import TariffState

_NOTHING_DUE = Remark(
    code="nothing_to_invoice",
    message="Every party is invoiced up to date, so none gets an invoice.",
)


def months_elapsed(state: TariffState, month: str) -> int:
    """At the end of a month that may be billed now."""
    months, billed = state.months, state.months_billed
    if month not in months:
        raise invalid("month", f"The tariff runs from {months[0]} to {months[-1]}")
    if (elapsed := months.index(month) + 1) not in (billed, billed + 1):
        due = " or ".join(months[max(billed - 1, 0) : billed + 1])
        raise Conflict(f"Months go in order, and only the latest is billed again: bill {due}.")
    return elapsed


def accounts_after(
    state: TariffState, month: str, uploads: ReadingsBetween, changed: Sequence[Span]
) -> Accounts:
    """`changed` are the spans of the uploads since the state's own billing run."""
    schedule, zone = state.schedule, state.tariff.time_zone
    known = state.accounts.months if state.accounts else []
    months = metered_months(schedule, months_elapsed(state, month), uploads, known, changed)
    faults = (
        Fault(
            location=f"readings[{schedule.user_ids[gap.user]}]",
            message=f"There are no readings from {local_text(gap.start_s, zone)} to "
            f"{local_text(gap.end_s, zone)}, and a rate needs them",
        )
        for gap in gaps(schedule, months)
    )
    refuse_if_any("The billing run", faults)
    return accrue(schedule, months, uploads)


def _line_fields(schedule: Schedule, line: Line) -> dict[str, object]:
    return {
        "user_id": schedule.user_ids[line.user],
        "side": line.side.value,
        "component": line.term.component.value,
        "basis": line.term.basis.value,
        "quantity": float(line.quantity),
        "rate": f"{line.term.rate[line.user]:f}",
        "to_date": f"{line.to_date:f}",
        "invoiced_before": f"{line.invoiced_before:f}",
        "amount": f"{line.amount:f}",
    }


def _long_peaks(accounts: Accounts) -> Iterator[Remark]:
    hours = max(month.longest_s for month in accounts.months) / HOUR_S
    if accounts.peaks and hours > 1:
        message = (
            f"The longest reading lasts {hours:g} hours, so the peak is the highest mean over that "
            "long. For an hourly peak, replace it with hourly readings and bill the month again."
        )
        yield Remark(code="long_peak", message=message)


@exactly()
def issue(
    state: TariffState, accounts: Accounts, first_number: int, readings_count: int
) -> BillingRun:
    """The invoices that take the parties from the state's own accounts to these."""
    schedule, elapsed = state.schedule, len(accounts.months)
    run_id, now, month, invoices = uuid4(), datetime.now(UTC), state.months[elapsed - 1], []
    by_party = lines_by_party(schedule, accounts, state.accounts)
    for number, (party, lines) in enumerate(by_party.items(), first_number):
        total = sum((line.amount for line in lines), ZERO)
        fields = {
            "id": uuid4(),
            "number": number,
            "kind": "credit_note" if total < 0 else "invoice",
            "issued_at": now,
            "currency": state.tariff.currency,
            "tariff_id": state.tariff.id,
            "billing_run_id": run_id,
            "party": party,
            "month": month,
            "months_elapsed": elapsed,
            "month_count": schedule.month_count,
            "total": f"{total:f}",
            "lines": [_line_fields(schedule, line) for line in lines],
        }
        invoices.append(Invoice.model_validate(fields))
    return BillingRun(
        id=run_id,
        tariff_id=state.tariff.id,
        month=month,
        readings_count=readings_count,
        peaks=[
            MeteredPeak(side=side, starts_at=instant(start_s), ends_at=instant(end_s))
            for side, spans in accounts.peaks.items()
            for start_s, end_s in spans
        ],
        created_at=now,
        warnings=[*_long_peaks(accounts), *([] if invoices else [_NOTHING_DUE])],
        invoices=invoices,
    )
