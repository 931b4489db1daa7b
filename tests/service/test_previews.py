"""Seeing and steering an import, over HTTP and on the command line; and mistakes around runs."""

import json

import pytest

from tests.support.cases import FOLDER, form, parts
from tests.support.service import gridtoll

ZONES = ["net_zones/"]
LINES = "from,to,X,Cost,Year\nA,B,5,2,2026\nA,B,5,2,2030\n"
STEERING = {"units": {"X": "% on 100 MVA", "Cost": "million"}, "where": {"Year": [2026]}}


@pytest.fixture(scope="module")
def zones(api):
    return api.post("/networks/import", files=list(parts("files", ZONES)))


def test_a_preview_is_what_the_import_gives_and_stores_nothing(api):
    request = {"files": {"files": ("lines.csv", LINES)}, "data": form(STEERING)}
    preview = api.post("/networks/import/preview", expect=200, **request)
    assert (preview.pop("errors"), preview.pop("snapshot_count")) == ([], None)
    assert preview.pop("outline") == []
    assert preview["sha256"] not in [network["sha256"] for network in api.items("/networks")]
    imported = api.post("/networks/import", **request)
    assert preview == {field: imported[field] for field in preview}
    assert imported["total_annual_cost"] == "2000000.00"
    (table,) = imported["tables"]
    assert table.pop("columns")[2] == {
        "header": "X",
        "read_as": "x_pu",
        "unit": "% on 100 MVA",
        "sample": [0.05],
    }
    assert table == {
        "file": "lines.csv",
        "sheet": None,
        "kind": "branches",
        "header_row": 1,
        "row_count": 1,
    }


@pytest.mark.parametrize(
    ("text", "data", "location"),
    [
        (LINES.replace("X", "X (mH)"), {}, "lines.csv, column 'X (mH)'"),
        (LINES + "A,B,5,2,2031,9\n", {}, "lines.csv, row 4"),
        (LINES, {"skip": '["Yaer"]'}, "skip"),
    ],
)
def test_a_preview_shows_the_tables_of_an_import_that_is_refused(api, text, data, location):
    request = {"files": {"files": ("lines.csv", text)}, "data": data}
    preview = api.post("/networks/import/preview", expect=200, **request)
    assert [fault["location"] for fault in preview["errors"]] == [location]
    assert preview["errors"] == api.post("/networks/import", expect=422, **request)["errors"]
    assert (preview["bus_count"], preview["tables"][0]["row_count"]) == (None, 2)


def test_a_scenario_is_previewed_and_then_steered(api, zones):
    files = {
        "load": ("load.csv", "hour,COAST,W\n1,1200,900\n"),
        "fixed": ("f.csv", "hour,Solar\n1,-5\n"),
    }
    data = {"network_id": zones["id"]}
    preview = api.post("/scenarios/import/preview", expect=200, files=files, data=data)
    assert [c["read_as"] for c in preview["tables"][0]["columns"]] == ["time", "COAST", None]
    assert (preview["tables"][1]["kind"], preview["energy_mwh"]) == ("fixed", None)
    assert "no zone 'W'" in preview["errors"][0]["message"]

    request = {"files": files, "data": data | form({"columns": {"WEST": "W"}})}
    preview = api.post("/scenarios/import/preview", expect=200, **request)
    assert api.items("/scenarios", **data) == []
    once = {"Idempotency-Key": "steered"}
    imported = api.post("/scenarios/import", headers=once, **request)
    assert api.post("/scenarios/import", headers=once, **request) == imported
    assert (preview["energy_mwh"], preview["tables"]) == (2100, imported["tables"])
    assert api.items(f"/scenarios/{imported['id']}/snapshots")[0]["fixed_mw"] == {"Solar": -5}


def test_a_profile_that_cannot_be_parsed_hides_no_other(api, zones):
    files = {
        "load": ("a.csv", "hour,COAST\n1,5\n2,5,5\n"),
        "output": ("b.csv", "hour,Solar\n1,5\n"),
    }
    request = {"files": files, "data": {"network_id": zones["id"]}}
    preview = api.post("/scenarios/import/preview", expect=200, **request)
    assert [fault["location"] for fault in preview["errors"]] == ["a.csv, row 3"]
    assert [column["read_as"] for column in preview["tables"][1]["columns"]] == ["time", "Solar"]


def test_only_those_who_may_import_may_preview(api):
    for path in ("/networks/import/preview", "/scenarios/import/preview"):
        api.holding("auditor").post(path, expect=403, files={"files": ("lines.csv", LINES)})


def test_a_grid_of_tables_is_named_after_them(zones):
    assert zones["name"] == "branches, buses, generators, loads"


def test_a_run_warns_of_a_scenario_left_out_and_of_one_that_is_no_year(api):
    network_id = api.post("/networks/import", files=list(parts("files", ZONES)))["id"]

    def warnings(**inputs):
        run = api.queue(inputs, methods=["postage_stamp"], dispatch={"mode": "opf"})
        return {w["code"]: w["message"] for w in run["warnings"] if w["code"] != "dispatch_reused"}

    def scenario(hours):
        snapshots = [{"id": "all", "hours": hours}]
        return api.post("/scenarios", {"network_id": network_id, "snapshots": snapshots})["id"]

    assert warnings(network_id=network_id) == warnings(scenario_id=scenario(8784)) == {}
    month = scenario(744)
    assert "covers 744 hours" in warnings(scenario_id=month)["not_a_year"]
    assert month in warnings(network_id=network_id)["scenario_unused"]


def test_inspect_prints_both_previews_and_gives_each_import_its_own_steering(tmp_path):
    (tmp_path / "load.csv").write_text("hour,C,WEST,Note\n1,1.2,0.9,7\n")
    steering = {
        "skip": ["Note", "offer"],
        "units": {"C": "GW", "WEST": "GW", "annual_cost": "thousand"},
        "columns": {"COAST": "C", "generators.party": "id"},
    }
    arguments = "inspect", FOLDER / "net_zones", "--load", "load.csv"
    options = [f"--option={name}={json.dumps(value)}" for name, value in steering.items()]
    result = gridtoll(tmp_path, *arguments, *options)
    assert result.returncode == 0, result.stdout + result.stderr
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert {"load.csv: load, 1 rows, header in row 1", "C COAST gw 1200", "Note - 7"} <= set(lines)
    assert "Network net_zones: 3 buses" in result.stdout
    assert "annual cost 2000000.00" in result.stdout
    assert lines[-1] == "Scenario: 1 snapshots, 1 hours, peak 2,100 MW, 2,100 MWh"
    assert not (tmp_path / "data folder").exists()


def test_inspect_shows_the_tables_of_what_would_be_refused(tmp_path):
    (tmp_path / "lines.csv").write_text("from,to,[bold]x (mH),x (mH)\nA,B,1,1\n")
    result = gridtoll(tmp_path, "inspect", "lines.csv")
    assert (result.returncode, "[bold]x (mH)" in result.stdout) == (1, True)
    assert "Error: lines.csv" in result.stdout


@pytest.mark.parametrize("grid", [[FOLDER / "net_zones"], [FOLDER / "three.m", "--total-cost=9"]])
def test_a_profile_that_lacks_its_flag_is_an_error(server, tmp_path, grid):
    for name in ("wind", "pv"):
        (tmp_path / f"{name}.csv").write_text("hour,Solar\n1,0\n2,50\n")
    arguments = *grid, "--availability", "wind.csv", "pv.csv", "--url", server.url
    result = gridtoll(tmp_path, "run", *arguments, key=server.api.key)
    assert result.returncode == 1
    assert result.stderr.startswith("Error: pv.csv")
    assert "--availability wind.csv --availability pv.csv" in result.stderr
