"""Views of a run against its bills' own lines, and against the slow way."""

from functools import cache

import numpy as np
import pytest

from app.core.allocation.choices import Side, SnapshotRule, Usage
from app.core.allocation.needs import branch_needs
from app.core.allocation.supply import mixes, supply_mw
from app.core.tariff.contracts import Contracts, ContractSplit
from app.core.tariff.explanation import explain_users
from app.core.tariff.payers import asset_payers
from tests.support import slow
from tests.support.random_grids import random_case, random_methods, secured_case
from tests.support.studies import grid, run


@cache
def random_outcome(seed, count=6):
    network, snapshots, dispatch = secured_case(seed) if seed % 2 else (*random_case(seed), {})
    for generator in network["generators"]:
        generator["technology"] = "conventional"
    for bus in network["buses"]:
        bus["zone"] = "AB"[len(bus["id"]) * int(bus["id"]) % 2]
    custom = random_methods(seed, count)
    custom.append({"name": "own", "preset": "icrp", "dispatch": "scaled"})
    methods = ["postage_stamp", "icrp", "tnuos", "average_participation"]
    options = {"methods": methods, "custom_methods": custom, "revenue": {"generator_share": 0.3}}
    return run(network, snapshots, 3, dispatch=dispatch, **options)


@pytest.mark.parametrize("seed", [2, 3])
def test_a_branchs_payers_are_the_users_lines_and_add_up_both_ways(seed):
    outcome = random_outcome(seed)
    year, users = outcome.year, range(len(outcome.year.network.user_ids))
    for bills in outcome.bills.values():
        found = [asset_payers(year, bills, k) for k in range(len(year.assets))]
        assert [each.unrecovered_cents for each in found] == [0] * len(found)
        usage = np.array([each.usage_cents for each in found])
        for user, lines in zip(users, explain_users(year, bills, users), strict=True):
            own = np.bincount(lines.asset, lines.cents, len(found)) if lines else 0 * usage[:, 0]
            assert usage[:, user] == pytest.approx(own, abs=3), bills.method
        totals = (usage + [each.residual_cents for each in found]).sum(axis=0)
        assert totals == pytest.approx(bills.total_cents, abs=len(found)), bills.method


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_branchs_needs_are_those_of_a_fresh_solve_for_each_outage(seed):
    year = run(*random_case(seed), methods=["postage_stamp"]).year
    network, every = year.network, year.moments(np.arange(year.profile.count))
    right = slow.needed_capacity(
        network, network.bus_injection_mw(every.injection_mw, every.link_mw)
    )
    states, binding = [-1, *slow.outages(network)], year.states.at_binding
    for k in range(len(network.branches.ids)):
        needs = branch_needs(every, k)
        own = right[[states.index(outage) for outage in needs.outage], k]
        assert needs.needed_mw == pytest.approx(own, abs=1e-6)
        assert needs.needed_mw.max(axis=0) == pytest.approx(right[:, k].max(axis=0), abs=1e-6)
        assert needs.outage[needs.worst[binding.snapshot[k]]] == binding.outage[k]


@pytest.mark.parametrize("seed", range(1, 7))
def test_with_contingencies_and_planned_outages_the_largest_need_is_the_sweeps(seed):
    network, snapshots, dispatch = secured_case(seed)
    year = run(network, snapshots, methods=["postage_stamp"], dispatch=dispatch).year
    topologies = [*year.moments(np.arange(year.profile.count)).by_topology()]
    for k, snapshot in enumerate(year.states.at_binding.snapshot.tolist()):
        most_mw = max(branch_needs(each, k).needed_mw.max() for each in topologies)
        assert most_mw == pytest.approx(year.optimal_capacity_mw[k], abs=1e-6)
        needs = branch_needs(year.moments(np.array([snapshot])), k)
        assert needs.outage[needs.worst[0]] == year.states.at_binding.outage[k]


@pytest.mark.parametrize("usage", [Usage.TRACING, Usage.COMMONS])
@pytest.mark.parametrize("seed", range(1, 5))
def test_each_generator_supplies_its_output_and_each_load_gets_its_demand(seed, usage):
    peak = run(*random_case(seed), methods=["postage_stamp"]).year.peak
    table = supply_mw(peak, mixes(peak, usage))
    for axis, side in ((1, Side.GENERATION), (0, Side.DEMAND)):
        assert table.sum(axis=axis) == pytest.approx(side.mw(peak.injection_mw[:, 0]), abs=1e-5)


def split_of(outcome, method, *rows):
    ids = outcome.year.network.user_ids
    sellers, buyers, mw = zip(*rows, strict=True)
    users = [np.array([ids.index(each) for each in own]) for own in (sellers, buyers)]
    contracts = Contracts(dict(zip(Side, users, strict=True)), np.array(mw, dtype=float))
    return ContractSplit(outcome.year, outcome.bills[method], contracts)


@pytest.mark.parametrize("seed", [2, 3])
def test_contracts_beyond_a_users_mw_share_its_whole_charge(seed):
    outcome = random_outcome(seed)
    year, ids = outcome.year, outcome.year.network.user_ids
    only = {
        s: np.flatnonzero((year.highest_mw[s] > 0) & ~(year.highest_mw[s.other] > 0)) for s in Side
    }
    seller, buyer = only[Side.GENERATION][0], only[Side.DEMAND][-1]
    for name, bills in outcome.bills.items():
        if not bills.method.charges_use:
            continue
        split = split_of(outcome, name, *((ids[seller], ids[buyer], mw) for mw in (1e4, 3e4)))
        for cents, user in zip(split.charges_cents(), (seller, buyer), strict=True):
            assert sum(cents) == bills.usage_cents[user]
            assert cents[0] == pytest.approx(bills.usage_cents[user] / 4, abs=1)
        if any(bills.usage_cents[user] for user in (seller, buyer)):
            assert [notice.code for notice in split.notices()] == ["contracts_scaled"]


@pytest.mark.parametrize(
    ("rule", "charges"),
    [
        (SnapshotRule.SYSTEM_PEAK, [60, 120]),
        (SnapshotRule.USER_PEAK, [60, 120]),
        (SnapshotRule.WEIGHTED_AVERAGE, [(60 + 3 * 40) / 4, (120 + 3 * 80) / 4]),
    ],
)
def test_a_contract_is_scaled_only_in_the_snapshots_that_are_short(rule, charges):
    """Each MW on the line costs each side 2. D1 takes 100 MW for an hour and 60 for three."""
    network = grid(
        [(1, 2, {"rating_mw": 200, "annual_cost": 800})], [(1, 200, 10)], [(2, 100), (2, 50)]
    )
    snapshots = [{"id": "a", "hours": 1}, {"id": "b", "hours": 3, "load_mw": {"D1": 60}}]
    custom = [{"name": "own", "preset": "zcf_used", "snapshot": rule}]
    outcome = run(network, snapshots, custom_methods=custom, revenue={"generator_share": 0.5})
    split = split_of(outcome, "own", ("G1", "D1", 30), ("G1", "D1", 60))
    assert split.charges_cents() == [[60_00, 120_00], [100 * each for each in charges]]
    assert len([*split.notices()]) == (rule is SnapshotRule.WEIGHTED_AVERAGE)
