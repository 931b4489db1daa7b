import io
import re

import numpy as np
import pytest
from pypower.makeBdc import makeBdc
from scipy.io import savemat
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from app.core.network.topology import find_bridges
from app.formats.matpower.script import read_case
from app.schemas.limits import Limits
from app.schemas.network_arrays import to_network
from app.schemas.problems import Refusal
from tests.formats.support import (
    codes,
    file,
    flows_mw,
    import_network,
    import_scenario,
    load_mw,
    named,
    refusal,
)
from tests.support.studies import MATPOWER

CASE = """function mpc = small
mpc.baseMVA = 100;
mpc.bus = [
  10 3 0   0 0 0 1 1 0 230;
  20 2 50  0 5 0 1 1 0 230;  % a shunt draws 5 MW
  35 1 100 0 0 0 2 1 0 230;
  40 1 0   0 0 0 2 1 0 230;
  50 4 9   0 0 0 2 1 0 230;
];
mpc.gen = [
  10 0   0 0 0 1 100 0 200 0;
  20 155 0 0 0 1 100 1 Inf 0;
];
mpc.branch = [
  10, 20, 0, 0.1,   0, 0,   0,   0,   0,    0,  1
% 10, 35, 0, 0.9,   0, 0,   0,   0,   0,    0,  1
  10, 35, 0, 0.5,   0, 80,  0,   0,   0,    0,  0
  20, 35, 0, 0.2/2, 0, 100, 130, 120, 1.25, 0,  1
  10, 35, 0, -0.025, ...
     0, 100, 0, 0, 0, 10, 1
];
mpc.gencost = [
  2 0 0 2 12  7  0 0;
  2 0 0 3 0.1 20 5 0;
];
"""


def cases(large):
    paths = sorted(MATPOWER.glob("case*.m"))
    return [path.stem for path in paths if (path.stat().st_size > 300_000) == large]


def plain_matrix(text, name):
    """The matrix by the simplest means, so that the comparison does not rest on our reader."""
    body = re.search(rf"^mpc\.{name} = \[(.*?)^\];", text, re.DOTALL | re.MULTILINE)[1]
    rows = [line.partition("%")[0].replace(";", " ").split() for line in body.split("\n")]
    numbers = {"Inf": np.inf, "sqrt": np.sqrt}
    return np.array([[number(cell, numbers) for cell in row] for row in rows if row])


def number(cell, names):
    try:
        return float(cell)
    except ValueError:
        return eval(cell, names)


def pypower_flows(text):
    """Injections that balance in each island, and their flows by row number."""
    base_mva = number(re.search(r"^mpc\.baseMVA = (.*?);", text, re.MULTILINE)[1], {})
    bus, branch = plain_matrix(text, "bus"), plain_matrix(text, "branch")
    ids = [str(int(each)) for each in bus[:, 0]]
    place = {each: index for index, each in enumerate(bus[:, 0])}
    branch[:, :2] = np.vectorize(place.get)(branch[:, :2])
    bus[:, 0] = np.arange(len(bus))
    matrix, flow_matrix, bus_shift, flow_shift = makeBdc(base_mva, bus, branch)
    matrix = matrix.tocsc()
    matrix.eliminate_zeros()
    island = connected_components(matrix, directed=False)[1]
    injection_mw = np.random.default_rng(1).uniform(-10, 10, len(bus))
    injection_mw -= (np.bincount(island, injection_mw) / np.bincount(island))[island]
    free = np.setdiff1d(np.arange(len(bus)), np.unique(island, return_index=True)[1])
    angle = np.zeros(len(bus))
    angle[free] = spsolve(matrix[free][:, free], (injection_mw / base_mva - bus_shift)[free])
    flow_mw = (flow_matrix @ angle + flow_shift) * base_mva
    return dict(zip(ids, injection_mw, strict=True)), flow_mw


@pytest.mark.parametrize(
    "name", [*cases(False), *(pytest.param(name, marks=pytest.mark.slow) for name in cases(True))]
)
def test_every_bundled_case_gives_pypowers_flows_or_is_refused_for_a_named_cause(name):
    path = MATPOWER / f"{name}.m"
    text = path.read_text(errors="replace")
    if name in ("case_ACTIVSg70k", "case_SyntheticUSA"):
        assert "buses are more than the limit of 30,000" in refusal(import_network, path)
    elif re.search(r"^\s*mpc\.\w+\(.*\)\s*=", text, re.MULTILINE):
        line, statement = re.search(
            r"line (\d+): The statement `(.*?)`", refusal(import_network, path)
        ).groups()
        assert text.split("\n")[int(line) - 1].strip().startswith(statement[:8])
    else:
        injection_mw, expected_mw = pypower_flows(text)
        flows = flows_mw(import_network(path).network, injection_mw)
        ours = [flows[str(row + 1)] for row in range(len(expected_mw))]
        np.testing.assert_allclose(ours, expected_mw, rtol=0, atol=1e-6)


def test_ids_are_row_numbers_that_branches_out_of_service_keep_and_comments_do_not():
    branches = import_network(CASE).network.branches
    assert [(b.id, b.to_bus, b.in_service) for b in branches] == [
        ("1", "20", True),
        ("2", "35", False),
        ("3", "35", True),
        ("4", "35", True),
    ]


def test_a_rate_a_of_zero_is_no_rating_and_the_emergency_rating_is_the_largest():
    branches = named(import_network(CASE).network.branches)
    assert (branches["1"].rating_mw, branches["1"].emergency_rating_mw) == (None, None)
    assert (branches["3"].rating_mw, branches["3"].emergency_rating_mw) == (100, 130)


def test_a_positive_shift_lowers_the_flow_through_a_tap_and_a_negative_reactance():
    around_the_loop_mw = 100 * np.radians(10) / (0.1 + 0.1 * 1.25 - 0.025)
    expected = {"1": around_the_loop_mw, "2": 0, "3": around_the_loop_mw, "4": -around_the_loop_mw}
    assert flows_mw(import_network(CASE).network, {}) == pytest.approx(expected)


def test_a_zero_reactance_takes_all_the_flow():
    network = import_network(CASE.replace("0.2/2", "0").replace("0, 10, 1", "0, 0, 1")).network
    assert flows_mw(network, {"20": 100, "35": -100})["3"] == pytest.approx(100, abs=0.01)


def test_a_lone_bus_stays_a_type_4_bus_goes_and_the_reference_needs_no_running_generator():
    imported = import_network(CASE)
    network = imported.network
    assert [bus.id for bus in network.buses] == ["10", "20", "35", "40"]
    assert {load.id: load.mw for load in network.loads} == {"D20": 55, "D35": 100}
    assert network.reference_bus == "10"
    assert not network.generators[0].in_service
    assert {"isolated_buses", "isolated_elements"} <= codes(imported)


def test_padding_in_gencost_is_not_read_and_a_quadratic_cost_becomes_bands():
    case = CASE.replace("Inf", "200")
    linear, quadratic = import_network(case, offer_bands="2").network.generators
    assert linear.offer == 12
    assert [(band.mw, band.price) for band in quadratic.offer_bands] == [(100, 30), (100, 50)]


def test_the_generators_branches_in_case9_are_bridges():
    network = to_network(import_network(MATPOWER / "case9.m").network)
    assert np.array(network.branches.ids)[find_bridges(network)].tolist() == ["1", "4", "7"]


def test_a_statement_after_the_matrices_is_refused_with_its_line_and_advice():
    message = refusal(import_network, CASE + "mpc.branch(:, 4) = mpc.branch(:, 4) / 2;\n")
    assert "line 26" in message
    assert ".mat" in message


def mat_file(variables, **options):
    content = io.BytesIO()
    savemat(content, variables, **options)
    return file(content.getvalue(), "case14.mat")


def case14_fields():
    case = read_case("case14", (MATPOWER / "case14.m").read_text())
    matrices = {name: np.array(matrix.rows) for name, matrix in case.matrices.items()}
    names = np.array(case.bus_names, dtype=object)[:, None]
    return {"version": "2", "baseMVA": 100.0, "bus_name": names, **matrices}


@pytest.mark.parametrize("as_struct", [True, False])
@pytest.mark.parametrize("compressed", [True, False])
def test_a_mat_file_gives_the_same_network_as_its_script(as_struct, compressed):
    variables = {"mpc": case14_fields()} if as_struct else case14_fields()
    imported = import_network(mat_file(variables, do_compression=compressed))
    assert imported.network == import_network(MATPOWER / "case14.m").network


def test_a_mat_file_without_exactly_one_case_is_refused():
    assert "no MATPOWER case" in refusal(import_network, mat_file({"x": np.ones(3)}))
    both = mat_file({"before": case14_fields(), "after": case14_fields()})
    assert "several cases (before, after)" in refusal(import_network, both)


def test_a_mat_file_that_unpacks_past_the_limit_is_too_large():
    bomb = mat_file({"x": np.zeros(500_000)}, do_compression=True)
    with pytest.raises(Refusal, match="limit of 1 MB") as caught:
        import_network(bomb, limits=Limits(max_unpacked_mb=1))
    assert caught.value.status == 413


def test_a_change_table_sets_area_loads_and_lines_up_with_other_files():
    network = import_network(CASE).network
    changes = """function chgtab = year
    chgtab = [
      1 0 CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 110;
      2 0 CT_TAREALOAD 2 CT_LOAD_ALL_P CT_REL 0.5;
    ];"""
    imported = import_scenario(changes, network, availability="hour,G2\n2,80\n1,90\n")
    # The 5 MW of the shunt come on top of the area's 110.
    assert load_mw(imported, network).round(9).tolist() == [[115, 100], [55, 50]]
    assert imported.scenario.available_mw.value.tolist() == [90, 80]
