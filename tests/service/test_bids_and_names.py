"""Bids, link ranges, fixed schedules, assumed capacities and names over HTTP."""

import csv
import io

import pytest

from tests.service.test_reports import Page, export, page
from tests.support.studies import grid


def network(**pump):
    """G3 draws 150 MW at its bid of 30: all that the line has room for."""
    units = [
        (1, 400, 10),
        (2, 400, 50),
        (2, 0, None, {"name": "Pump <1>", "max_draw_mw": 200, "bid": 30} | pump),
    ]
    return grid(
        [(1, 2, {"name": "Coast line", "rating_mw": 250, "length_km": 9})], units, [(2, 100)]
    )


def varied(api, inputs, **changes):
    variant = api.post(f"/networks/{inputs['network_id']}/variants", {"change": changes})
    return {"network_id": variant["id"]}


def peak(api, run, snapshot="peak"):
    return api.get(f"/runs/{run['id']}/snapshots/{snapshot}")


@pytest.fixture(scope="module")
def base(api):
    return api.run(api.inputs(network()), methods=["postage_stamp", "zcf_optimal"])


def test_a_body_with_no_new_field_keeps_the_hash_of_the_first_release(api):
    link = {"id": "K", "from_bus": "1", "to_bus": "2", "rating_mw": 5}
    plain = grid([(1, 2, {})], [(1, 400, 10)], [(2, 100)], dc_links=[link])
    inputs = api.inputs(plain, [{"id": "a", "output_mw": {"G1": 5}}])
    assert (
        api.get(f"/networks/{inputs['network_id']}")["sha256"]
        == "4f3e959bd4a118945c7edf5fe6b6d53a7133384e92649e2cdcae0785bec3b509"
    )
    assert (
        api.get(f"/scenarios/{inputs['scenario_id']}")["sha256"]
        == "aa8a40fc74473e861ba4d9f59df8b286366fc96da553c5495f2bf510def454e2"
    )


def test_a_unit_that_draws_is_billed_and_exported_as_demand(api, base):
    assert peak(api, base)["output_mw"]["G3"] == pytest.approx(-150)
    summary = api.get(f"/runs/{base['id']}/summary")
    assert summary["peak_demand_mw"] == pytest.approx(250)
    assert summary["dispatch_cost"] == f"{(250 * 10 - 150 * 30) * 8760}.00"
    assert summary["congestion_rent"] == f"{250 * 20 * 8760}.00"
    rows = csv.DictReader(io.StringIO(export(api, base, format="csv").decode("utf-8-sig")))
    assert {row["total"] for row in rows if row["user_id"] == "G3"} == {"60.00"}


def test_a_quote_finds_the_room_that_the_draw_has_taken(api, base):
    deal = {"id": "T", "from_bus": "1", "to_bus": "2", "mw": 10}
    quote = api.post("/wheeling-quotes", {"run_id": base["id"], "transactions": [deal]})
    assert quote["transactions"][0]["max_mw"] == pytest.approx(0, abs=1e-6)


def test_the_benefit_of_a_stronger_line_counts_the_bid_and_pages_show_names(api, base):
    stronger = varied(api, base, branches=[{"id": "L1", "rating_mw": 500}])
    later = api.run(stronger, methods=base["methods"])
    comparison = api.post("/comparisons", {"base_run_id": base["id"], "run_id": later["id"]})
    benefit = {user["user_id"]: user["benefit"] for user in comparison["users"]}
    assert benefit["G3"] == f"{200 * (30 - 10) * 8760}.00"
    compared = Page(api.http.get(f"/v1/comparisons/{comparison['id']}/report"))
    for shown in (page(api, base), page(api, base, party="G3"), compared):
        assert "Pump <1> (G3)" in shown.text
        assert "Coast line (L1)" in shown.text


def test_a_draw_with_no_bid_is_refused_until_either_is_mended(api):
    inputs = api.inputs(network(bid=None))
    assert "needs a bid for generator 'G3'" in api.faults("/runs", inputs)["dispatch.mode"]
    for change, mw in (({"bid": 70}, -200), ({"max_draw_mw": None}, 0)):
        run = api.run(varied(api, inputs, generators=[{"id": "G3", **change}]))
        assert peak(api, run)["output_mw"]["G3"] == pytest.approx(mw)


def test_storage_that_is_always_fixed_needs_no_offer(api):
    snapshots = [{"id": "a", "fixed_mw": {"G3": -40}}, {"id": "b", "fixed_mw": {"G3": 30}}]
    inputs = api.inputs(network(max_mw=50, bid=None), snapshots)
    assert api.items(f"/scenarios/{inputs['scenario_id']}/snapshots")[0]["fixed_mw"] == {"G3": -40}
    run = api.run(inputs)
    assert [peak(api, run, each)["flow_mw"]["L1"] for each in "ab"] == pytest.approx([140, 70])


@pytest.mark.parametrize(
    ("options", "location"),
    [
        ({"dispatch": {"mode": "scaled"}}, "dispatch.mode"),
        ({"methods": ["icrp"]}, "methods"),
        ({"revenue": {"residual": "capacity", "generator_share": 1}}, "revenue.residual"),
    ],
)
def test_an_assumed_capacity_is_refused_until_a_variant_gives_the_real_one(api, options, location):
    inputs = api.inputs(network(max_mw=9999, max_mw_assumed=True, offer=90))
    assert "only assumed for generator 'G3'" in api.faults("/runs", inputs | options)[location]
    mended = api.run(varied(api, inputs, generators=[{"id": "G3", "max_mw": 200}]), **options)
    right = api.run(api.inputs(network(max_mw=200, offer=90)), **options)
    assert api.totals(mended) == api.totals(right)
