"""Views of the year of case_ACTIVSg2000, through the API, against its default run."""

from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.cases import texas_files, texas_year
from benchmarks.figures import Figure, timed
from benchmarks.service import serving


def measure() -> Iterator[Figure]:
    """Each is the first request of its kind."""
    (case, load), network = texas_files(), texas_year().network
    pairs = zip(network.generators.ids[:100], network.loads.ids, strict=False)
    contracts = [{"id": g, "seller": g, "buyer": d, "mw": 10} for g, d in pairs]
    buses, method = network.buses.ids[::65], {"method": "zcf_optimal"}
    deals = [{"id": bus, "from_bus": bus, "to_bus": buses[0], "mw": 100} for bus in buses[1:11]]
    with serving(workers=2) as service:
        scenario_id = service.add_scenario(service.add_network(case), load)
        run, run_s = service.timed_run(scenario_id=scenario_id)
        path, branch = f"/v1/runs/{run['id']}", {"branch_id": network.branches.ids[1000]}
        quote = {"run_id": run["id"], "method": "sric", "transactions": deals}
        views: dict[str, Callable[[], object]] = {
            "A branch's payers": partial(service.get, f"{path}/branch-payers", **branch, **method),
            "Its needs": partial(service.get, f"{path}/branch-needs", **branch, limit=10_000),
            "Who supplies whom": partial(service.get, f"{path}/supply", limit=10_000),
            "100 contracts": partial(
                service.post, f"{path}/contract-charges", json=method | {"contracts": contracts}
            ),
            "Zones with their prices": partial(service.get, f"{path}/zones", **method),
            "Wheeling rates among 31 buses": partial(
                service.get, f"{path}/wheeling-rates", bus_id=buses, rate_basis="branch"
            ),
            "A quote of ten under sric": partial(service.post, "/v1/wheeling-quotes", json=quote),
        }
        taken_s = {name: timed(view)[1] for name, view in views.items()}
    yield Figure("The default run", run_s, "s")
    for name, seconds in taken_s.items():
        yield Figure(f"{name}, against it", seconds / run_s, "x", 1, at_most=True)
