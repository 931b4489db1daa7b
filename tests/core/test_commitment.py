"""Commitment and spinning reserve."""

import random

import numpy as np
import pytest

from app.core.outcomes import StudyError
from tests.support import slow
from tests.support.random_grids import random_case, rewritten
from tests.support.studies import ROOT, by_id, grid, reference, run, totals

MERIT_ORDER = {"commitment": "merit_order"}


def committed(units, load_mw, snapshots=None, **dispatch):
    """Outputs and warnings, for (MW, offer, minimum) units on one bus."""
    generators = [(1, mw, offer, {"min_mw": least}) for mw, offer, least in units]
    outcome = run(grid([(1, 2, {})], generators, [(2, load_mw)]), snapshots, dispatch=dispatch)
    notices = {n.code: n.message for n in outcome.findings.notices if n.code != "bridges_skipped"}
    return outcome.snapshot("peak").output_mw, notices


def test_minimums_count_only_with_a_commitment():
    units = [(100, 10, 0), (100, 50, 30)]
    assert committed(units, 80)[0] == pytest.approx([80, 0])
    assert committed(units, 80, commitment="given")[0] == pytest.approx([50, 30])


def test_a_given_minimum_yields_to_offline_and_to_availability():
    units = [(100, 10, 0), (100, 50, 30), (100, 60, 30)]
    snapshots = [{"id": "peak", "offline": ["G2"], "available_mw": {"G3": 12}}]
    assert committed(units, 80, snapshots, commitment="given")[0] == pytest.approx([68, 0, 12])


def test_given_minimums_above_demand_fail_the_run():
    with pytest.raises(StudyError, match=r"'peak' the minimum outputs .* exceed demand by 10 MW"):
        committed([(100, 10, 60), (100, 50, 30)], 80, commitment="given")


def test_a_minimum_does_not_add_to_a_units_share_of_a_tie():
    output_mw, _ = committed([(100, 10, 20), (100, 10, 0)], 80, commitment="given")
    assert output_mw == pytest.approx([40, 40])


@pytest.mark.parametrize(
    ("reserve", "expected_mw"),
    [
        ({}, [80, 0, 0, 0]),
        ({"reserve_mw": 20}, [80, 0, 0, 0]),
        ({"reserve_mw": 21}, [60, 10, 10, 0]),
        ({"reserve_largest_unit": True}, [60, 10, 10, 0]),
        ({"reserve_largest_unit": True, "reserve_mw": 121}, [55, 10, 10, 5]),
    ],
)
def test_units_join_by_offer_and_equal_ones_together_until_the_reserve_is_met(reserve, expected_mw):
    units = [(100, 10, 0), (50, 20, 10), (50, 20, 10), (50, 30, 5)]
    output_mw, notices = committed(units, 80, **MERIT_ORDER, **reserve)
    assert output_mw == pytest.approx(expected_mw)
    assert not notices


def test_a_reserve_that_cannot_be_met_commits_every_unit_and_warns():
    output_mw, notices = committed([(100, 10, 0), (50, 20, 10)], 80, **MERIT_ORDER, reserve_mw=95)
    assert output_mw == pytest.approx([70, 10])
    assert "1 of 1 snapshots, by up to 25.000 MW in snapshot 'peak'" in notices["reserve_short"]


def test_minimums_above_demand_are_dropped_dearest_first():
    units = [(100, 10, 40), (100, 20, 30), (100, 30, 20)]
    output_mw, notices = committed(units, 80, **MERIT_ORDER, reserve_mw=200)
    assert output_mw == pytest.approx([50, 30, 0])
    assert "by up to 20.000 MW" in notices["minimums_dropped"]


def test_minimums_that_add_an_overload_are_dropped_dearest_first():
    units = [(2, 100, 10), (2, 50, 20, {"min_mw": 5}), (1, 50, 30, {"min_mw": 25})]
    units.append((2, 50, 40, {"min_mw": 7}))
    network = grid([(1, 2, {"rating_mw": 20})], units, [(2, 80)])
    outcome = run(network, dispatch=MERIT_ORDER | {"reserve_mw": 170})
    assert outcome.snapshot("peak").output_mw == pytest.approx([75, 5, 0, 0])
    assert not len(outcome.findings.overloads.branch)
    assert "minimums_dropped" in [notice.code for notice in outcome.notices]


def committed_24_bus_case():
    case = reference("rts24-year-scopf")
    minimum_mw = {197: 68.95, 155: 54.25, 152: 30.4, 350: 140, 400: 100}
    units = []
    for unit in case["network"]["generators"]:
        count = {"G6": 3, "G13": 2}.get(unit["id"], 1)
        size = {"max_mw": unit["max_mw"] / count, "min_mw": minimum_mw.get(unit["max_mw"] / count)}
        units += [unit | size | {"id": f"{unit['id']}{'abc'[n]}"} for n in range(count)]
    return case["network"] | {"generators": units}, case["scenario"]["snapshots"]


def test_the_24_bus_system_keeps_its_reserve_and_its_minimums_in_every_snapshot():
    network, snapshots = committed_24_bus_case()
    outcome = run(network, snapshots, dispatch=MERIT_ORDER | {"reserve_largest_unit": True})
    study, units = outcome.study, outcome.study.network.generators
    assert not outcome.notices
    for index, snapshot in enumerate(snapshots):
        state = outcome.snapshot(snapshot["id"])
        is_running = state.output_mw > 1e-6
        assert (state.output_mw >= units.min_mw - 1e-6)[is_running].all()
        # A committed unit without a minimum may stand by at 0 MW, if no cheaper one is off.
        offer = study.network.bands.price
        cheapest_off = offer[~is_running & (units.min_mw > 0)].min(initial=np.inf)
        is_on = is_running | (offer < cheapest_off)
        assert (units.max_mw - state.output_mw)[is_on].sum() >= units.max_mw[is_on].max() - 1e-6

        program = slow.FullProgram.of(study, index, units.min_mw * is_on, units.max_mw * is_on)
        assert state.dispatch_cost == pytest.approx(program.solve().fun)


def test_the_docs_give_the_usage_shares_of_the_24_bus_system():
    modes = (MERIT_ORDER | {"reserve_largest_unit": True}, {})
    outcomes = [run(*committed_24_bus_case(), dispatch=dispatch) for dispatch in modes]
    page = (ROOT / "docs" / "dispatch.md").read_text()
    for method, paper in {"abs_optimal": 90.3, "rev_optimal": 69.0, "zcf_optimal": 85.3}.items():
        bills = [outcome.bills[method] for outcome in outcomes]
        shares = " | ".join(f"{sum(b.usage_cents) / sum(b.total_cents):.1%}" for b in bills)
        assert f"| `{method}` | {paper}% | {shares} |" in page


@pytest.mark.parametrize("seed", range(30))
def test_merit_order_depends_on_no_order_name_or_chunk_and_adds_no_overload(seed):
    network, snapshots = random_case(seed)
    rng = random.Random(seed)
    for unit in network["generators"]:
        unit["min_mw"] = rng.choice([0, 10, 25, 50])
    reserve = {"reserve_mw": rng.choice([0, 50, 200]), "reserve_largest_unit": seed % 2 == 0}
    body = {"dispatch": MERIT_ORDER | reserve, "revenue": {"generator_share": 0.5}}
    first = run(network, snapshots, **body)
    if not len(run(network, snapshots).findings.overloads.branch):
        assert not len(first.findings.overloads.branch)

    other_network, other_snapshots, names = rewritten(network, snapshots, seed)
    second = run(other_network, other_snapshots, chunk_size=1 + seed % 3, **body)
    for snapshot in snapshots:
        expected, found = (
            by_id(each.study.network.generators.ids, each.snapshot(snapshot["id"]).output_mw)
            for each in (first, second)
        )
        assert found == pytest.approx({names[unit]: mw for unit, mw in expected.items()}, abs=1e-5)
    expected = {names.get(user, user): paid for user, paid in totals(first, "zcf_optimal").items()}
    assert totals(second, "zcf_optimal") == pytest.approx(expected, abs=0.05)
