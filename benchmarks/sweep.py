"""The N-1 sweep of case_ACTIVSg2000's year. Both sides start from the network and the flows."""

from collections.abc import Iterator
from statistics import median

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.network.model import Network
from app.core.powerflow.dc import DcModel
from app.core.powerflow.outages import OutageFactors
from app.core.powerflow.sweep import needed_capacity_mw
from benchmarks.cases import texas_year
from benchmarks.figures import Figure, require_agreement, timed
from benchmarks.peers import Peer
from benchmarks.plain import SAMPLE_SIZE, capacity_mw, texas_flows

PANDAPOWER = Peer("pandapower", ("pandapower==3.5.6",))


def measure() -> Iterator[Figure]:
    study, chunks = texas_year(), texas_flows()
    network, branches = study.network, study.network.branches
    trials = [timed(lambda: _sweep(network, chunks)) for _ in range(3)]
    (optimal_mw, binding), own_s = trials[0][0], median(seconds for _, seconds in trials)

    sample = np.argsort(-np.bincount(binding), kind="stable")[:SAMPLE_SIZE]
    flow_mw = np.concatenate([mw[:, np.isin(snapshots, sample)] for snapshots, mw in chunks], 1)
    found = PANDAPOWER.call(
        "pandapower_sweep.py",
        bus_count=network.bus_count,
        from_bus=branches.from_bus,
        to_bus=branches.to_bus,
        x_pu=branches.x_pu,
        tap_ratio=branches.tap_ratio,
        bridges=study.factors.skipped_bridges,
        flow_mw=flow_mw,
    )
    gap_mw = capacity_mw(branches, flow_mw, found["post_outage_mw"]).max(axis=1) - optimal_mw
    require_agreement("Optimal capacities", -gap_mw[np.isin(binding, sample)].min(), 1e-6)
    require_agreement("Optimal capacities", gap_mw.max(), 1e-6)

    peer_s = float(found["factors_s"] + found["snapshot_s"] * study.profile.count)
    yield Figure("pandapower's LODF and the plain sweep, scaled to the year", peer_s, "s")
    yield Figure("Gridtoll's factors and sweep, on one core", own_s, "s")
    yield Figure("Gridtoll against pandapower", peer_s / own_s, "x", 200, 1000)


def _sweep(network: Network, chunks: list[tuple[Ints, Floats]]) -> tuple[Floats, Ints]:
    """Each branch's optimal capacity, and a snapshot that needs it."""
    factors = OutageFactors(DcModel(network))
    branches = np.arange(len(network.branches.ids))
    optimal_mw, binding = np.full(len(branches), -1.0), np.zeros_like(branches)
    for snapshots, flow_mw in chunks:
        needed_mw = needed_capacity_mw(factors, flow_mw)
        column = needed_mw.argmax(axis=1)
        binding = np.where(needed_mw[branches, column] > optimal_mw, snapshots[column], binding)
        optimal_mw = np.maximum(optimal_mw, needed_mw[branches, column])
    return optimal_mw, binding
