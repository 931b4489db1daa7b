"""The promises that hold for every method: exact, unique and explained."""

import numpy as np
import pytest

from app.core.allocation import shares
from app.core.allocation.presets import PRESETS
from app.core.tariff.explanation import explain_residual, explain_usage
from app.core.tariff.losses import LossMethod
from app.core.tariff.settlement import settle
from tests.support import slow
from tests.support.random_grids import random_case, random_methods, rewritten
from tests.support.studies import by_id, run, totals

MODES = ["scopf", "opf", "given", "scaled"]


RESIDUALS = ["peak_mw", "energy", "capacity", "scale", "peak_mw", "none", "peak_mw"]


def options(seed):
    revenue = {"generator_share": [0, 0.27, 1][seed % 3], "residual": RESIDUALS[seed % 7]}
    if seed % 5 == 0:
        revenue["requirement"] = "1234567890.01"
    return {
        "dispatch": {"mode": MODES[seed % 4]},
        "revenue": revenue,
        "methods": list(PRESETS),
        "custom_methods": random_methods(seed, 3),
        "losses": {"price": 50, "method": list(LossMethod)[seed % 3], "generator_share": 0.4},
    }


def has_a_reference(method):
    return bool(method.icrp or (method.choices and method.choices.usage == "marginal"))


@pytest.mark.parametrize("seed", range(28))
def test_charges_add_up_to_the_revenue_and_explanations_to_their_charge(seed):
    outcome = run(*random_case(seed), **options(seed))
    study = outcome.study
    for bills in outcome.bills.values():
        if bills.revenue.residual != "none":
            assert sum(bills.total_cents) == bills.revenue.requirement_cents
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


@pytest.mark.parametrize("seed", range(60))
def test_order_names_orientation_reference_bus_and_chunks_change_nothing(seed):
    network, snapshots = random_case(seed, bus_count=60 if seed % 20 == 0 else None)
    first = run(network, snapshots, **options(seed))
    network, snapshots, names = rewritten(network, snapshots, seed, keep_references=seed % 2)
    second = run(network, snapshots, chunk_size=1 + seed % 3, **options(seed))
    for method, bills in first.bills.items():
        if has_a_reference(bills.method) and not seed % 2:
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


@pytest.mark.parametrize("seed", range(40))
def test_the_sweep_equals_the_slow_calculation(seed):
    document, snapshots = random_case(seed)
    outcome = run(document, snapshots, chunk_size=4, dispatch=options(seed)["dispatch"])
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


@pytest.mark.parametrize("seed", range(8))
def test_cutting_the_branches_into_slices_changes_no_charge_or_line(monkeypatch, seed):
    whole = run(*random_case(seed), **options(seed))
    network = whole.study.network
    cells = len(network.branches.ids) * network.bus_count
    monkeypatch.setattr(shares, "_SLICE_CELLS", cells / [1.5, 5.5][seed % 2])
    assert shares.slice_count(network) == [2, 6][seed % 2]
    sliced = run(*random_case(seed), chunk_size=2, **options(seed))
    assert sliced.losses.cents == pytest.approx(whole.losses.cents, abs=1)
    for method, bills in whole.bills.items():
        assert sliced.bills[method].usage_cents == pytest.approx(bills.usage_cents, abs=1)
        assert sliced.bills[method].branch_share == pytest.approx(bills.branch_share)
        if lines := explain_usage(sliced.year, sliced.bills[method], 0):
            assert lines.cents == pytest.approx(explain_usage(whole.year, bills, 0).cents, abs=1)
