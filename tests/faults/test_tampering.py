"""What the owner of the database can change, `/verify` sees."""

import gzip
from contextlib import contextmanager
from datetime import UTC, datetime

import psycopg
import pytest
from sqlalchemy import JSON, Boolean, Date, DateTime, Text, Uuid, text
from sqlalchemy.orm import Session

from app.api import examples
from app.db import tables
from app.db.embedded import running_conninfo
from app.db.engine import connect
from app.services.audit.trail import event_hash
from app.services.audit.verification import verify
from app.services.common.unit_of_work import WORKER, Work
from app.settings import Settings
from tests.support import freeze
from tests.support.service import Server, gridtoll, wait_until
from tests.support.studies import spanning_case
from tests.support.tcp_postgres import free_port

pytestmark = pytest.mark.xdist_group("tampering")

UNSEALED = {
    "parts": "exist only while a run or a derivation is under way, and are sealed once summed",
    "pieces": "are hashed as the value that they make, which test_large_values.py alters",
    "replies": "are copies for retries; nothing is billed from them",
    "deliveries": "are a log of attempts, which changes as they are made",
    "secrets": "sign links; another value only ends the links that there are",
}
"""The tables whose columns no seal covers, and why."""


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A service that holds one of everything."""
    with Server(tmp_path_factory.mktemp("filled"), workers=1, webhook_hosts="127.0.0.1") as service:
        api = service.api
        freeze.fill(api)
        api.post("/webhooks", {"url": f"http://127.0.0.1:{free_port()}", "events": ["run.failed"]})
        api.delete(f"/keys/{api.holding('auditor').key_id}")
        run = api.run_case(spanning_case())
        wait_until(lambda: api.http.get(f"/v1/runs/{run['id']}/charges/D20").status_code == 200)
        service.derived = f"/runs/{run['id']}/charges/D20"
        yield service


@contextmanager
def trying(service):
    """A transaction with the triggers off, which is rolled back."""
    engine = connect(running_conninfo(service.folder / "data folder"))
    with Session(engine) as session:
        session.execute(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"))
        session.execute(text("SET LOCAL session_replication_role = replica"))
        yield Work(session, WORKER, Settings())
        session.rollback()
    engine.dispose()


def reason_after(service, *statements):
    with trying(service) as work:
        for statement in statements:
            assert work.session.connection().exec_driver_sql(statement).rowcount != 0, statement
        return verify(work).reason


def another_value(column):
    name, kind = f'"{column.name}"', column.type
    if isinstance(kind, Uuid):
        return "gen_random_uuid()"
    if isinstance(kind, Boolean):
        return f"NOT {name}"
    if isinstance(kind, JSON):
        return """'{"edited": "yes"}'"""
    if isinstance(kind, Date | DateTime):
        return f"coalesce({name} + interval '1 day', now())"
    is_text = isinstance(kind, Text) or hasattr(kind, "impl")
    return f"coalesce({name} || 'x', 'x')" if is_text else f"coalesce({name}, 0) + 100000"


@pytest.mark.parametrize("table", sorted(tables.Base.metadata.tables.keys() - UNSEALED.keys()))
@pytest.mark.slow
def test_a_change_to_any_column_and_the_loss_of_any_row_is_seen(filled, table):
    assert reason_after(filled) is None
    one = f"WHERE ctid = (SELECT min(ctid) FROM {table})"
    unseen = [
        column.name
        for column in tables.Base.metadata.tables[table].columns
        if not reason_after(
            filled, f'UPDATE {table} SET "{column.name}" = {another_value(column)} {one}'
        )
    ]
    assert unseen == []
    assert reason_after(filled, f"DELETE FROM {table} {one}")


def test_a_deletion_that_gridtoll_never_makes_covers_nothing(filled):
    with trying(filled) as work:
        session = work.session
        gone = session.scalar(text("DELETE FROM publications RETURNING id"))
        head = session.get_one(tables.HeadRow, 1)
        for action, kind in (("publication.deleted", "publication"), ("run.deleted", "run")):
            with session.begin_nested() as attempt:
                event = tables.EventRow(
                    sequence=head.count + 1,
                    time=datetime.now(UTC),
                    actor="admin",
                    action=action,
                    resource_type=kind,
                    resource_id=gone,
                    details={},
                    previous_hash=head.hash,
                )
                event.hash = event_hash(event)
                head.count, head.hash = event.sequence, event.hash
                session.add(event)
                session.flush()
                assert "is gone, with no deletion" in verify(work).reason
                attempt.rollback()


def test_derived_lines_can_be_neither_replaced_nor_served_once_edited(filled):
    for statement in (
        "DELETE FROM derived_lines",
        "UPDATE derived_lines SET content = ''",
        "INSERT INTO derived_lines SELECT run_id, 'other', content FROM derived_lines",
    ):
        with filled.sql() as connection, pytest.raises(psycopg.IntegrityError):
            connection.execute(statement)
    flip = "UPDATE derived_lines SET content = set_byte(content, 9, 255 - get_byte(content, 9))"
    with filled.tampered(flip, flip):
        assert "audit trail" in filled.api.get(filled.derived, 409)["detail"]


def test_a_run_is_never_billed_on_the_dispatch_of_other_inputs(filled):
    api = filled.api
    inputs = api.inputs(examples.NETWORK)
    secure, scaled = (api.run(inputs, dispatch={"mode": mode}) for mode in ("scopf", "scaled"))
    swap = """
        UPDATE dispatches SET inputs_sha256 = other.inputs_sha256 FROM dispatches other
        WHERE ARRAY[dispatches.first_run_id, other.first_run_id] @> ARRAY[%s, %s]::uuid[]
    """
    with filled.tampered(swap, swap, secure["id"], scaled["id"]):
        assert not api.get("/audit-events/verify")["valid"]
        assert api.totals(api.run(inputs)) == api.totals(secure) != api.totals(scaled)


@pytest.mark.parametrize(
    ("statement", "named"),
    [
        ("DROP TRIGGER guard ON publications", "trigger guard on publications"),
        ("ALTER TABLE runs DISABLE TRIGGER guard_update", "trigger guard_update on runs"),
        (
            "CREATE OR REPLACE TRIGGER guard_update BEFORE UPDATE ON runs FOR EACH ROW "
            "WHEN (false) EXECUTE FUNCTION gridtoll_refuse()",
            "trigger guard_update on runs",
        ),
        (
            "CREATE OR REPLACE FUNCTION gridtoll_refuse() RETURNS trigger LANGUAGE plpgsql "
            "AS 'BEGIN RETURN NEW; END'",
            "function gridtoll_refuse",
        ),
    ],
)
def test_a_guard_that_is_taken_away_is_named(filled, statement, named):
    assert named in reason_after(filled, statement)


def test_migrate_restores_a_guard(filled):
    with filled.sql() as connection:
        connection.execute("DROP TRIGGER guard ON quotes")
    assert not filled.api.get("/audit-events/verify")["valid"]
    assert gridtoll(filled.folder, "migrate").returncode == 0
    assert filled.api.get("/audit-events/verify")["valid"]


@pytest.mark.slow
def test_what_the_first_release_did_not_seal_and_bills_rest_on_is_checked_too(tmp_path):
    backup = tmp_path / "backup"
    backup.write_bytes(gzip.decompress((freeze.STORED / "0.1.0.backup.gz").read_bytes()))
    gridtoll(tmp_path, "restore", backup).check_returncode()
    with Server(tmp_path, workers=0) as service:
        assert reason_after(service) is None
        for statement in (
            "UPDATE dispatches SET inputs_sha256 = 'x'",
            "UPDATE publications SET disclose_lines = false",
            "UPDATE keys SET expires_at = now()",
            "UPDATE charges SET total = total + 0.01 WHERE sequence = 1",
        ):
            assert reason_after(service, statement), statement
