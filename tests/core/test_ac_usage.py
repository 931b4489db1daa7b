"""AC charges: equal to the slow way, exact, explained and unique."""

import numpy as np
import pytest

from app.core.allocation import shares
from app.core.allocation.choices import Usage
from app.core.outcomes import StudyError
from app.core.tariff.connection import connection_rates
from app.core.tariff.explanation import explain_usage, explain_users
from tests.support.random_grids import random_ac_methods, reactive_case, rewritten
from tests.support.slow_ac import SlowAcYear
from tests.support.studies import by_id, matpower_case, reference, run, totals

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 4))]
REVENUE = {"generator_share": 0.3}
LOSSES = {"price": 50, "generator_share": 0.4, "flow_model": "ac"}


@pytest.mark.parametrize("seed", SEEDS)
def test_usage_charges_equal_the_slow_calculation(seed):
    methods = [
        method | {"name": f"{usage} {method['name']}"}
        for number, usage in enumerate(Usage)
        for method in random_ac_methods(4 * seed + number, 4, usage)
    ]
    options = {"methods": ["mva_km", "mw_mvar_mile", "ac_tracing"], "custom_methods": methods}
    outcome = run(*reactive_case(seed), 3, dispatch={"mode": "given"}, revenue=REVENUE, **options)
    year = SlowAcYear(outcome)
    for bills in outcome.bills.values():
        choices = bills.method.choices
        expected = 0.3 * year.cost_used(choices, 1) + 0.7 * year.cost_used(choices, -1)
        found = np.array(bills.usage_cents) / 100
        assert found == pytest.approx(choices.locational_fraction * expected, abs=0.02), choices


def assert_the_same(first, second, names):
    for name in first.bills:
        expected = {names.get(user, user): total for user, total in totals(first, name).items()}
        assert totals(second, name) == pytest.approx(expected, abs=0.0101)
    losses = by_id((names.get(i, i) for i in first.study.network.user_ids), first.losses.cents)
    found = by_id(second.study.network.user_ids, second.losses.cents)
    assert found == pytest.approx(losses, abs=1.01)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("usage", Usage)
def test_charges_are_exact_explained_and_unique(seed, usage, monkeypatch):
    case = reactive_case(seed + 10)
    options = {
        "methods": [],
        "custom_methods": random_ac_methods(seed, 2, usage),
        "revenue": REVENUE,
        "dispatch": {"mode": ["scopf", "given"][seed % 2]},
        "losses": LOSSES | {"method": "marginal" if usage is Usage.MARGINAL else "tracing"},
    }
    first = run(*case, **options)
    assert sum(first.losses.cents) == round(first.losses.total_mwh * 5000)
    for bills in first.bills.values():
        assert sum(bills.total_cents) == bills.revenue.requirement_cents
        for user, lines in enumerate(
            explain_users(first.year, bills, range(len(bills.usage_cents)))
        ):
            assert sum(lines.cents) == bills.usage_cents[user]
            exact_cents = 100 * lines.fraction * lines.annual_cost * lines.figures.share
            assert lines.cents == pytest.approx(exact_cents, abs=1.001)
        assert explain_usage(first.year, bills, user).cents == lines.cents
    monkeypatch.setattr(shares, "_SLICE_CELLS", 20)
    *other, names = rewritten(*case, seed)
    assert_the_same(first, run(*other, 2, **options), names)


@pytest.mark.slow
def test_row_order_orientation_and_reference_change_no_charge_on_a_grid_with_taps():
    network = matpower_case("case300")
    for number, branch in enumerate(network["branches"]):
        branch |= {"annual_cost": 1000 + number, "b_pu": branch.get("b_pu", 0), "rating_mw": 900}
        branch["emergency_rating_mw"] = None
    snapshots = [{"id": n, "load_scale": 1 - n / 400} for n in range(12)]
    custom = [
        {"name": "traced", "preset": "mva_km", "usage": "tracing"},
        {"name": "marginal", "preset": "mw_mvar_mile", "usage": "marginal"},
    ]
    options = {"methods": ["mva_km", "mw_mvar_mile", "ac_tracing"], "custom_methods": custom}
    options |= {"dispatch": {"mode": "given"}, "revenue": REVENUE, "losses": LOSSES}
    *other, names = rewritten(network, snapshots, 1)
    assert_the_same(run(network, snapshots, **options), run(*other, **options), names)


def test_a_planned_outage_is_a_network_without_that_branch():
    network = reference("ac-case30")["network"]
    options = {"methods": ["mva_km", "ac_tracing"], "dispatch": {"mode": "given"}, "losses": LOSSES}
    planned = run(network, [{"id": 1, "out_of_service": ["6"]}], **options)
    network["branches"][5]["in_service"] = False
    assert_the_same(planned, run(network, [{"id": 1}], **options), {})


@pytest.mark.parametrize("name", ["ac-case9", "ac-case30"])
@pytest.mark.parametrize("method", ["marginal", "tracing"])
def test_losses_are_those_of_finite_differences_and_of_bialek(name, method):
    case = reference(name)
    losses = {"price": 1, "method": method, "generator_share": 0.5, "flow_model": "ac"}
    outcome = run(case["network"], dispatch={"mode": "given"}, losses=losses, methods=["mw_mile"])
    found = by_id(outcome.study.network.user_ids, outcome.losses.user_mwh * 2 / 8760)
    right = case["for_unit_tests"][f"{method.replace('tracing', 'traced')}_loss_mw"]
    assert found == pytest.approx(right, abs=1e-4)


def test_of_the_ac_presets_only_tracing_has_connection_rates():
    network, options = reference("ac-case9")["network"], {"dispatch": {"mode": "given"}}
    outcome = run(network, methods=["ac_tracing", "mva_km"], **options)
    rates = connection_rates(outcome.year, outcome.bills["ac_tracing"], 3, 90)
    assert 90 * rates[4] == pytest.approx(
        outcome.bills["ac_tracing"].usage_cents[3] / 100, abs=0.01
    )
    with pytest.raises(StudyError, match="in a variant"):
        connection_rates(outcome.year, outcome.bills["mva_km"], 3, 90)
