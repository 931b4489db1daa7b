"""What one run expects of a side's users: their charges, and their quantities."""

from dataclasses import dataclass

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.arrays import Bools, Floats
from app.core.network.model import Network
from app.core.ratemaking.schedule import Basis, Location
from app.core.tariff.bills import Bills
from app.core.tariff.cents import apportion
from app.core.tariff.peak_windows import ANY_TIME, PeakWindow
from app.core.tariff.quantities import capacity_mw, side_zones
from app.core.tariff.residual import separated_peaks
from app.core.tariff.revenue import ResidualRule, is_about_a_year
from app.core.tolerances import IDLE_MW


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays are by user, and quantities are in MW or MWh."""

    revenue_cents: int
    usage_charge: Floats
    quantity: dict[Basis, Floats]
    is_member: Bools


@dataclass(frozen=True)
class Peaks:
    """Those that a side's `peak` is the mean of."""

    count: int = 1
    separation_days: float = 0.0
    window: PeakWindow = ANY_TIME


SYSTEM_PEAK = Peaks()


def peaks_of(bills: Bills, side: Side) -> Peaks:
    """The run's coincident peaks, where it charges the side on them."""
    revenue, icrp = bills.revenue, bills.method.icrp
    is_coincident = revenue.rule(side) is ResidualRule.COINCIDENT_PEAKS and revenue.fraction(side)
    if is_coincident or (icrp and icrp.has_coincident_demand and side is Side.DEMAND):
        return Peaks(revenue.peak_count, revenue.peak_separation_days, revenue.peak_window)
    return SYSTEM_PEAK


def forecast(year: Year, bills: Bills, side: Side, period_hours: float) -> Forecast:
    network, at_peaks_mw = year.network, year.peak_mw[:, None]
    if (own := peaks_of(bills, side)) != SYSTEM_PEAK:
        peaks = separated_peaks(year, own.count, own.separation_days, own.window)
        at_peaks_mw = year.moments(np.sort(peaks)).injection_mw
    hours = float(year.profile.scenario.hours.sum())
    scale = 1 if is_about_a_year(hours) and is_about_a_year(period_hours) else period_hours / hours
    installed_mw = capacity_mw(network, side, year.highest_mw[side])
    is_load = np.arange(len(network.user_ids)) >= len(network.generators.ids)
    return Forecast(
        revenue_cents=_revenue_cents(bills)[side],
        usage_charge=bills.usage[side].sum(axis=1),
        quantity={
            Basis.CAPACITY: installed_mw,
            Basis.PEAK: side.mw(at_peaks_mw).mean(axis=1),
            Basis.ENERGY: year.energy_mwh[side] * scale,
        },
        is_member=(np.maximum(installed_mw, year.highest_mw[side]) >= IDLE_MW)
        | (is_load & (side is Side.DEMAND)),
    )


def _revenue_cents(bills: Bills) -> dict[Side, int]:
    """What each side's users pay, which is its fraction unless a residual changed sides."""
    paid = [
        bills.usage[side].sum() + sum(pool.amount for pool in bills.pools if pool.payer is side)
        for side in Side
    ]
    return dict(zip(Side, apportion(np.array(paid), sum(bills.total_cents)), strict=True))


def locations(network: Network, side: Side, location: Location) -> list[str | None]:
    """By user. None stands for the buses that have no zone."""
    if location is Location.USER:
        return [*network.user_ids]
    if location is Location.SYSTEM:
        return [location.value] * len(network.user_ids)
    names = network.buses.ids if location is Location.BUS else side_zones(network, side)
    return [names[bus] for bus in network.user_bus.tolist()]
