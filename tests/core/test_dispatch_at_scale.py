"""The shortcuts that only many snapshots or many bands take, against solving each one alone."""

from collections import Counter

import numpy as np
import pytest
from scipy.optimize import linprog

from app.core.arrays import largest_first
from app.core.dispatch import active_set, highs, vertices
from app.core.dispatch.pivoting import Programs
from app.core.dispatch.repair import repair
from app.core.interrupt import Interrupted, interruptible
from tests.support.random_grids import random_case, rewritten
from tests.support.studies import matpower_case, run, totals


def varied_hours(network, count, seed, low=0.5):
    rng = np.random.default_rng(seed)
    zones = sorted({bus["zone"] for bus in network["buses"]})
    return [
        {
            "id": str(hour),
            "load_scale": rng.uniform(low, 1),
            "zone_load_scale": {zone: rng.uniform(0.9, 1) for zone in zones},
        }
        for hour in range(count)
    ]


def costed(name):
    network = matpower_case(name)
    for branch in network["branches"]:
        branch["annual_cost"] = round(1e6 * abs(branch["x_pu"]), 2)
    return network


def random_programs(seed, count, height, width):
    """Each has a costly way out of every row, and starts from the room under its rows."""
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(-1, 1, (height, width)).round(1)
    programs = Programs(
        cost=np.r_[rng.integers(-20, 20, width), np.full(height, 1000), np.zeros(height)],
        matrix=np.c_[matrix, -np.eye(height), np.eye(height)],
        right=rng.uniform(-100, 20, (count, height)),
        lower=np.zeros((count, width + 2 * height)),
        upper=np.c_[rng.integers(0, 9, (count, width)), np.full((count, 2 * height), np.inf)],
    )
    return programs, width + height + np.arange(height)[None]


@pytest.mark.parametrize(("count", "height", "width"), [(30, 6, 12), (3, 60, 80), (25, 8, 700)])
def test_pivoting_many_programs_at_once_finds_the_optima_that_highs_does(count, height, width):
    programs, bases = random_programs(width, count, height, width)
    found, is_optimal = repair(programs, bases, np.zeros((1, height)), np.zeros(count, dtype=int))
    assert is_optimal.all()
    for index, right in enumerate(programs.right):
        bounds = np.c_[programs.lower[index], programs.upper[index]]
        best = linprog(programs.cost, A_eq=programs.matrix, b_eq=right, bounds=bounds)
        assert programs.cost @ found.x[index] == pytest.approx(best.fun, abs=1e-6)


def test_a_program_with_no_solution_is_not_called_optimal():
    right, upper = np.array([[1.5], [3.0]]), np.ones((1, 2))
    programs = Programs(np.array([1.0, 2.0]), np.ones((1, 2)), right, 0 * upper, upper)
    found, is_optimal = repair(programs, np.array([[0]]), np.ones((1, 1)), np.zeros(2, dtype=int))
    assert list(is_optimal) == [True, False]
    assert found.x[0] == pytest.approx([1, 0.5])


def test_the_largest_sizes_come_first_even_among_many_zeros():
    rng = np.random.default_rng(0)
    sizes = rng.random((20, 300)) * (rng.random((20, 300)) < 0.2) * 10.0 ** rng.integers(-9, 9, 300)
    sizes[::4, 5:] = -0.0
    for count in (1, 20, 80, 300):
        found = np.take_along_axis(sizes, largest_first(sizes.copy(), count), axis=1)
        assert (found == -np.sort(-sizes, axis=1)[:, :count]).all()


def singular(*_):
    raise np.linalg.LinAlgError


@pytest.mark.parametrize("case", ["case_ACTIVSg2000", 1, 2, 3])
def test_carried_over_bases_give_the_outputs_and_prices_of_highs_alone(case, monkeypatch):
    network = costed(case) if isinstance(case, str) else random_case(case, bus_count=40)[0]
    snapshots = varied_hours(network, 70, seed=0, low=0.8)
    asked, ask = Counter(), vertices.VertexFinder._ask_highs

    def counting(finder, snapshot):
        asked[snapshot] += 1
        ask(finder, snapshot)

    monkeypatch.setattr(vertices.VertexFinder, "_ask_highs", counting)
    carried = run(network, snapshots, methods=["postage_stamp"])
    assert len(asked) == 1
    monkeypatch.setattr(vertices, "repair", singular)
    monkeypatch.setattr(vertices, "find_optimum", singular)
    alone = run(network, snapshots, methods=["postage_stamp"])
    assert len(asked) == len(snapshots)
    for snapshot in snapshots:
        found, expected = carried.snapshot(snapshot["id"]), alone.snapshot(snapshot["id"])
        assert np.abs(found.output_mw - expected.output_mw).max() < 1e-5
        assert np.abs(found.price - expected.price).max() < 1e-4


def test_the_basis_of_an_interior_point_solve_can_be_carried_over_too(monkeypatch):
    network = random_case(2, bus_count=40)[0]
    snapshots = varied_hours(network, 10, seed=0)
    expected = run(network, snapshots).findings
    monkeypatch.setattr(highs, "_OPTIONS", highs._OPTIONS | {"solver": "ipm", "presolve": "on"})
    found = run(network, snapshots).findings
    assert found.optimal_capacity_mw == pytest.approx(expected.optimal_capacity_mw, abs=1e-5)


def test_equal_offers_on_1354_buses_give_the_same_charges_in_any_order_and_chunks():
    network = costed("case1354pegase")
    snapshots = varied_hours(network, 12, seed=0, low=0.65)
    body = {"revenue": {"generator_share": 0.5}, "methods": ["zcf_optimal", "rev_used"]}
    first = run(network, snapshots, **body)
    assert len(first.findings.overloads.branch)

    network, snapshots, names = rewritten(network, snapshots, seed=0)
    second = run(network, snapshots, chunk_size=5, **body)
    for method, bills in first.bills.items():
        expected = {names.get(user, user): total for user, total in totals(first, method).items()}
        tolerance = 1e-6 * bills.revenue.requirement_cents / 100
        assert totals(second, method) == pytest.approx(expected, abs=tolerance)


def test_a_request_to_stop_is_heard_at_any_point_of_a_run():
    network = random_case(1, bus_count=40)[0]
    snapshots, checks = varied_hours(network, 40, seed=0), Counter()

    def stop_at(limit):
        checks[limit] += 1
        return checks[limit] == limit

    with interruptible(lambda: stop_at(0)):
        run(network, snapshots)
    for limit in np.linspace(1, checks[0], 8).astype(int):
        with interruptible(lambda limit=limit: stop_at(limit)), pytest.raises(Interrupted):
            run(network, snapshots)
        assert checks[limit] == limit


@pytest.mark.parametrize("seed", [1, 2])
def test_snapshots_solved_one_by_one_equal_those_solved_together(seed, monkeypatch):
    network = random_case(seed, bus_count=60)[0]
    snapshots = varied_hours(network, 30, seed=0, low=0.6)
    monkeypatch.setattr(vertices, "_FEW_SNAPSHOTS", 0)
    together = run(network, snapshots, methods=["postage_stamp"])
    monkeypatch.setattr(vertices, "_FEW_ROWS", 0)
    monkeypatch.setattr(active_set, "_NEW_ROWS", 3)
    monkeypatch.setattr(active_set, "_PIVOTS_PER_ROUND", 4)
    monkeypatch.delattr(vertices, "repair")
    alone = run(network, snapshots, methods=["postage_stamp"])
    for snapshot in snapshots:
        found, expected = alone.snapshot(snapshot["id"]), together.snapshot(snapshot["id"])
        assert np.abs(found.output_mw - expected.output_mw).max() < 1e-5
        assert np.abs(found.price - expected.price).max() < 1e-4
