"""Contingency lists, planned outages and ratings, against a fresh solve of every state."""

import copy

import numpy as np
import pytest

from app.core.allocation.presets import PRESETS
from app.core.allocation.shares import user_shares
from app.core.dispatch import survey
from app.core.network.topology import Loops
from app.core.outcomes import StudyError
from app.core.powerflow import outages
from app.core.study import plan
from app.core.tariff.explanation import explain_usage
from app.core.tariff.wheeling.feasibility import headroom
from tests.core.test_against_slow_dispatch import check_every_snapshot
from tests.core.test_dispatch_at_scale import costed, varied_hours
from tests.support import slow
from tests.support.random_grids import random_case, random_methods, secured_case
from tests.support.studies import grid, network_of, run, totals


def solved(seed, bus_count=None, **body):
    """With the planned outages that strand a schedule taken out of the case."""
    network, snapshots, dispatch = secured_case(seed, bus_count)
    for snapshot in snapshots:
        try:
            run(network, [snapshot], dispatch={"mode": "scaled"}, methods=["postage_stamp"])
            run(network, [snapshot], dispatch={"mode": "opf"}, methods=["postage_stamp"])
        except StudyError:
            snapshot["out_of_service"] = []
    return network, snapshots, dispatch | body


def flows_by_state(outcome, index):
    study = outcome.study
    network, state = (
        slow.network_in(study, index),
        outcome.snapshot(study.profile.scenario.ids[index]),
    )
    bus_mw = network.bus_injection_mw(np.r_[state.output_mw, -state.load_mw], state.link_mw)
    return network, {
        name: ptdf @ (bus_mw + change @ np.r_[state.output_mw, state.link_mw]) + constant
        for name, (ptdf, constant, change) in slow.states(study, network).items()
    }


def check_sweep(outcome):
    study, year, found = outcome.study, outcome.year, outcome.findings.overloads
    needed, over = [], []
    for index in range(study.profile.count):
        network, flows = flows_by_state(outcome, index)
        own = network.branches
        needed.append({n: np.abs(f) * (own.rating_ratio if n else 1) for n, f in flows.items()})
        limits = {name: own.emergency_rating_mw if name else own.rating_mw for name in flows}
        over.append({name: np.abs(f) - limits[name] for name, f in flows.items()})
    names = [*year.factors.table.ids, None]

    capacity_mw = np.max([mw for each in needed for mw in each.values()], axis=0)
    assert year.optimal_capacity_mw == pytest.approx(capacity_mw, abs=1e-6)
    states = year.states.at_binding
    for k, (snapshot, outage) in enumerate(zip(states.snapshot, states.outage, strict=True)):
        own_mw = {name: mw[k] for name, mw in needed[snapshot].items()}
        assert max(own_mw.values()) == pytest.approx(capacity_mw[k], abs=1.001e-3)
        assert names[outage] == next(n for n in own_mw if own_mw[n] >= max(own_mw.values()) - 1e-3)

    worst_mw = np.max([mw for each in over for mw in each.values()], axis=0)
    assert found.branch.tolist() == np.flatnonzero(worst_mw > 1e-4).tolist()
    assert found.overload_mw == pytest.approx(worst_mw[found.branch], abs=1e-6)
    for k, snapshot, outage in zip(found.branch, found.snapshot, found.outage, strict=True):
        assert over[snapshot][names[outage]][k] == pytest.approx(worst_mw[k], abs=2.001e-3)

    skipped, hours = outcome.findings.skipped, study.profile.scenario.hours
    for name in slow.contingencies(study):
        row, left_out = names.index(name), hours @ [name not in each for each in needed]
        assert skipped.splitting_hours[row] + skipped.unmade_hours[row] == pytest.approx(left_out)


@pytest.mark.parametrize("seed", range(12))
def test_the_dispatch_and_its_prices_are_those_of_every_state_written_out(seed, monkeypatch):
    monkeypatch.setattr(plan, "_MOST_SEASONS", 100 * (seed % 2))
    monkeypatch.setattr(survey, "_FEW_TOPOLOGIES", 100 * (seed % 4 < 2))
    network, snapshots, dispatch = solved(seed)
    check_sweep(check_every_snapshot(network, snapshots[:6], **dispatch))


@pytest.mark.parametrize("seed", range(8))
def test_the_bounded_sweep_drops_nothing_on_a_short_list(seed, monkeypatch):
    monkeypatch.setattr(plan, "_MOST_SEASONS", 100 * (seed % 2))
    monkeypatch.setattr(outages, "SHORTLIST_LENGTHS", (2, 5, 9))
    monkeypatch.setattr(outages, "_NEAR_CONTINGENCIES", 1 + seed % 3)
    network, snapshots, dispatch = solved(seed, 25, mode="scopf" if seed % 4 else "scaled")
    check_sweep(run(network, snapshots[:5], dispatch=dispatch, methods=["postage_stamp"]))


@pytest.mark.parametrize("seed", range(10))
def test_loops_tell_which_sets_of_branches_split_an_island(seed):
    network, rng = network_of(random_case(seed, 12)[0]), np.random.default_rng(seed)
    live, loops = np.flatnonzero(network.branches.carries_flow), Loops.of(network)
    for size in rng.integers(1, 5, 40):
        first, *rest = lost = rng.choice(live, size, replace=False).tolist()
        splits = slow.islands(network, lost)[0] > slow.islands(network)[0]
        assert loops.splits(lost) == splits
        if not loops.splits([first]):
            assert loops.without([first]).splits(rest) == splits


def as_variant(network, snapshot):
    """The network as it is in a snapshot, and the snapshot without its outages and ratings."""
    network, off = copy.deepcopy(network), snapshot["out_of_service"]
    for branch in network["branches"]:
        name, own_mw = branch["id"], branch.get("rating_mw")
        branch["in_service"] = branch.get("in_service", True) and name not in off
        if rating_mw := snapshot["rating_mw"].get(name):
            ratio = branch["emergency_rating_mw"] / own_mw if own_mw else 1
            branch |= {"rating_mw": rating_mw, "emergency_rating_mw": rating_mw * ratio}
    return network, snapshot | {"out_of_service": [], "rating_mw": {}}


def for_variants(seed):
    network, snapshots, dispatch = solved(seed, double_circuits=False)
    for load in network["loads"]:
        load["mvar"] = load["mw"] / 10
    for branch in network["branches"]:
        branch["x_pu"], branch["r_pu"] = branch["x_pu"] / 4, branch["r_pu"] / 4
    for each in snapshots:
        each["out_of_service"] = [name for name in each["out_of_service"] if name[0] != "K"]
        each["emergency_rating_mw"] = {}
    return network, snapshots, dispatch


@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_an_outage_and_ratings_that_last_all_year_charge_as_a_variant_does(seed):
    network, snapshots, dispatch = for_variants(seed)
    lasting = max(snapshots, key=lambda each: len(each["out_of_service"]) + len(each["rating_mw"]))
    lasting = {field: lasting[field] for field in ("out_of_service", "rating_mw")}
    body = {
        "dispatch": dispatch,
        "methods": [*PRESETS, "mva_km", "ac_tracing"],
        "custom_methods": random_methods(seed, 6),
        "revenue": {"generator_share": 0.4},
        "losses": {"price": 50, "method": "marginal"},
    }
    variants = [as_variant(network, each | lasting) for each in snapshots]
    planned = run(network, [each | lasting for each in snapshots], **body)
    built = run(variants[0][0], [snapshot for _, snapshot in variants], **body)
    for method in built.bills:
        assert totals(planned, method) == pytest.approx(totals(built, method), abs=0.011), method
    assert planned.losses.user_mwh == pytest.approx(built.losses.user_mwh)


@pytest.mark.parametrize(("seed", "usage"), [*enumerate(["factors", "marginal", "tracing"] * 2, 1)])
def test_each_line_rests_on_the_topology_and_the_rating_of_its_own_snapshot(
    seed, usage, monkeypatch
):
    monkeypatch.setattr(plan, "_MOST_SEASONS", 0)
    network, snapshots, dispatch = for_variants(seed)
    common = {"preset": "modulus", "usage": usage, "capacity": "rating"}
    common["flow_model"] = "ac" if seed > 3 else "dc"
    rules = ("system_peak", "n1_peak", "weighted_average")
    body = {
        "dispatch": dispatch,
        "methods": [],
        "custom_methods": [common | {"name": rule, "snapshot": rule} for rule in rules],
    }
    year = run(network, snapshots[:6], **body)
    alone = [
        run(own, [each], **body) for own, each in (as_variant(network, s) for s in snapshots[:6])
    ]

    def shares(outcome, method, user):
        bills = outcome.bills[method]
        return user_shares(outcome.year, bills.method.choices, bills.ledgers[0], user)

    user = len(year.study.network.user_ids) - 1
    found = shares(year, "n1_peak", user)
    by_snapshot = np.array([shares(each, "system_peak", user).share for each in alone])
    expected = by_snapshot[found.snapshot, np.arange(len(found.share))]
    assert found.share == pytest.approx(expected, abs=1e-6)
    bills = year.bills["n1_peak"]
    assert sum(explain_usage(year.year, bills, user).cents) == bills.usage_cents[user]

    hours = year.study.profile.scenario.hours
    mean = hours @ [each.bills["system_peak"].usage_cents for each in alone] / hours.sum()
    assert year.bills["weighted_average"].usage_cents == pytest.approx(mean, abs=2)


@pytest.mark.parametrize("seed", range(6))
def test_a_transfer_may_grow_until_the_first_of_all_states_is_full(seed):
    network, snapshots, dispatch = solved(seed)
    outcome = run(network, snapshots[:1], dispatch=dispatch, methods=["postage_stamp"])
    (own, flows), moment = flows_by_state(outcome, 0), outcome.year.peak
    k = np.flatnonzero(own.branches.carries_flow)[0]
    ends = own.branches.incidence(own.bus_count).toarray()[k]
    most_mw = [np.inf]
    for name, (ptdf, _, _) in slow.states(outcome.study, own).items():
        limit_mw = own.branches.emergency_rating_mw if name else own.branches.rating_mw
        slope, flow_mw = ptdf @ ends, flows[name]
        room_mw = np.maximum(limit_mw - np.sign(slope) * flow_mw, 0)
        most_mw += list(room_mw[np.abs(slope) > 1e-8] / np.abs(slope[np.abs(slope) > 1e-8]))
    step_mw = 10 * moment.year.model.ptdf_times(ends[:, None])[:, 0]
    found = headroom(moment.year.factors, moment.source_mw[:, 0], step_mw, 10)
    assert (np.inf if found.max_mw is None else found.max_mw) == pytest.approx(
        min(most_mw), abs=1e-5
    )


def test_icrp_secures_against_a_lost_generator_and_a_double_circuit():
    """One of three circuits takes a third of 1 MW, half after one outage, and all after two."""
    network = grid([(1, 2, {"length_km": 10})] * 3, [(1, 200, 10), (2, 200, 20)], [(2, 90)])

    def factor(**dispatch):
        return run(network, dispatch=dispatch, methods=["icrp"]).bills["icrp"].transport

    assert factor().security_factor == pytest.approx(1.5)
    assert factor(double_circuits=True).security_factor == pytest.approx(3)
    assert factor(outages=[], generator_outages=True).security_factor == pytest.approx(1)


@pytest.mark.slow
def test_the_many_idle_units_of_a_large_grid_leave_its_prices_unique():
    """The loss of each idle unit repeats every limit that binds, so the duals are far from one."""
    network = costed("case_ACTIVSg2000")
    snapshots = varied_hours(network, 4, seed=0, low=0.9)
    body = {"dispatch": {"generator_outages": True, "double_circuits": True}}
    together, alone = (run(network, snapshots, chunk_size=size, **body) for size in (4, 1))
    for snapshot in snapshots:
        found, expected = together.snapshot(snapshot["id"]), alone.snapshot(snapshot["id"])
        assert np.abs(found.output_mw - expected.output_mw).max() < 1e-4
        assert np.abs(found.price - expected.price).max() < 1e-3


def test_an_outage_that_cuts_off_a_load_is_named():
    network = grid([(1, 2, {}), (2, 3, {})], [(1, 200, 10)], [(3, 90)])
    with pytest.raises(StudyError, match=r"snapshot 'b', with 'L2' out of service,.* at bus '3'"):
        run(network, [{"id": "a"}, {"id": "b", "out_of_service": ["L2"]}])
