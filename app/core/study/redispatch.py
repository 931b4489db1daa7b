"""One snapshot of a finished run, dispatched again with further injections at some buses."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from app.core.allocation.year import Year
from app.core.arrays import Floats, Ints
from app.core.dispatch.options import Mode
from app.core.ids import positions
from app.core.network.model import Loads, Network
from app.core.network.profile import Profile
from app.core.network.scenario import Overrides, Scenario
from app.core.study.inputs import Study
from app.core.study.whole import Outcome, run_study
from app.core.tariff.revenue import Revenue
from app.core.tolerances import OVERLOAD_MW


def redispatch_costs(year: Year, snapshot: int, injection_mw: Floats) -> tuple[Floats, Floats]:
    """The offer cost and the overload penalties over the snapshot's hours, for each column of the
    (buses x cases) injections. Each case is solved by itself, under the run's own options."""
    buses, year = np.flatnonzero(injection_mw.any(axis=1)), year.whole
    # No user's id can hold a NUL.
    ids = [f"\0{bus}" for bus in buses.tolist()]
    network, alone = _with_loads(year.network, ids, buses), _only(year.profile.scenario, snapshot)
    study, costs = Study.of(network, alone, year.options), []
    for case_mw in injection_mw[buses].T:
        given = alone.load_mw
        element = np.r_[given.element, len(given.ids) + np.arange(len(ids))]
        load_mw = _one_row(given.ids + ids, element, np.r_[given.value, -case_mw])
        profile = Profile(network, replace(alone, load_mw=load_mw))
        outcome = run_study(replace(study, profile=profile), Revenue(0), [])
        penalty = _overload_mw(outcome) * year.options.overload_price * alone.hours[0]
        costs.append((outcome.findings.dispatch_cost, penalty))
    offer_cost, penalties = np.array(costs, dtype=float).T
    return offer_cost, penalties


def _one_row(ids: list[str], element: Ints, value: Floats) -> Overrides:
    return Overrides(ids, np.array([0, len(element)]), element, value)


def _only(scenario: Scenario, snapshot: int) -> Scenario:
    def cut(column: Any) -> Any:
        if not isinstance(column, Overrides):
            return column[snapshot : snapshot + 1]
        element, _, value = column.entries(np.array([snapshot]))
        return _one_row(column.ids, element, value)

    return Scenario(**{each.name: cut(getattr(scenario, each.name)) for each in fields(Scenario)})


def _with_loads(network: Network, ids: list[str], buses: Ints) -> Network:
    added = Loads(ids, buses, ids, np.zeros(len(ids)), np.zeros(len(ids)))
    columns: dict[str, Any] = {}
    for each in fields(Loads):
        own, more = getattr(network.loads, each.name), getattr(added, each.name)
        columns[each.name] = own + more if isinstance(own, list) else np.r_[own, more]
    return replace(network, loads=Loads(**columns))


def _overload_mw(outcome: Outcome) -> float:
    """What the dispatch pays for: each monitored branch's worst overload, added up."""
    year, found = outcome.year, outcome.findings.overloads
    branches, monitored = year.network.branches, year.options.monitored
    if year.options.mode is Mode.AC_OPF:
        over_mw = np.abs(year.in_ac(year.peak).ac.end_flows_mva).max(axis=0)[:, 0]
        over_mw = np.maximum(over_mw - year.peak.year.assets.rating_mw[: len(over_mw)], 0)
    else:
        over_mw = np.bincount(found.branch, found.overload_mw, len(branches.ids))
    counts = (positions(branches.ids, monitored or ()) >= 0) | (monitored is None)
    return float(over_mw[counts & (over_mw > OVERLOAD_MW)].sum())
