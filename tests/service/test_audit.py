"""The audit trail, the database's guards, and repeated requests."""

import hashlib
import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import psycopg
import pytest

from tests.support.studies import MATPOWER, ROOT, grid, reference


def small():
    return grid([(1, 2, {}), (1, 2, {})], [(1, 200, 10)], [(2, 80), (1, 5)]) | {
        "name": f"Zürich {uuid4()}"
    }


@pytest.fixture(scope="module")
def published(api):
    files = {"files": ("case9.m", (MATPOWER / "case9.m").read_bytes())}
    network_id = api.post("/networks/import", files=files, data={"total_cost": "900"})["id"]
    scenario = api.post("/scenarios", {"network_id": network_id, "snapshots": [{"id": 1}]})
    run = api.run({"scenario_id": scenario["id"]})
    api.publish(run, "abs_used")
    return run


def test_each_change_is_an_event_that_says_who_did_it_to_what(api):
    analyst = api.holding("analyst")
    run = analyst.run(analyst.inputs(small(), [{"id": 1}]))
    manifest = api.get(f"/runs/{run['id']}/manifest")
    analyst.delete(f"/runs/{run['id']}")
    analyst.faults("/networks", {})

    own = api.items("/audit-events", actor=analyst.key_id)
    assert [e["action"] for e in own] == [
        "network.created",
        "scenario.created",
        "run.created",
        "run.deleted",
    ]
    created, succeeded, deleted = api.items("/audit-events", resource_id=run["id"])
    assert (created["actor"], succeeded["actor"]) == ("analyst", "worker")
    assert (
        created["details"]["network_sha256"]
        == own[0]["details"]["sha256"]
        == manifest["network_sha256"]
    )
    assert succeeded["details"]["results_sha256"] == manifest["results_sha256"]
    window = {"resource_id": run["id"], "since": succeeded["time"], "until": deleted["time"]}
    assert api.items("/audit-events", **window) == [succeeded]
    assert api.get("/audit-events/verify")["valid"]


def test_the_chain_holds_under_concurrent_writers_and_checks_without_gridtoll(api):
    with ThreadPoolExecutor(8) as pool:
        runs = list(pool.map(lambda _: api.run(api.inputs(small())), range(16)))
    verdict = api.get("/audit-events/verify")
    assert (verdict["valid"], verdict["first_invalid"]) == (True, None)
    assert verdict["count"] >= 3 * len(runs)

    script = re.search(r"```python\n(.*?)```", (ROOT / "docs/audit.md").read_text(), re.DOTALL)[1]
    export = api.http.get("/v1/audit-events", params={"limit": 10_000}).text

    def check(text):
        return subprocess.run(
            [sys.executable, "-I", "-c", script], input=text, text=True, capture_output=True
        )

    assert verdict["head"] in check(export).stdout
    assert check(export.replace("Zürich", "Zurich", 1)).returncode == 1


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE audit_events SET actor = 'nobody'",
        "DELETE FROM audit_events",
        "TRUNCATE audit_events",
        "UPDATE audit_head SET count = 0",
        "UPDATE publications SET method = 'rev_used'",
        "DELETE FROM publications",
        "UPDATE runs SET name = 'x' WHERE id = '{id}'",
        "DELETE FROM runs WHERE id = '{id}'",
        "TRUNCATE runs CASCADE",
        "UPDATE charges SET total = 0 WHERE run_id = '{id}'",
        "DELETE FROM charges WHERE run_id = '{id}'",
        "INSERT INTO charges VALUES ('{id}', 999, 'abs_used', 'X', 'load', '1', '', 'X', 1, 0, 1)",
        "DELETE FROM run_records WHERE run_id = '{id}'",
        "UPDATE dispatches SET findings = '' WHERE first_run_id = '{id}'",
        "DELETE FROM dispatch_chunks",
        "UPDATE networks SET content = ''",
        "UPDATE scenarios SET content = ''",
        "DELETE FROM files WHERE network_id = '{network_id}'",
    ],
)
def test_postgres_itself_refuses_to_change_the_record(server, published, statement):
    with server.sql() as connection, pytest.raises(psycopg.IntegrityError):
        connection.execute(statement.format(**published))


def first_invalid(api):
    verdict = api.get("/audit-events/verify")
    assert not verdict["valid"]
    return verdict["first_invalid"]


def test_a_charge_edited_by_one_cent_is_detected(api, server):
    run = api.run(api.inputs(small()))
    [event] = api.items("/audit-events", resource_id=run["id"], action="run.succeeded")
    edit = "UPDATE charges SET total = total {} 0.01 WHERE run_id = %s AND sequence = 2"
    with server.tampered(edit.format("+"), edit.format("-"), run["id"]):
        assert first_invalid(api) == event["sequence"]
        assert not api.get(f"/runs/{run['id']}/manifest")["results_intact"]
        again = api.finish(api.post(f"/runs/{run['id']}/reproduce", expect=202))["reproduces"]
        assert (again["identical"], again["max_difference"]) == (False, "0.01")
        body = {"method": "abs_used", "valid_from": "2027-01-01", "valid_to": "2027-12-31"}
        api.post(f"/runs/{run['id']}/publish", body, 409)
    assert api.get("/audit-events/verify")["valid"]


@pytest.mark.parametrize(
    ("table", "owner", "action"),
    [
        ("networks", "id", "network.created"),
        ("files", "network_id", "network.created"),
        ("scenarios", "id", "scenario.created"),
        ("run_records", "run_id", "run.succeeded"),
    ],
)
def test_edited_inputs_and_records_are_detected(api, server, published, table, owner, action):
    resource_id = published.get(f"{action.split('.')[0]}_id", published["id"])
    [event] = api.items("/audit-events", resource_id=resource_id, action=action)
    flipped = "set_byte(content, 9, 255 - get_byte(content, 9))"
    flip = f"UPDATE {table} SET content = {flipped} WHERE {owner} = %s"
    with server.tampered(flip, flip, resource_id):
        assert first_invalid(api) == event["sequence"]


def test_an_edited_a_missing_and_a_cut_off_event_are_each_named(api, server, published):
    last = api.get("/audit-events/verify")["count"]
    rename = "UPDATE audit_events SET actor = reverse(actor) WHERE sequence = %s"
    with server.tampered(rename, rename, 2):
        assert first_invalid(api) == 2
    for sequence in (2, last):
        deletion = "DELETE FROM audit_events WHERE sequence = {} RETURNING *"
        remove = f"CREATE TEMP TABLE gone AS WITH deleted AS ({deletion}) TABLE deleted"
        with server.tampered(remove.format(sequence), "INSERT INTO audit_events TABLE gone"):
            assert first_invalid(api) == sequence
    assert api.get("/audit-events/verify")["valid"]


def test_a_key_that_was_put_in_by_hand_is_detected(api, server):
    columns = "id, created_at, warnings, name, role, digest"
    forge = f"INSERT INTO keys ({columns}) VALUES (%s, now(), '[]', 'x', 'admin', 'x')"
    with server.tampered(forge, "DELETE FROM keys WHERE id = %s", uuid4()):
        assert "has no event key.created" in api.get("/audit-events/verify")["reason"]


def test_a_repeated_idempotency_key_makes_one_resource_also_when_sent_at_once(api):
    network, headers = small(), {"Idempotency-Key": str(uuid4())}
    with ThreadPoolExecutor(8) as pool:
        networks = list(
            pool.map(lambda _: api.post("/networks", network, headers=headers), range(8))
        )
        body = {"network_id": networks[0]["id"]}
        runs = list(
            pool.map(lambda _: api.http.post("/v1/runs", json=body, headers=headers), range(8))
        )
    assert all(each == networks[0] for each in networks)
    assert len({(run.status_code, run.headers["location"], run.text) for run in runs}) == 1
    assert [each["name"] for each in api.items("/networks")].count(network["name"]) == 1
    assert len(api.items("/runs", **body)) == 1
    api.finish(runs[0].json())

    assert "Idempotency-Key" in api.faults("/networks", small(), headers=headers)
    assert (
        api.holding("analyst").post("/networks", network, headers=headers)["id"]
        != body["network_id"]
    )


def test_an_upload_is_idempotent_whatever_its_boundary_and_a_key_never_is(api):
    headers, files = (
        {"Idempotency-Key": str(uuid4())},
        {"files": ("a.m", (MATPOWER / "case9.m").read_bytes())},
    )
    assert (
        len({api.post("/networks/import", files=files, headers=headers)["id"] for _ in "12"}) == 1
    )
    body = {"name": "twice", "role": "auditor"}
    assert len({api.post("/keys", body, headers=headers)["key"] for _ in "12"}) == 2


def test_the_results_hash_can_be_recomputed_from_the_charges(api):
    network = small()
    network["loads"][0] |= {"id": 'Zürich "1"\t\\\x01', "party": "東京"}
    run = api.run(api.inputs(network))
    fields = "method user_id kind bus zone party usage_charge residual_charge total"
    rows = [
        [each[field] for field in fields.split()]
        for each in api.items(f"/runs/{run['id']}/charges")
    ]
    text = json.dumps(rows, separators=(",", ":"), ensure_ascii=False)
    assert (
        hashlib.sha256(text.encode()).hexdigest()
        == api.get(f"/runs/{run['id']}/manifest")["results_sha256"]
    )


def test_charges_need_their_run_and_leave_with_it(api, server):
    run = api.run_case(reference("rts24-peak"))
    copy = """
        INSERT INTO charges SELECT (jsonb_populate_record(charges, %s)).*
        FROM charges WHERE run_id = %s
    """
    count = "SELECT count(*) FROM charges WHERE run_id = %s"
    with server.sql() as connection:
        with pytest.raises(psycopg.errors.ForeignKeyViolation, match="There is no run"):
            connection.execute(copy, [json.dumps({"run_id": str(uuid4())}), run["id"]])
        assert connection.execute(count, [run["id"]]).fetchone() > (0,)
        api.delete(f"/runs/{run['id']}")
        assert connection.execute(count, [run["id"]]).fetchone() == (0,)
