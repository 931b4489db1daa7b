"""One side's rates.

raw rate      = a location's usage charges / its quantity
rate          = that, within the limit on change, then within floor and cap, then rounded
residual rate = (revenue + true-up - sum(rate * quantity)) / the side's quantity
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from app.core.allocation.choices import Side
from app.core.ids import id_key, name_some
from app.core.outcomes import Notice, StudyError
from app.core.ratemaking.decimals import ZERO, exactly, from_float, rounded
from app.core.ratemaking.forecast import SYSTEM_PEAK, Forecast, Peaks
from app.core.ratemaking.schedule import Basis, Component, Location, Rate, SideSchedule, Term

_RAW_DECIMALS = 10


@dataclass(frozen=True)
class RateDesign:
    location: Location
    usage_basis: Basis
    residual_basis: Basis
    max_change: Decimal | None = None
    floor: Decimal | None = None
    cap: Decimal | None = None
    decimals: int = 4


@dataclass(frozen=True, eq=False)
class RateCase:
    """What one side's rates are set from, besides the forecasts."""

    side: Side
    design: RateDesign
    locations: Sequence[str | None]
    """By user."""
    money_decimals: int = 2
    true_up: Decimal = ZERO
    previous: SideSchedule | None = None
    peaks: Peaks = SYSTEM_PEAK

    def previous_rates(self) -> dict[str | None, Decimal]:
        """Those on the same kind of location and the same basis."""
        if (old := self.previous) is None:
            return {}
        is_alike = old.location is self.design.location
        is_alike &= old.locational_term.basis is self.design.usage_basis
        return {each.location: each.rate for each in old.rates if is_alike}

    def previous_residual(self) -> Decimal | None:
        old = self.previous
        is_alike = old and old.residual_term.basis is self.design.residual_basis
        return old.residual.rate if old and is_alike else None


def limited(
    raw: Decimal, previous: Decimal | None, design: RateDesign
) -> tuple[Decimal, str | None]:
    """The rounded rate, and the last limit that moved it."""
    limits: list[tuple[str, Decimal | None, Decimal | None]] = []
    if previous and design.max_change is not None:
        room = design.max_change * abs(previous)
        limits.append(("max_change", previous - room, previous + room))
    rate, limited_by = raw, None
    for name, least, most in (*limits, ("floor", design.floor, None), ("cap", None, design.cap)):
        if least is not None and rate < least:
            rate, limited_by = least, name
        if most is not None and rate > most:
            rate, limited_by = most, name
    return rounded(rate, design.decimals), limited_by


@exactly()
def set_rates(case: RateCase, forecasts: Sequence[Forecast], notices: list[Notice]) -> SideSchedule:
    """On the mean of the forecasts. Raises StudyError if there is nothing to charge on."""
    schedule = _set_on(case, forecasts, notices)
    if len(forecasts) == 1:
        return schedule
    alone = [_set_on(case, [each], []) for each in forecasts]
    by_location = [{each.location: each.rate for each in one.rates} for one in alone]

    def with_range(rate: Rate, others: list[Decimal]) -> Rate:
        return replace(rate, lowest=min(others), highest=max(others))

    return replace(
        schedule,
        rates=[
            with_range(rate, [one[rate.location] for one in by_location if rate.location in one])
            for rate in schedule.rates
        ],
        residual=with_range(schedule.residual, [one.residual.rate for one in alone]),
    )


def _set_on(case: RateCase, forecasts: Sequence[Forecast], notices: list[Notice]) -> SideSchedule:
    def quantities(basis: Basis) -> list[Decimal]:
        mean = np.mean([each.quantity[basis] for each in forecasts], axis=0)
        return [*map(basis.quantity, mean.tolist())]

    design = case.design
    is_member: list[bool] = np.any([each.is_member for each in forecasts], axis=0).tolist()
    usage_charge = np.mean([each.usage_charge for each in forecasts], axis=0).tolist()
    usage_quantity = quantities(design.usage_basis)
    rates = _locational_rates(case, is_member, usage_charge, usage_quantity, notices)
    rate_at, nothing = {each.location: each.rate for each in rates}, rounded(ZERO, design.decimals)

    mean_cents = Decimal(sum(each.revenue_cents for each in forecasts)) / len(forecasts)
    revenue = rounded(mean_cents / 100, case.money_decimals)
    rest = revenue + case.true_up - sum(each.rate * each.quantity for each in rates)
    residual_quantity = quantities(design.residual_basis)
    residual = _residual_rate(case, rest, sum(residual_quantity, ZERO))
    return SideSchedule(
        side=case.side,
        location=design.location,
        revenue=revenue,
        true_up=rounded(case.true_up, case.money_decimals),
        rates=rates,
        residual=residual,
        locational_term=Term(
            Component.LOCATIONAL,
            design.usage_basis,
            [rate_at.get(each, nothing) for each in case.locations],
            usage_quantity,
        ),
        residual_term=Term(
            Component.RESIDUAL,
            design.residual_basis,
            [residual.rate] * len(is_member),
            residual_quantity,
        ),
        is_member=is_member,
        peak_count=case.peaks.count,
        peak_separation_days=case.peaks.separation_days,
        peak_window=case.peaks.window,
    )


def _locational_rates(
    case: RateCase,
    is_member: list[bool],
    usage_charge: list[float],
    quantity: list[Decimal],
    notices: list[Notice],
) -> list[Rate]:
    users_at = defaultdict(list)
    for user, location in enumerate(case.locations):
        if is_member[user] or quantity[user]:
            users_at[location].append(user)
    previous, rates = case.previous_rates(), []
    for location in sorted(users_at, key=lambda name: id_key(name or "")):
        users = users_at[location]
        total = sum((quantity[user] for user in users), ZERO)
        charge = sum(usage_charge[user] for user in users)
        raw = rounded(from_float(charge / float(total)) if total else ZERO, _RAW_DECIMALS)
        rate, limited_by = limited(raw, previous.get(location), case.design)
        rates.append(Rate(location, total, raw, rate, limited_by, previous.get(location)))
    if empty := [each.location or "no zone" for each in rates if not each.quantity]:
        message = (
            f"On the {case.side} side these have no forecast {case.design.usage_basis}, so their "
            f"raw rate is 0 and the residual recovers any usage charges: {name_some(empty)}."
        )
        notices.append(Notice("no_quantity", message))
    unheld = [each.location or "no zone" for each in rates if not each.previous_rate]
    if unheld and case.design.max_change is not None:
        message = (
            f"On the {case.side} side max_change does not hold these, which have no previous rate "
            f"other than 0 on this basis: {name_some(unheld)}."
        )
        notices.append(Notice("no_previous_rate", message))
    return rates


def _residual_rate(case: RateCase, rest: Decimal, quantity: Decimal) -> Rate:
    design = case.design
    if not quantity and rounded(rest, case.money_decimals):
        raise StudyError(
            f"The {case.side} side has no forecast {design.residual_basis} to recover "
            f"{rest:,.2f} on. Choose another residual_basis"
        )
    raw = rest / quantity if quantity else ZERO
    rates = rounded(raw, _RAW_DECIMALS), rounded(raw, design.decimals)
    return Rate(None, quantity, *rates, previous_rate=case.previous_residual())
