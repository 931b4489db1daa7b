"""Rounding moves cents, and hides nothing larger."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.tariff import explanation
from app.core.tariff.cents import Unbalanced, apportion, to_cents
from app.core.tariff.residual import Pool
from tests.support.studies import reference, run

AMOUNTS = st.lists(st.floats(-1e5, 1e5) | st.just(0.0), min_size=1, max_size=30).map(np.array)


@settings(max_examples=200)
@given(AMOUNTS)
def test_each_amount_moves_by_under_a_cent_and_they_make_their_total(amounts):
    total_cents = to_cents(amounts.sum())
    cents = apportion(amounts, total_cents)
    assert sum(cents) == total_cents
    for amount, rounded in zip(amounts.tolist(), cents, strict=True):
        assert abs(100 * Fraction(amount) - rounded) <= (1.0001 if amount else 0)


@settings(max_examples=100)
@given(AMOUNTS, st.sampled_from([-1, 1]))
def test_a_total_that_is_off_by_more_than_a_cent_for_each_amount_is_refused(amounts, sign):
    with pytest.raises(Unbalanced):
        apportion(amounts, to_cents(amounts.sum()) + sign * (len(amounts) + 2))


@pytest.mark.parametrize("amounts", [[1.0, 2.0], [0.0, 0.0], [np.nan, 1000.0], []])
def test_amounts_that_are_far_from_their_total_are_refused(amounts):
    with pytest.raises(Unbalanced, match=r"should make 1,000\.00"):
        apportion(np.array(amounts), 1000_00)


def test_a_run_that_loses_its_residual_fails(monkeypatch):
    monkeypatch.setattr(Pool, "charges", property(lambda pool: 0 * pool.weight))
    with pytest.raises(Unbalanced):
        run(reference("rts24-peak")["network"], methods=["zcf_optimal"])


def test_lines_that_do_not_make_their_charge_are_not_stretched_to_fit():
    outcome = run(reference("rts24-peak")["network"], methods=["zcf_optimal"])
    bills, user = outcome.bills["zcf_optimal"], outcome.year.network.user_ids.index("D8")
    bills.ledgers[0].share_per_mw[:] *= 1.0001
    with pytest.raises(Unbalanced):
        explanation.explain_usage(outcome.year, bills, user)
