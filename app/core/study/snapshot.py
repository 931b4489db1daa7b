"""One snapshot in full, from its stored dispatch."""

from dataclasses import dataclass

import numpy as np

from app.core.allocation.choices import Side
from app.core.arrays import Floats
from app.core.dispatch.offers import is_priced, offer_cost
from app.core.dispatch.options import Dispatch
from app.core.network.profile import Profile
from app.core.powerflow.dc import DcModel


@dataclass(frozen=True, eq=False)
class SnapshotState:
    demand_mw: float
    output_mw: Floats
    load_mw: Floats
    flow_mw: Floats
    link_mw: Floats
    price: Floats | None
    dispatch_cost: float | None
    """Per hour, without overload penalties."""


def snapshot_state(
    model: DcModel, profile: Profile, dispatch: Dispatch, column: int, snapshot: int
) -> SnapshotState:
    network, at = model.network, np.array([column])
    output_mw, link_mw = dispatch.priced_output_mw[:, at], dispatch.link_mw[:, at]
    user_mw = profile.injection_mw(output_mw, np.array([snapshot]))
    if dispatch.is_measured:
        flow_mw = profile.measured_flow_mw(np.array([snapshot]))
    else:
        flow_mw = model.flows_mw(network.bus_injection_mw(user_mw, link_mw))
    price = dispatch.bus_prices(model, at)
    return SnapshotState(
        demand_mw=float(Side.DEMAND.mw(user_mw).sum()),
        output_mw=output_mw[:, 0],
        load_mw=-user_mw[len(output_mw) :, 0],
        flow_mw=flow_mw[:, 0],
        link_mw=link_mw[:, 0],
        price=None if price is None else price[:, 0],
        dispatch_cost=float(offer_cost(network, output_mw)[0]) if is_priced(profile) else None,
    )
