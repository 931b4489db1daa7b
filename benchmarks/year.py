"""The default run of case_ACTIVSg2000's 8,784 hours, from POST to `succeeded`."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median

import numpy as np

from benchmarks.cases import texas_files, texas_year
from benchmarks.figures import Figure, require_agreement
from benchmarks.plain import SAMPLE_SIZE, capacity_mw, plain_sweep, texas_lodf
from benchmarks.service import Service, largest_gap, serving

_ROUNDS = 9


@dataclass(frozen=True)
class _Trial:
    seconds: float
    reuse_seconds: float
    peak_mb: float
    stored_mb: float
    charges: dict[tuple[str, str], float]
    plain_seconds: float


def measure() -> Iterator[Figure]:
    """Every trial has a new service, so that no factors and no dispatch are there to reuse."""
    rounds = [(_trial(workers=2), _trial(workers=1)) for _ in range(_ROUNDS)]
    two, one = zip(*rounds, strict=True)
    require_agreement(
        "Charges on one worker and two", largest_gap(one[0].charges, two[0].charges), 1e-6
    )

    two_s, one_s = (median(trial.seconds for trial in trials) for trials in (two, one))
    plain_s = median(trial.plain_seconds for trial in two + one)
    yield Figure("The plain NumPy sweep alone, scaled to the year", plain_s, "s")
    yield Figure(f"The whole run on two workers, median of {_ROUNDS}", two_s, "s")
    yield Figure(f"The whole run on one worker, median of {_ROUNDS}", one_s, "s")
    yield Figure("The run on two workers against the plain sweep", plain_s / two_s, "x", 30, 100)
    gains = [alone.seconds / pair.seconds for pair, alone in rounds]
    yield Figure("Two workers against one, median of the rounds", median(gains), "x", 1.6, 1.9)
    yield Figure("That in the worst round", min(gains))
    yield Figure("That in the best round", max(gains))
    peak_mb = max(trial.peak_mb for trial in two + one)
    yield Figure("Peak memory of a worker", peak_mb, "MB", 2000, at_most=True)
    yield Figure("Stored for the run", two[0].stored_mb, "MB")
    reuse_s = median(trial.reuse_seconds for trial in two)
    yield Figure("A second run with another revenue, on the stored dispatch", reuse_s, "s")


def _trial(workers: int) -> _Trial:
    case, load = texas_files()
    with serving(workers) as service:
        scenario_id = service.add_scenario(service.add_network(case), load)
        before_mb = service.stored_mb()
        run, seconds = service.timed_run(scenario_id=scenario_id)
        stored_mb, peak_mb = service.stored_mb() - before_mb, service.peak_worker_mb()
        again, reuse_s = service.timed_run(scenario_id=scenario_id, revenue={"requirement": 5e8})
        if again["reused_run_id"] != run["id"]:
            raise RuntimeError("The second run did not reuse the first one's dispatch")
        charges, plain_s = service.charges(run["id"]), _plain_year_s(service, run["id"])
    return _Trial(seconds, reuse_s, peak_mb, stored_mb, charges, plain_s)


def _plain_year_s(service: Service, run_id: str) -> float:
    """Timed on the snapshots that bind most branches, whose capacities it must then confirm."""
    study = texas_year()
    ids = study.network.branches.ids
    by_id = {each["branch_id"]: each for each in service.items(f"/v1/runs/{run_id}/branches")}
    binding = np.array([by_id[k]["binding_snapshot"] for k in ids])
    optimal_mw = np.array([by_id[k]["optimal_capacity_mw"] for k in ids])
    sample = [snapshot for snapshot, _ in Counter(binding).most_common(SAMPLE_SIZE)]
    states = [service.get(f"/v1/runs/{run_id}/snapshots/{snapshot}") for snapshot in sample]
    flow_mw = np.array([[state["flow_mw"][k] for state in states] for k in ids])

    post_outage_mw, seconds = plain_sweep(texas_lodf(), flow_mw)
    gap_mw = capacity_mw(study.network.branches, flow_mw, post_outage_mw).max(1) - optimal_mw
    # A binding snapshot may lie up to 0.001 MW under the maximum that it ties with.
    require_agreement("Optimal capacities", -gap_mw[np.isin(binding, sample)].min(), 1.001e-3)
    require_agreement("Optimal capacities", gap_mw.max(), 1e-6)
    return seconds * study.profile.count
