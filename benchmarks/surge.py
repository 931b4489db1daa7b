"""Secure dispatch per hour of the plain year, against Surge on HiGHS, in CPU time on one core.

Surge gets each offer band as a generator with a linear cost, so that both solve one program.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.network.model import Network
from app.core.study.chunk import solve_chunk
from app.core.study.inputs import Study
from app.core.study.plan import plan_study
from benchmarks.cases import texas_year
from benchmarks.figures import Figure, require_agreement
from benchmarks.peers import Peer

_SURGE = Peer("surge", ("surge-py==0.1.9",), from_conda=("python=3.12", "highs"))
_QUANTILES = (0.1, 0.5, 0.9)


def measure() -> Iterator[Figure]:
    if not _SURGE.can_be_installed:
        print("  Skipped: Surge needs Python 3.12 and HiGHS, which micromamba would install")
        return
    year = texas_year()
    network, profile = year.network, year.profile
    start, cost = time.process_time(), np.zeros(profile.count)
    study = Study.of(network, profile.scenario, year.options)
    for snapshots in plan_study(study).chunks:
        cost[snapshots] = solve_chunk(study, snapshots)[1].offer_cost
    own_s = (time.process_time() - start) / profile.count

    hours = np.argsort(profile.load_demand_mw)[[int(q * profile.count) for q in _QUANTILES]]
    cases = [_as_matpower(network, load_mw) for load_mw in profile.load_mw(hours).T]
    found = _SURGE.call("surge_scopf.py", cases=cases)
    require_agreement("Hourly costs", np.abs(found["cost"] / cost[hours] - 1).max(), 1e-6)
    peer_s = float(found["seconds"].mean())
    yield Figure(f"Surge, per hour, mean of {len(hours)}", peer_s, "s")
    yield Figure("Gridtoll with prices and sweep, per hour", 1000 * own_s, "ms")
    yield Figure("Gridtoll against Surge", peer_s / own_s, "x", 3000, 10_000)


def _as_matpower(network: Network, load_mw: Floats) -> str:
    branches, bands = network.branches, network.bands
    bus = network.generators.bus[bands.generator]
    start_mw, max_mw = bands.start_mw, network.generators.max_mw[bands.generator]
    kind = np.ones(network.bus_count)
    kind[bus], kind[bus[0]] = 2, 3
    demand_mw = np.bincount(network.loads.bus, load_mw, network.bus_count)
    rating_mw, emergency_mw = (
        np.nan_to_num(mw, posinf=0) for mw in (branches.rating_mw, branches.emergency_rating_mw)
    )
    tables: dict[str, list[Any]] = {
        "bus": [1 + np.arange(len(kind)), kind, demand_mw, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
        "gen": [1 + bus, 0, 0, 0, 0, 1, 100, 1, np.minimum(bands.width_mw, max_mw - start_mw), 0],
        "branch": [
            *(1 + branches.from_bus, 1 + branches.to_bus, 0, branches.x_pu * branches.tap_ratio, 0),
            *(rating_mw, emergency_mw, emergency_mw, 0, 0, branches.carries_flow, -360, 360),
        ],
        "gencost": [2, 0, 0, 2, bands.price, 0],
    }
    lines = ["function mpc = hour", "mpc.version = '2';", f"mpc.baseMVA = {network.base_mva};"]
    for name, columns in tables.items():
        rows = np.column_stack(np.broadcast_arrays(*columns))
        lines += [
            f"mpc.{name} = [",
            *(" ".join(f"{x:.17g}" for x in row) + ";" for row in rows),
            "];",
        ]
    return "\n".join(lines)
