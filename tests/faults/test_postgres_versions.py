"""Each Postgres that is installed, as an ordinary role and in a language's collation.

Debian's are found by themselves. Name the `bin` folders of others in POSTGRES_PROGRAMS.
"""

import os
from pathlib import Path

import psycopg
import pytest

from app.db import schema
from app.db.engine import connect
from app.db.postgres_tools import program
from app.services.audit.first_seals import FIRST_SEALS
from app.services.audit.verification import verify
from app.services.common.unit_of_work import Service
from app.settings import Settings
from tests.support import freeze
from tests.support.in_process import as_of_the_first_release, fill
from tests.support.service import Server
from tests.support.tcp_postgres import TcpPostgres

pytestmark = pytest.mark.slow

OTHERS = [
    *Path("/usr/lib/postgresql").glob("*/bin"),
    *map(Path, filter(None, os.environ.get("POSTGRES_PROGRAMS", "").split(os.pathsep))),
]


@pytest.mark.parametrize("programs", [None, *OTHERS], ids=lambda p: p.parent.name if p else "own")
def test_everything_is_stored_and_verified_as_an_ordinary_role(tmp_path, programs):
    with TcpPostgres(tmp_path, programs=programs) as postgres:
        with psycopg.connect(postgres.url, autocommit=True) as connection:
            connection.execute(f"CREATE ROLE plain LOGIN PASSWORD '{postgres.password}'")
            connection.execute("CREATE DATABASE own OWNER plain")
        url = postgres.url.replace("//gridtoll", "//plain").removesuffix("postgres") + "own"
        with Server(tmp_path, workers=1, database_url=url) as service:
            for path in freeze.fill(service.api):
                service.api.call("GET", path, 200)
            assert service.api.get("/audit-events/verify")["valid"]


def test_seals_of_both_versions_outlast_a_change_of_collation(tmp_path):
    """As after a restore from the embedded database into one for `en_US`, and back."""
    custom = [{"name": name, "preset": "modulus"} for name in ("Proposed", "z-z", "zcf used")]
    programs = OTHERS[0] if OTHERS else program("postgres").parent
    with TcpPostgres(tmp_path, programs=programs) as postgres:
        service = Service(connect(postgres.url), Settings())
        schema.migrate(service.engine)
        run_id = fill(service, methods=["abs_used", "zcf_optimal"], custom_methods=custom)
        readings = []
        for collation in ("en-US-x-icu", "C"):
            with psycopg.connect(postgres.url) as connection:
                if not connection.execute(
                    "SELECT FROM pg_collation WHERE collname = %s", [collation]
                ).rowcount:
                    pytest.skip("this Postgres has no collations but C")
                connection.execute(
                    f'ALTER TABLE run_records ALTER name TYPE text COLLATE "{collation}"'
                )
            with service.work() as work:
                assert verify(work).valid
            with service.work() as work, as_of_the_first_release(work, run_id):
                readings.append([*FIRST_SEALS["run.succeeded"](work.session, run_id)])
        service.engine.dispose()
    in_english, in_c = readings
    assert in_english[0] != in_c[0], "each was written in its database's own order"
    assert in_english[0] in in_c
    assert in_c[0] in in_english
