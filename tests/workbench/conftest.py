"""A small study in which every name is markup."""

from types import SimpleNamespace

import pytest

from tests.support.workbench import marked


@pytest.fixture(scope="session")
def study(api):
    buses = [marked(name) for name in ("Coast", "Moor", "City")]
    network = {
        "name": marked("Grid"),
        "currency": marked("EUR"),
        "buses": [{"id": bus, "name": f"{bus}!", "zone": marked("Zone")} for bus in buses],
        "branches": [
            {"id": marked(f"L{n}"), "from_bus": buses[n], "to_bus": buses[n - 1], "x_pu": 0.1}
            | {"rating_mw": 400, "length_km": 50, "annual_cost": 1000, "owner": marked("Owner")}
            for n in range(3)
        ],
        "generators": [{"id": marked("Wind"), "bus": buses[0], "max_mw": 600, "offer": 5}],
        "loads": [
            {"id": marked("Town"), "bus": buses[2], "mw": 200, "party": marked("Power")},
            {"id": "..", "bus": buses[1], "mw": 50, "party": "=Rival"},
        ],
    }
    snapshots = [{"id": marked(f"Hour{n}"), "hours": 4380, "load_scale": n} for n in (0.5, 1)]
    inputs = api.inputs(network, snapshots)
    options = {
        "name": marked("Run"),
        "methods": ["postage_stamp", "zcf_optimal", "icrp"],
        "custom_methods": [{"name": marked("Own"), "preset": "average_participation"}],
        "losses": None,
    }
    run = api.run(inputs, **options)
    later = api.run(inputs, **options, revenue={"requirement": 4000, "generator_share": 0.25})
    api.publish(run, marked("Own"))
    period = {"valid_from": "2027-01-01", "valid_to": "2027-12-31"}
    wanted = {"name": marked("Tariff"), "run_ids": [run["id"]], "method": "zcf_optimal", **period}
    tariff = f"/tariffs/{api.post('/tariffs', wanted)['id']}"
    api.post(f"{tariff}/publish", {})
    api.post(f"{tariff}/billing-runs", {"month": "2027-01"})
    comparison = api.post("/comparisons", {"base_run_id": run["id"], "run_id": later["id"]})
    deal = {"id": marked("Deal"), "from_bus": buses[0], "to_zone": marked("Zone"), "mw": 900}
    quote = api.post("/wheeling-quotes", {"run_id": run["id"], "transactions": [deal]})

    grid, result = f"/grids/{inputs['network_id']}", f"/runs/{run['id']}"
    tabs = "", "/methods?by=user", "/winners?by=zone", "/branches", "/zones", "/publish"
    return SimpleNamespace(
        run=run,
        network=network,
        participant=api.holding("participant", marked("Power"), network_id=inputs["network_id"]),
        reading=[
            *("/", "/grids", grid, "/comparisons", "/tariffs", tariff, "/quotes"),
            *(result + tab for tab in tabs),
            *(f"/comparisons/{comparison['id']}", f"/quotes/{quote['id']}"),
        ],
        writing=[
            *("/grids/new", f"{grid}/years/new", "/runs/new", f"/runs/new?like={later['id']}"),
            *(f"/{each}/new?run={run['id']}" for each in ("tariffs", "quotes")),
        ],
    )
