"""A tariff from finished runs. Nothing here touches the database."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any
from uuid import uuid4

import numpy as np

from app.core.allocation.choices import Side
from app.core.ids import id_key, name_some
from app.core.invoicing.accounts import Accounts
from app.core.invoicing.readings import HOUR_S
from app.core.network.capacity import lacks_capacity, needs_real_capacity
from app.core.outcomes import Notice, StudyError
from app.core.ratemaking.decimals import ZERO, exactly, minor_unit, rounded
from app.core.ratemaking.forecast import Forecast, forecast, locations, peaks_of
from app.core.ratemaking.rates import RateCase, RateDesign, set_rates
from app.core.ratemaking.schedule import Basis, Component, Rate, Schedule, SideSchedule
from app.schemas.base import as_warnings, cents_text
from app.schemas.problems import Conflict, Fault, invalid, refuse_if_any
from app.schemas.tariffs import Reconciliation, Tariff, TariffBody, TariffCharge
from app.services.billing.periods import month_edges_s, month_names
from app.services.common.finished_run import FinishedRun


@dataclass(frozen=True, eq=False)
class TariffState:
    """A tariff, and its accounts after the latest billing run."""

    tariff: Tariff
    schedule: Schedule
    accounts: Accounts | None = None

    @property
    def months(self) -> list[str]:
        return month_names(self.tariff.valid_from, self.tariff.valid_to)

    @property
    def months_billed(self) -> int:
        return len(self.accounts.months) if self.accounts else 0

    def allowed(self, side: Side) -> Decimal:
        return own.allowed if (own := self.schedule.side(side)) else ZERO

    def invoiced(self, side: Side) -> Decimal:
        return self.accounts.invoiced(side) if self.accounts else ZERO

    @exactly()
    def true_up(self, side: Side, interest_rate: Decimal) -> Decimal:
        owed = (self.allowed(side) - self.invoiced(side)) * (1 + interest_rate)
        return rounded(owed, self.schedule.money_decimals)


@exactly()
def set_tariff(
    runs: Sequence[FinishedRun],
    body: TariffBody,
    previous: TariffState | None = None,
    trued_up: TariffState | None = None,
) -> TariffState:
    method = [run.method(body.method) for run in runs][0]  # noqa: RUF015 (each is checked)
    network, currency = runs[0].grid.network, runs[0].grid.currency
    refuse_if_any("The tariff", _faults(runs, body, method, previous, trued_up))
    edges_s, decimals = (
        month_edges_s(body.valid_from, body.valid_to, body.time_zone),
        minor_unit(currency),
    )
    notices, sides, hours = [], [], (edges_s[-1] - edges_s[0]) / HOUR_S
    if (count := len(edges_s) - 1) != 12:
        message = f"The run's revenue is recovered over {count} month(s), and not over twelve."
        notices.append(Notice("not_twelve_months", message))

    forecasts = {s: [forecast(r.year, r.bills(method), s, hours) for r in runs] for s in Side}
    for side in Side:
        case = RateCase(
            side=side,
            design=(design := body.design(side)),
            locations=locations(network, side, design.location),
            money_decimals=decimals,
            true_up=trued_up.true_up(side, body.true_up.interest_rate)
            if trued_up and body.true_up
            else ZERO,
            previous=previous.schedule.side(side) if previous else None,
            peaks=peaks_of(runs[0].bills(method), side),
        )
        if case.true_up or any(map(_pays, forecasts[side])):
            _check_peak_window(case, edges_s)
            sides.append(_side_rates(runs[0], case, forecasts[side], notices))
    totals = zip(*(run.bills(method).total_cents for run in runs), strict=True)
    schedule = Schedule(
        user_ids=network.user_ids,
        parties=network.user_party,
        allocated=[rounded(Decimal(sum(each)) / 100 / len(runs), decimals) for each in totals],
        sides=sides,
        withdraws=np.any([each.is_member for each in forecasts[Side.DEMAND]], axis=0).tolist(),
        month_edges_s=edges_s,
        money_decimals=decimals,
    )
    own = {"method": method, "currency": currency, "warnings": as_warnings(notices)}
    return TariffState(_reply(body, schedule, own), schedule)


def _pays(expected: Forecast) -> bool:
    return bool(expected.revenue_cents or (np.abs(expected.usage_charge) >= 0.005).any())


def _check_peak_window(case: RateCase, edges_s: list[float]) -> None:
    middles_s = (np.array(edges_s[:-1]) + edges_s[1:]) / 2
    is_metered = Basis.PEAK in (case.design.usage_basis, case.design.residual_basis)
    if is_metered and not case.peaks.window.holds(middles_s).any():
        message = "The period has none of the run's peak_months, so no peak could be metered"
        raise invalid("valid_to", message)


def _side_rates(
    run: FinishedRun, case: RateCase, forecasts: list[Forecast], notices: list[Notice]
) -> SideSchedule:
    network, bases = run.grid.network, (case.design.usage_basis, case.design.residual_basis)
    lacking = lacks_capacity(network)
    if case.side is Side.GENERATION and Basis.CAPACITY in bases and lacking.any():
        refusal = needs_real_capacity("A rate per kW of capacity", network, lacking)
        raise invalid(case.side, f"{refusal}, or choose other bases")
    try:
        return set_rates(case, forecasts, notices)
    except StudyError as error:
        raise invalid(f"{case.side}.residual_basis", str(error)) from None


def _faults(
    runs: Sequence[FinishedRun],
    body: TariffBody,
    method: str,
    previous: TariffState | None,
    trued_up: TariffState | None,
) -> Iterator[Fault]:
    for run in runs[1:]:
        for difference in _differences(runs[0], run, body, method):
            message = f"The run {run.id} cannot be averaged with the first: {difference}"
            yield Fault(location="run_ids", message=message)
    currency = runs[0].grid.currency
    for field, other in (("previous_tariff_id", previous), ("true_up.tariff_id", trued_up)):
        if other and other.tariff.currency != currency:
            message = (
                f"That tariff's currency is {other.tariff.currency}, and this one's {currency}"
            )
            yield Fault(location=field, message=message)
    if trued_up and trued_up.tariff.valid_to >= body.valid_from:
        message = f"That tariff runs until {trued_up.tariff.valid_to}; only a later one trues it up"
        yield Fault(location="true_up.tariff_id", message=message)
    elif trued_up and trued_up.months_billed < trued_up.schedule.month_count:
        raise Conflict(f"Bill that tariff's last month, {trued_up.months[-1]}, before its true-up.")


def _differences(
    first: FinishedRun, run: FinishedRun, body: TariffBody, name: str
) -> Iterator[str]:
    def users(of: FinishedRun) -> set[tuple[Any, ...]]:
        network = of.grid.network
        where = (locations(network, side, body.design(side).location) for side in Side)
        is_load = [False] * len(network.generators.ids) + [True] * len(network.loads.ids)
        return set(zip(network.user_ids, network.user_party, is_load, *where, strict=True))

    if odd := sorted({each[0] for each in users(first) ^ users(run)}, key=id_key):
        yield f"these users are missing from one, or differ in party or location: {name_some(odd)}"
    if run.grid.currency != first.grid.currency:
        yield f"its currency is {run.grid.currency}, not {first.grid.currency}"
    if run.method(body.method) != name:
        yield f"its method is not '{name}'"
        return
    ours, theirs = first.bills(name).revenue, run.bills(name).revenue
    if ours.requirement_cents != theirs.requirement_cents:
        amounts = [cents_text(each.requirement_cents) for each in (theirs, ours)]
        yield "its revenue is {}, not {}".format(*amounts)
    if any(peaks_of(first.bills(name), side) != peaks_of(run.bills(name), side) for side in Side):
        yield "its coincident peaks are chosen differently"


def _text(value: Decimal | None) -> str | None:
    return None if value is None else f"{value:f}"


def _rate_fields(side: Side, basis: Basis, rate: Rate) -> dict[str, Any]:
    old = rate.previous_rate
    texts = {n: _text(getattr(rate, n)) for n in ("rate", "previous_rate", "lowest", "highest")}
    return texts | {
        "side": side,
        "basis": basis,
        "location": rate.location,
        "quantity": float(rate.quantity),
        "raw_rate": _text(rate.raw_rate.normalize()),
        "limited_by": rate.limited_by,
        "change": float((rate.rate - old) / abs(old)) if old else None,
    }


def _design_fields(design: RateDesign) -> dict[str, Any]:
    fields = asdict(design).items()
    return {name: _text(v.normalize()) if isinstance(v, Decimal) else v for name, v in fields}


def _peak_rules(sides: list[SideSchedule]) -> Iterator[dict[str, Any]]:
    for each in sides:
        is_plain = each.peak_count == 1 and each.peak_window.months is None
        if not is_plain and any(term.basis is Basis.PEAK for term in each.terms):
            own = {"count": each.peak_count, "separation_days": each.peak_separation_days}
            yield {"side": each.side} | own | asdict(each.peak_window)


def money(schedule: Schedule, amount: Decimal) -> str:
    """With as many decimals as the currency has."""
    return f"{rounded(amount, schedule.money_decimals):f}"


def _reply(body: TariffBody, schedule: Schedule, own: dict[str, Any]) -> Tariff:
    sides, true_up = schedule.sides, None
    allowed = sum((side.allowed for side in sides), ZERO)
    expected = sum((bill for each in Component for bill in schedule.expected(each)), ZERO)
    if body.true_up:
        amounts = dict.fromkeys(Side, ZERO) | {each.side: each.true_up for each in sides}
        true_up = {side.value: money(schedule, amount) for side, amount in amounts.items()} | {
            "tariff_id": str(body.true_up.tariff_id),
            "interest_rate": f"{body.true_up.interest_rate.normalize():f}",
        }
    return Tariff.model_validate(
        dict(body)
        | own
        | {side.value: _design_fields(body.design(side)) for side in Side}
        | {
            "id": uuid4(),
            "name": body.name or f"Tariff from {body.valid_from} to {body.valid_to}",
            "network_id": None,
            "created_at": datetime.now(UTC),
            "true_up": true_up,
            "rates": [
                _rate_fields(s.side, s.locational_term.basis, rate)
                for s in sides
                for rate in s.rates
            ],
            "residual_rates": [
                _rate_fields(s.side, s.residual_term.basis, s.residual) for s in sides
            ],
            "peak_rules": [*_peak_rules(sides)],
            "revenue": money(schedule, sum((side.revenue for side in sides), ZERO)),
            "allowed_revenue": money(schedule, allowed),
            "expected_revenue": money(schedule, expected),
            "rounding_difference": money(schedule, expected - allowed),
        }
    )


@exactly()
def tariff_charges(schedule: Schedule) -> list[TariffCharge]:
    users = schedule.user_ids, schedule.parties, schedule.allocated
    return [
        TariffCharge(
            user_id=user_id,
            party=party,
            locational_charge=money(schedule, locational),
            residual_charge=money(schedule, residual),
            expected=money(schedule, locational + residual),
            allocated=money(schedule, allocated),
            difference=money(schedule, locational + residual - allocated),
        )
        for user_id, party, allocated, locational, residual in zip(
            *users, *map(schedule.expected, Component), strict=True
        )
    ]


@exactly()
def reconcile(state: TariffState) -> Reconciliation:
    def figures(*sides: Side) -> dict[str, Any]:
        allowed, invoiced = (sum(map(of, sides), ZERO) for of in (state.allowed, state.invoiced))
        amounts = {"allowed": allowed, "invoiced": invoiced, "under_recovery": allowed - invoiced}
        return {name: money(state.schedule, amount) for name, amount in amounts.items()}

    return Reconciliation.model_validate(
        figures(*Side)
        | {
            "tariff_id": state.tariff.id,
            "currency": state.tariff.currency,
            "last_month_billed": state.months[state.months_billed - 1] if state.accounts else None,
            "complete": state.months_billed == state.schedule.month_count,
            "sides": [{"side": side, **figures(side)} for side in Side],
        }
    )
