"""From use to a share of a branch's cost."""

import numpy as np

from app.core.allocation.choices import Capacity
from app.core.allocation.states import BranchStates
from app.core.arrays import Floats, ratio
from app.core.network.model import Branches
from app.core.tolerances import IDLE_MW


def capacity_mw(rule: Capacity, branches: Branches, states: BranchStates) -> Floats:
    """Each branch's divisor; 0 where it has none, which sends its cost to the residual."""
    divisor_mw = branches.rating_mw if rule is Capacity.RATING else states.needed_mw
    return np.where(branches.carries_flow & np.isfinite(divisor_mw), divisor_mw, 0)


def share_per_mw(divisor_mw: Floats, side_use_mw: Floats) -> Floats:
    """1 / divisor, or less where the side's shares would add up to more than the whole."""
    return ratio(
        (divisor_mw >= IDLE_MW).astype(float), np.maximum(divisor_mw, side_use_mw), IDLE_MW
    )
