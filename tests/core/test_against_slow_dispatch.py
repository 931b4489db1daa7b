"""The lazy SC-OPF against one with every constraint written out."""

import random

import numpy as np
import pytest

from tests.support import slow
from tests.support.random_grids import random_case
from tests.support.studies import reference, run


def output_range(study, index):
    most_mw = study.profile.available_mw(np.array([index]))[:, 0]
    least_mw = np.minimum(study.network.generators.min_mw, most_mw)
    return least_mw * (study.options.commitment == "given"), most_mw


def check_every_snapshot(network, snapshots, **dispatch):
    outcome = run(network, snapshots, dispatch=dispatch, methods=["postage_stamp"])
    study = outcome.study
    rent = 0
    for index, snapshot in enumerate(snapshots):
        program = slow.FullProgram.of(study, index, *output_range(study, index))
        state = outcome.snapshot(snapshot["id"])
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
    return outcome


@pytest.mark.parametrize("mode", ["scopf", "opf"])
@pytest.mark.parametrize("seed", range(40))
def test_cost_outputs_and_prices_follow_the_rules_on_random_grids(seed, mode):
    check_every_snapshot(*random_case(seed), mode=mode)


def test_a_cheap_overload_is_traded_against_redispatch():
    for seed in range(100, 110):
        check_every_snapshot(*random_case(seed), overload_price=10)


@pytest.mark.parametrize("seed", range(200, 215))
def test_only_listed_outages_and_monitored_branches_bind_the_dispatch(seed):
    network, snapshots = random_case(seed)
    rng, ids = random.Random(seed), [branch["id"] for branch in network["branches"]]
    outages, monitored = (rng.sample(ids, rng.randint(0, len(ids))) for _ in range(2))
    check_every_snapshot(network, snapshots, outages=outages, monitored=monitored)


@pytest.mark.parametrize("seed", range(300, 320))
def test_given_minimums_bound_the_dispatch_and_keep_the_rules(seed):
    network, snapshots = random_case(seed)
    rng = random.Random(seed)
    for unit in rng.sample(network["generators"], 2):
        unit["min_mw"] = rng.choice([2, 4])
    for load in network["loads"]:
        load["mw"] = max(load["mw"], 0)
    check_every_snapshot(network, snapshots, commitment="given")


def test_the_24_bus_year_follows_the_rules():
    case = reference("rts24-year-scopf")
    check_every_snapshot(case["network"], case["scenario"]["snapshots"])
