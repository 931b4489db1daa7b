"""The promises that hold for every method: exact, unique and explained."""

import numpy as np
import pytest

from app.core.allocation.presets import PRESETS
from app.core.tariff.explanation import explain_residual, explain_usage
from tests.support import slow
from tests.support.random_grids import random_case, rewritten
from tests.support.studies import run, totals

MODES = ["scopf", "opf", "given", "scaled"]


def options(seed):
    revenue = {"generator_share": [0, 0.27, 1][seed % 3]}
    if seed % 5 == 0:
        revenue["requirement"] = "1234567890.01"
    return {"dispatch": {"mode": MODES[seed % 4]}, "revenue": revenue, "methods": list(PRESETS)}


@pytest.mark.parametrize("seed", range(60))
def test_charges_add_up_to_the_revenue_and_explanations_to_their_charge(seed):
    outcome = run(*random_case(seed), **options(seed))
    study = outcome.study
    for bills in outcome.bills.values():
        assert sum(bills.total_cents) == bills.revenue.requirement_cents
        for user in range(len(study.network.user_ids)):
            lines = explain_usage(outcome.year, bills, user)
            assert sum(lines.cents if lines else []) == bills.usage_cents[user]
            shares = explain_residual(bills, user)
            assert sum(cents for _, cents in shares) == bills.residual_cents[user]
            for pool, cents in shares:
                assert cents == pytest.approx(pool.charges[user] * 100, abs=1.001)
            if lines:
                exact_cents = 100 * lines.fraction * lines.annual_cost * lines.figures.share
                assert lines.cents == pytest.approx(exact_cents, abs=1.001)
                assert lines.cents == sorted(lines.cents, reverse=True)


@pytest.mark.parametrize("seed", range(120))
def test_order_names_orientation_reference_bus_and_chunks_change_nothing(seed):
    network, snapshots = random_case(seed, bus_count=60 if seed % 20 == 0 else None)
    first = run(network, snapshots, **options(seed))
    network, snapshots, names = rewritten(network, snapshots, seed)
    second = run(network, snapshots, chunk_size=1 + seed % 3, **options(seed))
    for method, bills in first.bills.items():
        if method in ("icrp", "marginal_participation"):
            continue
        expected = {names.get(user, user): total for user, total in totals(first, method).items()}
        tolerance = 1e-8 * bills.revenue.requirement_cents / 100 + 0.0101
        assert totals(second, method) == pytest.approx(expected, abs=tolerance)
    for figure in ("dispatch_cost", "congestion_rent", "redispatch_cost"):
        found, expected = getattr(second.findings, figure), getattr(first.findings, figure)
        assert found == (None if expected is None else pytest.approx(expected, rel=1e-8, abs=0.01))


@pytest.mark.parametrize("seed", range(40))
def test_sweep_and_charges_equal_the_slow_calculation(seed):
    document, snapshots = random_case(seed)
    outcome = run(document, snapshots, chunk_size=4, **options(seed))
    network, findings = outcome.study.network, outcome.findings
    states = [outcome.snapshot(snapshot["id"]) for snapshot in snapshots]
    user_mw = np.array([np.r_[state.output_mw, -state.load_mw] for state in states]).T
    link_mw = np.array([state.link_mw for state in states]).T
    flow_mw = np.array([state.flow_mw for state in states]).T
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

    bases = {
        "used": (np.full(len(binding), peak(demand_mw)), network.branches.rating_mw),
        "optimal": (binding, needed_mw[branches, binding]),
    }
    for rule in ("abs", "rev", "zcf"):
        for basis, (snapshot, capacity_mw) in bases.items():
            bills = outcome.bills[f"{rule}_{basis}"]
            share, scale = bills.revenue.generator_share, bills.revenue.cost_scale(network)
            expected = scale * sum(
                part * slow.usage_charges(network, user_mw, flow_mw, snapshot, capacity_mw, rule, s)
                for s, part in ((1, share), (-1, 1 - share))
            )
            assert np.array(bills.usage_cents) / 100 == pytest.approx(expected, abs=0.02)
