"""AC losses, explanations and uniqueness, and the AC optimal power flow."""

import json

import numpy as np
import pytest
from pypower.api import makeYbus, newtonpf, ppoption

from app.core.tariff.explanation import explain_usage
from app.formats.files import Upload
from app.formats.matpower.read import read_matpower
from app.formats.reading import Reading
from app.schemas.imports import NetworkImportOptions
from app.schemas.limits import Limits
from tests.support.random_grids import random_case, random_methods, rewritten
from tests.support.studies import by_id, matpower_case, public_data, reference, run, totals


@pytest.mark.parametrize("name", ["ac-case9", "ac-case30"])
@pytest.mark.parametrize("method", ["marginal", "tracing"])
def test_losses_are_those_of_finite_differences_and_of_bialek(name, method):
    case = reference(name)
    losses = {"price": 1, "method": method, "generator_share": 0.5, "flow_model": "ac"}
    outcome = run(case["network"], dispatch={"mode": "given"}, losses=losses)
    found = by_id(outcome.study.network.user_ids, outcome.losses.user_mwh * 2 / 8760)
    right = case["for_unit_tests"][f"{method.replace('tracing', 'traced')}_loss_mw"]
    assert found == pytest.approx(right, abs=1e-4)


def test_ac_opf_gives_the_expansion_papers_prices():
    case = reference("ac/expansion-9bus-ac")
    after = json.loads(json.dumps(case["network"]))
    after["branches"] += case["variant"]["add"]["branches"]
    outcomes = {"before": run(case["network"], **case["run"]), "after": run(after, **case["run"])}
    for expected in case["expect"][:6]:
        outcome, field = outcomes[expected["run"]], expected["what"].split(".")[1]
        found = getattr(outcome.snapshot("peak"), field)
        assert found == pytest.approx([*expected["values"].values()], abs=expected["tolerance"])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("usage", ["factors", "marginal", "tracing", "commons"])
def test_ac_charges_are_exact_explained_and_unique(seed, usage):
    network, snapshots = random_case(seed)
    for branch in network["branches"]:
        branch |= {"tap_ratio": 1, "b_pu": 0.02}
    for load in network["loads"]:
        load["mvar"] = load["mw"] / 5
    methods = [
        method | {"flow_model": "ac", "measure": "mw" if usage == "commons" else measure}
        for method, measure in zip(random_methods(seed, 2, usage), ["mw", "mva"], strict=True)
    ]
    options = {"custom_methods": methods, "revenue": {"generator_share": 0.3}}
    first = run(network, snapshots, **options)
    *other, names = rewritten(network, snapshots, seed)
    second = run(*other, 2, **options)
    for name, bills in first.bills.items():
        assert sum(bills.total_cents) == bills.revenue.requirement_cents
        expected = {names.get(user, user): total for user, total in totals(first, name).items()}
        assert totals(second, name) == pytest.approx(expected, abs=0.0101)
        for user, cents in enumerate(bills.usage_cents):
            assert np.sum(explain_usage(first.year, bills, user).cents) == cents


@pytest.mark.parametrize("name", ["case118", "case300", "case2869pegase"])
def test_voltages_are_pypowers_for_the_same_injections(name):
    outcome = run(
        matpower_case(name),
        dispatch={"mode": "given", "outages": []},
        methods=["postage_stamp"],
        revenue={"requirement": 1},
    )
    year, network = outcome.year, outcome.study.network
    state, ends = year.in_ac(year.peak).ac, network.branches
    bus, branch = np.zeros((network.bus_count, 13)), np.zeros((len(ends.ids), 13))
    bus[:, 0], bus[:, 5] = range(len(bus)), network.buses.shunt_mvar
    branch[:, :5] = np.c_[ends.from_bus, ends.to_bus, ends.r_pu, ends.x_pu, ends.b_pu]
    branch[:, 8:11] = np.c_[ends.tap_ratio, ends.shift_deg, ends.in_service]
    given = network.users_to_buses @ state.injection_mva[:, 0] - 1j * network.buses.load_mvar
    is_held = state.schedule.is_held[:, 0]
    held, free = np.flatnonzero(is_held), np.flatnonzero(~is_held)
    angle = year.model.angles_rad(state.schedule.injection_mva.real)[:, 0]
    start = state.schedule.set_point_pu[:, 0] * np.exp(1j * angle)
    y_bus = makeYbus(network.base_mva, bus, branch)[0]
    right, converged, _ = newtonpf(
        y_bus, given / network.base_mva, start, held[:1], held[1:], free, ppoption(VERBOSE=0)
    )
    assert converged
    assert state.solution.voltage[:, 0] == pytest.approx(right * abs(right[0]) / right[0], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "cost"), [("case5_pjm", 17552), ("case30_ieee", 8208.5), ("case118_ieee", 97214)]
)
def test_ac_opf_gives_pglibs_costs(name, cost):
    upload = Upload(name, public_data(f"pglib/pglib_opf_{name}.m").read_bytes())
    case = read_matpower(upload, NetworkImportOptions(), Reading(Limits())).document
    dispatch = {"mode": "ac_opf", "commitment": "given"}
    outcome = run(case, dispatch=dispatch, methods=["postage_stamp"], revenue={"requirement": 1})
    assert outcome.snapshot("peak").dispatch_cost == pytest.approx(cost, rel=1e-4)
