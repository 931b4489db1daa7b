"""The lazy SC-OPF against one with every constraint written out."""

import numpy as np
import pytest

from tests.support import slow
from tests.support.random_grids import random_case
from tests.support.studies import reference, run


def check_every_snapshot(network, snapshots, **dispatch):
    outcome = run(network, snapshots, dispatch=dispatch, methods=["postage_stamp"])
    study = outcome.study
    rent = 0
    for index, snapshot in enumerate(snapshots):
        program, state = slow.FullProgram.of(study, index), outcome.snapshot(snapshot["id"])
        x = program.point(study, state)
        assert program.equal @ x == pytest.approx(program.equal_bound, abs=1e-6)
        assert program.cost @ x == pytest.approx(program.solve().fun, rel=1e-9, abs=1e-3)
        assert program.tie_rule_gap(x) < 1e-4

        user_mw = study.network.users_to_buses @ np.r_[state.output_mw, -state.load_mw]
        unsupported, extra_rent, extra_squares = program.price_rule_gaps(x, state.price, user_mw)
        assert unsupported < 1e-4
        assert extra_rent < 1e-2
        assert extra_squares < 1e-4
        if x[program.band_count + program.link_count :].max() <= 1e-4:
            rent -= state.price @ user_mw * study.profile.scenario.hours[index]
    assert outcome.findings.congestion_rent == pytest.approx(rent, abs=0.01)


@pytest.mark.parametrize("mode", ["scopf", "opf"])
@pytest.mark.parametrize("seed", range(40))
def test_cost_outputs_and_prices_follow_the_rules_on_random_grids(seed, mode):
    check_every_snapshot(*random_case(seed), mode=mode)


def test_a_cheap_overload_is_traded_against_redispatch():
    for seed in range(100, 110):
        check_every_snapshot(*random_case(seed), overload_price=10)


def test_the_24_bus_year_follows_the_rules():
    case = reference("rts24-year-scopf")
    check_every_snapshot(case["network"], case["scenario"]["snapshots"])
