"""Sharing what usage charges leave of each side's part of the revenue."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.arrays import Floats, Ints, ratio
from app.core.ids import name_some
from app.core.lazy import cached_property
from app.core.network.capacity import lacks_capacity, needs_real_capacity
from app.core.outcomes import Notice, StudyError
from app.core.powerflow.peaks import system_peak
from app.core.storage import stored
from app.core.tariff.peak_windows import ANY_TIME, PeakWindow
from app.core.tariff.quantities import capacity_mw
from app.core.tariff.revenue import ResidualRule, Revenue
from app.core.tolerances import IDLE_MW

_SECONDS_PER_DAY = 86_400

Weigh = Callable[[Side], Floats]
"""Every user's weight on a side."""


@stored
@dataclass(frozen=True, eq=False)
class Pool:
    """What usage leaves of one side's part, which `payer`'s users share by their weights."""

    side: Side
    amount: float
    payer: Side
    rule: str
    weight: Floats

    @property
    def charges(self) -> Floats:
        return self.amount * self.weight / self.weight.sum()


class Residuals:
    """The residual rules on one year. What they have to say gathers in `notices`."""

    def __init__(self, year: Year, revenue: Revenue) -> None:
        self._year, self._revenue = year, revenue
        self.notices: list[Notice] = []

    def pools(
        self,
        usage: Mapping[Side, Floats],
        own_rule: tuple[str, Weigh] | None = None,
        *,
        both_sides: bool = False,
    ) -> list[Pool]:
        """`usage` holds every user's usage charge on each side. A method may bring its own rule.

        With `both_sides`, a side that is to pay nothing gets its usage charges back.
        """
        revenue = self._revenue
        rules: dict[ResidualRule, Weigh] = {
            ResidualRule.PEAK_MW: self._peak_mw,
            ResidualRule.ENERGY: self._year.energy_mwh.__getitem__,
            ResidualRule.CAPACITY: self._capacity_mw,
            ResidualRule.COINCIDENT_PEAKS: self.coincident_mw,
            ResidualRule.SCALE: usage.__getitem__,
            ResidualRule.RAMSEY: self._ramsey_weight,
        }
        pools = []
        for side, charges in usage.items():
            amount = revenue.fraction(side) * revenue.requirement_cents / 100 - float(charges.sum())
            has_pool = revenue.fraction(side) or (both_sides and round(amount, 2))
            if has_pool and (rule := revenue.rule(side)) is not ResidualRule.NONE:
                pools.append(self._pool(side, amount, own_rule or (rule.value, rules[rule])))
        return pools

    def _pool(self, side: Side, amount: float, rule: tuple[str, Weigh]) -> Pool:
        """By the rule, else by energy, else on the other side."""
        by_energy = ResidualRule.ENERGY.value, self._year.energy_mwh.__getitem__
        for payer in (side, side.other):
            for name, weigh in (rule, by_energy):
                weight = weigh(payer)
                if abs(weight.sum()) < max(IDLE_MW, 1e-9 * np.abs(weight).sum()):
                    continue
                if (payer, name) != (side, rule[0]):
                    message = (
                        f"Where the {side} side has no weight under the residual rule {rule[0]}, "
                        f"its residual is shared on the {payer} side by {name}."
                    )
                    self.notices.append(Notice("residual_fallback", message))
                return Pool(side, amount, payer, name, weight)
        raise StudyError("Nobody can be charged: no user injects or withdraws in any snapshot.")

    def _peak_mw(self, side: Side) -> Floats:
        return side.mw(self._year.peak_mw)

    def _capacity_mw(self, side: Side) -> Floats:
        year = self._year
        return with_installed_mw(year, side, capacity_mw(year.network, side, year.highest_mw[side]))

    def coincident_mw(self, side: Side) -> Floats:
        return side.mw(self._injection_at_peaks_mw).mean(axis=1)

    @cached_property
    def _injection_at_peaks_mw(self) -> Floats:
        year, revenue = self._year, self._revenue
        peaks = separated_peaks(
            year, revenue.peak_count, revenue.peak_separation_days, revenue.peak_window
        )
        if len(peaks) < revenue.peak_count:
            message = (
                f"The scenario has only {len(peaks)} of the {revenue.peak_count} peaks that are "
                f"wanted at least {revenue.peak_separation_days:g} days apart"
                f"{' within its peak window' * (revenue.peak_window != ANY_TIME)}."
            )
            self.notices.append(Notice("too_few_peaks", message))
        names = name_some(year.profile.scenario.ids[peak] for peak in peaks)
        self.notices.append(Notice("coincident_peaks", f"The residual's peaks are {names}."))
        return year.moments(np.sort(peaks)).injection_mw

    def _ramsey_weight(self, side: Side) -> Floats:
        network, peak_mw = self._year.network, self._peak_mw(side)
        elasticity = np.abs(np.r_[network.generators.elasticity, network.loads.elasticity])
        if len(lacking := np.flatnonzero((peak_mw >= IDLE_MW) & (elasticity == 0))):
            names = name_some(network.user_ids[user] for user in lacking)
            raise StudyError(f"The ramsey residual needs an elasticity other than 0 for {names}.")
        return ratio(peak_mw, elasticity, 1e-12)


def with_installed_mw(year: Year, side: Side, user_mw: Floats) -> Floats:
    """On the generation side, each generator in service counts with its `max_mw` instead."""
    if side is Side.DEMAND:
        return user_mw
    generators = year.network.generators
    if (lacking := lacks_capacity(year.network)).any():
        use = "A charge on generation's MW"
        raise StudyError(f"{needs_real_capacity(use, year.network, lacking)}.")
    return np.r_[generators.max_mw * generators.in_service, user_mw[len(generators.ids) :]]


def separated_peaks(
    year: Year, count: int, separation_days: float, window: PeakWindow = ANY_TIME
) -> Ints:
    """The highest snapshot, then the highest that is far enough from it, and so on."""
    time_s = year.profile.scenario.time_s
    if np.isnan(time_s).any():
        raise StudyError("The coincident_peaks residual needs a time on every snapshot.")
    return peaks_apart(
        year.demand_mw, time_s, year.profile.precedence, count, separation_days, window
    )


def peaks_apart(
    demand_mw: Floats,
    time_s: Floats,
    precedence: Ints,
    count: int,
    separation_days: float,
    window: PeakWindow = ANY_TIME,
) -> Ints:
    demand_mw, peaks = np.where(window.holds(time_s), demand_mw, -np.inf), list[int]()
    if not np.isfinite(demand_mw).any():
        raise StudyError("No snapshot lies in the peak_months, so there is no peak.")
    group = window.month_numbers(time_s) if window.one_per_month else np.arange(len(time_s))
    while len(peaks) < count and np.isfinite(demand_mw).any():
        peaks.append(peak := system_peak(demand_mw, precedence))
        demand_mw[np.abs(time_s - time_s[peak]) < separation_days * _SECONDS_PER_DAY] = -np.inf
        demand_mw[group == group[peak]] = -np.inf
    return np.array(peaks)
