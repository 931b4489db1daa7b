"""Variants and comparisons over HTTP."""

from decimal import Decimal

import pytest

from tests.support.service import total
from tests.support.studies import grid, reference


def variant(api, network_id, **body):
    return api.post(f"/networks/{network_id}/variants", body)


def compared(api, base, change, **terms):
    inputs = {
        "network_id": variant(api, base["network_id"], **change)["id"],
        "scenario_id": base["scenario_id"],
    }
    later = api.run(inputs, methods=base["methods"], dispatch=base["dispatch"])
    return api.post("/comparisons", {"base_run_id": base["id"], "run_id": later["id"], **terms})


@pytest.fixture(scope="module")
def base(api):
    methods = ["postage_stamp", "zcf_optimal", "average_participation"]
    return api.run_case(reference("rts24-year-scopf"), revenue={}, methods=methods)


def second_line():
    return {
        "add": {
            "branches": [reference("rts24-year-scopf")["network"]["branches"][12] | {"id": "new"}]
        }
    }


def test_a_second_line_from_bus_8_to_bus_9(api, base):
    comparison = compared(api, base, second_line())
    assert (comparison["asset_cost_change"], comparison["dispatch_cost_change"]) == (
        "430000.00",
        "-168455.59",
    )
    assert comparison["long_run_incremental_cost"] == "261544.41"
    users = comparison["users"]

    def of_loads(field):
        return {
            u["user_id"]: round(float(u[field]))
            for u in users
            if u["kind"] == "load" and float(u[field])
        }

    assert of_loads("benefit") == {"D7": 1_452_432, "D8": 2_005_936}
    usage = {
        "D8": 193_656,
        "D7": 141_561,
        "D10": 35_798,
        "D6": 20_210,
        "D5": 7894,
        "D1": 4525,
        "D2": 3646,
    }
    assert of_loads("new_usage_charge") == usage
    assert total(users, "expansion_charge") == 430_000
    for user in users:
        share = (user["use_share"] + user["benefit_share"]) / 2
        assert float(user["expansion_charge"]) == pytest.approx(430_000 * share, abs=0.01)
    for method in base["methods"]:
        assert sum(Decimal(user["charge_changes"][method]) for user in users) == 430_000
    [new] = [branch for branch in comparison["branches"] if branch["present_in"] == "later"]
    assert (new["branch_id"], new["base_optimal_capacity_mw"]) == ("new", None)
    assert api.get(f"/comparisons/{comparison['id']}") == comparison


def test_the_use_of_a_new_line_is_what_the_users_own_lines_say(api, base):
    comparison = compared(
        api, base, second_line(), usage_method="average_participation", usage_weight=1
    )
    [user] = [each for each in comparison["users"] if each["user_id"] == "D8"]
    explained = api.get(f"/runs/{comparison['run_id']}/charges/D8", method="average_participation")
    [line] = [each for each in explained["lines"] if each["branch_id"] == "new"]
    assert float(user["new_usage_charge"]) == pytest.approx(float(line["amount"]), abs=0.011)


def test_a_new_connection_is_priced_and_users_of_one_run_only_are_marked(api, base):
    spur = {
        "id": "spur",
        "from_bus": "20",
        "to_bus": "plant",
        "x_pu": 0.02,
        "annual_cost": "1000.01",
    }
    add = {
        "buses": [{"id": "plant"}],
        "branches": [spur],
        "loads": [{"id": "Smelter", "bus": "plant", "mw": 50}],
    }
    comparison = compared(api, base, {"add": add, "remove": {"loads": ["D14"]}}, usage_weight=1)
    users = {user["user_id"]: user for user in comparison["users"]}
    assert (users["Smelter"]["present_in"], users["Smelter"]["expansion_charge"]) == (
        "later",
        "1000.01",
    )
    assert (users["D14"]["present_in"], users["D14"]["charges"]) == ("base", {})
    assert (
        users["D14"]["charge_changes"]["zcf_optimal"]
        == f"-{users['D14']['base_charges']['zcf_optimal']}"
    )


def test_if_nobody_benefits_use_alone_counts(api):
    base = api.run(api.inputs(grid([(1, 2, {})], [(1, 99, 10)], [(2, 30), (2, 10)]), [{"id": 1}]))
    line = {"id": "L2", "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "annual_cost": 100}
    comparison = compared(api, base, {"add": {"branches": [line]}})
    assert [user["expansion_charge"] for user in comparison["users"]] == ["0.00", "75.00", "25.00"]
    assert [warning["code"] for warning in comparison["warnings"]] == ["no_benefit"]


def test_runs_that_cannot_be_compared_are_told_why(api, base):
    def refusal(later, **terms):
        return str(
            api.faults("/comparisons", {"base_run_id": base["id"], "run_id": later["id"], **terms})
        )

    def caveat(later):
        reply = api.post("/comparisons", {"base_run_id": base["id"], "run_id": later["id"]})
        assert reply["dispatch_cost_change"] is None
        return str(reply["warnings"])

    same = {"scenario_id": base["scenario_id"]}
    assert "only one run has '1'" in caveat(api.run({"network_id": base["network_id"]}))
    assert "no method in common" in refusal(api.run(same, methods=["modulus"]))
    case = reference("rts24-year-scopf")
    case["scenario"]["snapshots"][2]["load_scale"] = 0.8
    assert "demand differ in '3'" in caveat(api.run_case(case))
    grown = same | {"network_id": variant(api, base["network_id"], **second_line())["id"]}
    assert "Benefit needs prices" in refusal(api.run(grown, dispatch={"mode": "scaled"}))
    assert "charges nothing by use" in refusal(api.run(grown), usage_method="postage_stamp")


def two_voltages():
    network = grid(
        [(1, 2, {"length_km": 10.5, "rating_mw": 50}), (2, 3, {"x_pu": 0.3})],
        [(1, 99, 10)],
        [(3, 30)],
    )
    for bus, kv in zip(network["buses"], (400, 400, 132), strict=True):
        bus["kv"] = kv
    return network


def test_a_variant_changes_only_what_it_names_and_keeps_its_parent(api):
    parent = api.post("/networks", two_voltages())["id"]
    bands = [{"mw": 99, "price": 7}]
    change = {
        "branches": [{"id": "L1", "rating_mw": None, "owner": "A"}],
        "generators": [{"id": "G1", "offer_bands": bands}],
    }
    whole = api.get(f"/networks/{variant(api, parent, change=change)['id']}")
    line, [unit] = whole["branches"][0], whole["generators"]
    assert (line["rating_mw"], line["owner"], line["length_km"], whole["parent_id"]) == (
        None,
        "A",
        10.5,
        parent,
    )
    assert (unit["offer"], unit["offer_bands"]) == (None, bands)
    assert api.get(f"/networks/{parent}")["branches"][0]["rating_mw"] == 50
    api.delete(f"/networks/{parent}", 409)


@pytest.mark.parametrize(
    ("costing", "costs"),
    [
        ({"total_cost": 100, "cost_key": "reactance"}, ["25.00", "75.00"]),
        (
            {"cost_per_km": [{"kv": 400, "cost": "1000"}], "transformer_cost": 7},
            ["10500.00", "7.00"],
        ),
    ],
)
def test_a_variant_can_be_costed(api, costing, costs):
    costed = variant(api, api.post("/networks", two_voltages())["id"], costing=costing)
    assert [
        branch["annual_cost"] for branch in api.get(f"/networks/{costed['id']}")["branches"]
    ] == costs


@pytest.mark.parametrize(
    ("body", "location"),
    [
        ({"remove": {"branches": ["L9"]}}, "remove.branches[L9]"),
        ({"remove": {"buses": [3]}}, "loads[D1].bus"),
        ({"change": {"loads": [{"id": "D9", "mw": 1}]}}, "change.loads[D9]"),
        (
            {"change": {"branches": [{"id": "L1", "rating_mw": -1}]}},
            "change.branches[L1].rating_mw",
        ),
        ({"add": {"loads": [{"id": "D1", "bus": 1, "mw": 1}]}}, "loads[D1].id"),
        ({"costing": {"cost_per_km": [{"kv": 400, "cost": 1}]}}, "branches[L2]"),
        ({"costing": {"total_cost": 1, "transformer_cost": 1}}, "costing"),
    ],
)
def test_a_faulty_variant_is_refused_by_element(api, body, location):
    assert location in api.faults(
        f"/networks/{api.post('/networks', two_voltages())['id']}/variants", body
    )
