"""Contingencies, planned outages and seasonal ratings, from their files to a bill."""

import json
from io import StringIO

import pandas as pd
import pytest

import gridtoll as library
from app.schemas.network_checks import parse_network
from app.schemas.runs import RunOptions
from app.schemas.scenario_arrays import to_scenario
from app.schemas.scenarios import Snapshot
from app.services.common.grid import Grid
from app.services.runs.slowness import slowness
from tests.support.service import codes, gridtoll
from tests.support.studies import MATPOWER, grid, public_data

TOWER = {"id": "Tower", "branches": ["L1", "L2"]}
TIMES = ["2026-01-01T00:00:00Z", "2026-05-01T00:00:00Z", "2026-09-01T00:00:00Z"]
PROFILES = {
    "load": "time,hours,D1\n2026-01-01,2880,150\n2026-05-01,2952,75\n2026-09-01,2928,90\n",
    "outages": "element,start,end\nL3,2026-09-01,2026-12-31\nG1,2026-09-01,2026-12-31\n",
    "ratings": "branch,first month,last month,rating,emergency rating\nL3,Apr,Aug,60,80\n",
}
SNAPSHOTS = [
    {"id": time, "time": time, "hours": hours, "load_mw": {"D1": mw}, **more}
    for time, hours, mw, more in zip(
        TIMES,
        (2880, 2952, 2928),
        (150, 75, 90),
        (
            {},
            {"rating_mw": {"L3": 60}, "emergency_rating_mw": {"L3": 80}},
            {"out_of_service": ["L3"], "offline": ["G1"]},
        ),
        strict=True,
    )
]


def network(*contingencies, **more):
    """Three 100 MW lines from a cheap unit to a load, which has a dear unit of its own."""
    lines = [(1, 2, {"rating_mw": 100, "length_km": 10})] * 3
    units = [(1, 300, 10), (2, 300, 50, {"party": "Local"})]
    return grid(lines, units, [(2, 150)], contingencies=list(contingencies), **more)


def uploads(**texts):
    return [(field, (f"{field}.csv", text)) for field, text in texts.items()]


@pytest.fixture(scope="module")
def year(api):
    network_id = api.post("/networks", network(TOWER))["id"]
    data = {"network_id": network_id, "time_zone": "UTC"}
    return api.post("/scenarios/import", files=uploads(**PROFILES), data=data)


@pytest.fixture(scope="module")
def run(api, year):
    inputs = {"network_id": year["network_id"], "scenario_id": year["id"]}
    return api.run(inputs, methods=["zcf_optimal"])


def test_a_list_has_the_hash_of_the_same_contingencies_in_json(api):
    tables = {
        "lines": "id,from,to,x,rating,length_km,cost\n"
        + "".join(f"L{n},1,2,0.1,100,10,100\n" for n in "123"),
        "generators": "id,bus,max_mw,offer,party\nG1,1,300,10,\nG2,2,300,50,Local\n",
        "loads": "id,bus,mw\nD1,2,150\n",
    }
    con = (
        "CONTINGENCY Tower\nTRIP LINE FROM BUS 2 TO BUS 1 CKT 2\nTRIP LINE FROM BUS 1 TO BUS 2\nEND"
    )
    right = api.post("/networks", network(TOWER))["sha256"]
    assert right != api.post("/networks", network())["sha256"]
    for listed in (("a.con", con), ("a.csv", "contingency,element\nTower,L2\nTower,L1\n")):
        sent = [*((f"{name}.csv", text) for name, text in tables.items()), listed]
        files = [("files", each) for each in sent]
        assert api.post("/networks/import/preview", files=files, expect=200)["sha256"] == right
        assert api.post("/networks/import", files=files)["sha256"] == right


def test_outages_and_ratings_are_the_same_by_file_by_json_and_from_python(api, year):
    data = {"network_id": year["network_id"]}
    assert api.post("/scenarios", data | {"snapshots": SNAPSHOTS})["sha256"] == year["sha256"]
    stored = api.items(f"/scenarios/{year['id']}/snapshots")
    assert [{f: a[f] for f in b} for a, b in zip(stored, SNAPSHOTS, strict=True)] == SNAPSHOTS

    preview = api.post(
        "/scenarios/import/preview", files=uploads(**PROFILES), data=data, expect=200
    )
    assert (preview["sha256"], preview["tables"]) == (year["sha256"], year["tables"])
    read_as = {t["kind"]: [column["read_as"] for column in t["columns"]] for t in year["tables"]}
    assert read_as["outages"] == ["element", "start", "end"]
    assert read_as["ratings"][1:] == ["first_month", "last_month", "rating", "emergency_rating"]

    frames = {name: pd.read_csv(StringIO(text)) for name, text in PROFILES.items()}
    with pytest.warns(UserWarning, match="includes that day"):
        own = library.read_scenario(library.read_network(network(TOWER)), time_zone="UTC", **frames)
    assert own.sha256 == year["sha256"]


def test_a_preview_shows_a_plan_that_would_be_refused(api, year):
    files = uploads(**PROFILES | {"outages": "element,start,end\nL9,2026-09-01,2026-12-31\n"})
    form = {"files": files, "data": {"network_id": year["network_id"]}}
    preview = api.post("/scenarios/import/preview", expect=200, **form)
    assert "outages" in [table["kind"] for table in preview["tables"]]
    assert (
        [error["location"] for error in preview["errors"]]
        == list(api.faults("/scenarios/import", **form))
        == ["outages.csv, row 2, column 'element'"]
    )


def test_each_fault_of_a_contingency_is_named(api):
    listed = [
        {"id": "L1", "branches": ["L2"]},
        {"id": "Empty"},
        {"id": "Wrong", "branches": ["G1"], "generators": ["L1"], "dc_links": ["L2"]},
        TOWER,
        TOWER,
    ]
    faults = api.faults("/networks", network(*listed))
    assert faults.pop("contingencies[Empty]") == "Name a branch, a generator or a DC link"
    assert [faults.pop(f"contingencies[Wrong].{f}") for f in list(listed[2])[1:]] == [
        "The network has no branch 'G1'",
        "The network has no generator 'L1'",
        "The network has no DC link 'L2'",
    ]
    assert sorted(faults) == ["contingencies[L1].id", "contingencies[Tower].id"]


def test_a_variant_adds_changes_and_removes_contingencies(api):
    parent = api.post("/networks", network(TOWER, {"id": "Third", "branches": ["L3"]}))
    path = f"/networks/{parent['id']}/variants"

    def lost(**body):
        variant = api.post(path, body)
        listed = api.get(f"/networks/{variant['id']}")["contingencies"]
        return {each["id"]: each["branches"] + each["generators"] for each in listed}, codes(
            variant
        )

    assert lost(
        add={"contingencies": [{"id": "Unit", "generators": ["G2"]}]},
        change={"contingencies": [{"id": "Tower", "generators": ["G1"]}]},
        remove={"contingencies": ["Third"]},
    ) == ({"Tower": ["L1", "L2", "G1"], "Unit": ["G2"]}, [])
    assert lost(remove={"branches": ["L2", "L3"]}) == ({"Tower": ["L1"]}, ["contingencies_trimmed"])
    assert list(api.faults(path, {"remove": {"contingencies": ["L1"]}})) == [
        "remove.contingencies[L1]"
    ]
    stray = {"change": {"contingencies": [{"id": "Third", "branches": ["L9"]}]}}
    assert list(api.faults(path, stray).values()) == ["The network has no branch 'L9'"]


def test_a_run_is_refused_contingencies_that_cannot_be_studied(api):
    def faults(document, **dispatch):
        return api.faults("/runs", api.inputs(document) | {"dispatch": dispatch})

    assert faults(network(TOWER), outages=["Tower"], monitored=["X"], contingencies=["L1"]) == {
        "dispatch.outages": "The network has no branch 'Tower'",
        "dispatch.monitored": "The network has no branch 'X'",
        "dispatch.contingencies": "The network has no contingency 'L1'",
    }
    twice = faults(network(TOWER | {"id": "L1 + L2"}), double_circuits=True)
    assert "would both be called 'L1 + L2'" in twice["dispatch"]
    crowded = grid([(1, 2, {})] * 450, [(1, 300, 10)], [(2, 150)])
    assert "101,025 pairs" in faults(crowded, double_circuits=True)["dispatch.double_circuits"]

    unlimited = network()
    unlimited["generators"][0]["max_mw_assumed"] = True
    assert "'G1'. Give pickup_mw" in faults(unlimited, generator_outages=True)["dispatch"]
    unlimited["generators"][0]["pickup_mw"] = 1
    api.run(api.inputs(unlimited), methods=["zcf_optimal"], dispatch={"generator_outages": True})


def test_a_run_lists_its_contingencies_and_what_each_decides(api, run):
    """With L3 off, the tower would cut the load off."""
    listed = {each.pop("id"): each for each in api.items(f"/runs/{run['id']}/contingencies")}
    assert list(listed) == ["L1", "L2", "L3", "Tower"]
    assert listed["Tower"] == {
        "branches": ["L1", "L2"],
        "generators": [],
        "dc_links": [],
        "skipped": "splits_island",
        "skipped_hours": 2928,
        "binding_count": 1,
    }
    assert sum(each["binding_count"] for each in listed.values()) == 3

    alone = network()
    alone["generators"][1]["pickup_mw"] = 0
    dispatch = {"outages": [], "generator_outages": True, "double_circuits": True}
    other = api.run(api.inputs(alone), methods=["zcf_optimal"], dispatch=dispatch)
    listed = api.items(f"/runs/{other['id']}/contingencies", limit=2)
    assert {each["id"]: each["skipped"] for each in listed} == {
        "generator G1": "no_pickup",
        **dict.fromkeys(["generator G2", "L1 + L2", "L1 + L3", "L2 + L3"]),
    }


def test_a_bills_line_names_the_contingency_that_set_it(api, run):
    """The tower holds the cheap unit to 100 MW, all of which L3 would then carry."""
    path = f"/runs/{run['id']}"
    outputs = [api.get(f"{path}/snapshots/{time}")["output_mw"]["G1"] for time in TIMES]
    assert outputs == pytest.approx([100, 75, 0])
    lines = api.get(f"{path}/charges/D1", method="zcf_optimal")["lines"]
    line = next(each for each in lines if each["branch_id"] == "L3")
    assert (line["outage"], line["snapshot"]) == ("Tower", TIMES[0])
    assert (line["capacity_mw"], line["flow_mw"]) == pytest.approx((100, 100 / 3))
    assert line["amount"] == "33.33"
    statement = api.http.get(f"/v1{path}/report", params={"party": "D1"})
    assert "L1 and L2 (contingency Tower)" in statement.text
    report = api.http.get(f"/v1{path}/report").text
    assert "Planned outages take 1 branch or DC link out of service" in report


def test_a_quote_is_limited_by_a_contingency_and_that_seasons_rating(api, run):
    deal = {"id": "T", "from_bus": "1", "to_bus": "2", "mw": 10}
    body = {"run_id": run["id"], "transactions": [deal], "snapshot": TIMES[1]}
    [quote] = api.post("/wheeling-quotes", body)["transactions"]
    assert (quote["feasible"], quote["max_mw"]) == (False, pytest.approx(5))
    assert quote["limited_by"] == {"branch_id": "L3", "outage": "Tower", "limit_mw": 80}


def test_such_a_run_reproduces_and_verifies(api, run):
    again = api.finish(api.post(f"/runs/{run['id']}/reproduce", expect=202))
    assert again["reproduces"]["identical"]
    assert api.get(f"/runs/{run['id']}/manifest")["results_intact"]
    assert api.get("/audit-events/verify")["valid"]


def test_activsg200_runs_with_its_change_table_as_with_every_branch(api):
    """The table lists each branch alone, so it must set the same capacities and charges."""
    names = ["case_ACTIVSg200.m", "contab_ACTIVSg200.m"]
    files = [("files", (name, (MATPOWER / name).read_bytes())) for name in names]
    inputs = {
        "network_id": api.post("/networks/import", files=files, data={"total_cost": 1e6})["id"]
    }
    listed, single = (
        api.run(inputs, methods=["zcf_optimal"], dispatch={unused: []})
        for unused in ("outages", "contingencies")
    )
    assert len(api.items(f"/runs/{listed['id']}/contingencies", limit=1000)) == 245
    assert api.totals(listed) == api.totals(single)
    own, others = (api.items(f"/runs/{r['id']}/branches", limit=1000) for r in (listed, single))
    outages = [each["binding_outage"] for each in others]
    assert [each["binding_outage"] for each in own] == [k and f"contingency {k}" for k in outages]
    assert sum(map(bool, outages)) > 100


@pytest.mark.slow
def test_rts_gmlc_with_an_outage_plan_and_seasons_from_the_command_line(api, tmp_path):
    folder = public_data("rts-gmlc")
    branches = pd.read_csv(folder / "branch.csv")
    summer = {"branch": branches.UID, "first month": "Jun", "last month": "Sep"}
    summer["rating"] = 0.9 * branches["Cont Rating"]
    pd.DataFrame(summer).to_csv(tmp_path / "ratings.csv", index=False)
    (tmp_path / "plan.csv").write_text("from,Far end,start,end\n116,117,2020-07-06,2020-07-12\n")
    (tmp_path / "list.csv").write_text("contingency,element\nTies,AB1\nTies,AB2\n")
    files = (
        *(folder / f"{name}.csv" for name in ("bus", "branch", "generators")),
        *("list.csv", "--outages=plan.csv", "--ratings=ratings.csv", "--total-cost=3e8"),
        f"--load={folder}/DAY_AHEAD_regional_Load.csv",
        f"--option=columns={json.dumps({'zone': 'Area', 'to_bus': 'Far end'})}",
        f"--option=where={json.dumps({'Month': [7]})}",
    )
    shown = gridtoll(tmp_path, "inspect", *files)
    assert shown.returncode == 0, shown.stdout + shown.stderr
    assert "plan.csv: outages, 1 rows" in shown.stdout
    assert "ratings.csv: ratings, 120 rows" in shown.stdout

    options = "--set=dispatch.double_circuits=true", '--set=dispatch.contingencies=["Ties"]'
    done = gridtoll(tmp_path, "run", *files, *options, "--url", api.url, key=api.key)
    assert done.returncode == 0, done.stderr
    path = f"/runs/{done.stdout.split()[-1]}"
    assert {"Ties", "A25-1 + A25-2"} <= {each["id"] for each in api.items(f"{path}/contingencies")}
    needs = api.items(f"{path}/branch-needs", branch_id="A27", limit=1000)
    assert [n for n, each in enumerate(needs) if not each["in_service"]] == list(range(120, 288))
    assert {(each["rating_mw"], each["emergency_rating_mw"]) for each in needs} == {(450, 562.5)}


@pytest.mark.parametrize(("count", "warned"), [(1000, []), (1001, ["slow_run"])])
def test_very_many_topologies_are_warned_of(count, warned):
    network = parse_network(grid([(1, 2, {})] * 11, [(1, 200, 10)], [(2, 90)]))
    off = ([f"L{bit + 1}" for bit in range(10) if n >> bit & 1] for n in range(count))
    scenario = to_scenario([Snapshot(id=n, out_of_service=each) for n, each in enumerate(off)])
    options = RunOptions(revenue={"requirement": 1})
    assert [each.code for each in slowness(options, Grid(network), scenario)] == warned
