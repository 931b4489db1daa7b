"""Load-duration blocks, as in Table I of Orfanos et al."""

from dataclasses import fields

import numpy as np

from app.core.arrays import summing_matrix
from app.core.network.model import Network
from app.core.network.profile import Profile
from app.core.network.scenario import Overrides, Scenario
from app.formats.profiles.lasting import of_snapshots
from app.schemas.problems import invalid

_BANDS = 10
LASTING = ("offline", "out_of_service", "rating_mw", "emergency_rating_mw")


def to_blocks(scenario: Scenario, network: Network) -> Scenario:
    """The peak, then bands of 10% of it from the top down, each at the mean of its hours.

    A load exactly on an edge belongs to the band above. Outages and ratings cannot be averaged, so
    a band has a block for each state of those. Every other override must be a full table.
    """
    demand_mw = Profile(network, scenario).load_demand_mw
    if demand_mw.max() <= 0:
        raise invalid("blocks", "There is no demand to make blocks from")
    band = np.ceil(np.round((1 - demand_mw / demand_mw.max()) * _BANDS, 9))
    lasting = {name: own for name in LASTING if (own := getattr(scenario, name).folded()).ids}
    states = np.c_[band, *(own.row for own in lasting.values())]
    _, firsts, block = np.unique(states, axis=0, return_index=True, return_inverse=True)
    order = np.lexsort((firsts, band[firsts]))
    firsts, block = firsts[order], np.argsort(order)[block.ravel()]
    members = summing_matrix(block, len(firsts))
    hours = members @ scenario.hours
    weights = members * (scenario.hours / hours[block])

    tables = {
        each.name: Overrides.from_table(values.ids, weights @ values.value.reshape(len(block), -1))
        for each in fields(scenario)
        if isinstance(values := getattr(scenario, each.name), Overrides)
        and values.ids
        and each.name not in lasting
    } | {name: of_snapshots(own, firsts) for name, own in lasting.items()}
    ids = [str(number + 1) for number in range(len(firsts))]
    return Scenario(ids, np.full(len(ids), np.nan), hours, weights @ scenario.load_scale, **tables)
