"""The views of a finished run agree with each other, to the cent."""

import statistics
from decimal import Decimal

import numpy as np
import pytest

from tests.support.service import total, wait_until
from tests.support.studies import matpower_case, owned_rts, reference, run, spanning_case

REVENUE = Decimal(19_120_000)


def test_charges_and_their_explanations_add_up(api, rts):
    path = f"/runs/{rts['id']}/charges"
    for method in rts["methods"]:
        charges = api.items(path, method=method, limit=20)
        assert total(charges, "total") == REVENUE
        for charge in charges[5::7]:
            explained = api.get(f"{path}/{charge['user_id']}", method=method)
            assert explained | charge == explained
            assert total(explained["lines"]) == Decimal(charge["usage_charge"])
            assert total(explained["residual"]) == Decimal(charge["residual_charge"])
            for line in explained["lines"]:
                exact = line["fraction"] * float(line["annual_cost"]) * line["share"]
                assert float(line["amount"]) == pytest.approx(exact, abs=0.011)


def test_a_line_names_the_snapshot_and_the_outage_that_set_its_capacity(api, rts):
    branches = {each["branch_id"]: each for each in api.items(f"/runs/{rts['id']}/branches")}
    for line in api.get(f"/runs/{rts['id']}/charges/D8", method="zcf_optimal")["lines"]:
        branch = branches[line["branch_id"]]
        assert (line["snapshot"], line["outage"]) == (
            branch["binding_snapshot"],
            branch["binding_outage"],
        )
        assert line["capacity_mw"] == pytest.approx(branch["optimal_capacity_mw"], abs=1e-3)


def test_charges_can_be_filtered(api, rts):
    def users(**query):
        return [
            c["user_id"] for c in api.items(f"/runs/{rts['id']}/charges", method="modulus", **query)
        ]

    assert users(party="East/West Power") == ["G1", "G2", "G3", "G4", "D1", "D2"]
    assert users(kind="generator", zone="South") == ["G1", "G2", "G3", "G4", "G5"]
    assert users(party="nobody") == []


def test_what_a_run_does_not_have_is_named(api, rts):
    path = f"/runs/{rts['id']}"
    assert "choose from" in api.get(f"{path}/charges", 422, method="icrp")["detail"]
    assert "Name a method" in api.get(f"{path}/charges/D1", 422)["detail"]
    assert "no user 'D99'" in api.get(f"{path}/charges/D99", 404, method="modulus")["detail"]
    assert "no snapshot '9'" in api.get(f"{path}/snapshots/9", 404)["detail"]


def test_the_summary_gives_each_side_its_rate_statistics(api, rts):
    [summary] = [
        m for m in api.get(f"/runs/{rts['id']}/summary")["methods"] if m["method"] == "modulus"
    ]
    for side, kind in (("generation", "generator"), ("demand", "load")):
        charges = api.items(f"/runs/{rts['id']}/charges", method="modulus", kind=kind)
        rates = [each["rate_per_mw"] for each in charges if each["rate_per_mw"] is not None]
        mean, deviation = statistics.mean(rates), statistics.stdev(rates)
        figures = len(rates), min(rates), max(rates), mean, deviation, deviation / mean
        assert tuple(summary[side].values()) == pytest.approx(figures)


@pytest.mark.parametrize("route", ["buses", "zones"])
def test_places_share_out_the_whole_revenue(api, rts, route):
    places = api.items(f"/runs/{rts['id']}/{route}", method="zcf_optimal")
    assert total(places, "generation_charge") + total(places, "demand_charge") == REVENUE
    assert sum(place["demand_mw"] for place in places) == pytest.approx(2850)
    first = places[0]
    assert first["demand_rate_per_mw"] == pytest.approx(
        float(first["demand_charge"]) / first["demand_mw"]
    )


@pytest.mark.parametrize(
    "method", ["postage_stamp", "rev_optimal", "mw_mile", "average_participation"]
)
def test_the_settlement_takes_each_bill_and_gives_each_owner_its_cost(api, rts, method):
    path, branches = f"/runs/{rts['id']}", owned_rts()["network"]["branches"]
    charges = api.items(f"{path}/charges", method=method)
    for by in ("party", "zone"):
        payments = api.items(f"{path}/settlement", method=method, by=by)
        for payer in {charge[by] for charge in charges}:
            bill = total([charge for charge in charges if charge[by] == payer], "total")
            assert total([each for each in payments if each["payer"] == payer]) == bill
        for owner in ("Low", "High"):
            cost = total([each for each in branches if each["owner"] == owner], "annual_cost")
            assert total([each for each in payments if each["owner"] == owner]) == cost


def test_losses_and_redispatch_are_shared_to_the_cent_apart_from_the_revenue(api, rts):
    inputs = {"scenario_id": rts["scenario_id"]}
    lossy = api.run(
        inputs, methods=["postage_stamp"], losses={"price": "40", "generator_share": 0.5}
    )
    summary, users = (
        api.get(f"/runs/{lossy['id']}/summary"),
        api.items(f"/runs/{lossy['id']}/losses"),
    )
    assert float(summary["loss_cost"]) == pytest.approx(40 * summary["loss_mwh"], abs=0.01)
    assert total(users, "loss_charge") == Decimal(summary["loss_cost"]) > 0
    assert total(users, "redispatch_cost") == Decimal(summary["redispatch_cost"]) > 0
    assert sum(api.totals(lossy).values()) == REVENUE


def test_justified_factors_are_the_same_from_any_reference_bus(api):
    network = reference("icrp-3node")["network"]
    for bus in "123":
        network_id = api.post("/networks", network | {"reference_bus": bus})["id"]
        table = api.get(f"/networks/{network_id}/factors", kind="jdf")
        assert table["columns"] == ["1", "2", "3"]
        rows = np.array([row["values"] for row in table["items"]])
        assert rows == pytest.approx(np.array([[2, -2, 0], [3, -1, -3], [-1, 3, -3]]) / 8)
        ptdf = api.get(f"/networks/{network_id}/factors", kind="ptdf")
        assert [row["values"][int(bus) - 1] for row in ptdf["items"]] == [0, 0, 0]


def test_shift_and_outage_factors_are_labelled(api):
    path = f"/networks/{api.post('/networks', matpower_case('case9'))['id']}/factors"
    [row] = api.get(path, kind="ptdf", branch_id="1", reference_bus="5")["items"]
    assert row["values"] == pytest.approx([1] + [0] * 8)
    [row] = api.get(path, kind="lodf", branch_id="2")["items"]
    assert row["values"] == pytest.approx([None, -1, -1, None, -1, -1, None, -1, -1])
    assert "no branch '99'" in api.get(path, 422, branch_id=["1", "99"])["detail"]


@pytest.mark.parametrize(("kind", "field"), [("ggdf", "output_mw"), ("gldf", "load_mw")])
def test_generalised_factors_times_the_users_mw_give_the_flows(api, rts, kind, field):
    table = api.get(f"/runs/{rts['id']}/factors", kind=kind, snapshot="5")
    state = api.get(f"/runs/{rts['id']}/snapshots/5")
    user_mw = np.array([state[field][user] for user in table["columns"]])
    flows = {row["branch_id"]: row["values"] @ user_mw for row in table["items"]}
    assert flows == pytest.approx(state["flow_mw"], abs=1e-8)


def test_workers_derive_the_lines_of_a_method_that_spans_a_large_year(api):
    large = api.run_case(case := spanning_case())
    path = f"/v1/runs/{large['id']}/charges/D20"
    first = api.http.get(path)
    assert (first.status_code, first.headers["retry-after"]) == (202, "1")
    explained = wait_until(
        lambda: (reply := api.http.get(path)).status_code == 200 and reply.json()
    )
    assert total(explained["lines"]) == Decimal(explained["usage_charge"]) > 0
    alone = run(case["network"], case["scenario"]["snapshots"], **case["run"])
    cents = alone.bills["average_participation"].usage_cents[
        alone.study.network.user_ids.index("D20")
    ]
    assert Decimal(explained["usage_charge"]) == Decimal(cents) / 100
