"""What a user is measured by on each side: its zone, its capacity and its energy."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.arrays import Floats
from app.core.network.capacity import lacks_capacity
from app.core.network.model import Network
from app.core.tariff.revenue import to_year


def side_zones(network: Network, side: Side) -> list[str | None]:
    """By bus."""
    buses = network.buses
    return buses.generation_zone if side is Side.GENERATION else buses.demand_zone


def capacity_mw(network: Network, side: Side, highest_mw: Floats) -> Floats:
    """A generator's `max_mw` and a load's `contracted_mw`; else its highest MW on the side."""
    generators, count = network.generators, len(network.generators.ids)
    if side is Side.GENERATION:
        return np.r_[generators.max_mw * generators.in_service, highest_mw[count:]]
    contracted_mw = np.r_[np.full(count, np.nan), network.loads.contracted_mw]
    return np.where(np.isnan(contracted_mw), highest_mw, contracted_mw)


@dataclass(frozen=True, eq=False)
class Quantities:
    """By user. Capacity and energy are on the side of its kind; an assumed capacity is NaN."""

    peak_mw: Floats
    capacity_mw: Floats
    energy_mwh: Floats
    """Scaled to a year, as the charges are."""


def quantities_of(
    network: Network,
    peak_mw: Floats,
    highest_mw: Mapping[Side, Floats],
    energy_mwh: Mapping[Side, Floats],
    hours: float,
) -> Quantities:
    count = len(network.generators.ids)
    supply_mw, demand_mw = (capacity_mw(network, side, highest_mw[side]) for side in Side)
    supply_mwh, demand_mwh = (energy_mwh[side] for side in Side)
    return Quantities(
        np.abs(peak_mw),
        np.r_[np.where(lacks_capacity(network), np.nan, supply_mw[:count]), demand_mw[count:]],
        np.r_[supply_mwh[:count], demand_mwh[count:]] * to_year(hours),
    )


def user_quantities(year: Year) -> Quantities:
    hours = float(year.profile.scenario.hours.sum())
    return quantities_of(year.network, year.peak_mw, year.highest_mw, year.energy_mwh, hours)
