"""From the flow that a user causes to its use of the branch."""

import numpy as np

from app.core.allocation.choices import Counterflow
from app.core.arrays import Floats
from app.core.tolerances import IDLE_MW


def use_mw(rule: Counterflow, user_flow_mw: Floats, flow_mw: Floats) -> Floats:
    """`user_flow_mw` is (users x branches). An idle branch has no direction to go with."""
    if rule is Counterflow.ABSOLUTE:
        return np.abs(user_flow_mw)
    along_mw = user_flow_mw * (np.sign(flow_mw) * (np.abs(flow_mw) >= IDLE_MW))
    return along_mw if rule is Counterflow.REVERSE else np.maximum(along_mw, 0, out=along_mw)
