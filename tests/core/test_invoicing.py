"""Rates recover the revenue, and invoices add up to the bill."""

from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from math import floor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.allocation.choices import Side
from app.core.invoicing.accounts import accrue, gaps, lines_by_party, metered_months
from app.core.invoicing.peaks import metered_peaks
from app.core.invoicing.readings import Readings, in_force, metered_month
from app.core.ratemaking.decimals import from_float, minor_unit, rounded
from app.core.ratemaking.forecast import Forecast, Peaks
from app.core.ratemaking.rates import RateCase, RateDesign, limited, set_rates
from app.core.ratemaking.schedule import Basis, Component, Location, Schedule

USERS, HOURS = 5, 48
SEEDS = st.integers(0, 2**32)


def random_schedule(rng, month_count=4):
    decimals, sides = int(rng.choice([0, 2, 3])), []
    for side in Side:
        limits = {"floor": Decimal(0), "cap": Decimal(5), "max_change": Decimal("0.1")}
        design = RateDesign(
            Location.ZONE,
            *map(Basis, rng.choice(list(Basis), 2)),
            **{name: value for name, value in limits.items() if rng.random() < 0.4},
            decimals=int(rng.integers(2, 9)),
        )
        where, previous = rng.choice(["N", "S", "E"], USERS).tolist(), None
        for _ in range(2):
            true_up = Decimal(int(rng.integers(-(10**5), 10**5)))
            count = int(rng.integers(1, 3))
            case = RateCase(side, design, where, decimals, true_up, previous, Peaks(count, 0.25))
            revenue_cents = int(rng.integers(10**8, 10**13))
            forecasts = [
                Forecast(
                    revenue_cents,
                    rng.normal(3e5, 1e6, USERS),
                    {basis: rng.uniform(0, 500, USERS) for basis in Basis},
                    np.ones(USERS, dtype=bool),
                )
                for _ in range(rng.integers(1, 4))
            ]
            previous = set_rates(case, forecasts, [])
        sides.append(previous)
    edges_s = np.linspace(0, HOURS * 3600, month_count + 1).tolist()
    parties = ["P", "Q", "P", "R", "Q"]
    return Schedule([*"abcde"], parties, [], sides, [True] * USERS, edges_s, decimals)


@given(SEEDS)
@settings(max_examples=100)
def test_expected_revenue_is_within_the_rounding_of_the_allowed(seed):
    schedule = random_schedule(np.random.default_rng(seed))
    expected = sum(sum(schedule.expected(component)) for component in Component)
    of_rates = sum(
        side.residual.quantity.scaleb(side.residual.rate.as_tuple().exponent) / 2
        for side in schedule.sides
    )
    of_lines = 4 * USERS * Decimal("0.5").scaleb(-schedule.money_decimals)
    assert abs(expected - sum(side.allowed for side in schedule.sides)) <= of_rates + of_lines


def slow_bills(schedule, quarters_mw):
    """By party, from the final readings of each quarter of an hour. Some are always hourly."""
    bills = dict.fromkeys(schedule.parties, Fraction(0))

    def by_hour(side):
        own = side.mw(quarters_mw).reshape(HOURS, 4, USERS).sum(axis=1)
        return [[Fraction(value) / 4 for value in row] for row in own.tolist()]

    def half_away(value, decimals):
        whole = floor(abs(value) * 10**decimals + Fraction(1, 2))
        return Fraction(whole if value > 0 else -whole, 10**decimals)

    demand = [*map(sum, by_hour(Side.DEMAND))]
    for side in schedule.sides:
        mw, peaks = by_hour(side.side), []
        for hour in sorted(range(HOURS), key=lambda hour: -demand[hour]):
            if len(peaks) < side.peak_count and all(abs(hour - peak) >= 6 for peak in peaks):
                peaks.append(hour)
        for term in side.terms:
            for user, party in enumerate(schedule.parties):
                quantity = {
                    Basis.CAPACITY: Fraction(term.forecast[user]),
                    Basis.ENERGY: sum(row[user] for row in mw),
                    Basis.PEAK: 1000 * sum(mw[peak][user] for peak in peaks) / len(peaks),
                }[term.basis]
                owed = Fraction(term.rate[user]) * quantity
                bills[party] += half_away(owed, schedule.money_decimals)
    return bills


@given(SEEDS)
@settings(max_examples=60)
def test_invoices_add_up_to_the_bill_whatever_corrections_arrive_and_when(seed):
    rng = np.random.default_rng(seed)
    schedule, quarters_mw = random_schedule(rng), np.zeros((4 * HOURS, USERS))
    uploads, changed, accounts = [], [], None
    invoiced = dict.fromkeys(schedule.parties, Fraction(0))

    def upload(users, first, count, step):
        """`first` and `step` are in quarters of an hour."""
        values = rng.integers(-400, 400, (count, len(users))) / 2
        start_s = 900.0 * (first + step * np.arange(count))
        uploads.append(Readings(users, start_s, start_s + 900 * step, values))
        changed.append((start_s[0], start_s[-1] + 900 * step))
        quarters_mw[first : first + count * step, users] = values.repeat(step, axis=0)

    for month, (start_s, end_s) in enumerate(pairwise(schedule.month_edges_s), 1):
        upload(np.arange(USERS), int(start_s / 900), int((end_s - start_s) / 3600), 4)
        for _ in range(rng.integers(1, 4)):
            for _ in range(rng.integers(0, 3)):
                users, step = (
                    rng.permutation(USERS)[: rng.integers(1, USERS)],
                    rng.choice([1, 2, 4]),
                )
                upload(users, rng.integers(0, 4 * HOURS - 32), rng.integers(1, 9), step)
            known = accounts.months if accounts else []
            months = metered_months(schedule, month, lambda *_: uploads, known, changed)
            assert not [*gaps(schedule, months)]
            before, accounts = accounts, accrue(schedule, months, lambda *_: uploads)
            changed.clear()
            for party, lines in lines_by_party(schedule, accounts, before).items():
                invoiced[party] += sum(Fraction(line.amount) for line in lines)
    assert invoiced == slow_bills(schedule, quarters_mw)


@pytest.mark.parametrize(
    ("raw", "previous", "limits", "expected"),
    [
        ("-1", "-0.5", {"max_change": "0.2"}, ("-0.60", "max_change")),
        ("9", "0", {"max_change": "0.2"}, ("9.00", None)),
        ("9", "6", {"max_change": "0.2", "cap": "4"}, ("4.00", "cap")),
        ("-0.125", None, {}, ("-0.13", None)),
        ("-0.001", None, {}, ("0.00", None)),
    ],
)
def test_limits_hold_in_their_order_and_halves_go_away_from_zero(raw, previous, limits, expected):
    limits = {name: Decimal(value) for name, value in limits.items()}
    design = RateDesign(Location.ZONE, Basis.PEAK, Basis.PEAK, **limits, decimals=2)
    rate, limited_by = limited(Decimal(raw), previous and Decimal(previous), design)
    assert (str(rate), limited_by) == expected


def test_money_has_its_currencys_decimals_and_no_noise_from_floats():
    assert [*map(minor_unit, ("jpy", "KWD", "EUR", "Credits", None))] == [0, 3, 2, 2, 2]
    assert rounded(from_float(1.15 * 3 / 10), 2) == Decimal("0.35")


@pytest.mark.parametrize(
    ("edges_h", "peak_h", "span_h"),
    [
        ([-5, 19, 43, 67, 91, 115], 50, (43, 67)),
        ([0, 24, 47, 71], 80, (71, 95)),
        ([48, 73, 97], 30, (24, 48)),
        ([0, 24], 50, (48, 72)),
    ],
)
def test_daily_readings_set_the_days_of_the_peak(edges_h, peak_h, span_h):
    """They may start before the period, have a change of the clocks, or cover only some days."""
    hourly_mw, hours_s = np.full((100, 2), -10.0), 3600.0 * np.arange(101)
    hourly_mw[peak_h, 0], days_s = -50, 3600.0 * np.array(edges_h)
    uploads = [
        Readings(np.arange(2), hours_s[:-1], hours_s[1:], hourly_mw),
        Readings(np.array([1]), days_s[:-1], days_s[1:], np.full((len(days_s) - 1, 1), -10.0)),
    ]
    month = metered_month(in_force(lambda *_: uploads, 2, 0, 3600.0 * 120))
    assert metered_peaks([month], 1, 0) == [(3600 * span_h[0], 3600 * span_h[1])]
