"""Migrations, and stored data from every schema version."""

import json
import secrets
from uuid import uuid4

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from psycopg.conninfo import make_conninfo
from sqlalchemy import inspect, text

from app.db import schema
from app.db.embedded import embedded_postgres
from app.db.engine import connect
from app.db.queue import Queue, Task, defer, job_counts
from app.db.tables import Base
from app.schemas.keys import KeyBody, Role
from app.schemas.problems import NotFound
from app.schemas.publications import PublicationBody
from app.schemas.runs import RunBody
from app.services.audit.verification import verify
from app.services.auth import keys
from app.services.billing import publications
from app.services.common.paging import EVERYTHING
from app.services.common.unit_of_work import Caller, Service
from app.services.inputs import networks, parsing
from app.services.results import explanations
from app.services.runs import runs, tasks
from app.settings import Settings
from tests.support.service import gridtoll
from tests.support.studies import reference

pytestmark = pytest.mark.xdist_group("schema")

ADMIN = Caller("admin", Role.ADMIN)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with embedded_postgres(tmp_path_factory.mktemp("schema")) as conninfo:
        yield conninfo


@pytest.fixture
def database(cluster):
    name = f"test_{secrets.token_hex(6)}"
    with psycopg.connect(cluster, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    engine = connect(conninfo := make_conninfo(cluster, dbname=name))
    yield Service(engine, Settings()), conninfo
    engine.dispose()


def test_the_migrations_make_exactly_the_tables_that_the_code_expects(database):
    engine = database[0].engine
    schema.migrate(engine)
    with engine.connect() as connection:
        context = MigrationContext.configure(
            connection, opts={"include_name": schema.is_own_object}
        )
        assert compare_metadata(context, Base.metadata) == []


def fill(service):
    """A queued task and, where the schema has their tables, a published run and a key."""
    with service.work(ADMIN) as work:
        defer(work.session, Task.PLAN, Queue.QUICK, uuid4())
    if not inspect(service.engine).has_table("runs"):
        return None
    content = json.dumps(reference("rts24-peak")["network"]).encode()
    with service.work(ADMIN) as work:
        network = networks.create_network(
            work, parsing.network_from_json(content, service.settings)
        )
        run = runs.create_run(work, RunBody(network_id=network.id))
        keys.create_key(work, KeyBody(name="kept", role="auditor"))
    for task, more in (
        (Task.PLAN, {}),
        (Task.DISPATCH, {"number": 0}),
        (Task.JOIN, {}),
        (Task.MEASURE_USE, {"number": 0}),
        (Task.BILL, {}),
    ):
        # Each is delivered twice, as it may be.
        for _ in range(2):
            tasks.perform(service, task, {"run_id": str(run.id), **more}, lambda: False)
    with service.work(ADMIN) as work:
        period = {"valid_from": "2027-01-01", "valid_to": "2027-12-31"}
        publications.publish(work, run.id, PublicationBody(method="zcf_optimal", **period))
    return run.id


def contents(service, run_id):
    with service.work(ADMIN) as work:
        explained = run_id and explanations.get_explanation(work, run_id, "D8", "zcf_optimal")
        return job_counts(work.session), explained and explained.json()


@pytest.mark.parametrize("revision", schema.revisions())
def test_every_schema_version_upgrades_with_its_data_in_place(database, revision):
    service, _ = database
    schema.migrate(service.engine, revision)
    run_id = fill(service)
    before = contents(service, run_id)
    schema.migrate(service.engine)
    assert contents(service, run_id) == before
    with service.work(ADMIN) as work:
        verdict = verify(work)
    assert (verdict.valid, verdict.count) == (True, 5 if run_id else 0)


def test_a_database_that_is_newer_or_older_than_the_program_is_refused(database, tmp_path):
    service, conninfo = database
    schema.migrate(service.engine, schema.revisions()[0])
    assert "Run `gridtoll migrate`" in gridtoll(tmp_path, "worker", database_url=conninfo).stderr
    with service.engine.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    for command in ("serve", "migrate"):
        result = gridtoll(tmp_path, command, database_url=conninfo)
        assert (result.returncode, "newer than this program" in result.stderr) == (1, True)


def test_a_caller_that_is_given_no_role_sees_nothing(database):
    service, _ = database
    schema.migrate(service.engine)
    run_id = fill(service)
    for caller in (Caller("nobody"), Caller("no party", Role.PARTICIPANT), Caller("x", party="D8")):
        with service.work(caller) as work:
            assert publications.list_publications(work, None, EVERYTHING).items == []
            with pytest.raises(NotFound):
                explanations.get_explanation(work, run_id, "D8", "zcf_optimal")
            with pytest.raises(NotFound):
                publications.list_bills(work, "D8", EVERYTHING)
