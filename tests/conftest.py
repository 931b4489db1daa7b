"""One real service for the tests that only call it."""

import os
import secrets
from contextlib import contextmanager

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from app.db.engine import to_conninfo
from tests.support.service import Server
from tests.support.studies import owned_rts

pytest.register_assert_rewrite(*(f"tests.support.{n}cases" for n in ("", "table_", "model_")))


@contextmanager
def own_database():
    """With GRIDTOLL_DATABASE_URL, a new database on that server, so that its data is safe."""
    if not (url := os.environ.get("GRIDTOLL_DATABASE_URL")):
        yield None
        return
    name = f"gridtoll_test_{secrets.token_hex(6)}"
    with psycopg.connect(to_conninfo(url), autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            yield make_conninfo(to_conninfo(url), dbname=name)
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with (
        own_database() as url,
        Server(tmp_path_factory.mktemp("service"), database_url=url) as running,
    ):
        yield running


@pytest.fixture(scope="session")
def api(server):
    return server.api


@pytest.fixture(scope="session")
def rts(api):
    """The 24-bus year under 14 presets, with zones, owners and parties. Nothing publishes it."""
    return api.run_case(owned_rts())
