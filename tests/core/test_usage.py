"""Who uses each branch, under every combination of choices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.allocation.choices import Side, Usage
from app.core.allocation.presets import PRESETS
from app.core.allocation.usage.registry import METERS
from app.core.tariff.explanation import explain_usage, explain_users
from tests.support.random_grids import random_case, random_methods
from tests.support.slow_usage import SlowYear
from tests.support.studies import grid, matpower_case, run, totals


@pytest.mark.parametrize("usage", Usage)
@settings(max_examples=12)
@given(seed=st.integers(0, 2**16))
def test_usage_charges_equal_the_slow_calculation(usage, seed):
    network, snapshots = random_case(seed, bus_count=40 if seed % 10 == 0 else None)
    network["reference_bus"] = [None, "2", "3"][seed % 3]
    presets = [name for name, m in PRESETS.items() if m.choices and m.choices.usage is usage]
    options = {"methods": presets, "custom_methods": random_methods(seed, 10, usage)}
    dispatch = {"mode": ["scopf", "given"][seed % 2]}
    outcome = run(
        network, snapshots, 3, dispatch=dispatch, revenue={"generator_share": 0.3}, **options
    )
    year = SlowYear(outcome)
    for bills in outcome.bills.values():
        if choices := bills.method.choices:
            expected = 0.3 * year.cost_used(choices, 1) + 0.7 * year.cost_used(choices, -1)
            found = np.array(bills.usage_cents) / 100
            assert found == pytest.approx(choices.locational_fraction * expected, abs=0.02), choices


def traced_flows(outcome, preset, side):
    """Each asset's traced flows, added up over the side's users one by one."""
    choices, moment = PRESETS[preset].choices, outcome.year.peak
    meter = METERS[choices.usage](choices, side, moment)
    return sum(meter.user_flows_mw(row) for row in range(len(meter.users)))[:, 0], moment.flow_mw[
        :, 0
    ]


@pytest.mark.parametrize("preset", ["average_participation", "kirschen"])
def test_each_sides_traced_flows_add_up_to_the_flow_on_a_european_grid(preset):
    options = {"dispatch": {"mode": "given", "outages": []}, "revenue": {"requirement": 1}}
    outcome = run(matpower_case("case2869pegase"), methods=["postage_stamp"], **options)
    for side in Side:
        traced_mw, flow_mw = traced_flows(outcome, preset, side)
        assert traced_mw == pytest.approx(flow_mw, abs=1e-6)


def ring(generators, loads):
    return grid([(1, 2, {"shift_deg": -20}), (2, 3, {}), (3, 1, {}), (4, 5, {})], generators, loads)


@pytest.mark.parametrize("preset", ["average_participation", "kirschen"])
def test_a_loop_flow_that_a_phase_shifter_drives_is_traced_in_full(preset):
    network = ring([(1, 30, 10), (2, 50, 20)], [(2, 15), (3, 25)])
    outcome = run(network, methods=[preset], revenue={"generator_share": 0.5})
    for side in Side:
        traced_mw, flow_mw = traced_flows(outcome, preset, side)
        assert (flow_mw[:3] > 90).all()
        assert traced_mw == pytest.approx(flow_mw, abs=1e-9)
    assert outcome.bills[preset].usage_share == 0.75


@pytest.mark.parametrize("preset", ["average_participation", "kirschen"])
def test_a_flow_that_circulates_with_no_user_behind_it_is_charged_to_nobody(preset):
    outcome = run(ring([(4, 50, 10)], [(5, 20)]), methods=[preset])
    assert list(outcome.bills[preset].branch_share) == [0, 0, 0, 1]


def test_netting_at_a_bus_keeps_a_generator_that_only_serves_its_own_bus_off_the_grid():
    """Bus 2 mixes its own 50 MW with G1's 100, or else nets them against its own load."""
    network = grid([(1, 2, {}), (2, 3, {})], [(1, 200, 10), (2, 50, 5)], [(2, 50), (3, 100)])
    custom = [{"name": "net", "preset": "average_participation", "net_at_bus": True}]
    options = {"methods": ["average_participation"], "revenue": {"generator_share": 1}}
    outcome = run(network, custom_methods=custom, **options)
    assert totals(outcome, "average_participation") == {"G1": 166.67, "G2": 33.33, "D1": 0, "D2": 0}
    assert totals(outcome, "net") == {"G1": 200, "G2": 0, "D1": 0, "D2": 0}


def test_a_dc_link_is_traced_like_a_branch_and_otherwise_left_to_the_residual():
    link = {"id": "K1", "from_bus": "2", "to_bus": "3", "flow_mw": 30, "annual_cost": 300}
    network = grid([(1, 2, {})], [(1, 200, 10)], [(2, 70), (3, 30)], dc_links=[link])
    outcome = run(network, methods=["average_participation", "modulus"])
    assert totals(outcome, "average_participation") == {"G1": 0, "D1": 70, "D2": 330}
    assert outcome.bills["modulus"].usage_cents == [0, 100_00, 0]


def test_measured_flows_with_losses_are_traced_by_what_arrives():
    """Bus 2 gets 60 MW from G1 and has 20 of its own, so G2 has a quarter of what leaves."""
    network = grid(
        [(1, 2, {"x_pu": None}), (2, 3, {"x_pu": None})], [(1, 99, 0), (2, 99, 0)], [(3, 75)]
    )
    snapshot = {"id": 1, "output_mw": {"G1": 62, "G2": 20}, "flow_mw": {"L1": 60, "L2": 77}}
    options = {"dispatch": {"mode": "measured"}, "revenue": {"generator_share": 1}}
    outcome = run(network, [snapshot], methods=["average_participation"], **options)
    assert totals(outcome, "average_participation") == {"G1": 175, "G2": 25, "D1": 0}


@pytest.mark.parametrize("usage", Usage)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**16))
def test_a_partys_lines_in_one_pass_are_those_of_each_user_by_itself(usage, seed):
    case = random_case(seed, bus_count=30)
    presets = [name for name, m in PRESETS.items() if m.spans_year and m.choices.usage is usage]
    options = {"methods": presets, "custom_methods": random_methods(seed, 2, usage)}
    outcome = run(*case, 4, dispatch={"mode": "given"}, revenue={"generator_share": 0.3}, **options)
    users = range(1, len(outcome.year.network.user_ids))
    for bills in outcome.bills.values():
        together = list(explain_users(outcome.year, bills, users))
        for user in users[::5]:
            found, alone = together[user - 1], explain_usage(outcome.year, bills, user)
            assert (list(found.asset), found.cents) == (list(alone.asset), alone.cents)
            assert found.figures.use_mw == pytest.approx(alone.figures.use_mw, abs=1e-9)
