"""Flows and the N-1 sweep, against PYPOWER and against a fresh solve without each branch."""

from dataclasses import replace

import numpy as np
import pytest
from pypower.makeBdc import makeBdc
from scipy import sparse
from scipy.sparse.linalg import spsolve

from app.core.outcomes import StudyError
from app.core.powerflow.dc import DcModel
from app.core.powerflow.outages import OutageFactors
from app.core.powerflow.solver import SparseSolver
from app.core.powerflow.sweep import needed_capacity_mw, overload, overloads_mw
from app.formats.matpower.script import read_case
from tests.support import slow
from tests.support.studies import MATPOWER, by_id, grid, matpower_case, network_of, run

SCALED = {"dispatch": {"mode": "scaled"}, "methods": ["postage_stamp"]}


def balanced_injections(network, count, seed=0):
    rng = np.random.default_rng(seed)
    load_mw = network.loads.mw[:, None] * rng.uniform(0.6, 1.1, (len(network.loads.ids), count))
    output_mw = network.generators.max_mw[:, None] * rng.random(
        (len(network.generators.ids), count)
    )
    output_mw *= load_mw.sum(axis=0) / output_mw.sum(axis=0)
    return network.users_to_buses @ np.r_[output_mw, -load_mw]


def pypower_flows_mw(name, injection_by_bus):
    """By row of the case's branch table, which is read without Gridtoll's network reader."""
    case = read_case(name, (MATPOWER / f"{name}.m").read_text(errors="replace"))
    bus, branch = (np.array(case.matrices[table].rows) for table in ("bus", "branch"))
    injection_mw = np.array([injection_by_bus[f"{number:.0f}"] for number in bus[:, 0]])
    row_of = {number: row for row, number in enumerate(bus[:, 0])}
    branch[:, :2] = np.vectorize(row_of.get)(branch[:, :2])
    bus[:, 0] = np.arange(len(bus))
    by_bus, by_branch, bus_shift, branch_shift = makeBdc(case.base_mva, bus, branch)
    right = injection_mw / case.base_mva - bus_shift
    angle = np.r_[0, spsolve(by_bus.tocsc()[1:, 1:], right[1:])]
    return (by_branch @ angle + branch_shift) * case.base_mva


@pytest.mark.parametrize("name", ["case300", "case89pegase", "case2383wp"])
def test_flows_agree_with_pypower_to_a_watt(name):
    document = matpower_case(name)
    network = network_of(document)
    injection_mw = balanced_injections(network, 40)
    flow_mw = DcModel(network).flows_mw(injection_mw)
    for column in (0, 39):
        found = by_id(network.branches.ids, flow_mw[:, column])
        expected = pypower_flows_mw(name, by_id(network.buses.ids, injection_mw[:, column]))
        in_file_order = [found[branch["id"]] for branch in document["branches"]]
        assert in_file_order == pytest.approx(expected, abs=1e-6, rel=0)


def test_the_sweep_equals_a_fresh_solve_without_each_branch_despite_phase_shifters():
    network = network_of(matpower_case("case89pegase"))
    assert network.branches.shift_deg.any()
    injection_mw = balanced_injections(network, 30)
    factors = OutageFactors(DcModel(network))
    assert list(factors.outages) == slow.outages(network)

    flow_mw = factors.model.flows_mw(injection_mw)
    expected_mw = slow.needed_capacity(network, injection_mw).max(axis=0)
    found_mw = needed_capacity_mw(factors, flow_mw)
    assert found_mw.max(axis=1) == pytest.approx(expected_mw.max(axis=1), abs=1e-6, rel=0)
    for column in range(3):
        alone_mw = needed_capacity_mw(factors, flow_mw[:, [column]])
        assert alone_mw[:, 0] == pytest.approx(expected_mw[:, column], abs=1e-6, rel=0)


@pytest.mark.parametrize(("name", "step"), [("case300", 1), ("case2383wp", 40)])
def test_outage_factors_give_the_flows_of_the_network_without_that_branch(name, step):
    network = network_of(matpower_case(name))
    branches, injection_mw = network.branches, balanced_injections(network, 1)
    factors = OutageFactors(DcModel(network))
    flow_mw = factors.model.flows_mw(injection_mw)[:, 0]
    lodf = factors.rows(np.arange(len(flow_mw)))
    is_chosen = (factors.outages % step == 0) | (branches.shift_deg[factors.outages] != 0)
    for column in np.flatnonzero(is_chosen):
        others = np.arange(len(flow_mw)) != factors.outages[column]
        without = replace(branches, in_service=branches.in_service & others)
        fresh_mw = DcModel(replace(network, branches=without)).flows_mw(injection_mw)[:, 0]
        found_mw = flow_mw + lodf[:, column] * flow_mw[~others]
        assert np.abs(found_mw - fresh_mw)[others].max() < 1e-6


@pytest.mark.parametrize("size", [1, 5, 600])
def test_quadratic_forms_equal_those_of_the_dense_inverse_even_where_rows_were_swapped(size):
    rng = np.random.default_rng(size)
    links = sparse.random_array((size, size), density=min(1.5 / size, 1), rng=rng)
    diagonal = np.where(np.arange(size) % 7 == 6, 1e-3, rng.uniform(1, 3, size))
    matrix = (links + links.T + sparse.diags_array(diagonal)).tocsc()
    vectors = sparse.random_array((50, size), density=min(3 / size, 1), rng=rng, format="csr")
    dense = vectors.toarray()
    expected = np.diagonal(dense @ np.linalg.inv(matrix.toarray()) @ dense.T)
    assert SparseSolver(matrix).quadratic_forms(vectors) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_bounding_drops_no_outage_that_the_plain_sweep_finds(seed):
    network = network_of(matpower_case("case1354pegase"))
    branches, factors = network.branches, OutageFactors(DcModel(network))
    flow_mw = factors.model.flows_mw(balanced_injections(network, 12, seed))
    lodf = factors.rows(np.arange(len(flow_mw)))
    post_mw = np.array(
        [np.abs(f[:, None] + lodf * f[factors.outages]).max(axis=1) for f in flow_mw.T]
    ).T

    needed_mw = np.maximum(np.abs(flow_mw), post_mw * branches.rating_ratio[:, None])
    found_mw = needed_capacity_mw(factors, flow_mw)
    assert found_mw.max(axis=1) == pytest.approx(needed_mw.max(axis=1), abs=1e-8)
    assert list(found_mw.argmax(axis=1)[np.ptp(needed_mw, axis=1) > 1]) == list(
        needed_mw.argmax(axis=1)[np.ptp(needed_mw, axis=1) > 1]
    )

    excess_mw = np.maximum(
        np.abs(flow_mw) - branches.rating_mw[:, None],
        post_mw - branches.emergency_rating_mw[:, None],
    )
    overloaded, found_mw = overloads_mw(factors, flow_mw, overload(branches, with_outages=True))
    assert list(overloaded) == list(np.flatnonzero(excess_mw.max(axis=1) > 1e-4))
    is_over = excess_mw[overloaded] > 1e-4
    assert found_mw[is_over] == pytest.approx(excess_mw[overloaded][is_over], abs=1e-8)
    assert (found_mw[~is_over] <= 1e-4).all()


def test_the_three_generator_transformers_of_case9_are_bridges_and_are_listed():
    document = matpower_case("case9")
    for branch in document["branches"]:
        branch["annual_cost"] = 100
    outcome = run(document, **SCALED)
    ids = outcome.study.network.branches.ids
    ends = {branch["id"]: {branch["from_bus"], branch["to_bus"]} for branch in document["branches"]}
    skipped = [ends[ids[k]] for k in outcome.findings.skipped_bridges]
    assert sorted(map(sorted, skipped)) == [["1", "4"], ["2", "8"], ["3", "6"]]
    assert "bridges_skipped" in [notice.code for notice in outcome.notices]


def test_a_weak_parallel_path_is_not_mistaken_for_a_bridge():
    branches = [(1, 2, {"x_pu": 1e-5}), (1, 2, {"x_pu": 100})]
    findings = run(grid(branches, [(1, 200, 10)], [(2, 80)]), **SCALED).findings
    assert not len(findings.skipped_bridges)
    assert findings.optimal_capacity_mw == pytest.approx([80, 80])


def test_listed_outages_narrow_the_sweep():
    network = grid([(1, 2, {})] * 3, [(1, 200, 10)], [(2, 90)])
    findings = run(network, dispatch={"mode": "scaled", "outages": ["L1"]}).findings
    assert findings.optimal_capacity_mw == pytest.approx([30, 45, 45])
    assert list(findings.states.at_binding.outage) == [-1, 0, 0]


def test_reactances_that_cancel_around_a_loop_are_refused():
    network = grid([(1, 2, {"x_pu": 0.1}), (1, 2, {"x_pu": -0.1})], [(1, 200, 10)], [(2, 80)])
    with pytest.raises(StudyError, match="reactances cancel"):
        run(network, **SCALED)
