"""From the flow that a user causes to its use of the branch."""

import numpy as np

from app.core.allocation.choices import Choices, Counterflow, Impact
from app.core.arrays import Floats, Flows
from app.core.tolerances import IDLE_MW


def direction(flow_mw: Flows) -> Flows:
    """An idle branch has none."""
    return np.sign(flow_mw) * (np.abs(flow_mw) >= IDLE_MW)


def part_along(caused: Flows, flow: Flows) -> Floats:
    """Re(U conj(F)) / |F|, which for MW alone is U * sign(F)."""
    return (caused * direction(flow).conj()).real


def counted(rule: Counterflow, along: Floats, caused: Flows, sharing_factor: float) -> Floats:
    """`along` is the `caused` flow, signed by whether it goes with the branch's own."""
    if rule is Counterflow.ABSOLUTE:
        return np.abs(caused)
    if rule is Counterflow.REVERSE:
        return along
    with_flow = np.maximum(along, 0)
    if rule is Counterflow.ZERO:
        return with_flow
    return with_flow + (np.abs(caused) - with_flow) / sharing_factor


def use_mw(choices: Choices, user_flow_mw: Flows, flow_mw: Flows, rating_mw: Floats) -> Floats:
    """The arrays are broadcast against each other."""
    if choices.impact is Impact.INCREMENTAL_ABSOLUTE:
        along_mw = user_flow_mw = np.abs(flow_mw) - np.abs(flow_mw - user_flow_mw)
    elif choices.counterflow is Counterflow.ABSOLUTE:
        return np.abs(user_flow_mw)
    else:
        along_mw = part_along(user_flow_mw, flow_mw)
    used_mw = counted(choices.counterflow, along_mw, user_flow_mw, choices.sharing_factor)
    if not choices.counterflow_min_loading:
        return used_mw
    # A flow that sits exactly at the threshold must not fall to either side by rounding.
    threshold_mw = choices.counterflow_min_loading * rating_mw - IDLE_MW
    is_light = np.isfinite(rating_mw) & (np.abs(flow_mw) < threshold_mw)
    return np.where(is_light, np.abs(user_flow_mw), used_mw)
