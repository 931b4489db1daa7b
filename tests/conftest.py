"""One real service for the tests that only call it."""

import os
import secrets
from contextlib import contextmanager

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import psycopg
import pytest
from hypothesis import HealthCheck, settings
from psycopg.conninfo import make_conninfo

from app.db.embedded import embedded_postgres
from app.db.engine import connect, to_conninfo
from app.loading import loading
from app.services.common.unit_of_work import Service
from app.settings import Settings
from tests.support.service import Server
from tests.support.studies import owned_rts

pytest.register_assert_rewrite(*(f"tests.support.{n}cases" for n in ("", "table_", "model_")))


settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="a skipped test fails the run")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    with loading():
        return (yield)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nA test was skipped, and --no-skips allows none.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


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


_SETTINGS = {"webhook_hosts": "127.0.0.1", "wrong_keys_per_minute": 10_000}


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with (
        own_database() as url,
        Server(tmp_path_factory.mktemp("service"), database_url=url, **_SETTINGS) as running,
    ):
        yield running


@pytest.fixture(scope="session")
def api(server):
    return server.api


@pytest.fixture(scope="session")
def rts(api):
    """The 24-bus year under 14 presets, with zones, owners and parties. Nothing publishes it."""
    return api.run_case(owned_rts())


@pytest.fixture(scope="session")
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
