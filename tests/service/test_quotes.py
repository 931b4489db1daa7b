"""Wheeling quotes over HTTP."""

from decimal import Decimal

import pytest

from tests.support.service import total
from tests.support.studies import grid, reference


def network():
    """Two 100 MW lines from 1 to 2, a spur to 3, and an island. Line 1 is A's, the rest B's."""
    line = {"rating_mw": 100, "length_km": 50, "annual_cost": 1000, "owner": "B"}
    rows = [(1, 2, line | {"owner": "A"}), (1, 2, line), (2, 3, line), (8, 9, line)]
    document = grid(rows, [(1, 300, 10), (2, 300, 50)], [(2, 120), (3, 40)])
    for bus, zone in zip(document["buses"], ["West", "East", "East", "Isle", "Isle"], strict=True):
        bus |= {"zone": zone, "latitude": 0, "longitude": int(bus["id"])}
    return document


@pytest.fixture(scope="module")
def run_id(api):
    """At the peak 100 MW flow from 1 to 2, which is all that is secure; at night 80."""
    snapshots = [{"id": "peak", "hours": 760}, {"id": "night", "hours": 8000, "load_scale": 0.5}]
    return api.run(api.inputs(network(), snapshots))["id"]


def deal(start, end, mw=10, name="T", **more):
    return {"id": name, "from_bus": start, "to_bus": end, "mw": mw, **more}


def quoted(api, run_id, *deals, **terms):
    return api.post("/wheeling-quotes", {"run_id": run_id, "transactions": deals, **terms})[
        "transactions"
    ]


@pytest.mark.parametrize(
    ("terms", "charge", "to_a"),
    [
        ({}, "200.00", "50.00"),
        ({"rate_basis": "branch"}, "200.00", "50.00"),
        ({"rate_basis": "flow"}, "519.48", "90.91"),
        ({"rate_basis": "flow", "pooled": True}, "500.00", "125.00"),
        ({"rate_per_mw_km": "0.5"}, "500.00", "125.00"),
        ({"rate_basis": "use", "locational_fraction": 0.3}, "1200.00", "300.00"),
        ({"method": "postage_stamp"}, "250.00", "62.50"),
        ({"method": "contract_path"}, "200.00", "100.00"),
        ({"method": "srmc"}, "304000.00", None),
    ],
)
def test_each_method_and_rate_basis(api, run_id, terms, charge, to_a):
    [found] = quoted(api, run_id, deal(1, 3, path=["L1", "L3"]), **terms)
    assert found["charge"] == charge
    assert to_a in (None, found["owner_charges"]["A"])
    assert (
        sum(map(Decimal, found["owner_charges"].values()))
        == total(found["lines"])
        == Decimal(charge)
    )
    assert found["residual_charge"] == ("2800.00" if terms.get("rate_basis") == "use" else None)


def test_distance_splits_the_revenue_by_mw_times_airline_km(api, run_id):
    near, far = quoted(api, run_id, deal(1, 2), deal(1, 3, name="U"), method="distance")
    assert (near["charge"], far["charge"]) == ("1333.33", "2666.67")
    assert near["distance_km"] == pytest.approx(111.195, abs=0.001)


def test_a_zone_sends_by_its_generation_and_takes_by_its_demand(api, run_id):
    [found] = quoted(api, run_id, {"id": "T", "from_zone": "West", "to_zone": "East", "mw": 20})
    assert {line["branch_id"]: line["step_mw"] for line in found["lines"]} == pytest.approx(
        {"L1": 10, "L2": 10, "L3": 5}
    )


def test_a_quote_says_what_is_secure(api, run_id):
    [peak], [night] = (quoted(api, run_id, deal(1, 3), snapshot=each) for each in ("peak", "night"))
    assert (peak["feasible"], peak["max_mw"]) == (False, pytest.approx(0, abs=1e-6))
    assert peak["overloads"][0] == {
        "branch_id": "L1",
        "outage": "L2",
        "limit_mw": 100,
        "overload_mw": pytest.approx(10),
    }
    assert (night["feasible"], night["max_mw"], night["overloads"]) == (True, pytest.approx(20), [])
    both = quoted(
        api, run_id, deal(1, 3, 30), deal(2, 1, 20, "U"), snapshot="night", simultaneous=True
    )
    assert [(each["feasible"], each["max_mw"]) for each in both] == [
        (True, pytest.approx(mw)) for mw in (60, 40)
    ]


def test_a_quote_is_stored_audited_and_keeps_its_run(api, run_id):
    quote = api.post(
        "/wheeling-quotes", {"run_id": run_id, "transactions": [deal(1, 3), deal(3, 2, name="S")]}
    )
    assert api.get(f"/wheeling-quotes/{quote['id']}") == quote
    assert quote["id"] in [each["id"] for each in api.items("/wheeling-quotes", run_id=run_id)]
    lines = api.items(f"/wheeling-quotes/{quote['id']}/lines", limit=3)
    assert lines == quote["transactions"][1]["lines"] + quote["transactions"][0]["lines"]
    assert [event["action"] for event in api.items("/audit-events", resource_id=quote["id"])] == [
        "quote.created"
    ]
    api.delete(f"/runs/{run_id}", 409)


@pytest.mark.parametrize(
    ("transaction", "terms", "words"),
    [
        (deal(1, 77), {}, "no bus '77'"),
        (deal(1, 9), {}, "'1' and '9' lie in different islands"),
        (deal(1, None, to_zone="Mars"), {}, "no zone 'Mars'"),
        (deal(1, None, to_zone="West"), {}, "Zone 'West' has no demand"),
        (deal(1, 2, to_zone="East"), {}, "either to_bus or to_zone"),
        (deal(1, None, to_weights={"2": 1, "77": 1}), {}, "no bus '77'"),
        (deal(1, None, to_weights={"2": 0}), {}, "weight above 0"),
        (deal(1, None, to_weights={"2": 1, "9": 1}), {}, "different islands"),
        (deal(1, 3), {"snapshot": "noon"}, "no snapshot 'noon'"),
        (deal(1, 3), {"method": "contract_path"}, "needs a path"),
        (
            deal(1, 3, path=["L3", "L1"]),
            {"method": "contract_path"},
            "branch 'L3' does not touch bus '1'",
        ),
        (deal(1, 3, path=["L1"]), {"method": "contract_path"}, "ends at bus '2', short of '3'"),
    ],
)
def test_a_transaction_that_cannot_be_placed_is_named(api, run_id, transaction, terms, words):
    assert words in str(
        api.faults("/wheeling-quotes", {"run_id": run_id, "transactions": [transaction], **terms})
    )


def test_what_a_method_needs_and_the_run_lacks_is_named(api):
    document = grid(
        [(1, 2, {"rating_mw": 100}), (1, 2, {"rating_mw": 100, "length_km": 5})],
        [(1, 99, 1)],
        [(2, 9)],
    )
    run_id = api.run(api.inputs(document), dispatch={"mode": "scaled"})["id"]

    def refusal(*deals, **terms):
        return str(
            api.faults(
                "/wheeling-quotes",
                {"run_id": run_id, "transactions": deals or [deal(1, 2)], **terms},
            )
        )

    assert "length_km for branch 'L1'" in refusal()
    assert "latitude and longitude for bus '1'" in refusal(method="distance")
    assert "needs prices" in refusal(method="srmc")
    assert "least-cost dispatch" in refusal(method="sric")
    assert "repeated" in refusal(deal(1, 2), deal(2, 1))
    many = [deal(1, 2, name=str(n)) for n in range(13)]
    assert "limit of 12" in refusal(*many, simultaneous=True, joint_split="shapley")
    assert quoted(api, run_id, deal(1, 2), rate_basis="branch")[0]["impact_mw_km"] is None


def test_weighted_ends_split_the_mw_in_proportion(api, run_id):
    ends = {"from_weights": {"1": 7, "3": 0}, "to_weights": {"2": 30, "3": 10}}
    [weighted] = quoted(api, run_id, {"id": "T", "mw": 20, **ends})
    [zonal] = quoted(api, run_id, {"id": "T", "from_zone": "West", "to_zone": "East", "mw": 20})
    assert [line["amount"] for line in weighted["lines"]] == [e["amount"] for e in zonal["lines"]]
    assert weighted["to_weights"] == ends["to_weights"]


@pytest.mark.parametrize(
    ("transaction", "snapshot", "charge", "penalty"),
    [
        (deal(1, 3), "peak", 10 * 40 * 760, 0),
        (deal(2, 1), "peak", -10 * 40 * 760, 0),
        (deal(2, 1, 100), "peak", -60 * 40 * 760, 0),
        (deal(1, 3), "night", 0, 0),
        (deal(1, 3, 30), "night", 10 * 40 * 8000, 0),
        (deal(2, 3, 70), "peak", 0, 10 * 10_000 * 760),
    ],
)
def test_sric_is_the_cost_of_redispatch(api, run_id, transaction, snapshot, charge, penalty):
    """The dear unit gives 60 MW at the peak, so no more than that can be saved."""
    [found] = quoted(api, run_id, transaction, method="sric", snapshot=snapshot)
    assert (found["charge"], found["overload_penalty"]) == (f"{charge}.00", f"{penalty}.00")
    assert total(found["lines"]) == charge


def test_simultaneous_transactions_share_their_sric(api, run_id):
    deals, terms = (deal(1, 2, 30), deal(1, 2, 10, "U")), {"method": "sric", "snapshot": "night"}
    found = quoted(api, run_id, *deals, **terms, simultaneous=True)
    assert [Decimal(each["charge"]) / (40 * 8000) for each in found] == [15, 5]
    deals = deal(1, 2, 50), deal(2, 1, 10, "U")
    found = quoted(api, run_id, *deals, **terms, simultaneous=True, joint_split="shapley")
    assert [Decimal(each["charge"]) / (40 * 8000) for each in found] == [25, -5]


def test_the_working_of_a_joint_charge_is_that_of_hassans_table_5_10(api):
    case = reference("wheeling-14bus")
    run_id, request = api.run_case(case)["id"], case["quotes"][-1]["request"]
    found, in_full = (
        api.post("/wheeling-quotes", request | {"run_id": run_id} | rule)["transactions"]
        for rule in ({}, {"counterflow": "absolute"})
    )
    assert [t["negative_mw_km"] for t in found] == pytest.approx([84.96, 82.7, 697.94], rel=2e-3)
    rebates = [float(t["rebate"]) for t in found]
    assert rebates == pytest.approx([2019.96, 1966.23, 16593.81], rel=2e-3)
    for own, full in zip(found, in_full, strict=True):
        assert Decimal(own["charge"]) + Decimal(own["rebate"]) == Decimal(full["charge"])
        counted = own["positive_mw_km"] + own["negative_mw_km"] / 2
        assert own["impact_mw_km"] == pytest.approx(counted)


def test_transformers_have_one_rate_per_mw_and_need_no_length(api):
    line = {"rating_mw": 100, "length_km": 50, "annual_cost": 1000}
    rows = [(1, 2, line), (2, 3, {"rating_mw": 200, "annual_cost": 900, "owner": "A"})]
    rows.append((2, 4, {"rating_mw": 100, "annual_cost": 300, "tap_ratio": 1.02}))
    document = grid(rows, [(1, 300, 10)], [(3, 50), (4, 10)])
    for bus, kv in zip(document["buses"], [400, 400, 132, None], strict=True):
        bus["kv"] = kv
    run_id = api.run(api.inputs(document))["id"]
    [found] = quoted(api, run_id, deal(1, 3), transformer_rate=True)
    assert found["owner_charges"] == {"": "100.00", "A": "40.00"}
    assert found["impact_mw_km"] == pytest.approx(500)
    rates = api.items(f"/runs/{run_id}/wheeling-rates", bus_id=[1, 3], transformer_rate=True)
    assert [each["rate_per_mw"] for each in rates] == pytest.approx([14, 7])
    assert "length_km for branch 'L2'" in str(api.get(f"/runs/{run_id}/wheeling-rates", 422))


@pytest.mark.parametrize(
    "terms", [{}, {"counterflow": "absolute", "pooled": True}, {"rate_per_mw_km": 3}]
)
def test_the_rate_matrix_is_what_quotes_charge_per_mw(api, run_id, terms):
    path, terms = f"/runs/{run_id}/wheeling-rates", terms | {"snapshot": "night"}
    zones, buses = api.items(path, limit=4, **terms), api.items(path, bus_id=[3, 1, 9], **terms)
    priced = [each for each in zones + buses if not each["reason"]]
    ends = [{k: v for k, v in each.items() if k.startswith(("from_", "to_"))} for each in priced]
    assert (len(zones), len(buses)) == (9, 6)
    assert [tuple(filter(None, each.values())) for each in ends] == [
        ("West", "East"),
        ("3", "1"),
        ("1", "3"),
    ]
    deals = [each | {"id": n, "mw": 1000} for n, each in enumerate(ends)]
    found = quoted(api, run_id, *deals, impact="marginal", **terms)
    for rate, quote in zip(priced, found, strict=True):
        assert 1000 * rate["rate_per_mw"] == pytest.approx(float(quote["charge"]), abs=0.01)
        to_a = float(quote["owner_charges"]["A"])
        assert 1000 * rate["owner_rates"]["A"] == pytest.approx(to_a, abs=0.01)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"bus_id": [1, 77]}, "no bus '77'"),
        ({"bus_id": 1}, "two or more"),
        ({"rate_basis": "use"}, "needs a quote"),
        ({"sharing_factor": "nan"}, "sharing_factor"),
    ],
)
def test_a_matrix_that_has_no_meaning_is_refused(api, run_id, query, words):
    assert words in str(api.get(f"/runs/{run_id}/wheeling-rates", 422, **query))


def test_under_ac_opf_sric_is_the_cost_of_the_added_losses_and_has_penalties_apart(api):
    line = {"rating_mw": 100, "r_pu": 0.02, "x_pu": 0.05}
    document = grid([(1, 2, line)], [(1, 300, 10)], [(2, 50)])
    document["loads"][0]["mvar"] = 1
    run_id = api.run(api.inputs(document), dispatch={"mode": "ac_opf"})["id"]
    small, large = quoted(api, run_id, deal(1, 2), deal(1, 2, 60, "U"), method="sric")
    added_loss_mw = 0.02 * (60**2 - 50**2) / 100 / 1.09**2
    assert float(small["charge"]) == pytest.approx(added_loss_mw * 10 * 8760, rel=0.03)
    assert small["overload_penalty"] == "0.00"
    assert 10 < float(large["overload_penalty"]) / (10_000 * 8760) < 14
