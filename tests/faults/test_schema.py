"""Migrations, and stored data from every schema version."""

import os
from importlib.metadata import version
from uuid import uuid4

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import insert, text

from app.db import pieces, schema
from app.db.codec import compress
from app.db.guards import missing_guards
from app.db.queue import Queue, Task, defer, job_counts
from app.db.tables import Base, FileRow
from app.schemas.keys import Role
from app.schemas.problems import NotFound
from app.services.audit.verification import verify
from app.services.billing import publications
from app.services.common.paging import EVERYTHING
from app.services.common.unit_of_work import Caller
from app.services.inputs import uploads
from app.services.results import explanations
from tests.support.in_process import fill
from tests.support.service import gridtoll

pytestmark = pytest.mark.xdist_group("schema")


def test_the_migrations_make_exactly_the_tables_that_the_code_expects(database):
    engine = database[0].engine
    schema.migrate(engine)
    with engine.connect() as connection:
        context = MigrationContext.configure(
            connection, opts={"include_name": schema.is_own_object}
        )
        assert compare_metadata(context, Base.metadata) == []


@pytest.mark.parametrize("revision", schema.revisions())
def test_every_schema_version_upgrades_with_its_queue_in_place(database, revision):
    """The data of each release is in tests/stored."""
    service, _ = database
    schema.migrate(service.engine, revision)
    with service.work() as work:
        defer(work.session, Task.PLAN, Queue.QUICK, uuid4())
    schema.migrate(service.engine)
    fill(service)
    with service.work() as work:
        verdict = verify(work)
        assert job_counts(work.session)["todo"] > 1
    assert (verdict.valid, verdict.count) == (True, 5)


def test_the_first_revision_is_for_this_version_of_procrastinate():
    """It applies the installed schema. With another, old databases need a further revision."""
    assert version("procrastinate") == "3.10.0"


@pytest.mark.slow
def test_a_large_value_of_the_first_release_is_cut_into_pieces(database):
    service, content, file_id = database[0], os.urandom(pieces.PIECE_BYTES + 9), uuid4()
    schema.migrate(service.engine, "0003")
    with service.work() as work:
        row = {"id": file_id, "field": "load", "name": "x", "sha256": "", "size_bytes": 0}
        work.session.execute(insert(FileRow).values(**row, content=compress(content)))
    schema.migrate(service.engine)
    with service.work() as work:
        assert work.find(FileRow, file_id).content.startswith(pieces.STUB)
        assert uploads.original(work, file_id).content == content
        assert [*missing_guards(work.session.connection())] == []


@pytest.mark.slow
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
