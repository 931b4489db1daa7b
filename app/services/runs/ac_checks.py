"""Why a run's AC power flows cannot work, as far as that shows before any calculation."""

from collections.abc import Iterator

import numpy as np

from app.core.allocation.choices import FlowModel
from app.core.dispatch.ac_optimal import NEEDS_EXTRA, is_installed
from app.core.dispatch.options import Mode
from app.core.network.scenario import Scenario
from app.schemas.runs import RunOptions
from app.services.common.grid import Grid
from app.services.results.ac_states import ac_obstacles


def ac_faults(options: RunOptions, grid: Grid, _: Scenario) -> Iterator[tuple[str, str]]:
    mode = options.dispatch.mode
    if mode is Mode.AC_OPF and not is_installed():
        yield "dispatch.mode", NEEDS_EXTRA
    wants_ac = {
        "dispatch.mode": mode is Mode.AC_OPF,
        "methods": np.any([method.is_ac for method in options.to_tariff().methods]),
        "losses.flow_model": options.losses and options.losses.flow_model is FlowModel.AC,
    }
    if location := next((name for name, wants in wants_ac.items() if wants), None):
        yield from ((location, message) for message in ac_obstacles(grid.network, mode))
