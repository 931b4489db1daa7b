"""What the cases of other programs' grid models need beyond the general checks."""

import math

import pytest

from tests.support.cases import CHECKS, assert_near

_GIVEN = {"run": {"dispatch": {"mode": "given"}}}
ADDED = {"pandapower-workbook": _GIVEN, "pandapower-json": _GIVEN}
"""By case: steering for a point that its files cannot settle, or the run that it measures."""

SMALL_GRID_LINE = "044cd006-c766-11e1-8775-005056c00008"


def _warns(*words):
    def check(attempt, _):
        lines = attempt.warnings.split("\n")
        assert [line for line in lines if all(word in line for word in words)], lines

    return check


def _flows(**flow_mw):
    return lambda attempt, _: CHECKS["flow_mw"](attempt, flow_mw)


def _scaled_is_refused(attempt, _):
    names = "'FAAAAA11_generator', 'FBBBBB11_generator'"
    _warns("no real limit", names)(attempt, None)
    body = {"network_id": attempt.imported["id"], **attempt.case["run"]}
    (fault,) = attempt.api.post("/runs", body, expect=422)["errors"]
    assert names in fault["message"]


def _ucte_flows(attempt, right):
    by_id = {f"F{ends[0] * 5}11 F{ends[2] * 5}11 1": mw for ends, mw in right.items()}
    CHECKS["flow_mw"](attempt.but(**_GIVEN), by_id)


def _small_grid_line(attempt, right):
    line = attempt.by_id("branches")[SMALL_GRID_LINE]
    assert {field: line[field] for field in right} == right


def _tighter_limit_set(attempt, _):
    assert_near(attempt.network["branches"][0]["rating_mw"], math.sqrt(3) * 400 * 0.5)
    _warns("several sets of limits", "'L'")(attempt, None)


def _bipole(attempt, _):
    links = [(k["from_bus"], k["to_bus"], k["flow_mw"]) for k in attempt.network["dc_links"]]
    assert links == [("1", "3", 100), ("2", "4", 100)]


def _pieces(attempt, _):
    bands = attempt.by_id("generators")["curve"]["offer_bands"]
    assert bands == [{"mw": 150, "price": 60}, {"mw": 150, "price": 90}]


def _as_its_csv_export(attempt, _):
    """The figures are PyPSA 1.4.0's, and `test_pypsa_files.py` compares whole networks."""
    assert (attempt.imported["bus_count"], attempt.scenario["snapshot_count"]) == (9, 10)
    assert attempt.snapshots[0]["time"] == "2015-01-01T00:00:00Z"
    assert attempt.snapshots[0]["available_mw"]["Norway Wind"] == pytest.approx(97.45832)


def _is_a_branch(attempt, _):
    assert "M" in attempt.by_id("branches")


OWN_CHECKS = {
    ("ucte-blank-limits", "warning"): _scaled_is_refused,
    ("ucte-blank-limits", "output_mw_if_given"): lambda attempt, right: assert_near(
        attempt.but(**_GIVEN).peak["output_mw"], right
    ),
    ("ucte-blank-limits", "flow_mw_if_given"): _ucte_flows,
    ("cgmes-names-and-lengths", SMALL_GRID_LINE): _small_grid_line,
    ("cgmes-limit-sets", "rating_mw"): _tighter_limit_set,
    ("xiidm-droop", "flow_mw"): _flows(H=250, L=250),
    ("matpower-angle-limit", "or"): _warns("ANGMIN and ANGMAX", "'1'"),
    ("raw-bipolar-dc", "links"): _bipole,
    ("raw-open-breaker", "flow_mw"): _flows(**{"1-2-1": 100, "1-2-2": 0}),
    ("raw-facts-bypassed", "flow_mw"): _flows(U=300),
    ("raw-facts-master", "flow_mw"): _flows(M=40, S=60),
    ("raw-facts-voltage", "M"): _is_a_branch,
    ("pypsa-energy-cap", "warning"): _warns("e_sum_max", "'cheap'"),
    ("pypsa-link-cost", "or"): _warns("marginal_cost of links", "'K'"),
    ("pypsa-co2-cap", "warning"): _warns("global constraints", "'co2'"),
    ("pypsa-weighted-offer", "offer"): lambda attempt, right: assert_near(
        attempt.by_id("generators")["cheap"]["offer"], right
    ),
    ("pypsa-piecewise", "offer_bands"): _pieces,
    ("unlisted-nc", "same_as"): _as_its_csv_export,
}
"""By case and key, for what `right` says in words."""
