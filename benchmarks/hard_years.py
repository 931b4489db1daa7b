"""The years that users really have: with weather, with an outage plan, and on congested grids."""

from dataclasses import replace

import numpy as np

from app.core.network.model import Network
from app.core.network.scenario import Overrides, Scenario
from app.core.network.topology import Loops

_PLANNED_OUTAGES, _WEEK = 100, 168
_WINTER_RATING = 1.1


def with_outage_plan(network: Network, year: Scenario) -> Scenario:
    """Branches that are off for a week each, from any midnight, and higher ratings in winter."""
    rng, loops, branches = np.random.default_rng(0), Loops.of(network), network.branches
    chosen: list[int] = []
    for branch in rng.permutation(np.flatnonzero(branches.carries_flow)).tolist():
        if len(chosen) < _PLANNED_OUTAGES and not loops.splits([*chosen, branch]):
            chosen.append(branch)
    hour = np.arange(len(year.ids))
    first = 24 * rng.integers(0, (len(hour) - _WEEK) // 24, len(chosen))
    snapshot, element = np.nonzero((first <= hour[:, None]) & (hour[:, None] < first + _WEEK))
    start = np.searchsorted(snapshot, np.arange(len(hour) + 1))
    off = Overrides([branches.ids[k] for k in chosen], start, element, np.ones(len(element)))

    rated = np.flatnonzero(np.isfinite(branches.rating_mw))
    by_season_mw = np.outer([1, _WINTER_RATING], branches.rating_mw[rated])
    seasons = Overrides.from_table([branches.ids[k] for k in rated], by_season_mw)
    is_winter = np.abs(hour / len(hour) - 0.5) > 0.25
    return replace(year, out_of_service=off.folded(), rating_mw=replace(seasons, row=1 * is_winter))
