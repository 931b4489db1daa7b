"""Each user's part of an AC power flow's own losses, as (users x snapshots) in MW."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from app.core.allocation.choices import Side
from app.core.allocation.usage.sharing import flow_order
from app.core.allocation.year import Moments
from app.core.arrays import Floats, ratio
from app.core.interrupt import checkpoint
from app.core.powerflow.sensitivity import Sensitivity
from app.core.tolerances import IDLE_MW

_LEAK = 1e-13
"""Keeps the equations regular where a shifter drives power round a loop that loses none."""


def traced_loss_mw(side: Side, moments: Moments) -> Floats:
    """Bialek's gross flows for demand, and his net flows for generation.

    With T a bus's generation plus what it receives, z is its gross, or its net, throughput over T:

        gross: T_i z_i = G_i + sum of (sent * z[sender])          a load's loss is D (z - 1)
        net:   T_i z_i = D_i + sum of (received * z[receiver])    a generator's is G (1 - z)
    """
    assets, network = moments.year.assets, moments.year.network
    first = np.arange(len(moments.snapshots)) * network.bus_count
    asset, column = np.nonzero(signed_mw := moments.received_mw)
    received_mw, is_forward = np.abs(signed_mw[asset, column]), signed_mw[asset, column] > 0
    ends = assets.from_bus[asset] + first[column], assets.to_bus[asset] + first[column]
    sender, receiver = np.where(is_forward, ends, ends[::-1])
    own = {s: (network.users_to_buses @ s.mw(moments.injection_mw)).T.ravel() for s in Side}
    count = len(own[side])
    through_mw = own[Side.GENERATION] + np.bincount(receiver, received_mw, count)
    carried_mw, tail, head = received_mw, receiver, sender
    if side is Side.DEMAND:
        carried_mw = received_mw + assets.padded(moments.ac.loss_mw)[asset, column]
        tail, head = sender, receiver
    # In the order of the flows the matrix is triangular, but for any loops.
    order = np.argsort(flow_order(count, tail, head), kind="stable")
    rank = np.argsort(order)
    diagonal = np.where(through_mw >= IDLE_MW, through_mw * (1 + _LEAK), 1)
    feeds = sparse.csc_array((carried_mw, (rank[head], rank[tail])), shape=(count, count))
    matrix = (sparse.diags_array(diagonal[order]) - feeds).tocsc()
    factors = splu(matrix, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)
    z = np.where(through_mw >= IDLE_MW, factors.solve(own[side.other][order])[rank], 1)
    return side.sign * (1 - z[network.user_bus[:, None] + first]) * side.mw(moments.injection_mw)


def marginal_loss_mw(side: Side, moments: Moments) -> Floats:
    """The loss that each user adds as it grows by its own size, as marginal usage has it."""
    network = moments.year.network
    island = moments.year.model.island[network.user_bus]
    caused_mw = np.zeros(moments.injection_mw.shape)
    for column, user_mw in enumerate(moments.injection_mw.T):
        checkpoint()
        slack_mw = Sensitivity(moments.ac, column).slack_mw
        loss_mw: Floats = user_mw + slack_mw
        if side is Side.GENERATION:
            lost, needed = (np.bincount(island, mw * (user_mw < 0)) for mw in (loss_mw, slack_mw))
            loss_mw -= slack_mw * ratio(lost.astype(float), needed.astype(float), IDLE_MW)[island]
        caused_mw[:, column] = loss_mw * (side.mw(user_mw) > 0)
    return caused_mw
