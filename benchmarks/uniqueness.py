"""A week of case1354pegase, where every offer is equal, solved in different ways."""

import random
from collections.abc import Iterator

from benchmarks.cases import load_shape, matpower_file, network_body
from benchmarks.figures import Figure
from benchmarks.service import largest_gap, serving

_HOURS = 168


def measure() -> Iterator[Figure]:
    expected = _charges(workers=1)
    for label, found in (
        ("two workers, chunks of 24", _charges(workers=2, chunk_size=24)),
        ("chunks of 7, shuffled, turned", _charges(2, shuffled=True, chunk_size=7)),
    ):
        gap = largest_gap(expected, found)
        yield Figure(f"Largest change over revenue: {label}", gap, "", 1e-6, at_most=True)


def _charges(workers: int, shuffled: bool = False, **settings: int) -> dict[tuple[str, str], float]:
    network = network_body(matpower_file("case1354pegase")).model_dump(mode="json")
    snapshots = [{"id": str(n), "load_scale": s} for n, s in enumerate(load_shape(_HOURS).tolist())]
    if shuffled:
        rng = random.Random(0)
        for branch in rng.sample(network["branches"], len(network["branches"]) // 2):
            branch["from_bus"], branch["to_bus"] = branch["to_bus"], branch["from_bus"]
            branch["shift_deg"] = -branch["shift_deg"]
        for rows in (snapshots, *(each for each in network.values() if isinstance(each, list))):
            rng.shuffle(rows)
    with serving(workers, **settings) as service:
        network_id = service.post("/v1/networks", json=network)["id"]
        body = {"network_id": network_id, "snapshots": snapshots}
        scenario_id = service.post("/v1/scenarios", json=body)["id"]
        run, _ = service.timed_run(scenario_id=scenario_id, revenue={"generator_share": 0.5})
        return service.charges(run["id"])
