"""Who supplies whom in one snapshot: each load has the mix of its bus, or of its common."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from app.core.allocation.choices import Capacity, Choices, Counterflow, Side, SnapshotRule, Usage
from app.core.allocation.usage.registry import meters
from app.core.allocation.usage.tracing import TracingMeter
from app.core.allocation.year import Moments
from app.core.arrays import Ints, slabs

_CELLS = 2**22
_NO_SHARE = 1e-12


@dataclass(frozen=True, eq=False)
class Mixes:
    """Buses of one pool have the same mix. Under `tracing` each bus is a pool."""

    pool: Ints
    """By bus."""
    share: sparse.csr_array
    """(pools x users): the part of a pool's power that stems from each."""


def mixes(moment: Moments, usage: Usage) -> Mixes:
    network = moment.year.network
    choices = Choices(usage, SnapshotRule.SYSTEM_PEAK, Counterflow.ZERO, Capacity.BRANCH_USE)
    if (meter := next(meters(choices, Side.GENERATION, moment), None)) is None:
        nobody = sparse.csr_array((network.bus_count, len(network.user_ids)))
        return Mixes(np.arange(network.bus_count), nobody)
    assert isinstance(meter, TracingMeter)
    traced = meter.traced
    assert traced.bus_node is not None
    count = len(traced.sharing.place)
    entries = meter.user_mw[:, 0], (traced.user_node[0], meter.users)
    own_mw = sparse.csc_array(entries, shape=(count, len(network.user_ids)))
    every_node, parts = sparse.eye_array(count, format="csr"), []
    for part in slabs(int(meter.users[-1]) + 1, count, _CELLS):
        share = traced.sharing.mixes(own_mw[:, part].tocsr(), every_node)
        parts.append(sparse.csr_array(share * (share >= _NO_SHARE)))
    shares = sparse.hstack(parts, format="csr")
    shares.resize(own_mw.shape)
    return Mixes(traced.bus_node[0], shares)


def supply_mw(moment: Moments, found: Mixes) -> sparse.csr_array:
    """(users x users): what each row gives each column."""
    taken_mw = Side.DEMAND.mw(moment.injection_mw[:, 0])
    by_taker = found.share[found.pool[moment.year.network.user_bus]]
    table = (sparse.diags_array(taken_mw) @ by_taker).T.tocsr()
    table.eliminate_zeros()
    table.sort_indices()
    return table
