"""A database on a server of its own: outages, and workers on other hosts."""

import ctypes
import os
import secrets
import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.service import GRIDTOLL, Server, environment, gridtoll, wait_until
from tests.support.studies import with_bus
from tests.support.tcp_postgres import TcpPostgres, free_port

pytestmark = pytest.mark.slow


@contextmanager
def worker(folder, url, *prefix, **settings):
    command = [*prefix, *GRIDTOLL, "worker", "--processes=1"]
    with (folder / "worker.log").open("wb") as log:
        process = subprocess.Popen(
            command, env=environment(folder, database_url=url, **settings), stderr=log
        )
    try:
        yield
    finally:
        process.terminate()
        assert process.wait(60) == 0


def test_the_api_answers_503_during_a_long_outage_and_workers_then_resume(tmp_path):
    with (
        TcpPostgres(tmp_path) as postgres,
        Server(tmp_path, workers=0, database_url=postgres.url, stalled_after_s=2) as service,
    ):
        api, case = service.api, with_bus("gate")
        readiness = api.http.get("/health/ready")
        assert (readiness.status_code, readiness.json()["workers"]) == (503, 0)
        with worker(tmp_path, postgres.url, stalled_after_s=2):
            analyst = api.holding("analyst")
            run = api.queue(
                api.inputs(case["network"], case["scenario"]["snapshots"]), **case["run"]
            )
            wait_until(lambda: list(tmp_path.glob("waiting-*")))
            postgres.stop()
            service.open_gate()
            for caller in (api, analyst):
                caller.get("/runs", 503)
            api.post("/networks", case["network"], 503)
            assert api.http.get("/health/live").status_code == 200
            assert api.http.get("/health/ready").json()["database"] is False
            for caller in (api, analyst):
                assert "gridtoll_database_up 0.0" in caller.http.get("/metrics").text
            # Longer than the 30 s after which the task queue's own connections give up.
            time.sleep(35)
            postgres.start()
            assert api.totals(api.finish(run)) == api.totals(api.run_case(case))
            assert api.http.get("/health/ready").status_code == 200
    assert postgres.password not in service.log.read_text() + (tmp_path / "worker.log").read_text()


@contextmanager
def two_hosts():
    """Two new network namespaces, joined by a cable and to nothing else."""
    names = [f"gridtoll-{secrets.token_hex(4)}" for _ in "ab"]
    if (
        os.geteuid()
        or not shutil.which("ip")
        or subprocess.run(["ip", "netns", "add", names[0]]).returncode
    ):
        pytest.skip("making network namespaces needs root and iproute2")

    def ip(command):
        subprocess.run(["ip", *command.split()], check=True)

    try:
        ip(f"netns add {names[1]}")
        ip(f"link add cable netns {names[0]} type veth peer name cable netns {names[1]}")
        for number, name in enumerate(names, 1):
            ip(f"-n {name} address add 192.0.2.{number}/24 dev cable")
            ip(f"-n {name} link set cable up")
            ip(f"-n {name} link set lo up")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name])


@contextmanager
def on_host(name):
    """This thread, and the processes that it starts, are in the namespace for the block."""
    setns = ctypes.CDLL(None).setns
    with Path("/proc/thread-self/ns/net").open() as home, Path("/run/netns", name).open() as host:
        assert setns(host.fileno(), 0) == 0
        try:
            yield
        finally:
            assert setns(home.fileno(), 0) == 0


def test_a_worker_on_another_host_joins_in_sharing_only_the_database(tmp_path):
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    with (
        two_hosts() as (first, second),
        on_host(first),
        TcpPostgres(tmp_path, "192.0.2.1") as postgres,
        Server(tmp_path, workers=1, database_url=postgres.url, chunk_size=1) as service,
    ):
        api, case = service.api, with_bus("gate")
        run = api.queue(api.inputs(case["network"], case["scenario"]["snapshots"]), **case["run"])
        # The first host's worker is held in its chunks, so the rest fall to the other host.
        wait_until(service.at_gate)
        (elsewhere / "gate").touch()
        with worker(elsewhere, postgres.url, "ip", "netns", "exec", second):
            wait_until(lambda: api.get(f"/runs/{run['id']}")["progress"]["done"] >= 6)
            service.open_gate()
            shared = api.totals(api.finish(run))
        assert shared == api.totals(api.run_case(case))
    assert not (elsewhere / "data folder").exists()


def test_a_database_that_cannot_be_reached_is_one_clear_message(tmp_path):
    result = gridtoll(
        tmp_path, "migrate", database_url=f"postgresql://u:hush@127.0.0.1:{free_port()}/d"
    )
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "The database cannot be reached" in result.stderr
    assert (
        "hush"
        not in result.stderr + gridtoll(tmp_path, "migrate", database_url="mysql://u:hush@h").stderr
    )
