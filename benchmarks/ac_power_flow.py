"""The AC power flow of each hour of case_ACTIVSg2000's year, in CPU time on one core.

Gridtoll starts from the dispatch, and also shares out the losses. The peers are given its
injections with the losses in them, for a run of hours, each started from the hour before.
"""

import time
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np
from pypower.api import makeYbus, newtonpf, ppoption

from app.core.allocation.year import Year
from app.core.arrays import Complexes
from app.core.powerflow.ac_state import AcState
from app.core.study.whole import run_study
from app.core.tariff.revenue import Revenue
from app.core.tolerances import MISMATCH_PU
from benchmarks.cases import texas_year
from benchmarks.figures import Figure, require_agreement
from benchmarks.peers import Peer

LIGHTSIM2GRID = Peer("lightsim2grid", ("lightsim2grid==1.2.0",))

_ROUNDS = 3
_PEER_HOURS, _PYPOWER_HOURS = 336, 48
_SAME_PU = 1e-6


def measure() -> Iterator[Figure]:
    year = run_study(texas_year(), Revenue(100), []).year
    first = min(year.states.peak_snapshot // 24 * 24, year.profile.count - _PEER_HOURS - 1)
    state = year.in_ac(year.moments(np.arange(first, first + _PEER_HOURS + 1))).ac
    case, right = _as_matpower(state), state.solution.voltage[:, 1:]
    try:
        has_lightsim = bool(LIGHTSIM2GRID.python)
    except RuntimeError:
        has_lightsim = False
        print("  lightsim2grid does not install here, so it is left out")

    own_s, pypower_s, lightsim_s = [], [], []
    for _ in range(_ROUNDS):
        own_s.append(_per_hour_s(year))
        voltage, seconds = _by_pypower(case)
        _require_same("PYPOWER's", voltage, right[:, :_PYPOWER_HOURS])
        pypower_s.append(seconds)
        if has_lightsim:
            found = LIGHTSIM2GRID.call("lightsim2grid_batch.py", **case)
            _require_same("lightsim2grid's", found["voltage"], right)
            lightsim_s.append(float(found["snapshot_s"]))

    yield Figure("Gridtoll, per hour of the whole year", 1000 * median(own_s), "ms")
    for name, peer_s, must, aim in (
        ("PYPOWER's Newton, started warm", pypower_s, 15, 50),
        ("lightsim2grid's batch", lightsim_s, 1, 3),
    ):
        if peer_s:
            yield Figure(f"{name}, per hour", 1000 * median(peer_s), "ms")
            gain = median(theirs / ours for theirs, ours in zip(peer_s, own_s, strict=True))
            yield Figure("Gridtoll against that", gain, "x", must, aim)


def _per_hour_s(year: Year) -> float:
    start = time.process_time()
    for number in range(len(year.chunks)):
        year.in_ac(year.chunk(number))
    return (time.process_time() - start) / year.profile.count


def _as_matpower(state: AcState) -> dict[str, Any]:
    """Each bus has a load for its whole injection, and each held one a unit that gives no MW."""
    network, schedule, ends = state.model.network, state.schedule, state.model.network.branches
    held = np.flatnonzero(schedule.is_held[:, 0])
    bus, gen = np.zeros((network.bus_count, 13)), np.zeros((len(held), 21))
    bus[:, 0], bus[:, [1, 6, 7, 9]] = range(len(bus)), 1
    bus[:, 5], bus[held, 1], bus[held[0], 1] = network.buses.shunt_mvar, 2, 3
    gen[:, 0], gen[:, 5] = held, schedule.set_point_pu[held, 0]
    gen[:, [3, 4, 6, 7, 8]] = 1e6, -1e6, 100, 1, 1e6
    branch = np.zeros((len(ends.ids), 13))
    branch[:, :5] = np.c_[ends.from_bus, ends.to_bus, ends.r_pu, ends.x_pu, ends.b_pu]
    branch[:, 8:11] = np.c_[ends.tap_ratio, ends.shift_deg, ends.in_service]
    injection_mva = schedule.injection_mva + schedule.weight * state.solution.slack_mw
    # lightsim2grid makes no load where the case has none.
    bus[:, 2], bus[:, 3] = 1e-9 - injection_mva[:, 0].real, -injection_mva[:, 0].imag
    given = {"injection_mva": injection_mva[:, 1:], "start": state.solution.voltage[:, 0]}
    return {"bus": bus, "gen": gen, "branch": branch, "tolerance": 100 * MISMATCH_PU, **given}


def _by_pypower(case: dict[str, Any]) -> tuple[Complexes, float]:
    y_bus, voltages = makeYbus(100, case["bus"], case["branch"])[0], [case["start"]]
    buses = [np.flatnonzero(case["bus"][:, 1] == kind) for kind in (3, 2, 1)]
    options = ppoption(VERBOSE=0, PF_TOL=case["tolerance"])
    start = time.process_time()
    for injection_mva in case["injection_mva"].T[:_PYPOWER_HOURS]:
        voltages.append(newtonpf(y_bus, injection_mva / 100, voltages[-1], *buses, options)[0])
    return np.array(voltages[1:]).T, (time.process_time() - start) / _PYPOWER_HOURS


def _require_same(whose: str, found: Complexes, right: Complexes) -> None:
    turned = found * np.exp(1j * (np.angle(right[0]) - np.angle(found[0])))
    require_agreement(f"Our voltages and {whose}", np.abs(turned - right).max(), _SAME_PU)
