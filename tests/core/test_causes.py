"""A change's causes add up to it, and each is what its name says."""

from copy import deepcopy

from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.tariff.causes import CAUSES, bill_of, causes_cents
from tests.support.random_grids import random_case
from tests.support.studies import grid, run

METHODS = ["postage_stamp", "zcf_optimal", "rev_used", "average_participation"]


def causes(before, after, user_id, base_method, method):
    def bill(outcome, name):
        ids = outcome.year.network.user_ids
        user = ids.index(user_id) if user_id in ids else None
        return bill_of(outcome.year, outcome.bills[name], user)

    old, new = bill(before, base_method), bill(after, method)
    return causes_cents(old, new), new.total_cents - old.total_cents


@given(st.integers(0, 10**6), st.integers(0, 10**6), st.permutations(METHODS))
@settings(max_examples=12)
def test_the_causes_add_up_to_the_change(seed, other_seed, methods):
    """Two unrelated grids share some of their ids, so assets and users come, go and stay."""
    before, after = (
        run(*random_case(each), methods=methods[:2], revenue={"generator_share": share})
        for each, share in ((seed, 0.3), (other_seed, 0.5))
    )
    for user_id in {*before.year.network.user_ids, *after.year.network.user_ids}:
        for method in methods[:2]:
            found, change = causes(before, after, user_id, methods[0], method)
            assert sum(found.values()) == change


def test_each_cause_by_hand():
    line = {"rating_mw": 100, "annual_cost": 1000}
    old = grid([(1, 2, line), (2, 3, line)], [(1, 200, 10)], [(2, 20), (3, 30)])
    new = deepcopy(old)
    new["branches"][0]["annual_cost"], new["branches"][1]["id"] = 2000, "rebuilt"
    new["loads"][1]["mw"] = 60
    method = {"name": "m", "preset": "abs_used", "usage": "marginal"}
    before, after = (run(each, custom_methods=[method]) for each in (old, new))
    found, change = causes(before, after, new["loads"][1]["id"], "m", "m")
    # Its shares go from 0.3 to 0.6, the residual from 1,200 to 800, its part from 0.6 to 0.75.
    assert [found[cause] // 100 for cause in CAUSES] == [150, -270, 450, 450, 600, -300]
    assert change == 108_000
