"""A wheeling quote of ten transactions on case_ACTIVSg2000, through the API."""

from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks.cases import texas_files, texas_year
from benchmarks.figures import Figure, require_agreement, timed
from benchmarks.methods import with_lengths
from benchmarks.plain import SAMPLE_SIZE, plain_sweep, texas_lodf
from benchmarks.service import Document, Service, serving

_ROUNDS = 9


def measure() -> Iterator[Figure]:
    """Each quote has other buses. The plain sweep is of the snapshot that they are priced on."""
    branches = texas_year().network.branches
    case, load = texas_files()
    with serving(workers=2) as service:
        network_id = with_lengths(service, service.add_network(case))
        run, _ = service.timed_run(scenario_id=service.add_scenario(network_id, load))
        (quote, first_s), *later = (_quote(service, run["id"], seed) for seed in range(_ROUNDS + 1))
        state = service.get(f"/v1/runs/{run['id']}/snapshots/{quote['snapshot']}")
        lines = list(service.items(f"/v1/wheeling-quotes/{quote['id']}/lines"))

    flow_mw, lodf = np.array([state["flow_mw"][k] for k in branches.ids]), texas_lodf()
    _, sweep_s = plain_sweep(lodf, np.tile(flow_mw[:, None], SAMPLE_SIZE))
    for deal in quote["transactions"]:
        step = {
            each["branch_id"]: each["step_mw"]
            for each in lines
            if each["transaction_id"] == deal["id"]
        }
        step_mw = np.array([step.get(k, 0) for k in branches.ids])
        fullest_mw = flow_mw + step_mw * deal["max_mw"] / deal["mw"]
        post_mw = plain_sweep(lodf, fullest_mw[:, None])[0][:, 0]
        excess_mw = np.maximum(
            post_mw - branches.emergency_rating_mw, abs(fullest_mw) - branches.rating_mw
        )
        require_agreement("The fullest branch and its limit", abs(excess_mw.max()), 1e-4)

    quote_s = median(seconds for _, seconds in later)
    yield Figure("The plain NumPy sweep of one snapshot", 1000 * sweep_s, "ms")
    yield Figure("The first quote", 1000 * first_s, "ms")
    yield Figure(f"A later one, median of {_ROUNDS}", 1000 * quote_s, "ms")
    yield Figure("That against the sweep", quote_s / sweep_s, "x", 3, at_most=True)


def _quote(service: Service, run_id: str, seed: int) -> tuple[Document, float]:
    ends = np.random.default_rng(seed).choice(
        texas_year().network.buses.ids, (10, 2), replace=False
    )
    deals = [
        {"id": n, "from_bus": a, "to_bus": b, "mw": 50} for n, (a, b) in enumerate(ends.tolist())
    ]
    return timed(
        lambda: service.post("/v1/wheeling-quotes", json={"run_id": run_id, "transactions": deals})
    )
