"""Three large networks through the API on two workers, with the 2,000-bus year's load shape."""

from collections.abc import Iterator

from benchmarks.cases import TOTAL_COST, matpower_file, shape_file
from benchmarks.figures import Figure, require_agreement
from benchmarks.service import serving

_CASES = [
    ("case_ACTIVSg10k", 8784, 4000),
    ("case9241pegase", 168, None),
    ("case_ACTIVSg25k", 24, 6000),
]
"""The case, its hours, and the MB that no worker may pass."""


def measure() -> Iterator[Figure]:
    for name, hours, most_mb in _CASES:
        load = shape_file(None if hours == 8784 else hours)
        with serving(workers=2) as service:
            network_id = service.add_network(matpower_file(name))
            scenario_id = service.add_scenario(network_id, load, load_unit="fraction")
            before_mb = service.stored_mb()
            run, seconds = service.timed_run(scenario_id=scenario_id)
            peak_mb, stored_mb = service.peak_worker_mb(), service.stored_mb() - before_mb
            serial_s, factors_s = service.task_s("plan", "join", "bill"), service.task_s("prepare")
            path = f"/v1/runs/{run['id']}"
            charges = service.items(f"{path}/charges", method="zcf_optimal")
            paid = sum(float(charge["total"]) for charge in charges)
            overloads = sum(1 for _ in service.items(f"{path}/overloads"))
        require_agreement("The charges and the revenue", abs(paid - TOTAL_COST), 0.005)
        yield Figure(f"{name}, {hours:,} hours", seconds, "s")
        yield Figure(f"{name}: planning, joining and billing", serial_s, "s")
        yield Figure(f"{name}: one worker's outage factors", factors_s, "s")
        yield Figure(f"{name}: peak memory of a worker", peak_mb, "MB", most_mb, at_most=True)
        yield Figure(f"{name}: stored for the run", stored_mb, "MB")
        yield Figure(f"{name}: branches that cannot be made secure", overloads, "")
