"""The AC power flow against PYPOWER, its special cases, and the AC optimal power flow."""

import numpy as np
import pytest
from pypower.api import makeYbus, newtonpf, ppoption

from app.core.outcomes import StudyError
from app.core.powerflow import newton
from app.formats.matpower.script import read_case
from tests.formats.support import import_network
from tests.support.random_grids import reactive_case, rewritten
from tests.support.studies import MATPOWER, ac_state, by_id, grid, matpower_case, public_data, run


class Pypower:
    """A case straight from its file. Its buses are in the order of their numbers, like ours."""

    def __init__(self, name):
        case = read_case(name, (MATPOWER / f"{name}.m").read_text())
        bus, self.gen, branch = (np.array(case.matrices[n].rows) for n in ("bus", "gen", "branch"))
        self.bus = bus = bus[np.argsort(bus[:, 0])]
        self.gen_bus = np.searchsorted(bus[:, 0], self.gen[:, 0])
        self.ends = np.searchsorted(bus[:, 0], branch[:, :2])
        branch[:, :2], bus[:, 0] = self.ends, range(len(bus))
        self.demand = bus[:, 2] + bus[:, 4] + 1j * bus[:, 3]
        bus[:, 4] = 0
        self.y_bus, *self.y_ends = makeYbus(100, bus, branch)

    def solve(self, output_mw, limits=False):
        """From the file's own voltages. With limits, all violators are fixed at once."""
        count, is_on = len(self.bus), self.gen[:, 7] > 0
        given = np.bincount(self.gen_bus, output_mw, count) - self.demand
        low, high = (np.bincount(self.gen_bus, self.gen[:, n] * is_on, count) for n in (4, 3))
        size, is_held = self.bus[:, 7].copy(), np.isin(range(count), self.gen_bus[is_on])
        size[self.gen_bus[is_on]] = self.gen[is_on, 5]
        voltage = size * np.exp(1j * np.radians(self.bus[:, 8]))
        while True:
            held, options = np.flatnonzero(is_held), ppoption(VERBOSE=0, PF_TOL=1e-10)
            buses = held[:1], held[1:], np.flatnonzero(~is_held)
            voltage, converged, _ = newtonpf(self.y_bus, given / 100, voltage, *buses, options)
            assert converged
            mvar = 100 * (voltage * (self.y_bus @ voltage).conj()).imag - given.imag
            passes = is_held & ((mvar < low - 1e-6) | (mvar > high + 1e-6))
            if not (limits and passes.any()):
                return voltage * abs(voltage[0]) / voltage[0], is_held
            given, is_held = given + 1j * np.clip(mvar, low, high) * passes, is_held & ~passes


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("case118", True),
        ("case300", False),
        pytest.param("case2869pegase", False, marks=pytest.mark.slow),
    ],
)
def test_voltages_and_flows_are_pypowers_for_the_same_injections(name, limits):
    state, theirs = ac_state(matpower_case(name), reactive_limits=limits), Pypower(name)
    voltage, is_held = theirs.solve(state.output_mw[:, 0], limits)
    assert state.solution.voltage[:, 0] == pytest.approx(voltage, abs=1e-8)
    assert list(state.solution.is_held[:, 0]) == list(is_held)
    assert (state.schedule.is_held[:, 0] != is_held).any() == limits
    for found, bus, y in zip(state.end_flows_mva, theirs.ends.T, theirs.y_ends, strict=True):
        assert found[:, 0] == pytest.approx(100 * voltage[bus] * (y @ voltage).conj(), abs=1e-5)


@pytest.mark.parametrize("limits", [False, True])
def test_snapshots_stepped_together_are_as_if_each_were_solved_alone(limits, monkeypatch):
    network = matpower_case("case118")
    network["buses"].append({"id": "dead"})
    snapshots = [
        {"id": n, "load_scale": 1.2 - n / 60, "offline": ["G2"] * (n % 2)} for n in range(24)
    ]
    alone, solve_one = [], newton._solve_one
    monkeypatch.setattr(newton, "_solve_one", lambda *each: alone.append(1) or solve_one(*each))
    together = ac_state(network, snapshots, reactive_limits=limits).solution
    assert limits or len(alone) == 2
    monkeypatch.setattr(newton, "_WORTH_CHORD", 99)
    apart = ac_state(network, snapshots, reactive_limits=limits).solution
    assert together.voltage == pytest.approx(apart.voltage, abs=1e-8)
    assert together.slack_mw == pytest.approx(apart.slack_mw, abs=1e-5)


def feeder(*units, mw=100, **more):
    """Units at bus 1 and a load at bus 2."""
    generators = [(1, 200, 10, {"output_mw": 50} | unit) for unit in units]
    network = grid([(1, 2, {"r_pu": 0.02})], generators, [(2, mw)], **more)
    network["loads"][0]["mvar"] = 30
    return network


def test_units_on_one_bus_hold_their_mean_and_share_mvar_by_their_ranges():
    small = {"voltage_pu": 1.0, "max_mw": 100, "min_mvar": 0, "max_mvar": 10}
    large = {"voltage_pu": 1.03, "min_mvar": 0, "max_mvar": 30}
    network = feeder(small, large, {"voltage_pu": 0.9, "fixed_mvar": -4})
    state = ac_state(network)
    assert abs(state.solution.voltage[0, 0]) == pytest.approx(1.02)
    mvar, sent = state.injection_mva[:3, 0].imag, state.end_flows_mva[0][0, 0].imag
    assert mvar == pytest.approx([(sent + 4) / 4, 3 * (sent + 4) / 4, -4])
    notices = run(network, methods=["mva_km"]).notices
    assert {"set_points_differ", "reactive_limits"} <= {notice.code for notice in notices}


def test_where_no_unit_would_hold_a_voltage_they_all_do():
    assert abs(ac_state(feeder({"fixed_mvar": 0})).solution.voltage[0, 0]) == pytest.approx(1)


def test_a_dc_link_holds_the_voltage_and_covers_the_losses_of_an_island_with_no_unit():
    link = {"id": "K", "from_bus": "3", "to_bus": "1", "flow_mw": 100}
    network = feeder({"bus": 3}, dc_links=[link])
    state = ac_state(network)
    assert abs(state.solution.voltage[0, 0]) == pytest.approx(1)
    assert state.solution.slack_mw[0, 0] == pytest.approx(state.loss_mw.sum())
    assert state.loss_mw.sum() > 2


def test_couplers_of_no_impedance_do_not_stop_it_from_settling():
    couplers = [(2, n, {"x_pu": 0, "r_pu": 0}) for n in range(3, 40)]
    network = grid(
        [(1, 2, {"r_pu": 0.02}), *couplers], [(1, 200, 10, {"output_mw": 1})], [(9, 100)]
    )
    snapshots = [{"id": n, "load_scale": 1 - n / 20} for n in range(10)]
    voltage = ac_state(network, snapshots).solution.voltage
    assert voltage[2:] == pytest.approx(np.tile(voltage[1], (37, 1)), abs=2e-6)


def test_a_snapshot_with_no_solution_is_named_with_its_worst_bus():
    snapshots = [{"id": f"hour {n}", "load_scale": 6 if n == 2 else 1} for n in range(10)]
    with pytest.raises(StudyError, match=r"no solution in snapshot 'hour 2'.* at bus '2'"):
        ac_state(feeder({"max_mw": 900}), snapshots)


@pytest.mark.parametrize(
    ("name", "cost"), [("case5_pjm", 17552), ("case30_ieee", 8208.5), ("case118_ieee", 97214)]
)
def test_ac_opf_gives_pglibs_costs(name, cost):
    case = import_network(public_data(f"pglib/pglib_opf_{name}.m")).network.model_dump(mode="json")
    dispatch = {"mode": "ac_opf", "commitment": "given"}
    outcome = run(case, dispatch=dispatch, methods=["postage_stamp"], revenue={"requirement": 1})
    assert outcome.snapshot("peak").dispatch_cost == pytest.approx(cost, rel=1e-4)


def test_ac_opf_keeps_to_each_snapshots_own_rating():
    network = feeder({})
    network["generators"].append({"id": "dear", "bus": "2", "max_mw": 200, "offer": 50})
    ratings = [40 + n for n in range(20)]
    snapshots = [{"id": n, "rating_mw": {"L1": mw}} for n, mw in enumerate(ratings)] + [{"id": 99}]
    sent = np.abs(ac_state(network, snapshots, mode="ac_opf").end_flows_mva).max(axis=0)[0]
    assert sent[:-1] == pytest.approx(ratings, abs=1e-3)
    assert sent[-1] > 100


def test_an_ac_price_is_the_cost_of_one_more_mw():
    def solved(more_mw):
        network = feeder({})
        network["loads"].append({"id": "more", "bus": "2", "mw": more_mw})
        return run(network, dispatch={"mode": "ac_opf"}, methods=["postage_stamp"]).snapshot("peak")

    slope = (solved(0.1).dispatch_cost - solved(-0.1).dispatch_cost) / 0.2
    assert solved(0).price[1] == pytest.approx(slope, abs=1e-3)
    assert slope > 10.3


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 5))]
)
def test_ac_opf_depends_on_no_order_orientation_or_reference(seed):
    case = reactive_case(seed)
    *other, names = rewritten(*case, seed)
    options = {"dispatch": {"mode": "ac_opf"}, "methods": ["mva_km"]}
    first, second = (
        run(*each, revenue={"generator_share": 0.5}, **options) for each in (case, other)
    )
    ids = (names.get(user, user) for user in first.study.network.user_ids)
    found = by_id(second.study.network.user_ids, second.bills["mva_km"].total_cents)
    assert found == pytest.approx(by_id(ids, first.bills["mva_km"].total_cents), abs=1.01)
