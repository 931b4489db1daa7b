"""Asking for runs, and what becomes of them."""

from decimal import Decimal
from urllib.parse import quote

import pytest

from app.core.allocation.presets import ALL_PRESETS, DEFAULT_METHODS
from tests.support.service import total
from tests.support.studies import grid, owned_rts


def two_lines(**fields):
    return grid([(1, 2, fields), (1, 2, fields)], [(1, 200, 10)], [(2, 80)])


def test_a_network_alone_is_one_peak_under_the_default_methods(api):
    response = api.http.post("/v1/runs", json=api.inputs(two_lines()))
    assert response.status_code == 202
    assert response.headers["location"] == f"/v1/runs/{response.json()['id']}"
    run = api.finish(response.json())
    assert run["methods"] == list(DEFAULT_METHODS)
    assert run["progress"] == {"stage": "done", "done": 1, "total": 1}
    summary = api.get(f"/runs/{run['id']}/summary")
    assert (summary["peak_snapshot"], summary["total_hours"]) == ("peak", 8760)
    assert (summary["revenue"], summary["dispatch_cost"]) == ("200.00", "7008000.00")


def test_every_preset_is_listed_with_its_source(api):
    methods = api.items("/methods")
    assert [method["name"] for method in methods] == list(ALL_PRESETS)
    assert all(method["source"] and method["description"] for method in methods)


def without(network, kind, field):
    for element in network[kind]:
        del element[field]
    return network


def custom(preset, **choices):
    return {"custom_methods": [{"name": "mine", "preset": preset, **choices}]}


@pytest.mark.parametrize(
    ("network", "options", "words"),
    [
        (without(two_lines(), "branches", "annual_cost"), {}, "no costs"),
        (
            without(two_lines(), "generators", "offer"),
            {},
            "offer or offer_bands for generator 'G1'",
        ),
        (without(two_lines(), "branches", "x_pu"), {}, "x_pu for branch 'L1', 'L2'"),
        (two_lines(), {"methods": ["icrp"]}, "length_km for branch 'L1'"),
        (two_lines(), {"methods": ["best"]}, "Unknown method"),
        (two_lines(), {"methods": []}, "at least one"),
        (two_lines(), {"methods": ["mw_mile", "mw_mile"]}, "repeated: 'mw_mile'"),
        (two_lines(), {"dispatch": {"outages": ["L9"]}}, "no branch 'L9'"),
        (two_lines(), {"dispatch": {"mode": "measured"}}, "only tracing, commons"),
        (two_lines(), {"revenue": {"residual": "ramsey"}}, "elasticity other than 0 for 'D1'"),
        (two_lines(), {"revenue": {"residual": "coincident_peaks"}}, "time for snapshot 'peak'"),
        (two_lines(), {"losses": {"price": 50}}, "r_pu"),
        (two_lines(), custom("rev_used", snapshot="user_peak"), "cannot go with counterflow"),
        (two_lines(), custom("abs_used", net_at_bus=True), "only to usage 'tracing'"),
        (two_lines(), custom("abs_used", distributed_reference=True), "only to usage 'marginal'"),
        (two_lines(), custom("abs_used", sharing_factor=3), "only to counterflow 'shared'"),
        (two_lines(), custom("abs_used", security_factor=2), "no choice security_factor"),
        (two_lines(), custom("icrp", usage="tracing"), "no choice usage"),
        (two_lines(), custom("postage_stamp", capacity="rating"), "no choice capacity"),
    ],
)
def test_a_run_that_cannot_work_is_refused_at_once_with_what_to_add(api, network, options, words):
    assert words in str(api.faults("/runs", api.inputs(network) | options))


def test_a_run_needs_a_network_or_a_scenario(api):
    assert "scenario_id, network_id or both" in api.faults("/runs", {})["scenario_id"]


def test_a_shortfall_fails_the_run_with_its_snapshot_and_it_has_no_results(api):
    inputs = api.inputs(two_lines(), [{"id": "mild"}, {"id": "cold", "load_scale": 3}])
    run = api.finish(api.queue(inputs), "failed")
    assert "'cold'" in run["error"]
    assert "40 MW" in run["error"]
    for route in ("summary", "charges", "charges/D1", "branches", "snapshots/mild", "manifest"):
        assert "40 MW" in api.get(f"/runs/{run['id']}/{route}", 409)["detail"]
    api.post(f"/runs/{run['id']}/cancel", expect=409)
    api.post(f"/runs/{run['id']}/reproduce", expect=409)


def test_overloads_are_listed_with_their_outage(api):
    inputs = api.inputs(
        two_lines(rating_mw=50), [{"id": "low", "load_scale": 0.5}, {"id": "high", "hours": 7}]
    )
    run = api.run(inputs)
    assert "overloads" in [warning["code"] for warning in run["warnings"]]
    assert api.items(f"/runs/{run['id']}/overloads")[0] == {
        "branch_id": "L1",
        "outage": "L2",
        "snapshot": "high",
        "overload_mw": pytest.approx(30),
        "limit_mw": 50,
        "hours": 7,
    }


def test_a_run_that_changes_only_methods_or_revenue_reuses_the_dispatch(api):
    case = owned_rts()
    inputs = api.inputs(case["network"], case["scenario"]["snapshots"])
    first = api.run(inputs, methods=["postage_stamp"])
    options = {"methods": ["zcf_optimal", "kirschen"], "revenue": {"generator_share": 0.5}}
    second = api.run(inputs, **options)
    assert (first["reused_run_id"], second["reused_run_id"]) == (None, first["id"])
    assert {w["code"] for w in second["warnings"]} == {
        "dispatch_reused",
        *(w["code"] for w in first["warnings"]),
    }
    assert api.run(inputs, dispatch={"mode": "opf"})["reused_run_id"] is None

    api.delete(f"/runs/{first['id']}")
    assert api.totals(second) == api.totals(api.run_case(case, **options))
    assert api.get(f"/runs/{second['id']}/snapshots/3")["price"]


def test_a_reproduction_computes_afresh_and_agrees(api, rts):
    again = api.finish(api.post(f"/runs/{rts['id']}/reproduce", expect=202))
    assert again["reproduces"] == {"run_id": rts["id"], "identical": True, "max_difference": "0.00"}
    assert again["reused_run_id"] is None
    first, second = (api.get(f"/runs/{run['id']}/manifest") for run in (rts, again))
    assert first | {"run_id": 0} == second | {"run_id": 0}
    assert first["options"]["dispatch"]["overload_price"] == 10_000
    assert first["options"]["revenue"]["requirement"] == "19120000.00"
    assert {"gridtoll", "highspy", "daqp"} <= first["versions"].keys()


@pytest.mark.parametrize(
    "name", ["a/b/c", "Zürich 1", "東京?#%", "=1+1", "<b>", "'; --", "two\nlines", "007"]
)
def test_any_text_can_be_an_id_also_in_an_address(api, name):
    network = two_lines()
    network["loads"][0] |= {"id": name, "party": name}
    run = api.run(api.inputs(network, [{"id": name}]), methods=["abs_optimal"])
    part = quote(name, safe="")
    charge = api.get(f"/runs/{run['id']}/charges/{part}")
    assert (charge["user_id"], charge["total"], charge["lines"][0]["snapshot"]) == (
        name,
        "200.00",
        name,
    )
    assert api.get(f"/runs/{run['id']}/snapshots/{part}")["id"] == name
    api.publish(run, "abs_optimal")
    assert total(api.items(f"/parties/{part}/charges"), "total") == Decimal(200)


def test_what_a_commitment_had_to_give_up_is_in_the_warnings(api):
    dispatch = {"commitment": "merit_order", "reserve_mw": 500}
    run = api.run(api.inputs(two_lines()), dispatch=dispatch)
    assert "reserve_short" in [warning["code"] for warning in run["warnings"]]
