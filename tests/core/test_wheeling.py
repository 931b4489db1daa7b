"""Wheeling charges and feasibility, and sharing the cost of a new line."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from app.core.allocation.choices import Counterflow, Impact
from app.core.study.redispatch import redispatch_costs
from app.core.tariff.expansion import benefits, blended_shares, normalised
from app.core.tariff.wheeling.deals import Deals, JointSplit, RateBasis, Terms
from app.core.tariff.wheeling.mw_mile import impacts_mw, rates_by_use
from app.core.tariff.wheeling.quote import make_quote
from tests.support import slow
from tests.support.random_grids import random_case
from tests.support.studies import run


def random_deals(seed, count=4):
    """Between buses of the main island. The last transaction is a twin of the first."""
    rng = random.Random(seed)
    network, snapshots = random_case(seed, bus_count=80 if seed % 10 == 0 else None)
    for branch in network["branches"]:
        branch["rating_mw"] = branch.get("rating_mw", 400) * (1 + seed % 4)
        branch["emergency_rating_mw"] = branch["rating_mw"] * rng.choice([1, 1.2])
    outcome = run(network, snapshots, methods=["postage_stamp"])
    year = outcome.year
    buses = np.flatnonzero(year.model.island == year.model.island[0]).tolist()
    rows = [(*rng.sample(buses, 2), rng.choice([5, 20, 65.5])) for _ in range(count - 1)]
    start, end, mw = np.array([*rows, rows[0]]).T
    unit = sparse.eye_array(year.network.bus_count, format="csc")
    revenue, ids = outcome.bills["postage_stamp"].revenue, [str(n) for n in range(count)]
    return Deals(year.peak, revenue, ids, mw, unit[:, start.astype(int)], unit[:, end.astype(int)])


def random_terms(seed, **fixed):
    rng = random.Random(seed)
    chosen = {
        "impact": Impact,
        "counterflow": Counterflow,
        "rate_basis": RateBasis,
        "pooled": (True, False),
    }
    return Terms(**{name: rng.choice(list(values)) for name, values in chosen.items()} | fixed)


def charges(deals, terms):
    return make_quote(deals, terms).working.cents.sum(axis=0)


def as_one(deals, members):
    """Some of the transactions as a single one."""
    mw = deals.mw * np.isin(np.arange(len(deals.mw)), members)
    source, sink = (
        sparse.csc_array(ends @ mw[:, None] / mw.sum()) for ends in (deals.source, deals.sink)
    )
    return replace(deals, ids=["joint"], mw=mw.sum(keepdims=True), source=source, sink=sink)


@pytest.mark.parametrize("split", JointSplit)
@pytest.mark.parametrize("seed", range(20))
def test_a_joint_charge_equals_the_sum_of_its_parts_and_twins_pay_alike(seed, split):
    deals, terms = random_deals(seed), random_terms(seed)
    parts = charges(deals, replace(terms, simultaneous=True, joint_split=split))
    assert [parts.sum()] == charges(as_one(deals, range(4)), terms)
    assert abs(parts[0] - parts[-1]) <= 1


@pytest.mark.parametrize("seed", range(1, 7))
def test_shapley_shares_are_the_mean_contribution_over_every_order_of_arrival(seed):
    deals, terms = random_deals(seed), random_terms(seed, rate_basis=RateBasis.RATING)
    cost = {(): 0}
    for size in range(1, 5):
        cost |= {
            some: charges(as_one(deals, some), terms)[0]
            for some in itertools.combinations(range(4), size)
        }
    expected = np.zeros(4)
    for order in itertools.permutations(range(4)):
        for place, deal in enumerate(order):
            expected[deal] += (
                cost[tuple(sorted(order[: place + 1]))] - cost[tuple(sorted(order[:place]))]
            ) / 24
    found = charges(deals, replace(terms, simultaneous=True, joint_split=JointSplit.SHAPLEY))
    assert found == pytest.approx(expected, abs=2)


@pytest.mark.parametrize("seed", range(30))
def test_at_its_largest_mw_a_transaction_is_exactly_at_a_limit(seed):
    deals = random_deals(seed)
    network, moment = deals.year.network, deals.moment
    base_mw = network.bus_injection_mw(moment.injection_mw, moment.link_mw)

    def excess_mw(deal, mw):
        """(states x branches), in terms of the normal rating, by a fresh solve for each outage."""
        moved_mw = mw * (deals.source - deals.sink)[:, [deal]].toarray()
        before, after = np.moveaxis(
            slow.needed_capacity(network, np.c_[base_mw, base_mw + moved_mw]), 2, 0
        )
        return after - np.maximum(network.branches.rating_mw, before)

    for deal, room in enumerate(make_quote(deals, Terms()).headroom[:3]):
        assert excess_mw(deal, room.max_mw).max() < 1e-6
        [branch], [outage] = room.limit.branch, room.limit.outage
        state = [-1, *slow.outages(network)].index(outage)
        assert excess_mw(deal, room.max_mw)[state, branch] == pytest.approx(0, abs=1e-5)
        assert excess_mw(deal, room.max_mw + 0.01)[state, branch] > 0
        over = np.flatnonzero(excess_mw(deal, deals.mw[deal]).max(axis=0) > 1e-4)
        assert set(over) <= set(room.overloaded.branch)
        assert (len(room.overloaded) > 0) == (deals.mw[deal] > room.max_mw + 1e-3)


def test_a_flow_that_reverses():
    flow_mw, step_mw = np.array([-20.0]), np.array([25.0])
    assert impacts_mw(Impact.MARGINAL, flow_mw, step_mw) == ([-25], [25])
    assert impacts_mw(Impact.INCREMENTAL_ABSOLUTE, flow_mw, step_mw) == ([-15], [-15])


def test_the_vector_absolute_mw_mile_example_of_ercot():
    impact = np.array([[3.45, 26.45, 13.8], [52.9, 32.2, 96.6]])
    found = 0.3 * impact * rates_by_use(np.array([5000.0, 15_000]), impact)[:, None]
    assert found == pytest.approx(
        np.array([[118.42, 907.89, 473.68], [1310.13, 797.47, 2392.40]]), abs=0.01
    )


def test_the_example_of_benefit_and_use():
    change = np.array([-9.92, 706.32, -3.62, 1.62, 5.30, 1.625])
    benefit = normalised(benefits(np.zeros(6), change))
    assert 100 * benefit == pytest.approx([0, 98.805, 0, 0.227, 0.741, 0.227], abs=0.001)
    use = np.array([0, 48.48, 0, 0, 25.58, 25.94]) / 100
    paid = [100 * blended_shares(benefit, use, weight, [])[1] for weight in (0.4, 0.5, 0.6)]
    assert paid == pytest.approx([78.68, 73.64, 68.61], abs=0.006)


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_redispatch_costs_what_a_run_with_two_more_loads_does(seed):
    network, snapshots = random_case(seed)
    year = run(network, snapshots, methods=["postage_stamp"]).year
    buses = np.flatnonzero(year.model.island == year.model.island[0])[[0, -1]]
    injection_mw = np.zeros((year.network.bus_count, 1))
    injection_mw[buses, 0] = 30, -30
    at = seed % len(snapshots)
    [cost], [penalty] = redispatch_costs(
        year, year.profile.scenario.ids.index(str(snapshots[at]["id"])), injection_mw
    )

    added = {"in": -30, "out": 30}
    for name, bus in zip(added, buses, strict=True):
        network["loads"].append({"id": name, "bus": year.network.buses.ids[bus], "mw": 0})
    snapshot = snapshots[at] | {"load_mw": snapshots[at].get("load_mw", {}) | added}
    found = run(network, [snapshot], methods=["postage_stamp"]).findings
    assert cost == pytest.approx(found.dispatch_cost)
    assert penalty == pytest.approx(10_000 * found.overloads.overload_mw @ found.overloads.hours)
