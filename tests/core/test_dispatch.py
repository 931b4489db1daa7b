"""The dispatch modes, prices and findings on networks small enough to work by hand."""

from itertools import permutations

import numpy as np
import pytest
from pydantic import ValidationError

from app.core.allocation.choices import Side
from app.core.interrupt import Interrupted, interruptible
from app.core.outcomes import StudyError
from app.schemas.dispatch import DispatchBody
from tests.support.random_grids import random_case
from tests.support.studies import grid, run

LINE = {"rating_mw": 100}
TWO_ISLANDS = grid([(1, 2, {}), (3, 4, {})], [(1, 100, 10), (3, 100, 50)], [(2, 30), (4, 70)])


def dispatched(network, snapshots=None, chunk_size=None, **dispatch):
    return run(network, snapshots, chunk_size, dispatch=dispatch, methods=["postage_stamp"])


@pytest.mark.parametrize("scales", list(permutations([1, 0.4, 1.5])))
@pytest.mark.parametrize("chunk_size", [None, 1])
def test_a_unit_that_just_fills_its_line_earns_the_system_price(scales, chunk_size):
    network = grid([(1, 2, LINE)], [(1, 100, 10), (2, 300, 50)], [(2, 150)])
    snapshots = [{"id": f"at {scale}", "load_scale": scale} for scale in scales]
    outcome = dispatched(network, snapshots, chunk_size, mode="opf")
    assert outcome.snapshot("at 1").price == pytest.approx([50, 50])
    assert outcome.snapshot("at 0.4").price == pytest.approx([10, 10])
    assert outcome.findings.congestion_rent == pytest.approx(0, abs=1e-6)


def test_equal_offers_share_in_proportion_as_far_as_the_network_allows():
    network = grid([(1, 2, LINE)], [(1, 300, 10), (2, 100, 10)], [(2, 160)])
    snapshots = [{"id": "low", "load_scale": 0.5}, {"id": "high"}]
    outcome = dispatched(network, snapshots, mode="opf")
    assert outcome.snapshot("low").output_mw == pytest.approx([60, 20])
    assert outcome.snapshot("high").output_mw == pytest.approx([100, 60])


def test_outages_and_monitored_each_relax_the_secure_dispatch():
    lines = [(1, 2, {"rating_mw": 60}), (1, 2, LINE)]
    network = grid(lines, [(1, 300, 10), (2, 300, 50)], [(2, 250)])

    def cheap_mw(**dispatch):
        return dispatched(network, **dispatch).snapshot("peak").output_mw[0]

    assert cheap_mw() == pytest.approx(60)
    assert cheap_mw(outages=["L1"]) == pytest.approx(100)
    assert cheap_mw(outages=[]) == cheap_mw(mode="opf") == pytest.approx(120)
    assert cheap_mw(monitored=["L2"]) == pytest.approx(100)
    assert cheap_mw(monitored=[]) == pytest.approx(250)


def test_a_branch_that_is_not_monitored_is_still_swept_and_listed_as_overloaded():
    lines = [(1, 2, {"rating_mw": 60}), (1, 2, LINE)]
    network = grid(lines, [(1, 300, 10), (2, 300, 50)], [(2, 250)])
    findings = dispatched(network, monitored=["L2"]).findings
    assert findings.optimal_capacity_mw == pytest.approx([100, 100])
    assert (list(findings.overloads.branch), list(findings.overloads.outage)) == ([0], [1])
    assert findings.overloads.overload_mw == pytest.approx([40])
    assert findings.congestion_rent == pytest.approx(100 * 40 * 8760)


@pytest.mark.parametrize("mode", ["scopf", "opf", "given", "scaled"])
def test_each_island_meets_its_own_demand(mode):
    assert dispatched(TWO_ISLANDS, mode=mode).snapshot("peak").output_mw == pytest.approx([30, 70])


def test_a_rated_dc_link_carries_cheap_power_between_islands():
    link = {"id": "K", "from_bus": 2, "to_bus": 3, "rating_mw": 40, "annual_cost": 1}
    state = dispatched(TWO_ISLANDS | {"dc_links": [link]}).snapshot("peak")
    assert state.output_mw == pytest.approx([70, 30])
    assert state.price == pytest.approx([10, 10, 50, 50])


@pytest.mark.parametrize("mode", ["given", "scaled", "scopf"])
@pytest.mark.parametrize(("ends", "sign"), [((2, 3), 1), ((3, 2), -1)])
def test_a_schedule_that_includes_an_islands_losses_is_lowered_to_its_load(mode, ends, sign):
    def fed(load_mw):
        link = {"id": "K", "from_bus": ends[0], "to_bus": ends[1], "flow_mw": 100 * sign}
        network = grid([(1, 2, {}), (3, 4, {})], [(1, 200, 10)], [(4, load_mw)])
        return dispatched(network | {"dc_links": [link]}, mode=mode)

    outcome = fed(98)
    state = outcome.snapshot("peak")
    assert [*state.output_mw, *state.link_mw] == pytest.approx([98, 98 * sign])
    notices = {notice.code: notice.message for notice in outcome.notices}
    assert "DC link 'K' was lowered by up to 2.00%" in notices["link_schedule_lowered"]
    with pytest.raises(StudyError, match="scheduled DC imports exceed demand by 6 MW"):
        fed(94)


def test_load_that_nothing_can_reach_fails_the_run_naming_its_bus():
    network = grid([(1, 2, {}), (2, 3, {"in_service": False})], [(1, 100, 10)], [(2, 30), (3, 5)])
    with pytest.raises(StudyError, match="No generator or DC link can reach the load at bus '3'"):
        dispatched(network)


def test_a_shortfall_names_the_worst_snapshot_its_island_and_the_mw():
    snapshots = [{"id": str(n), "load_scale": scale} for n, scale in enumerate([1, 1.5, 2])]
    with pytest.raises(StudyError) as refusal:
        dispatched(TWO_ISLANDS, snapshots)
    assert str(refusal.value) == (
        "In snapshot '2', in the island of bus '3', '4', demand is above the available "
        "generation: the shortfall is 40 MW. 2 of 3 snapshots cannot be balanced."
    )


def measured_case():
    lines = [(1, 2, {"x_pu": None, "rating_mw": 50}), (2, 3, {"x_pu": 0})]
    lines.append((1, 3, {"x_pu": None, "in_service": False}))
    snapshots = [
        {"id": "a", "output_mw": {"G1": 63}, "flow_mw": {"L1": 62, "L2": 20.5, "L3": 9}},
        {
            "id": "b",
            "output_mw": {"G1": 9},
            "load_mw": {"D2": -33},
            "flow_mw": {"L1": 8, "L2": -32},
        },
    ]
    return grid(lines, [(1, 10, None)], [(2, 40), (3, 20)]), snapshots


def test_measured_injections_and_flows_are_taken_exactly_as_given():
    outcome = dispatched(*measured_case(), mode="measured")
    state, findings = outcome.snapshot("a"), outcome.findings
    assert (list(state.output_mw), list(state.flow_mw)) == ([63], [62, 20.5, 0])
    assert state.price is None
    assert list(findings.optimal_capacity_mw) == [62, 32, 0]
    assert list(findings.states.at_binding.snapshot) == [0, 1, 0]
    assert list(findings.states.at_binding.outage) == [-1, -1, -1]
    assert list(findings.overloads.overload_mw) == [12]
    assert [notice.code for notice in findings.notices] == ["overloads"]


def test_a_branch_in_service_without_a_measured_flow_fails_the_run():
    network, snapshots = measured_case()
    del snapshots[1]["flow_mw"]["L2"]
    with pytest.raises(StudyError, match=r"Branch 'L2' .* 1 of 2 snapshots, first in 'b'"):
        dispatched(network, snapshots, mode="measured")


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ({"mode": "scaled", "commitment": "given"}, "cannot commit units"),
        ({"reserve_mw": 10}, "only with commitment 'merit_order'"),
        ({"mode": "measured", "outages": ["L1"]}, "nothing about outages"),
    ],
)
def test_dispatch_options_with_no_meaning_are_refused(body, reason):
    with pytest.raises(ValidationError, match=reason):
        DispatchBody(**body)


def test_redispatch_cost_is_shared_by_each_snapshots_demand():
    network = grid([(1, 2, LINE)], [(1, 500, 10), (2, 500, 50)], [(1, 50), (2, 150)])
    snapshots = [{"id": "a", "hours": 2}, {"id": "b", "hours": 3, "load_mw": {"D1": 0, "D2": 110}}]
    findings = dispatched(network, snapshots, 1, mode="opf").findings
    assert findings.redispatch_cost == pytest.approx(4000 + 1200)
    assert findings.redispatch_by_user == pytest.approx([0, 0, 1000, 3000 + 1200])
    assert dispatched(network, mode="scaled").findings.redispatch_by_user is None


@pytest.mark.parametrize("seed", range(10))
def test_findings_hold_every_demand_each_users_highest_mw_and_each_branchs_peak(seed):
    network, snapshots = random_case(seed)
    outcome = dispatched(network, snapshots, chunk_size=3)
    states, findings = [outcome.snapshot(each["id"]) for each in snapshots], outcome.findings
    user_mw = np.array([np.r_[state.output_mw, -state.load_mw] for state in states])
    demand_mw = np.array([state.demand_mw for state in states])
    assert findings.demand_mw == pytest.approx(demand_mw)
    for side in Side:
        assert findings.highest_mw[side] == pytest.approx(side.mw(user_mw).max(axis=0))

    at_peak = findings.states.at_branch_peak
    for branch, flow_mw in enumerate(np.array([state.flow_mw for state in states]).T):
        tied = np.flatnonzero(np.abs(flow_mw) >= np.abs(flow_mw).max() - 1e-3)
        peak = tied[demand_mw[tied] >= demand_mw[tied].max() - 1e-3][0]
        assert at_peak.snapshot[branch] == peak
        assert at_peak.flow_mw[branch] == pytest.approx(flow_mw[peak], abs=1e-9)


def test_a_request_to_stop_ends_the_calculation():
    with interruptible(lambda: True), pytest.raises(Interrupted):
        dispatched(*random_case(1))


LINK = {"id": "K", "from_bus": 1, "to_bus": 2, "rating_mw": 40, "annual_cost": 1}


@pytest.mark.parametrize(
    ("network", "flow_mw", "link_mw"),
    [
        (grid([(1, 2, LINE)], [], [(1, -30), (2, 30)]), [30], []),
        (grid([(1, 2, LINE)], [], [(1, -30), (2, 30)], dc_links=[LINK]), [30], [0]),
        (grid([(1, 2, LINE)], [], [(1, -120), (2, 120)], dc_links=[LINK]), [100], [20]),
        (grid([], [(1, 100, 10)], [(2, 30)], dc_links=[LINK]), [], [30]),
        (grid([(1, 2, LINE)], [(1, 30, 10)], [(2, 30)]), [30], []),
    ],
    ids=["no generator", "idle link", "relieving link", "no branch", "no spare MW"],
)
@pytest.mark.parametrize("commitment", ["none", "given", "merit_order"])
def test_networks_that_leave_little_to_choose_are_dispatched(network, flow_mw, link_mw, commitment):
    snapshots = [{"id": str(n), "load_scale": n / 4} for n in range(5)]
    state = dispatched(network, snapshots, commitment=commitment).snapshot("4")
    assert state.flow_mw == pytest.approx(flow_mw)
    assert state.link_mw == pytest.approx(link_mw, abs=1e-9)
