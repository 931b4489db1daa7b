"""The zones of each side, and the tree along which year round prices are shared."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from app.core.allocation.choices import Side
from app.core.allocation.tnuos_choices import TnuosChoices
from app.core.arrays import Floats, ratio
from app.core.ids import id_key, name_some
from app.core.network.model import Network
from app.core.tolerances import IDLE_MW


class Zones:
    """In id order. Each bus that has none is a zone of its own, after those."""

    def __init__(self, network: Network, side: Side) -> None:
        buses = network.buses
        labels = buses.generation_zone if side is Side.GENERATION else buses.demand_zone
        named = sorted({label for label in labels if label is not None}, key=id_key)
        self.number = {name: number for number, name in enumerate(named)}
        alone = [bus for bus, label in enumerate(labels) if label is None]
        self.names = named + [buses.ids[bus] for bus in alone]
        self.of_bus = np.array([0 if label is None else self.number[label] for label in labels])
        self.of_bus[alone] = np.arange(len(named), len(self.names))


def zone_faults(network: Network, choices: TnuosChoices) -> Iterator[str]:
    known, parents = Zones(network, Side.GENERATION).number, choices.zone_parents
    listed = {
        "zone_parents": {*parents, *parents.values()},
        "sharing_factors": {*choices.sharing_factors},
    }
    for choice, zones in listed.items():
        if unknown := sorted(zones - known.keys(), key=id_key):
            yield f"{choice} names {name_some(unknown)}, but no bus has that generation zone"
    if roots := sorted(choices.sharing_factors.keys() & known.keys() - parents.keys(), key=id_key):
        yield f"sharing_factors names zone {name_some(roots)}, which has no parent to share with"


def not_shared_weights(
    zones: Zones, choices: TnuosChoices, all_mw: Floats, low_carbon_mw: Floats
) -> sparse.csr_array:
    """(zones x zones): times the year round prices, each `not_shared`. The MW are by zone."""
    count, number = len(zones.names), zones.number
    on_way = sparse.lil_array((count, count))
    step = sparse.lil_array((count, count))
    for zone, parent in choices.zone_parents.items():
        on_way[number[zone], [number[each] for each in choices.way_to_root(zone)]] = 1
        step[number[zone], [number[zone], number[parent]]] = [1, -1]
    behind = on_way.tocsr().T
    low_carbon = ratio(behind @ low_carbon_mw, behind @ all_mw, IDLE_MW)
    sharing = np.minimum((1 - low_carbon) / (1 - choices.sharing_threshold), 1)
    for zone, factor in choices.sharing_factors.items():
        sharing[number[zone]] = factor
    return (on_way.tocsr() @ sparse.diags_array(1 - sharing) @ step.tocsr()).tocsr()
