"""Networks and scenarios over HTTP."""

import hashlib
import json
import random
from uuid import uuid4

import pytest

from tests.support.studies import MATPOWER, grid, reference


def small():
    return grid([(1, 2, {"rating_mw": 100}), (1, 2, {"rating_mw": 100})], [(1, 200, 10)], [(2, 80)])


def test_a_network_comes_back_whole_and_can_be_sent_again(api):
    network = reference("rts24-peak")["network"]
    created = api.post("/networks", network)
    assert (created["bus_count"], created["total_annual_cost"]) == (24, "19120000.00")
    whole = api.get(f"/networks/{created['id']}")
    assert [branch["x_pu"] for branch in whole["branches"]] == [
        b["x_pu"] for b in network["branches"]
    ]
    assert whole["branches"][0]["annual_cost"] == "30000.00"
    assert (
        api.post("/networks", {key: whole[key] for key in network})["sha256"] == created["sha256"]
    )


def test_the_hash_follows_the_content_and_not_the_name_or_the_order(api):
    network = reference("rts24-peak")["network"]
    first = api.post("/networks", network)["sha256"]
    random.Random(1).shuffle(network["branches"])
    assert api.post("/networks", network | {"name": "other"})["sha256"] == first
    network["branches"][0]["x_pu"] += 1e-9
    assert api.post("/networks", network)["sha256"] != first


def test_one_refusal_lists_every_fault_by_element_and_nothing_is_stored(api):
    network = small() | {"name": str(uuid4())}
    network["branches"][0] |= {"to_bus": "9", "rating_mw": -5}
    network["branches"][1] |= {"x_pu": float("nan"), "colour": "red"}
    network["loads"].append({"id": "G1", "bus": 2, "mw": 1})
    faults = api.faults("/networks", content=json.dumps(network))
    assert set(faults) == {
        "branches[L1].to_bus",
        "branches[L1].rating_mw",
        "branches[L2].x_pu",
        "branches[L2].colour",
        "loads[G1].id",
    }
    assert "Unknown bus '9'" in faults["branches[L1].to_bus"]
    assert network["name"] not in [each["name"] for each in api.items("/networks")]


@pytest.mark.parametrize(
    "content", [b"", b"{", b"[]", b"null", b"\xff\xfe", b'{"name": "\\ud800"}']
)
def test_a_body_that_is_no_json_object_is_refused(api, content):
    assert "body" in api.faults("/networks", content=content)


def test_lists_come_in_pages(api):
    network_id = api.post("/networks", small())["id"]
    body = {"network_id": network_id, "snapshots": [{"id": 1}]}
    made = [api.post("/scenarios", body)["id"] for _ in range(5)]
    first = api.get("/scenarios", network_id=network_id, limit=2)
    assert [each["id"] for each in first["items"]] == made[:2]
    assert [each["id"] for each in api.items("/scenarios", network_id=network_id, limit=2)] == made
    assert api.get("/scenarios", network_id=network_id, limit=5)["next_cursor"] is None
    for query in ({"limit": 0}, {"limit": 10_001}, {"cursor": "x"}):
        assert api.get("/scenarios", 422, **query)["errors"][0]["location"] in query


def test_a_scenario_says_what_it_holds(api):
    network_id = api.post("/networks", small())["id"]
    snapshots = [{"id": "a", "hours": 10, "load_scale": 0.5}, {"id": "b", "load_mw": {"D1": 95}}]
    created = api.post("/scenarios", {"network_id": network_id, "snapshots": snapshots})
    figures = [
        created[name] for name in ("snapshot_count", "total_hours", "peak_demand_mw", "energy_mwh")
    ]
    assert figures == [2, 11, 95, 495]
    assert api.items(f"/scenarios/{created['id']}/snapshots")[1]["load_mw"] == {"D1": 95}
    turned = api.post("/scenarios", {"network_id": network_id, "snapshots": snapshots[::-1]})
    assert turned["sha256"] == created["sha256"]


def test_a_scenario_that_does_not_fit_its_network_is_refused(api):
    body = {"network_id": api.post("/networks", small())["id"]}
    body["snapshots"] = [{"id": 1, "load_mw": {"D9": 1}}, {"id": 1, "hours": 0}]
    assert set(api.faults("/scenarios", body)) == {
        "snapshots[1].load_mw",
        "snapshots[1].id",
        "snapshots[1].hours",
    }
    assert (
        "no network" in api.faults("/scenarios", body | {"network_id": str(uuid4())})["network_id"]
    )


def test_what_is_referred_to_cannot_be_deleted(api):
    inputs = api.inputs(small(), [{"id": 1}])
    run = api.run(inputs)
    paths = [
        f"/runs/{run['id']}",
        f"/scenarios/{run['scenario_id']}",
        f"/networks/{run['network_id']}",
    ]
    for path in paths[1:]:
        assert run["id"] in str(api.delete(path, 409)["errors"])
    for path in paths:
        api.delete(path)
        api.get(path, 404)
    api.get("/networks/not-an-id", 404)


def test_an_upload_is_kept_byte_for_byte(api):
    content = (MATPOWER / "case9.m").read_bytes()
    files = {"files": ('my "case"\u00e9.m', content)}
    form = {"total_cost": "1000000.01", "currency": "EUR", "name": ""}
    network = api.post("/networks/import", files=files, data=form)
    assert (network["name"], network["total_annual_cost"]) == ("case9", "1000000.01")
    [file] = network["files"]
    assert file["sha256"] == hashlib.sha256(content).hexdigest()
    assert api.http.get(f"/v1/files/{file['id']}").content == content

    load = {"load": ("year.csv", b"hour,MW\n1,200\n2,300\n")}
    scenario = api.post("/scenarios/import", files=load, data={"network_id": network["id"]})
    assert (scenario["snapshot_count"], scenario["energy_mwh"]) == (2, pytest.approx(500))
    assert [column["meaning"] for column in scenario["columns"]] == ["time", "system"]
    run = api.run({"scenario_id": scenario["id"]})
    assert len(api.get(f"/runs/{run['id']}/manifest")["files"]) == 2


def test_a_form_is_refused_by_field(api):
    case = {"files": ("case9.m", (MATPOWER / "case9.m").read_bytes())}
    assert set(
        api.faults("/networks/import", files=case, data={"total_cost": "much", "x": "1"})
    ) == {"total_cost", "x"}
    assert "files" in api.faults("/networks/import", files={"name": (None, "no file")})
    assert (
        "Files go in files" in api.faults("/networks/import", files={"file": case["files"]})["file"]
    )
    assert "multipart" in api.faults("/networks/import", {"files": []})["body"]
    assert "network_id" in api.faults("/scenarios/import", files={"load": ("a.csv", b"1\n")})
    assert "notes.txt" in str(
        api.faults("/networks/import", files={"files": ("notes.txt", b"hello")})
    )
