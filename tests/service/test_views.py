"""A run seen from one branch, by who supplies whom, and at its prices; over HTTP."""

from decimal import Decimal

import pytest

from app.api import examples
from tests.support.service import codes, total
from tests.support.studies import grid, reference


@pytest.fixture(scope="module")
def fork(api):
    """G1 sends 100 MW from 1 to 2 over two lines, where G2 joins; a spur leads on to 3."""
    line = {"rating_mw": 100, "annual_cost": 1000}
    network = grid(
        [(1, 2, line), (1, 2, line), (2, 3, line)],
        [(1, 300, 10), (2, 300, 50)],
        [(2, 120), (3, 40)],
    )
    for bus, zone in zip(network["buses"], ["West", "East", "East"], strict=True):
        bus["zone"] = zone
    snapshots = [{"id": "peak", "hours": 760}, {"id": "night", "hours": 8000, "load_scale": 0.5}]
    inputs = api.inputs(network, snapshots)
    return api.run(inputs, methods=["postage_stamp", "zcf_used"], revenue={"generator_share": 0.25})


def test_who_pays_for_a_branch(api, fork):
    found = api.get(f"/runs/{fork['id']}/branch-payers", branch_id="L3", method="zcf_used")
    rows = [(e["user_id"], e["usage_amount"], e["residual_amount"]) for e in found["items"]]
    assert rows == [
        ("D2", "300.00", "112.50"),
        ("D1", "0.00", "337.50"),
        ("G1", "62.50", "93.75"),
        ("G2", "37.50", "56.25"),
    ]
    assert total(found["items"]) == Decimal(found["annual_cost"]) == 1000


def test_without_a_residual_the_rest_of_a_branch_is_unrecovered(api, fork):
    inputs = {name: fork[name] for name in ("network_id", "scenario_id")}
    run = api.run(inputs, methods=["zcf_used"], revenue={"residual": "none"})
    found = api.get(f"/runs/{run['id']}/branch-payers", branch_id="L3")
    assert (total(found["items"]), found["unrecovered"]) == (400, "600.00")
    [summary] = api.get(f"/runs/{run['id']}/summary")["methods"]
    assert summary["generation_usage_share"] is None
    assert summary["demand_usage_share"] == pytest.approx(1400 / 3000)


def test_a_branchs_year_ends_in_its_optimal_capacity(api, rts):
    path = f"/runs/{rts['id']}"
    for branch in api.items(f"{path}/branches")[::6]:
        query = {"branch_id": branch["branch_id"]}
        year = {
            each["snapshot"]: each for each in api.items(f"{path}/branch-needs", limit=5, **query)
        }
        needs = [each["needed_capacity_mw"] for each in year.values()]
        assert (len(year), max(needs)) == (8, pytest.approx(branch["optimal_capacity_mw"]))
        binding = year[branch["binding_snapshot"]]
        assert binding["flow_mw"] == pytest.approx(branch["flow_mw"])
        states = api.items(f"{path}/branch-needs", snapshot=binding["snapshot"], **query)
        assert states[0]["outage"] == binding["outage"] == branch["binding_outage"]
        assert states[0]["flow_mw"] == pytest.approx(binding["outage_flow_mw"])
        assert [s["flow_mw"] for s in states if not s["outage"]] == pytest.approx(
            [branch["flow_mw"]]
        )


def test_commons_mix_what_tracing_keeps_apart(api):
    """Buses 3 and 4 are one common, though most of G2's power arrives at bus 4."""
    rows = [(1, 3, {}), (2, 3, {"x_pu": 0.5}), (2, 4, {}), (3, 4, {})]
    network = grid(rows, [(1, 100, 1), (2, 60, 2)], [(3, 60), (4, 100)])
    path = f"/runs/{api.run(api.inputs(network), dispatch={'mode': 'scaled'})['id']}/supply"
    found = api.get(path, usage="commons")
    assert [each["mw"] for each in found["items"]] == pytest.approx([37.5, 62.5, 22.5, 37.5])
    assert [(each["buses"], each["generators"]) for each in found["commons"]] == [
        (["1"], ["G1"]),
        (["2"], ["G2"]),
        (["3", "4"], ["G1", "G2"]),
    ]
    traced = api.items(path, user_id="D2", limit=1)
    assert [each["generator_id"] for each in traced] == ["G1", "G2"]
    assert traced[1]["mw"] > 50


def test_the_contracts_of_the_expansion_paper(api):
    case, whole = reference("ac/contracts-9bus"), reference("ac/expansion-9bus-ac")
    runs = {"alone": api.run_case(case)["id"], "whole": api.run_case(whole)["id"]}
    found = {
        name: api.post(f"/runs/{run}/contract-charges", {"contracts": case["contracts"]}, 200)
        for name, run in runs.items()
    }
    assert codes(found["whole"]) == []
    by_id = {each["id"]: each for each in found["whole"]["contracts"]}
    for expected in case["expect"]:
        if expected["run"] == "alone":
            lines = api.get(f"/runs/{runs['alone']}/charges/{expected['user']}")["lines"]
            pairs = [(lines, expected["values"])]
        else:
            contract, pairs = by_id[expected["transaction"]], []
            for role, side in (("seller", "generation"), ("buyer", "demand")):
                lines = [line for line in contract["lines"] if line["side"] == side]
                assert total(lines) == Decimal(contract[f"{role}_charge"])
                pairs.append((lines, expected["values"][role]))
        for lines, right in pairs:
            amounts = {line["branch_id"]: float(line["amount"]) for line in lines}
            own = {branch: amounts.get(branch, 0) for branch in right}
            assert own == pytest.approx(right, abs=expected["tolerance"])
    d5 = api.get(f"/runs/{runs['alone']}/charges/D5")
    assert found["alone"]["contracts"][0]["buyer_charge"] == d5["usage_charge"]


@pytest.mark.parametrize(
    ("change", "method", "words"),
    [
        ({"seller": "G9"}, "zcf_used", "no user 'G9'"),
        ({"seller": "D1", "buyer": "G1"}, "zcf_used", "'D1' is a load that never injects"),
        ({"id": "A"}, "zcf_used", "repeated"),
        ({}, "postage_stamp", "nothing by use"),
        ({}, None, "Name a method"),
    ],
)
def test_a_contract_that_has_no_meaning_is_named(api, fork, change, method, words):
    contract = {"id": "A", "seller": "G1", "buyer": "D1", "mw": 5}
    body = {"method": method, "contracts": [contract, contract | {"id": "B"} | change]}
    assert words in str(api.faults(f"/runs/{fork['id']}/contract-charges", body))


def test_what_a_run_lacks_is_named(api, fork):
    for route in ("branch-payers", "branch-needs"):
        query = {"branch_id": "L9", "method": "zcf_used"}
        assert "no branch 'L9'" in str(api.get(f"/runs/{fork['id']}/{route}", 422, **query))
    assert "no snapshot 'noon'" in str(api.get(f"/runs/{fork['id']}/supply", 422, snapshot="noon"))


def test_a_zones_prices_are_weighted_by_its_energy(api, fork):
    """East's price is 50 at the peak and 10 at night, and G2 runs only at the peak."""
    zones = {e["zone"]: e for e in api.items(f"/runs/{fork['id']}/zones", method="zcf_used")}
    prices = [
        zones[z][f"{side}_price"] for z in ("West", "East") for side in ("generation", "demand")
    ]
    mean = (50 * 160 * 760 + 10 * 80 * 8000) / (160 * 760 + 80 * 8000)
    assert prices == [pytest.approx(10), None, pytest.approx(50), pytest.approx(mean)]


def test_a_comparison_has_each_users_energy_price_and_surplus(api, fork):
    line = {"id": "L4", "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mw": 100}
    variant = api.post(f"/networks/{fork['network_id']}/variants", {"add": {"branches": [line]}})
    later = api.run({"network_id": variant["id"], "scenario_id": fork["scenario_id"]})
    body = {"base_run_id": fork["id"], "run_id": later["id"]}
    users = {each["user_id"]: each for each in api.post("/comparisons", body)["users"]}
    names = "energy_mwh", "mean_price", "surplus"
    mwh, paid = 40 * 760 + 20 * 8000, 50 * 40 * 760 + 10 * 20 * 8000
    before, after = ([float(users["D2"][p + name]) for name in names] for p in ("base_", ""))
    assert before == pytest.approx([mwh, paid / mwh, -paid])
    assert after == pytest.approx([mwh, 10, -10 * mwh])
    assert float(users["D2"]["benefit"]) == after[2] - before[2]
    assert [users["G2"][name] for name in names] == [0, None, "0.00"]
    assert users["G2"]["base_energy_mwh"] == pytest.approx(60 * 760)


def test_peak_windows_and_icrps_choices_are_checked_and_shown(api):
    snapshots = [{"id": "a", "time": "2027-01-05T17:00Z", "hours": 8760}]
    inputs, window = api.inputs(examples.NETWORK, snapshots), {"peak_months": [6, 7]}
    triad = {"name": "triad", "preset": "icrp", "demand_basis": "coincident_peaks"}
    body = inputs | {"custom_methods": [triad], "revenue": window}
    assert api.faults("/runs", body) == {"revenue.peak_months": "No snapshot lies in these months"}
    assert "revenue.time_zone" in api.faults("/runs", inputs | {"revenue": {"time_zone": "Mars"}})
    run = api.run(inputs, methods=["icrp"], revenue=window)
    assert {"icrp_dispatch", "peak_window_unused"} <= set(codes(run))
    assert run["revenue"]["peak_months"] == [6, 7]

    run = api.run(inputs, custom_methods=[triad | {"dispatch": "scaled"}])
    manifest = api.get(f"/runs/{run['id']}/manifest")
    assert "icrp_dispatch" not in codes(run)
    assert manifest["methods"][0]["dispatch"] == "scaled"
    assert "time_zone" not in manifest["options"]["revenue"]
    [charge] = api.get(f"/runs/{run['id']}/charges/Town")["transport"]
    assert charge["mw"] == 300


def test_with_its_idle_line_loads_pay_the_98_29_percent_of_mayadeo_and_dharme(api):
    case = reference("tracing-30bus-taps")
    summary = api.get(f"/runs/{api.run_case(case)['id']}/summary")
    traced = summary["methods"][0]["demand_usage_share"]
    idle = case["network"]["branches"][12]["annual_cost"] / float(summary["revenue"])
    assert (traced, traced + idle) == pytest.approx((0.9576, 0.9829), abs=5e-5)


def test_under_an_ac_method_a_branchs_payers_are_the_users_lines(api):
    case = reference("ac-case9")
    custom = [{"name": "mean", "preset": "mva_km", "snapshot": "weighted_average"}]
    run = api.run_case(case, methods=["mva_km", "ac_tracing"], custom_methods=custom)
    path, load = f"/runs/{run['id']}", case["network"]["loads"][0]["id"]
    for method in run["methods"]:
        line = api.get(f"{path}/charges/{load}", method=method)["lines"][0]
        payers = api.items(f"{path}/branch-payers", branch_id=line["branch_id"], method=method)
        [own] = [each["usage_amount"] for each in payers if each["user_id"] == load]
        assert float(own) == pytest.approx(float(line["amount"]), abs=0.011)
