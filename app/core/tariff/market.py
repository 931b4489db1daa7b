"""What each user trades at the nodal prices, over the scenario's hours."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.year import Moments, Year
from app.core.arrays import Floats
from app.core.dispatch.offers import band_fill_mw


@dataclass(frozen=True, eq=False)
class Trade:
    """By user. Under `ac_opf` the outputs cover the losses too."""

    energy_mwh: dict[Side, Floats]
    value: dict[Side, Floats]
    """sum(hours * price * MW)."""
    offer_cost: Floats

    @property
    def surplus(self) -> Floats:
        return self.value[Side.GENERATION] - self.value[Side.DEMAND] - self.offer_cost


_KEPT: WeakKeyDictionary[Year, Trade] = WeakKeyDictionary()


def trade(year: Year) -> Trade:
    """The dispatch must have prices. It takes a pass over the year, so it is kept with that."""
    if (found := _KEPT.get(year)) is None:
        found = _KEPT[year] = _trade(year)
    return found


def _trade(year: Year) -> Trade:
    network, count = year.network, len(year.network.user_ids)
    energy_mwh, value = ({side: np.zeros(count) for side in Side} for _ in range(2))
    cost = np.zeros(count)
    for number, snapshots in enumerate(year.chunks):
        dispatch, own = year.dispatch_of(number), year.at(int(snapshots[0]))
        chunk = Moments(own, snapshots, dispatch.priced_output_mw, dispatch.link_mw)
        for part in year.model.slabs(len(snapshots)):
            some = chunk.only(part)
            price = dispatch.bus_prices(own.model, np.arange(part.start, part.stop))
            assert price is not None
            price = price[network.user_bus]
            for side in Side:
                side_mw = side.mw(some.injection_mw)
                energy_mwh[side] += side_mw @ some.hours
                value[side] += (price * side_mw) @ some.hours
            band_cost = network.bands.price * (band_fill_mw(network, some.output_mw) @ some.hours)
            cost += np.bincount(network.bands.generator, band_cost, count)
    return Trade(energy_mwh, value, cost)
