"""What each further preset adds to the default run of case_ACTIVSg2000's year."""

import time
from collections.abc import Iterator
from decimal import Decimal

from app.core.allocation.presets import DEFAULT_METHODS, PRESETS
from benchmarks.cases import TOTAL_COST, texas_files
from benchmarks.figures import Figure, require_agreement, timed
from benchmarks.service import Document, Service, serving

_TRACING = "average_participation"


def measure() -> Iterator[Figure]:
    """Every run is on a new copy of the network, so that it reuses nothing. Both sides pay."""
    with serving(workers=2) as service:
        fresh_run(service, [])
        _, default_s = fresh_run(service, [])
        yield Figure("The default run", default_s, "s")
        for name in [name for name in PRESETS if name not in DEFAULT_METHODS]:
            run, seconds = fresh_run(service, [name])
            most = 5 if name == _TRACING else 20
            yield Figure(f"With {name}, against that", seconds / default_s, "x", most, at_most=True)
            charged = sum(
                v for (method, _), v in service.charges(run["id"]).items() if method == name
            )
            require_agreement("The charges and the revenue", abs(charged - TOTAL_COST), 0.005)
            if name == _TRACING:
                _, lines_s = timed(lambda: _derive_lines(service, run["id"]))  # noqa: B023
                label = "Deriving one load's lines for it, against that"
                yield Figure(label, lines_s / default_s, "x", 1, at_most=True)
        yield Figure("Peak memory of a worker", service.peak_worker_mb(), "MB", 2000, at_most=True)


def fresh_run(service: Service, more: list[str]) -> tuple[Document, float]:
    case, load = texas_files()
    network_id = with_lengths(service, service.add_network(case))
    return service.timed_run(
        scenario_id=service.add_scenario(network_id, load),
        methods=[*DEFAULT_METHODS, *more],
        revenue={"generator_share": 0.5},
    )


def _derive_lines(service: Service, run_id: str) -> None:
    path = f"/v1/runs/{run_id}/charges"
    loads = service.items(path, method=_TRACING, kind="load")
    user = max(loads, key=lambda charge: Decimal(charge["total"]))["user_id"]
    while "lines" not in (charge := service.get(f"{path}/{user}", method=_TRACING)):
        time.sleep(0.05)
    gap = sum(Decimal(line["amount"]) for line in charge["lines"]) - Decimal(charge["usage_charge"])
    require_agreement("The lines and their charge", abs(float(gap)), 0)


def with_lengths(service: Service, network_id: str) -> str:
    """The case has none, so a variant gives each branch 1,000 km for each pu of reactance."""
    branches = service.get(f"/v1/networks/{network_id}")["branches"]
    lengths = [{"id": each["id"], "length_km": 1000 * abs(each["x_pu"])} for each in branches]
    variant = {"change": {"branches": lengths}}
    return service.post(f"/v1/networks/{network_id}/variants", json=variant)["id"]
