"""Load-duration blocks, as in Table I of Orfanos et al."""

from dataclasses import fields

import numpy as np

from app.core.arrays import summing_matrix
from app.core.network.model import Network
from app.core.network.profile import Profile
from app.core.network.scenario import Overrides, Scenario
from app.schemas.problems import invalid

_BANDS = 10


def to_blocks(scenario: Scenario, network: Network) -> Scenario:
    """The peak, then bands of 10% of it from the top down, each at the mean of its hours.

    A load exactly on an edge belongs to the band above. Every override must be a full table.
    """
    demand_mw = Profile(network, scenario).load_demand_mw
    if demand_mw.max() <= 0:
        raise invalid("blocks", "There is no demand to make blocks from")
    band = np.ceil(np.round((1 - demand_mw / demand_mw.max()) * _BANDS, 9))
    bands, block = np.unique(band, return_inverse=True)
    members = summing_matrix(block, len(bands))
    hours = members @ scenario.hours
    weights = members * (scenario.hours / hours[block])

    tables = {
        each.name: Overrides.from_table(values.ids, weights @ values.value.reshape(len(block), -1))
        for each in fields(scenario)
        if isinstance(values := getattr(scenario, each.name), Overrides) and values.ids
    }
    ids = [str(number + 1) for number in range(len(bands))]
    return Scenario(ids, np.full(len(ids), np.nan), hours, weights @ scenario.load_scale, **tables)
