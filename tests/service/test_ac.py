"""AC results, quotes and refusals through HTTP, beyond the reference cases."""

import pytest

import gridtoll
from app.services.runs import ac_checks
from tests.support.service import total
from tests.support.studies import MATPOWER, reference

KINDS = [f"flow_{of}_per_{per}" for of in ("mw", "mvar") for per in ("mw", "mvar")]
DEALS = [
    {"id": "T1", "from_bus": "1", "to_bus": "5", "mw": 45},
    {"id": "T2", "from_bus": "3", "to_bus": "7", "mw": 50},
]


@pytest.fixture(scope="module")
def nine(api):
    return api.run_case(reference("ac-case9"), custom_methods=[], methods=["mva_km"])


def test_the_expansion_papers_prices_benefits_and_shares(api):
    case = reference("ac/expansion-9bus-ac")
    runs = {"before": (before := api.run_case(case))}
    variant = api.post(f"/networks/{before['network_id']}/variants", case["variant"])
    inputs = {"network_id": variant["id"], "scenario_id": before["scenario_id"]}
    runs["after"] = api.run(inputs, **case["run"])
    for expected in case["expect"]:
        kind, _, field = expected["what"].partition(".")
        if kind == "snapshot":
            found = api.get(f"/runs/{runs[expected['run']]['id']}/snapshots/peak")[field]
        else:
            body = {"base_run_id": before["id"], "run_id": runs["after"]["id"]}
            reply = api.post(
                "/comparisons", body | {"usage_weight": expected.get("usage_weight", 0.5)}
            )
            # The new line costs 100, so a charge is a percentage.
            field, scale = kind.replace("percent", "share"), 100
            field, scale = ("expansion_charge", 1) if "expansion" in kind else (field, scale)
            found = {user["user_id"]: scale * float(user[field]) for user in reply["users"]}
        assert found == pytest.approx(expected["values"], abs=expected["tolerance"]), expected

    request = {"run_id": before["id"], "transactions": DEALS[:1], "method": "srmc"}
    price = api.get(f"/runs/{before['id']}/snapshots/peak")["price"]
    charge = float(api.post("/wheeling-quotes", request)["total_charge"])
    assert charge == pytest.approx(45 * 8760 * (price["5"] - price["1"]), abs=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_sensitivity_indices_are_those_of_finite_differences(api, nine, kind):
    page = api.get(f"/runs/{nine['id']}/factors", kind=kind)
    right = reference("ac-case9")["for_unit_tests"][kind]
    assert [row["branch_id"] for row in page["items"]] == list(right)
    for row in page["items"]:
        found = dict(zip(page["columns"], row["values"], strict=True))
        assert found == pytest.approx(right[row["branch_id"]], abs=1e-5)


def test_a_participant_sees_mvar_only_where_it_sees_mw(api):
    case = reference("ac-case9")
    case["network"]["loads"][0]["party"] = "Reactive Ltd"
    run = api.run_case(case, custom_methods=[], methods=["mva_km"])
    path, holder = f"/runs/{run['id']}/charges/D5", api.holding("participant", "Reactive Ltd")
    api.publish(run, "mva_km")
    fields = ("flow_mw", "flow_mvar", "user_flow_mvar")
    assert all(api.get(path, method="mva_km")["lines"][0][field] for field in fields)
    assert not any(holder.get(path, method="mva_km")["lines"][0].get(field) for field in fields)
    holder.get(f"/runs/{run['id']}/ac-state", 403)


@pytest.mark.parametrize("flow_model", ["ac_difference", "ac_decomposition"])
def test_an_ac_quote_is_exact_and_its_feasibility_is_the_dc_one(api, nine, flow_model):
    body = {"run_id": nine["id"], "transactions": DEALS, "rate_basis": "branch"}
    plain = api.post("/wheeling-quotes", body)["transactions"]
    body |= {"flow_model": flow_model, "measure": "mva"}
    alone = api.post("/wheeling-quotes", body)["transactions"]
    assert [each["max_mw"] for each in alone] == [each["max_mw"] for each in plain]
    assert (plain[0]["loss_mw"], plain[0]["lines"][0]["step_mvar"]) == (None, None)
    body |= {"simultaneous": True, "joint_split": "shapley"}
    [single] = api.post("/wheeling-quotes", body | {"transactions": DEALS[:1]})["transactions"]
    assert (single["charge"], single["loss_mw"]) == (
        alone[0]["charge"],
        pytest.approx(alone[0]["loss_mw"]),
    )
    joint = api.post("/wheeling-quotes", body)
    assert str(total(api.items(f"/wheeling-quotes/{joint['id']}/lines"))) == joint["total_charge"]


@pytest.mark.parametrize("flow_model", ["ac_difference", "ac_decomposition"])
def test_a_transaction_in_another_island_changes_no_step(flow_model):
    network = reference("ac-case9")["network"]
    network["buses"] += [{"id": bus} for bus in ("a", "b", "dead")]
    line = {"r_pu": 0.01, "x_pu": 0.1, "rating_mw": 99}
    network["branches"].append({"id": "ab", "from_bus": "a", "to_bus": "b", **line})
    network["generators"].append({"id": "Ga", "bus": "a", "max_mw": 50, "output_mw": 9})
    network["loads"].append({"id": "Db", "bus": "b", "mw": 9})
    result = gridtoll.run(
        gridtoll.read_network(network), dispatch={"mode": "given"}, methods=["mva_km"]
    )
    terms = {"flow_model": flow_model, "simultaneous": True, "rate_basis": "branch"}
    apart = {"id": "T3", "from_bus": "a", "to_bus": "b", "mw": 20}
    two, three = (
        gridtoll.quote(result, deals, **terms).lines for deals in (DEALS, [*DEALS, apart])
    )
    moved = three[(three.step_mw.abs() > 1e-6) & (three.branch_id != "ab")]
    assert sorted(moved.step_mw) == pytest.approx(sorted(two.step_mw), abs=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"flow_model": "dc", "measure": "mva"}, "mva needs the flow_model"),
        ({"transactions": [DEALS[0] | {"id": n} for n in range(51)]}, "limit of 50"),
        ({"transactions": [DEALS[0] | {"mw": 5000}]}, "no solution with transaction 'T1'"),
    ],
)
def test_an_ac_quote_that_cannot_work_says_why(api, nine, change, words):
    body = {"run_id": nine["id"], "transactions": DEALS, "rate_basis": "branch"}
    problem = api.post("/wheeling-quotes", body | {"flow_model": "ac_difference"} | change, 422)
    assert words in str(problem)


def test_a_run_that_cannot_work_in_ac_says_why(api):
    network = reference("ac-case9")["network"]
    options = {"methods": ["mva_km"], "dispatch": {"mode": "given"}}
    network["loads"][0]["mvar"] = 2000
    error = api.finish(api.queue(api.inputs(network), **options), "failed")["error"]
    assert "snapshot 'peak'" in error
    assert "bus '5'" in error
    del network["branches"][1]["r_pu"]
    for load in network["loads"]:
        del load["mvar"]
    inputs = api.inputs(network)
    problem = str(api.post("/runs", inputs | options, 422))
    assert "r_pu for branch '2'" in problem
    assert "Add it, or import the grid again" in problem
    in_dc = api.run(inputs, **options | {"methods": ["mw_mile"]})
    assert "r_pu" in str(api.get(f"/runs/{in_dc['id']}/factors", 422, kind=KINDS[0]))


def test_ac_opf_without_its_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(ac_checks, "is_installed", lambda: False)
    with pytest.raises(gridtoll.GridtollError, match=r"pip install 'gridtoll\[acopf\]'"):
        gridtoll.run(
            gridtoll.read_network(reference("ac-case9")["network"]), dispatch={"mode": "ac_opf"}
        )


@pytest.mark.slow
def test_a_large_grids_ac_quote_is_priced_in_another_process(api):
    files = {"files": ("case300.m", (MATPOWER / "case300.m").read_bytes())}
    network = api.post("/networks/import", files=files, data={"total_cost": "1000000"})
    run = api.run({"network_id": network["id"]}, dispatch={"mode": "given"}, methods=["mva_km"])
    body = {"run_id": run["id"], "method": "postage_stamp", "flow_model": "ac_difference"}
    quote = api.post("/wheeling-quotes", body | {"transactions": DEALS})
    assert quote == api.get(f"/wheeling-quotes/{quote['id']}")
    assert all(each["loss_mw"] for each in quote["transactions"])
    problem = api.post("/wheeling-quotes", body | {"transactions": [DEALS[0] | {"mw": 1e5}]}, 422)
    assert "no solution" in str(problem)
