"""The dispatches that need no optimisation: `given` and `scaled`."""

import numpy as np

from app.core.arrays import Floats, Ints, ratio
from app.core.dispatch.balance import IslandBalance
from app.core.dispatch.options import Dispatch, Mode
from app.core.network.profile import Profile
from app.core.powerflow.dc import DcModel
from app.core.tolerances import IDLE_MW


def fixed_dispatch(model: DcModel, profile: Profile, mode: Mode, snapshots: Ints) -> Dispatch:
    """Within each island, scale the positive outputs (or the available MW) to meet demand."""
    balance = IslandBalance(model, profile, mode)
    pattern_mw, pumping_mw, _ = balance.output_pattern(snapshots)
    scale: Floats = ratio(
        np.maximum(balance.need_mw(snapshots), 0), balance.by_generator @ pattern_mw, IDLE_MW
    )
    output_mw = pattern_mw * scale[balance.generator_island] + pumping_mw
    return Dispatch(
        profile.plus_fixed_mw(output_mw, snapshots), balance.scheduled_link_mw(snapshots)
    )
