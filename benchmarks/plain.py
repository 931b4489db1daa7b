"""The sweep as one would first write it, and a year's flows to run it on."""

from functools import cache

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.network.model import Branches
from app.core.study.chunk import solve_chunk
from app.core.study.plan import plan_study
from benchmarks.cases import texas_year
from benchmarks.figures import timed

SAMPLE_SIZE = 20


@cache
def texas_flows() -> list[tuple[Ints, Floats]]:
    """Each chunk of the 2,000-bus year, with the flows of its secure dispatch."""
    study, chunks = texas_year(), []
    for snapshots in plan_study(study).chunks:
        dispatch, _ = solve_chunk(study, snapshots)
        user_mw = study.profile.injection_mw(dispatch.output_mw, snapshots)
        chunks.append((snapshots, study.flows_mw(user_mw, dispatch.link_mw, snapshots)))
    return chunks


def texas_lodf() -> Floats:
    """The whole matrix, with no factors for the bridges and -1 for a branch's own outage."""
    factors = texas_year().factors
    count = len(factors.model.network.branches.ids)
    lodf = np.zeros((count, count))
    lodf[:, factors.outages] = factors.rows(np.arange(count))
    lodf[factors.outages, factors.outages] = -1
    return lodf


def plain_sweep(lodf: Floats, flow_mw: Floats) -> tuple[Floats, float]:
    """Each branch's worst post-outage flow in each snapshot, and the seconds for one snapshot."""
    by_snapshot = flow_mw.T.copy()
    worst_mw, seconds = timed(lambda: [abs(f[:, None] + lodf * f).max(1) for f in by_snapshot])
    return np.array(worst_mw).T, seconds / len(by_snapshot)


def capacity_mw(branches: Branches, flow_mw: Floats, post_outage_mw: Floats) -> Floats:
    """(branches x snapshots) of the capacity that those flows need."""
    return np.maximum(np.abs(flow_mw), post_outage_mw * branches.rating_ratio[:, None])
