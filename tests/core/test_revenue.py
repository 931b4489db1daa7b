"""Residual rules, congestion rent, losses and ICRP, each on an example worked by hand."""

import numpy as np
import pytest

from app.core.allocation.choices import Side
from app.core.outcomes import StudyError
from app.core.tariff.cents import apportion
from app.core.tariff.explanation import explain_usage
from app.core.tariff.icrp import Transport, zonal_means
from app.core.tariff.residual import Pool
from tests.support import slow
from tests.support.studies import grid, reference, run, totals

WINTER = [
    {"id": "a", "time": "2026-01-05T17:00Z", "hours": 1, "load_mw": {"D1": 60, "D2": 40}},
    {"id": "b", "time": "2026-01-06T17:00Z", "hours": 1, "load_mw": {"D1": 10, "D2": 85}},
    {"id": "c", "time": "2026-01-15T17:00Z", "hours": 8, "load_mw": {"D1": 65, "D2": 15}},
]


def chain():
    """G1 - 1 - D1 - 2 - D2, each line 200 MW and 1,000 a year.

    At the peak D1 uses 60 MW of the first line and D2 40 MW of both: 300 and 400, leaving 1,300.
    """
    line = {"rating_mw": 200, "annual_cost": 1000, "r_pu": 0.01}
    network = grid([(1, 2, line), (2, 3, line)], [(1, 150, 10), (1, 50, 20)], [(2, 60), (3, 40)])
    for load, elasticity in zip(network["loads"], (-0.2, -0.8), strict=True):
        load["elasticity"] = elasticity
    return network


def codes(outcome):
    return {notice.code for notice in outcome.notices}


@pytest.mark.parametrize(
    ("revenue", "weights"),
    [
        ({"residual": "peak_mw"}, (60, 40)),
        ({"residual": "energy"}, (60 + 10 + 8 * 65, 40 + 85 + 8 * 15)),
        ({"residual": "capacity"}, (65, 85)),
        ({"residual": "coincident_peaks", "peak_count": 2}, (60 + 65, 40 + 15)),
        ({"residual": "coincident_peaks", "peak_count": 2, "peak_separation_days": 1}, (70, 125)),
        ({"residual": "scale"}, (300, 400)),
        ({"residual": "ramsey"}, (60 / 0.2, 40 / 0.8)),
    ],
)
def test_each_residual_rule(revenue, weights):
    bills = run(chain(), WINTER, 1, methods=["zcf_used"], revenue=revenue).bills["zcf_used"]
    assert bills.usage_cents == [0, 0, 300_00, 400_00]
    first = round(1300_00 * weights[0] / sum(weights))
    assert bills.residual_cents == [0, 0, first, 1300_00 - first]


def test_under_capacity_generators_pay_on_their_max_mw_even_if_they_never_run():
    revenue = {"residual": "capacity", "generator_share": 1}
    outcome = run(chain(), WINTER, methods=["postage_stamp"], revenue=revenue)
    assert totals(outcome, "postage_stamp") == {"G1": 1500, "G2": 500, "D1": 0, "D2": 0}


def test_with_no_residual_the_rest_is_reported_as_unrecovered():
    bills = run(chain(), WINTER, methods=["zcf_used"], revenue={"residual": "none"}).bills[
        "zcf_used"
    ]
    assert (bills.total_cents, bills.unrecovered_cents) == ([0, 0, 300_00, 400_00], 1300_00)


def test_a_rule_with_no_weight_falls_back_on_energy_and_says_so():
    outcome = run(chain(), WINTER, methods=["postage_stamp"], revenue={"residual": "scale"})
    assert totals(outcome, "postage_stamp")["D1"] == round(2000 * 590 / 835, 2)
    assert "residual_fallback" in codes(outcome)


def test_too_few_separate_peaks_earn_a_warning():
    assert "too_few_peaks" in codes(run(chain(), WINTER, revenue={"residual": "coincident_peaks"}))


def test_ramsey_names_a_payer_that_only_the_dispatch_shows():
    network = chain()
    network["generators"][1]["output_mw"], network["generators"][0]["output_mw"] = -10, 110
    with pytest.raises(StudyError, match="elasticity other than 0 for 'G2'"):
        run(network, dispatch={"mode": "given"}, revenue={"residual": "ramsey"})


def test_the_locational_fraction_leaves_the_rest_to_the_residual():
    custom = [{"name": "half", "preset": "zcf_used", "locational_fraction": 0.5}]
    assert run(chain(), custom_methods=custom).bills["half"].usage_cents == [0, 0, 150_00, 200_00]


@pytest.mark.parametrize(
    ("hours", "requirement", "left"),
    [
        (8736, 40_000_000, 40_000_000 - 4000 * 8736),
        (24, 40_000_000, 40_000_000 - 4000 * 8760),
        (24, 1000, 0),
    ],
)
def test_the_congestion_rent_of_a_year_comes_off_the_requirement(hours, requirement, left):
    """A full 100 MW line between prices of 10 and 50 earns 4,000 an hour."""
    network = grid([(1, 2, {"rating_mw": 100})], [(1, 300, 10), (2, 300, 50)], [(2, 150)])
    revenue = {"requirement": requirement, "deduct_congestion_rent": True}
    outcome = run(network, [{"id": 1, "hours": hours}], revenue=revenue, methods=["zcf_used"])
    assert outcome.findings.congestion_rent == pytest.approx(4000 * hours)
    assert outcome.bills["zcf_used"].usage_cents == [0, 0, left * 100]


@pytest.mark.parametrize(
    ("method", "first_mw"),
    [("pro_rata", 0.6 * 1.16), ("tracing", 0.6 * 1), ("marginal", 1.16 * 1.2 / (1.2 + 1.12))],
)
def test_each_loss_method(method, first_mw):
    """The lines carry 100 and 40 MW and lose 1 and 0.16. Their loss factors are 0.02 and 0.008,
    so at the margin D1 causes 60 * 0.02 and D2 40 * 0.028."""
    losses = {"price": 100, "method": method, "generator_share": 0.25}
    outcome = run(chain(), [{"id": 1, "hours": 10}], losses=losses)
    expected_mw = [0.25 * 1.16, 0, 0.75 * first_mw, 0.75 * (1.16 - first_mw)]
    assert outcome.losses.user_mwh == pytest.approx(10 * np.array(expected_mw))
    assert outcome.losses.cents == pytest.approx(1e5 * np.array(expected_mw), abs=0.5)
    assert sum(outcome.losses.cents) == 1160_00


def test_a_measured_loss_takes_the_place_of_the_computed_one():
    outcome = run(chain(), [{"id": 1, "loss_mw": {"L2": 3}}], losses={"price": 1})
    assert outcome.losses.cents == [0, 0, 60, 340]


def test_the_zonal_example_of_the_gb_transport_model():
    marginal_km = np.array([112.99, 79.56, 108.96, 157.43, 164.24])
    generation_mw = np.array([552.02, 321.55, 332.64, 1338.48, 1257.70])
    [zonal_km] = zonal_means(np.zeros(5, dtype=int), generation_mw) @ marginal_km
    assert zonal_km == pytest.approx(142.41, abs=0.005)
    transport = Transport(9.51, 1.9, marginal_km, {Side.GENERATION: [zonal_km]}, [], -127.61, [])
    per_kw = transport.tariff_at(Side.GENERATION, 0) / 1000
    pool = Pool(Side.GENERATION, 211.95e6 - 45e6, Side.GENERATION, "icrp_mw", np.array([1, 61_999]))
    assert (per_kw, per_kw + pool.charges[0] / 1000) == pytest.approx((0.27, 2.96), abs=0.005)


def test_a_full_icrp_tariff():
    """Three buses in a row, 100 and 50 km apart, with power flowing from 1 to 3.

    Against bus 1 their marginal km are 0, -100 and -150. Buses 2 and 3 are one zone, with
    Zg = -100 (G2 alone) and Zd = (20 * 100 + 80 * 150) / 100 = 140. Generators pay on 150 and 50.
    A quarter for generation: 0.75 * (-5,000 + 200 c) = 0.25 * (14,000 - 100 c), so c = 290 / 7.
    """
    lines = [
        (1, 2, {"length_km": 100, "annual_cost": 600_000}),
        (2, 3, {"length_km": 25, "expansion_factor": 2, "annual_cost": 400_000}),
    ]
    network = grid(lines, [(1, 150, 10), (2, 50, 10)], [(2, 20), (3, 80)])
    network["buses"][1]["zone"] = network["buses"][2]["zone"] = "South"
    custom = [{"name": "gb", "preset": "icrp", "expansion_constant": 10, "security_factor": 2}]
    outcome = run(network, custom_methods=custom, revenue={"generator_share": 0.25})
    bills, c = outcome.bills["gb"], 290 / 7
    assert bills.transport.marginal_km == pytest.approx([0, -100, -150])
    assert bills.transport.split_km == pytest.approx(c)

    usage = 20 * np.array([150 * c, 50 * (c - 100), 20 * (140 - c), 80 * (140 - c)])
    assert usage[:2].sum() / usage.sum() == pytest.approx(0.25)
    residual = np.r_[
        (250_000 - usage[:2].sum()) * np.array([0.75, 0.25]),
        (750_000 - usage[2:].sum()) * np.array([0.2, 0.8]),
    ]
    assert bills.usage_cents == pytest.approx(100 * usage, abs=1)
    assert bills.residual_cents == pytest.approx(100 * residual, abs=1)
    assert sum(explain_usage(outcome.year, bills, 3).cents) == bills.usage_cents[3]


def test_the_security_factor_of_a_double_line_is_two_and_the_constant_its_cost_per_mw_km():
    line = {"length_km": 100, "rating_mw": 200, "annual_cost": 100_000}
    outcome = run(grid([(1, 2, line), (1, 2, line)], [(1, 150, 10)], [(2, 100)]), methods=["icrp"])
    transport = outcome.bills["icrp"].transport
    assert (transport.security_factor, transport.expansion_constant) == pytest.approx((2, 5))
    assert "expansion_constant_computed" in codes(outcome)


def test_the_computed_security_factor_equals_fresh_solves_without_each_branch():
    outcome = run(reference("rts24-peak")["network"], dispatch={"mode": "scaled"}, methods=["icrp"])
    network = outcome.study.network
    injection_mw = network.users_to_buses @ outcome.year.peak_mw
    laws = [slow.flow_law(network, without)[0] for without in [None, *slow.outages(network)]]
    secure_km = 0
    for k, km in enumerate(network.branches.length_km):
        sizes = np.array([abs(law[k] @ injection_mw) for law in laws])
        row = laws[(sizes >= sizes.max() - 1e-3).argmax()][k]
        secure_km += km * (np.abs(row @ injection_mw + row - row[0]) - abs(row @ injection_mw))
    transport = outcome.bills["icrp"].transport
    assert transport.security_factor == pytest.approx(
        np.ptp(secure_km) / np.ptp(transport.marginal_km)
    )


def test_cents_go_by_largest_remainder_and_ties_to_the_first():
    assert apportion(np.array([1 / 3, 1 / 3, 0, 1 / 3]), 100) == [34, 33, 0, 33]
    assert apportion(np.array([0.104, -0.017, 0.913]), 100) == [11, -2, 91]
    assert sum(apportion(np.array([1e15 / 3] * 3), 10**17)) == 10**17


def seasons():
    """D1's demand, falling. `late` is in February in Tokyo, and in January in UTC."""
    times = {"july": "07-01T12", "jan": "01-10T12", "late": "01-31T20", "nov": "11-05T12"}
    return [
        {"id": name, "time": f"2026-{time}:00Z", "hours": 1, "load_mw": {"D1": 90 - 10 * n}}
        for n, (name, time) in enumerate(times.items())
    ]


@pytest.mark.parametrize(
    ("window", "mean_mw"),
    [
        ({}, 85),
        ({"peak_months": [11, 12, 1, 2]}, 75),
        ({"peak_months": [11, 12, 1, 2], "one_peak_per_month": True}, 70),
        ({"peak_months": [11, 1, 2], "one_peak_per_month": True, "time_zone": "Asia/Tokyo"}, 75),
        ({"peak_months": [2], "time_zone": "Asia/Tokyo"}, 70),
    ],
)
def test_coincident_peaks_are_sought_in_their_window(window, mean_mw):
    revenue = {"residual": "coincident_peaks", "peak_count": 2, **window}
    outcome = run(chain(), seasons(), methods=["postage_stamp"], revenue=revenue)
    assert outcome.bills["postage_stamp"].pools[0].weight[2:] == pytest.approx([mean_mw, 40])


def test_icrp_with_its_own_background_is_that_of_a_scaled_run_and_can_charge_the_triad():
    line = {"rating_mw": 300, "length_km": 100, "annual_cost": 1000}
    rows = [(1, 2, line), (2, 3, line), (1, 3, line | {"x_pu": 0.3})]
    network = grid(rows, [(1, 150, 10), (3, 400, 20)], [(2, 60), (3, 40)])
    own = {"name": "own", "preset": "icrp", "dispatch": "scaled"}
    triad = own | {"name": "triad", "demand_basis": "coincident_peaks"}
    revenue = {"generator_share": 0.25, "peak_count": 2}
    outcome = run(network, WINTER, methods=["icrp"], custom_methods=[own, triad], revenue=revenue)
    scaled = run(network, WINTER, methods=["icrp"], revenue=revenue, dispatch={"mode": "scaled"})
    assert totals(outcome, "own") == totals(scaled, "icrp") != totals(outcome, "icrp")

    bills = outcome.bills["triad"]
    assert bills.pools[1].weight == pytest.approx([0, 0, 62.5, 27.5])
    for user, (bus, mw) in enumerate([(1, 62.5), (2, 27.5)], 2):
        charge = mw * bills.transport.tariff_at(Side.DEMAND, bus)
        assert bills.usage_cents[user] == pytest.approx(100 * charge, abs=1)
        assert sum(explain_usage(outcome.year, bills, user).cents) == bills.usage_cents[user]
    assert sum(bills.usage_cents[2:]) == pytest.approx(3 * sum(bills.usage_cents[:2]), abs=6)
