"""What a user is measured by on each side: its zone and its capacity."""

import numpy as np

from app.core.allocation.choices import Side
from app.core.arrays import Floats
from app.core.network.model import Network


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
