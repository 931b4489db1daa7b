"""The promises that hold for every method: exact, unique and explained."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.allocation import shares
from app.core.allocation.choices import Usage
from app.core.allocation.presets import PRESETS
from app.core.tariff.explanation import explain_residual, explain_usage
from app.core.tariff.losses import LossMethod
from app.core.tariff.settlement import settle
from tests.support import slow
from tests.support.random_grids import random_case, random_methods, rewritten
from tests.support.studies import by_id, run, totals

RANDOMS = st.randoms(use_true_random=False)
DISPATCH = st.fixed_dictionaries({"mode": st.sampled_from(["scopf", "opf", "given", "scaled"])})
REVENUE = st.fixed_dictionaries(
    {
        "generator_share": st.sampled_from([0, 0.27, 1]),
        "residual": st.sampled_from(["peak_mw", "energy", "capacity", "scale", "none"]),
        "requirement": st.sampled_from([None, "1234567890.01"]),
    }
)
LOSSES = st.builds(
    dict, price=st.just(50), method=st.sampled_from(LossMethod), generator_share=st.just(0.4)
)


def cases():
    """Seeds give busy grids at once. Grids from Hypothesis's own draws are plainer, and shrink."""
    sources = st.integers(0, 2**16) | RANDOMS
    return st.builds(random_case, sources)


def options(usage=None):
    """The presets of a usage rule and custom methods on it. With no rule, every preset."""
    presets = [
        n for n, m in PRESETS.items() if not (usage and m.choices) or m.choices.usage is usage
    ]
    custom = st.builds(random_methods, RANDOMS, st.just(3), st.just(usage))
    return st.fixed_dictionaries(
        {
            "dispatch": DISPATCH,
            "revenue": REVENUE,
            "losses": LOSSES,
            "methods": st.just(presets),
            "custom_methods": custom,
        }
    )


def has_a_reference(method):
    return bool(method.icrp or (method.choices and method.choices.usage == "marginal"))


@pytest.mark.parametrize("usage", Usage)
@given(case=cases(), data=st.data())
def test_charges_add_up_to_the_revenue_and_explanations_to_their_charge(usage, case, data):
    outcome = run(*case, **data.draw(options(usage)))
    study = outcome.study
    for bills in outcome.bills.values():
        if bills.revenue.residual != "none":
            assert sum(bills.total_cents) == bills.revenue.requirement_cents
        exact = sum(charges.sum(axis=1) for charges in bills.usage.values())
        exact = exact + sum(pool.charges for pool in bills.pools)
        assert bills.total_cents == pytest.approx(100 * exact, abs=1.001)
        assert [sum(row) for row in settle(outcome.year, bills)] == bills.total_cents
        for user in range(len(study.network.user_ids)):
            lines = explain_usage(outcome.year, bills, user)
            assert sum(lines.cents if lines else []) == bills.usage_cents[user]
            pools = explain_residual(bills, user)
            assert sum(cents for _, cents in pools) == bills.residual_cents[user]
            for pool, cents in pools:
                assert cents == pytest.approx(pool.charges[user] * 100, abs=1.001)
            if lines:
                exact_cents = 100 * lines.fraction * lines.annual_cost * lines.figures.share
                assert lines.cents == pytest.approx(exact_cents, abs=1.001)
                assert lines.cents == sorted(lines.cents, reverse=True)


@pytest.mark.parametrize("usage", Usage)
@given(case=cases(), data=st.data())
def test_order_names_orientation_reference_bus_and_chunks_change_nothing(usage, case, data):
    assert_unique(case, data.draw(options(usage)), data)


@settings(max_examples=4)
@given(seed=st.integers(0, 2**16), data=st.data())
def test_nor_do_they_on_a_larger_grid(seed, data):
    assert_unique(random_case(seed, bus_count=60), data.draw(options()), data)


def assert_unique(case, chosen, data):
    keep_references, chunk_size = data.draw(st.booleans()), data.draw(st.integers(1, 3))
    first = run(*case, **chosen)
    network, snapshots, names = rewritten(*case, data.draw(st.integers(0, 999)), keep_references)
    second = run(network, snapshots, chunk_size, **chosen)
    for method, bills in first.bills.items():
        if has_a_reference(bills.method) and not keep_references:
            continue
        expected = {names.get(user, user): total for user, total in totals(first, method).items()}
        tolerance = 1e-8 * bills.revenue.requirement_cents / 100 + 0.0101
        assert totals(second, method) == pytest.approx(expected, abs=tolerance)
    losses = by_id((names.get(i, i) for i in first.study.network.user_ids), first.losses.cents)
    assert by_id(second.study.network.user_ids, second.losses.cents) == pytest.approx(
        losses, abs=1.01
    )
    for figure in ("dispatch_cost", "congestion_rent", "redispatch_cost"):
        found, expected = getattr(second.findings, figure), getattr(first.findings, figure)
        assert found == (None if expected is None else pytest.approx(expected, rel=1e-8, abs=0.01))


@settings(max_examples=60)
@given(case=cases(), dispatch=DISPATCH)
def test_the_sweep_equals_the_slow_calculation(case, dispatch):
    document, snapshots = case
    outcome = run(document, snapshots, chunk_size=4, dispatch=dispatch)
    network, findings = outcome.study.network, outcome.findings
    states = [outcome.snapshot(snapshot["id"]) for snapshot in snapshots]
    user_mw = np.array([np.r_[state.output_mw, -state.load_mw] for state in states]).T
    link_mw = np.array([state.link_mw for state in states]).T
    by_state = slow.needed_capacity(network, network.bus_injection_mw(user_mw, link_mw))
    needed_mw, demand_mw = by_state.max(axis=0), np.maximum(-user_mw, 0).sum(axis=0)

    def peak(values):
        tied = np.flatnonzero(values >= values.max() - 1e-3)
        return tied[demand_mw[tied] >= demand_mw[tied].max() - 1e-3][0]

    binding, branches = np.array([peak(row) for row in needed_mw]), np.arange(len(needed_mw))
    at_binding = by_state[:, branches, binding]
    worst = (at_binding >= at_binding.max(axis=0) - 1e-3).argmax(axis=0)
    assert findings.optimal_capacity_mw == pytest.approx(needed_mw.max(axis=1), abs=1e-7)
    assert list(findings.states.at_binding.snapshot) == list(binding)
    assert list(findings.states.at_binding.outage) == list(np.r_[-1, slow.outages(network)][worst])


@settings(max_examples=10)
@given(case=cases(), chosen=options(), slices=st.sampled_from([2, 6]))
def test_cutting_the_branches_into_slices_changes_no_charge_or_line(case, chosen, slices):
    whole = run(*case, **chosen)
    network = whole.study.network
    cells = len(network.branches.ids) * network.bus_count
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shares, "_SLICE_CELLS", cells / (slices - 0.5))
        assert shares.slice_count(network) == slices
        sliced = run(*case, chunk_size=2, **chosen)
    assert sliced.losses.cents == pytest.approx(whole.losses.cents, abs=1)
    for method, bills in whole.bills.items():
        assert sliced.bills[method].usage_cents == pytest.approx(bills.usage_cents, abs=1)
        assert sliced.bills[method].branch_share == pytest.approx(bills.branch_share)
        if lines := explain_usage(sliced.year, sliced.bills[method], 0):
            assert lines.cents == pytest.approx(explain_usage(whole.year, bills, 0).cents, abs=1)
