"""Costs from a register, each side's own rule and zones, and comparisons of any two runs."""

import json
from copy import deepcopy
from decimal import Decimal

import pytest

import gridtoll
from app.api import examples
from app.core.tariff.causes import CAUSES
from tests.support.service import codes, total
from tests.support.studies import ROOT
from tests.support.tariffs import FORECAST_MW, METHOD, hourly, period, radial

pytestmark = pytest.mark.filterwarnings("ignore::gridtoll.GridtollWarning")


@pytest.mark.parametrize(
    ("terms", "costs"),
    [
        ({"rule": "annuity", "rate": 0.1}, [576.19 + 20, 162.75 + 20, 0]),
        ({"rule": "annuity", "rate": 0}, [520, 120, 0]),
        ({"rule": "building_blocks", "rate": 0.1}, [20, 100 + 60 + 20, 0]),
        ({"rule": "fixed_charge", "rate": 0.1}, [120, 120, 0]),
    ],
)
def test_annual_costs_from_a_register(terms, costs):
    entries = {"L1": (2020, 2), "L2": (2023, None), "L3": (2028, None)}
    register = [
        {"id": name, "capital_cost": 1000, "commissioned": year, "life_years": life}
        for name, (year, life) in entries.items()
    ]
    capital = terms | {"life_years": 10, "upkeep_rate": 0.02, "year": 2027}
    with pytest.warns(gridtoll.GridtollWarning, match="after 2027.*'L3'"):
        network = gridtoll.read_network(examples.NETWORK).variant(
            change={"branches": register}, costing={"capital": capital}
        )
    assert network.branches.annual_cost.tolist() == pytest.approx(costs)


def test_a_register_beside_the_tables(api):
    names = "buses", "branches", "generators", "loads"
    files = [("files", (f"{n}.csv", (ROOT / f"docs/example/{n}.csv").read_bytes())) for n in names]
    files.append(
        ("files", ("register.csv", "id,Capex (million EUR),Life (years)\nL1,8,40\nL2,3,\n"))
    )

    def form(**more):
        return {"costing": json.dumps({"capital": {"rule": "annuity", "rate": 0, **more}})}

    assert "life_years" in api.faults("/networks/import", files=files, data=form())["branches[L2]"]
    network = api.post("/networks/import", files=files, data=form(life_years=30))
    assert network["total_annual_cost"] == "4800000.00"
    assert "no_capital_cost" in codes(network)


@pytest.fixture(scope="module")
def years(api):
    """The second has more demand, a further line, and a demand zone of its own for Hills."""
    later = deepcopy(examples.NETWORK)
    later["loads"][0] |= {"mw": 100, "contracted_mw": 150}
    later["buses"][1]["demand_zone"] = "Upland"
    later["branches"] += examples.VARIANT["add"]["branches"]
    rules = {
        "generator_share": 0.25,
        "generation_residual": "energy",
        "demand_residual": "capacity",
    }
    return [
        api.run(
            api.inputs(
                network, [s | {"id": f"{s['id']} {year}"} for s in examples.SCENARIO["snapshots"]]
            ),
            methods=["postage_stamp", "zcf_optimal", "icrp", "kirschen"],
            revenue=revenue,
        )
        for year, network, revenue in (
            (1, examples.NETWORK, {"generator_share": 0.25}),
            (2, later, rules),
        )
    ]


def test_each_side_has_its_own_rule_zones_and_quantities(api, years):
    plain, path = (f"/runs/{run['id']}" for run in years)
    assert "demand_residual" not in api.get(f"{plain}/manifest")["options"]["revenue"]
    gas, wind, mill, town = api.items(f"{path}/charges", method="postage_stamp")
    assert (mill["peak_mw"], mill["capacity_mw"], mill["energy_mwh"]) == (100, 150, 586_000)
    assert mill["rate_per_capacity_mw"] == town["rate_per_capacity_mw"] == 7500
    assert gas["rate_per_mwh"] == pytest.approx(wind["rate_per_mwh"])
    zones = {each["zone"]: each for each in api.items(f"{path}/zones", method="postage_stamp")}
    assert (zones["Upland"]["demand_capacity_mw"], zones["North"]["demand_mw"]) == (150, 0)
    assert api.get(f"{path}/summary")["methods"][0]["demand_per_capacity_mw"]["mean"] == 7500
    body = {"scenario_id": years[1]["scenario_id"], "revenue": {"demand_residual": "ramsey"}}
    assert [*api.faults("/runs", body)] == ["revenue.demand_residual"]
    body["revenue"] = {"generator_share": 0.25, "generation_residual": "none"}
    unpaid = api.get(f"/runs/{api.run(body, methods=['postage_stamp'])['id']}/summary")
    assert unpaid["methods"][0]["unrecovered"] == "1125000.00"


def test_this_year_against_last(api, years):
    reply = api.post("/comparisons", {"base_run_id": years[0]["id"], "run_id": years[1]["id"]})
    assert "snapshots_differ" in codes(reply)
    assert (reply["revenue_change"], reply["revenue_change_percent"]) == ("1500000.00", 50)
    assert (reply["long_run_incremental_cost"], reply["users"][0]["expansion_charge"]) == (
        None,
    ) * 2
    for rows in (reply["parties"], reply["zones"]):
        assert total(rows, "change") == 4 * 1_500_000
    path = f"/comparisons/{reply['id']}"
    for method, change in reply["users"][3]["charge_changes"].items():
        why = api.get(f"{path}/users/Town", method=method)
        assert sum(Decimal(why[cause]) for cause in CAUSES) == Decimal(change)
        assert bool(Decimal(why["new_assets"])) == (method in ("zcf_optimal", "kirschen"))
        assert abs(total(why["lines"], "change") - sum(Decimal(why[c]) for c in CAUSES[2:])) < 0.04
    api.get(f"{path}/users/Nobody", 404, method="icrp")
    api.get(f"{path}/users/Town", 422)
    assert "City Power" in api.http.get(f"/v1{path}/report").text


def test_two_methods_within_one_run(api, years):
    run, methods = years[0], {"base_method": "postage_stamp", "method": "zcf_optimal"}
    reply = api.post("/comparisons", {"base_run_id": run["id"], "run_id": run["id"], **methods})
    totals = api.totals(run)
    why = api.get(f"/comparisons/{reply['id']}/users/Mill")
    assert Decimal(why["change"]) == totals["zcf_optimal", "Mill"] - totals["postage_stamp", "Mill"]
    assert reply["users"][2]["charge_changes"] == {"zcf_optimal": why["change"]}
    assert (why["asset_costs"], why["residual_share"]) == ("0.00", "0.00")
    assert api.http.get(f"/v1/comparisons/{reply['id']}/report").is_success


def test_connection_rates_need_a_user_and_a_method_that_has_them(api, years):
    path = f"/runs/{years[0]['id']}/connection-rates"
    assert len(api.items(path, like="Wind", method="zcf_optimal", limit=2)) == 3
    for like, method, at in (
        ("X", "icrp", "like"),
        *(("Wind", m, "method") for m in ("kirschen", "postage_stamp")),
    ):
        assert api.get(path, 422, like=like, method=method)["errors"][0]["location"] == at


def test_the_package_bills_a_year_and_trues_it_up(tmp_path):
    result = gridtoll.run(gridtoll.read_network(radial("R")), custom_methods=[METHOD])
    tariff = gridtoll.tariff(result, **period(2027, 2), demand={"floor": 0})
    assert (tariff.rates.rate.tolist(), tariff.residual_rates.rate[0]) == ([8, 0], 4.5)
    assert tariff.bill("2027-01").query("party == 'A1'").amount.sum() == 625_000
    (file := tmp_path / "meters.csv").write_text(
        hourly("2027-01-01", 1416, FORECAST_MW | {"A1": 90})
    )
    tariff.add_readings(file)
    assert tariff.bill("2027-02").number.unique().tolist() == [4, 5, 6]
    assert tariff.reconciliation.under_recovery.tolist() == [0, 125_000]
    later = gridtoll.tariff(result, **period(2028), previous=tariff, true_up={"tariff": tariff})
    assert later.summary.expected_revenue == later.charges.expected.sum() == 3_125_000
    assert gridtoll.compare(result, result).explain("A1").change == 0
