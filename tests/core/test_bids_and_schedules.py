"""Bids, ranges of DC links, fixed schedules and assumed capacities."""

import random

import numpy as np
import pytest

from app.core.outcomes import StudyError
from app.core.tariff.expansion import surplus
from app.schemas.problems import Invalid
from app.schemas.scenario_arrays import fit_notices, parse_scenario
from tests.core.test_against_slow_dispatch import check_every_snapshot
from tests.support.random_grids import flexible_case, rewritten
from tests.support.studies import by_id, grid, network_of, run, study_of, totals

STAMP = {"methods": ["postage_stamp"]}


def outputs(outcome, snapshot="peak"):
    return by_id(outcome.study.network.generators.ids, outcome.snapshot(snapshot).output_mw)


def with_pump(bid, rating_mw=None):
    """G1 offers 10 behind the line. G2 offers 50 beside the load and G3, which only draws."""
    pump = (2, 0, None, {"max_draw_mw": 200, "bid": bid})
    return grid([(1, 2, {"rating_mw": rating_mw})], [(1, 400, 10), (2, 400, 50), pump], [(2, 100)])


def two_islands(**link):
    links = [{"id": "K", "from_bus": "1", "to_bus": "2", "annual_cost": 1, **link}]
    return grid([], [(1, 400, 50), (2, 400, 10)], [(1, 200), (2, 200)], dc_links=links)


def balanced_case(seed):
    """The first case from this seed on whose schedules every island can take."""
    for each in range(1000 * seed, 1000 * seed + 50):
        try:
            run(*flexible_case(each), dispatch={"mode": "opf"}, **STAMP)
        except StudyError as error:
            if "cannot be balanced" not in str(error):
                raise
        else:
            return flexible_case(each)
    raise AssertionError("No case balances")


@pytest.mark.parametrize("seed", range(24))
def test_cost_outputs_and_prices_follow_the_rules_on_random_grids(seed):
    network, snapshots = balanced_case(seed)
    if seed % 3 == 0:
        random.Random(seed).choice(network["generators"][:2])["min_mw"] = 2
    commitment = "none" if seed % 3 else "given"
    check_every_snapshot(network, snapshots, mode=["opf", "scopf"][seed % 2], commitment=commitment)


@pytest.mark.parametrize("seed", range(100, 112))
def test_no_way_of_writing_a_case_down_moves_its_outputs_or_its_money(seed):
    network, snapshots = balanced_case(seed)
    for unit in network["generators"][:2]:
        unit["min_mw"] = 20
    body = {
        "dispatch": {"commitment": "merit_order", "reserve_mw": 60} if seed % 2 else {},
        **STAMP,
    }
    first = run(network, snapshots, **body)
    other, shuffled, names = rewritten(network, snapshots, seed)
    second = run(other, shuffled, chunk_size=2, **body)
    for snapshot in snapshots:
        ours = outputs(first, snapshot["id"])
        expected = {names[unit]: mw for unit, mw in ours.items()}
        assert outputs(second, snapshot["id"]) == pytest.approx(expected, abs=1e-5)
        assert ours["S"] == snapshot["fixed_mw"]["S"]
        state = first.snapshot(snapshot["id"])
        assert state.output_mw.sum() == pytest.approx(state.load_mw.sum())
    for figure in ("dispatch_cost", "redispatch_cost", "congestion_rent"):
        found, expected = (getattr(each.findings, figure) for each in (second, first))
        assert found == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("seed", range(200, 210))
def test_redispatch_cost_is_what_the_limits_add(seed):
    network, snapshots = balanced_case(seed)
    limited = run(network, snapshots, **STAMP).findings
    for link in network["dc_links"]:
        link |= {"rating_mw": 1e4, "min_mw": None, "max_mw": None}
    free = run(network, snapshots, dispatch={"monitored": []}, **STAMP).findings
    assert limited.redispatch_cost == pytest.approx(
        limited.dispatch_cost - free.dispatch_cost, abs=1e-3
    )


@pytest.mark.parametrize(
    ("bid", "drawn_mw", "price"), [(5, 0, 10), (30, 150, 30), (70, 200, 50)], ids=str
)
def test_a_unit_draws_while_the_price_is_below_its_bid(bid, drawn_mw, price):
    outcome = run(with_pump(bid, rating_mw=250), dispatch={"mode": "opf"}, **STAMP)
    state = outcome.snapshot("peak")
    assert outputs(outcome)["G3"] == pytest.approx(-drawn_mw)
    assert state.price[1] == pytest.approx(price)
    assert state.demand_mw == pytest.approx(100 + drawn_mw)
    assert state.dispatch_cost == pytest.approx(state.output_mw @ [10, 50, bid])
    assert outcome.findings.congestion_rent == pytest.approx((price - 10) * 250 * 8760)
    assert surplus(outcome.year)[2] == pytest.approx((bid - price) * drawn_mw * 8760)
    share = drawn_mw / (100 + drawn_mw)
    assert totals(outcome, "postage_stamp")["G3"] == pytest.approx(100 * share, abs=0.01)


def test_equal_bids_share_in_proportion_to_what_they_may_draw():
    pumps = [(2, 0, None, {"max_draw_mw": mw, "bid": 30}) for mw in (300, 100)]
    outcome = run(grid([(1, 2, {})], [(1, 180, 10), *pumps], [(2, 100)]), **STAMP)
    assert outputs(outcome) == pytest.approx({"G1": 180, "G2": -60, "G3": -20})


def test_a_bid_takes_up_a_surplus_that_nothing_else_can():
    snapshots = [{"id": "a", "fixed_mw": {"G1": 250}}]
    assert outputs(run(with_pump(0), snapshots, **STAMP), "a")["G3"] == pytest.approx(-150)
    with pytest.raises(StudyError, match=r"fixed schedules, .* exceed demand by 150 MW"):
        run(with_pump(0), [snapshots[0] | {"offline": ["G3"]}], **STAMP)


def test_a_unit_that_draws_is_not_started_for_the_reserve():
    network = with_pump(30)
    network["generators"][2] |= {"max_mw": 100, "min_mw": 50, "offer": 40}
    outcome = run(network, dispatch={"commitment": "merit_order", "reserve_mw": 150}, **STAMP)
    assert outputs(outcome) == pytest.approx({"G1": 300, "G2": 0, "G3": -200})


@pytest.mark.parametrize("mode", ["scopf", "opf", "given", "scaled", "measured"])
def test_every_mode_keeps_a_fixed_schedule(mode):
    link = {"id": "K", "from_bus": "1", "to_bus": "2", "rating_mw": 80, "flow_mw": 5}
    units = [(1, 400, 10, {"output_mw": 130}), (2, 50, 90, {"output_mw": 7}), (2, 60, None)]
    network = grid([(1, 2, {})], units, [(2, 100)], dc_links=[link])
    snapshot = {"id": "a", "fixed_mw": {"G2": 20, "G3": -50, "K": -30}, "flow_mw": {"L1": 160}}
    outcome = run(network, [snapshot], dispatch={"mode": mode}, **STAMP)
    state = outcome.snapshot("a")
    assert outputs(outcome, "a") == pytest.approx({"G1": 130, "G2": 20, "G3": -50})
    assert [*state.link_mw, *state.flow_mw] == pytest.approx([-30, 160])
    assert state.dispatch_cost == pytest.approx(130 * 10 + 20 * 90)
    assert totals(outcome, "postage_stamp")["G3"] == 33.33


def test_a_fixed_import_is_not_lowered_as_a_scheduled_one_is():
    network = grid([], [(1, 400, 10)], [(2, 100)], dc_links=two_islands()["dc_links"])
    assert run(network, [{"id": "a", "flow_mw": {"K": 102}}], **STAMP).snapshot("a").link_mw == 100
    with pytest.raises(StudyError, match="exceed demand by 2 MW"):
        run(network, [{"id": "a", "fixed_mw": {"K": 102}}], **STAMP)


@pytest.mark.parametrize(
    ("link", "flow_mw"),
    [
        ({"rating_mw": 150}, -150),
        ({"rating_mw": 150, "min_mw": 0}, 0),
        ({"rating_mw": 150, "min_mw": -900}, -150),
        ({"min_mw": 40, "max_mw": 90}, 40),
        ({"min_mw": 150, "max_mw": 150}, 150),
        ({"min_mw": -60, "max_mw": 0}, -60),
    ],
)
def test_a_link_stays_within_its_range(link, flow_mw):
    assert run(two_islands(**link), **STAMP).snapshot("peak").link_mw == pytest.approx([flow_mw])


def test_with_no_schedule_a_link_carries_the_least_that_its_range_allows():
    outcome = run(two_islands(min_mw=40, max_mw=90), dispatch={"mode": "scaled"}, **STAMP)
    assert outcome.snapshot("peak").link_mw == pytest.approx([40])


@pytest.mark.parametrize(
    ("network", "location"),
    [
        (two_islands(min_mw=5, max_mw=4), "dc_links[K].min_mw"),
        (two_islands(min_mw=5), "dc_links[K].max_mw"),
        (two_islands(min_mw=50, rating_mw=40), "dc_links[K].rating_mw"),
        (grid([], [(1, 9, 10, {"max_draw_mw": 5, "bid": 11})], []), "generators[G1].bid"),
    ],
)
def test_limits_that_contradict_each_other_are_refused(network, location):
    with pytest.raises(Invalid) as refusal:
        network_of(network)
    assert [fault.location for fault in refusal.value.faults] == [location]


def test_the_limits_of_what_is_out_of_service_refuse_nothing():
    off = {"in_service": False}
    idle = [
        (1, 2, off | {"rating_mw": 0}),
        (1, 2, off | {"rating_mw": 9, "emergency_rating_mw": 1}),
    ]
    network = grid([(1, 2, {}), *idle], [(1, 200, 10), (1, 5, 1, off | {"min_mw": 9})], [(2, 100)])
    outcome = run(network, dispatch={"commitment": "given"})
    assert outcome.snapshot("peak").flow_mw == pytest.approx([100, 0, 0])
    assert np.isfinite(outcome.findings.optimal_capacity_mw).all()


def test_a_fixed_schedule_that_is_doubtful_is_named():
    network = two_islands(rating_mw=50)
    snapshots = [
        {"id": "a", "fixed_mw": {"G1": 401, "G2": -900, "K": -51}},
        {"id": "b", "fixed_mw": {"G2": 5}, "offline": ["G2"]},
    ]
    study = study_of(network, snapshots)
    beyond, off = fit_notices(study.profile.scenario, study.network)
    assert beyond.message.endswith(": 'K', 'G1'.")
    assert off.message.endswith(": 'G2'.")


def test_a_fixed_schedule_cannot_name_two_elements():
    network = network_of(two_islands(id="G1"))
    body = {"network_id": "0" * 32, "snapshots": [{"id": "a", "fixed_mw": {"G1": 1}}]}
    with pytest.raises(Invalid) as refusal:
        parse_scenario(body, network)
    assert "both a generator and a DC link" in refusal.value.faults[0].message


@pytest.mark.parametrize(
    "body",
    [
        {"dispatch": {"mode": "scaled"}},
        {"dispatch": {"mode": "given"}},
        {"methods": ["icrp"]},
        {"revenue": {"residual": "capacity", "generator_share": 0.5}},
    ],
)
def test_nothing_is_shared_by_an_assumed_capacity(body):
    units = [(1, 9999, 10, {"max_mw_assumed": True}), (2, 50, 20)]
    network = grid([(1, 2, {"length_km": 10})], units, [(2, 100)])
    with pytest.raises(StudyError, match=r"only assumed for generator 'G1'\."):
        run(network, **body)
    assert outputs(run(network, revenue={"residual": "capacity"}))["G1"] == pytest.approx(100)
