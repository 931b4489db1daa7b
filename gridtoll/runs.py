"""A run, in this process."""

from typing import Any

import pandas as pd
from tqdm import tqdm

from app.core.allocation.presets import ALL_PRESETS
from app.core.network.profile import Profile
from app.core.network.scenario import peak_scenario
from app.core.outcomes import Notice
from app.core.study.inputs import Study, outage_factors
from app.core.study.whole import run_study
from app.schemas.base import Remark, as_warnings
from app.schemas.methods import MethodInfo
from app.schemas.runs import RunOptions
from app.services.runs.checks import added_unit_notices, checked_options, run_notices
from app.services.runs.slowness import slowness
from app.settings import Settings
from gridtoll._requests import expected, parsed
from gridtoll._tables import table
from gridtoll.errors import plain_errors, warn
from gridtoll.inputs import Network, Scenario
from gridtoll.results import Result, RunInMemory

_QUIET_S = 1
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def methods() -> pd.DataFrame:
    """The presets, each with its choices and its source."""
    return table(MethodInfo, map(MethodInfo.of, ALL_PRESETS.values()))


@plain_errors()
def run(
    network: Network, scenario: Scenario | None = None, *, progress: bool = True, **options: Any
) -> Result:
    """Dispatches the scenario and charges by each method.

    The options are those of `POST /runs`: `methods`, `custom_methods`, `dispatch`, `revenue` and
    `losses`. With no scenario, the network's own values are one snapshot of 8,760 hours. A run
    that takes over a second shows a bar on standard error, unless `progress` is false.
    """
    grid = expected(network, Network, "network")._grid
    year = peak_scenario() if scenario is None else expected(scenario, Scenario, "scenario")._arrays
    chosen = checked_options(parsed(RunOptions, options), grid, year)
    notices = [*run_notices(chosen, grid, year), *slowness(chosen, grid, year)]
    notices += added_unit_notices(grid, year, scenario._generator_ids if scenario else ())
    if scenario is None and network.scenario:
        message = "This run is of one snapshot. For the year in its files, give network.scenario."
        notices.append(Notice("scenario_unused", message))
    warn(as_warnings(notices))

    dispatch, tariff = chosen.dispatch.to_options(), chosen.to_tariff()
    with tqdm(desc="Run", total=1, delay=_QUIET_S, bar_format=_BAR, disable=not progress) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        factors = outage_factors(grid.model, dispatch.security)
        study = Study(factors, Profile(grid.network, year), dispatch)
        outcome = run_study(
            study, tariff.revenue, tariff.methods, Settings().chunk_size, tariff.losses, show
        )
    warn(as_warnings(outcome.notices))
    done = RunInMemory(grid, scenario._id if scenario else None, chosen, outcome, network._packed)
    remarks = [Remark(**each) for each in as_warnings([*notices, *outcome.notices])]
    return Result(done, network.name, remarks)
