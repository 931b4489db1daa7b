"""TNUoS's transport stage: a case worked by hand, and its promises on random grids."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.allocation.choices import Side
from app.core.allocation.tnuos_choices import TECHNOLOGIES
from app.core.tariff.explanation import explain_usage, explain_users
from app.core.tariff.settlement import settle
from tests.support.random_grids import random_case, rewritten
from tests.support.studies import by_id, grid, run, totals


def three_buses():
    """N -- 100 km -- M -- 50 km -- S, with 50 MW of load at N and 450 MW at M.

    Peak security: 1,000 MW of variable plant runs at 0.5, so L1 carries 75 MW and L2 225.
    Year round: wind would give 700 MW, so coal runs at the floor, 30 MW, and wind gives 470. L1
    carries 420 MW, and is a year round branch. L2 carries nothing, and stays with the peak.

    Against demand, 1 MW adds 0.9 to L1 from N and -0.1 from elsewhere, and 1 to L2 from S. At 20
    per MW-km, year round is 1,800 at N and -200 elsewhere, and peak is 1,000 at S. Wind is 80% of
    the plant at N, so 40% of its step of 2,000 is shared, and 1,200 is not.
    """
    units = [("N", 1000, "intermittent", 0.4), ("N", 250, "peaking", 0.1)]
    units += [("M", 300, "conventional", 0.5), ("S", 450, "Peaking", 0.1)]
    network = grid(
        [("N", "M", {"length_km": 100}), ("S", "M", {"length_km": 25, "expansion_factor": 2})],
        [(bus, mw, 10, {"technology": t, "load_factor": alf}) for bus, mw, t, alf in units],
        [("N", 50), ("M", 450)],
    )
    return network | {"buses": [{"id": bus, "zone": bus} for bus in "NMS"]}


def gb(network, revenue=(), **choices):
    constants = {
        "expansion_constant": 10,
        "security_factor": 2,
        "zone_parents": {"N": "M", "S": "M"},
    }
    method = {"name": "gb", "preset": "tnuos", **constants, **choices}
    return run(
        network, custom_methods=[method], revenue={"requirement": 5_000_000, **dict(revenue)}
    )


def usage(outcome):
    return by_id(outcome.year.network.user_ids, (c / 100 for c in outcome.bills["gb"].usage_cents))


def test_the_floor_the_sharing_and_the_cap():
    outcome = gb(three_buses(), generation_cap=1_000_000)
    prices = outcome.bills["gb"].tnuos.prices[Side.GENERATION]
    assert prices.zones == ["M", "N", "S"]
    expected = np.array([[0, 0, 1000], [-200, 1800, -200], [0, 1200, 0]])
    assert np.array([prices.peak, prices.year_round, prices.not_shared]) == pytest.approx(expected)
    assert usage(outcome) == {
        "G1": 1000 * (0.4 * 600 + 1200),
        "G2": 250 * 0.1 * 1800,
        "G3": 300 * 0.5 * -200,
        "G4": 450 * (1000 - 0.1 * 200),
        "D1": 0,
        "D2": 450 * 200,
    }
    # Generators pay 896,000 too much, which is 448 a MW. Demand's residual is 7,820 a MW.
    expected = [992_000, -67_000, -164_400, 239_400, 391_000, 3_609_000]
    assert list(totals(outcome, "gb").values()) == expected
    lines = explain_usage(outcome.year, outcome.bills["gb"], 3)
    assert (lines.cents, list(lines.background)) == ([450_000_00, -9000_00], [0, 1])
    assert list(lines.figures.flow_mw) == pytest.approx([225, 420])


@pytest.mark.parametrize(
    ("revenue", "choices", "generators_pay"),
    [
        ({}, {}, 0),
        ({"generator_share": 0.2}, {}, 1_000_000),
        ({"generator_share": 0.2}, {"generation_cap": 3_000_000}, 1_896_000),
        ({"residual": "none"}, {"generation_cap": 1}, 1_896_000),
    ],
)
def test_what_generators_pay_together(revenue, choices, generators_pay):
    assert (
        sum(gb(three_buses(), revenue, **choices).bills["gb"].total_cents[:4])
        == 100 * generators_pay
    )


@pytest.mark.parametrize(
    ("choices", "wind_per_mw"),
    [
        ({"sharing_factors": {"N": 1}}, 0.4 * 1800),
        ({"sharing_threshold": 0.8}, 0.4 * 1800),
        ({"zone_parents": {}}, 0.4 * 1800),
        ({"technologies": {"Intermittent": {"plant_class": "carbon"}}}, 0.4 * 1800),
        ({"technologies": {"intermittent": "interconnector"}}, 0),
        # Coal at 300 MW leaves wind 200, and L1 150: not 100 MW above its 75 at the peak.
        ({"min_variable_factor": 1, "background_margin_mw": 100}, 0),
        ({"background_margin_mw": 100}, 0.4 * 600 + 1200),
    ],
)
def test_each_constant_is_a_setting(choices, wind_per_mw):
    assert usage(gb(three_buses(), **choices))["G1"] == pytest.approx(1000 * wind_per_mw)


def test_interconnectors_and_loads_that_export_pay_nothing_at_all():
    network = three_buses()
    network["generators"][1]["technology"] = "interconnector"
    network["loads"].append({"id": "D3", "bus": "M", "mw": -20})
    found = totals(gb(network, {"generator_share": 0.3}), "gb")
    assert (found["G2"], found["D3"], round(sum(found.values()), 2)) == (0, 0, 5_000_000)


def test_a_load_factor_is_by_default_the_runs():
    network = three_buses()
    for unit, offer in zip(network["generators"], (0, 50, 60, 70), strict=True):
        unit |= {"load_factor": None, "offer": offer}
    assert list(gb(network).bills["gb"].tnuos.load_factor) == pytest.approx([0.5, 0, 0, 0])


@settings(max_examples=30)
@given(
    seed=st.integers(0, 2**16),
    cap=st.sampled_from([None, 0, 10**5]),
    share=st.sampled_from([0, 0.3]),
)
def test_it_is_exact_explained_and_unique_whatever_the_reference_bus(seed, cap, share):
    network, snapshots = random_case(seed)
    kinds, rng = list(TECHNOLOGIES), np.random.default_rng(seed)
    for unit in network["generators"]:
        unit["technology"] = str(rng.choice(kinds))
    for bus in ("1", "a") if {"id": "a"}.items() <= network["buses"][-2].items() else ("1",):
        spare = {
            "id": f"S{bus}",
            "bus": bus,
            "max_mw": 10,
            "offer": 99,
            "technology": "conventional",
        }
        network["generators"].append(spare)
    for bus, zone in zip(network["buses"], "NS", strict=False):
        bus["zone"] = zone
    method = {"name": "gb", "preset": "tnuos", "zone_parents": {"N": "S"}, "generation_cap": cap}
    options = {"custom_methods": [method], "revenue": {"generator_share": share}}
    first = run(network, snapshots, **options)
    year, bills = first.year, first.bills["gb"]
    assert sum(bills.total_cents) == bills.revenue.requirement_cents
    assert [sum(row) for row in settle(year, bills)] == bills.total_cents
    lines = explain_users(year, bills, range(len(bills.usage_cents)))
    assert [sum(each.cents) for each in lines] == bills.usage_cents

    network, snapshots, names = rewritten(network, snapshots, seed)
    expected = {names.get(user, user): total for user, total in totals(first, "gb").items()}
    assert totals(run(network, snapshots, **options), "gb") == pytest.approx(expected, abs=0.0101)
