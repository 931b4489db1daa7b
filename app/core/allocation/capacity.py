"""From use to a share of an asset's cost. Arrays are (assets) or (assets x snapshots)."""

import numpy as np

from app.core.allocation.assets import Assets
from app.core.allocation.choices import Capacity, Choices
from app.core.arrays import Floats, ratio
from app.core.tolerances import IDLE_MW


def divisors_mw(
    choices: Choices,
    assets: Assets,
    needed_mw: Floats,
    side_use_mw: Floats,
    rating_mw: Floats | None = None,
) -> Floats:
    """0 where there is none, which sends a cost to the residual. `rating_mw` is by snapshot."""
    is_shared = assets.shared_under(choices.usage)
    match choices.capacity:
        case Capacity.RATING:
            divisor_mw = assets.rating_mw if rating_mw is None else rating_mw.T
            divisor_mw = np.where(np.isfinite(divisor_mw), divisor_mw, 0)
        case Capacity.OPTIMAL:
            divisor_mw = needed_mw
        case Capacity.BRANCH_USE:
            divisor_mw = side_use_mw.T
        case Capacity.SYSTEM_USE:
            cost = assets.annual_cost * is_shared
            divisor_mw = (cost @ side_use_mw / (cost.sum() or 1))[..., None]
    return np.broadcast_to((divisor_mw * is_shared), side_use_mw.T.shape).T


def shares_per_mw(choices: Choices, divisor_mw: Floats, side_use_mw: Floats) -> Floats:
    """1 / divisor, or less where the side's shares would add up to more than the whole."""
    has_share = (divisor_mw >= IDLE_MW).astype(float)
    if choices.capacity is not Capacity.SYSTEM_USE:
        divisor_mw = np.maximum(divisor_mw, side_use_mw)
    return ratio(has_share, divisor_mw, IDLE_MW)
