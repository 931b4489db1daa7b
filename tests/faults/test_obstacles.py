"""A full disk, a frozen process and crowds of requests."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import psycopg
import pytest
from sqlalchemy import exc

from app.api import examples, waiting
from app.db import schema
from app.db.engine import connect
from app.db.obstacles import Obstacle, obstacle_behind
from app.db.tables import RunRow
from app.services.audit import trail
from app.services.common.unit_of_work import Service
from app.settings import Settings
from tests.support.in_process import fill
from tests.support.service import Server, wait_until
from tests.support.studies import spanning_case

FULL = """
    CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
    CREATE TRIGGER no_space BEFORE INSERT ON dispatch_chunks EXECUTE FUNCTION no_space();
    CREATE TRIGGER no_space BEFORE INSERT ON scenarios EXECUTE FUNCTION no_space();
"""


@pytest.mark.parametrize(
    ("error", "obstacle"),
    [
        (psycopg.OperationalError("connection lost"), Obstacle.UNREACHABLE),
        (psycopg.errors.AdminShutdown(), Obstacle.UNREACHABLE),
        (psycopg.errors.DiskFull(), Obstacle.DISK_FULL),
        (psycopg.errors.DeadlockDetected(), Obstacle.BUSY),
        (psycopg.errors.ReadOnlySqlTransaction(), Obstacle.READ_ONLY),
        (psycopg.errors.ProgramLimitExceeded(), None),
        (psycopg.errors.UniqueViolation(), None),
    ],
)
def test_each_fault_of_the_database_is_told_for_what_it_is(error, obstacle):
    assert obstacle_behind(exc.OperationalError("", None, error)) is obstacle


@pytest.mark.slow
def test_a_run_waits_while_the_disk_is_full_and_says_so(tmp_path):
    with Server(tmp_path, workers=1) as service, service.sql() as connection:
        api = service.api
        inputs = api.inputs(examples.NETWORK)
        connection.execute(FULL)
        run = api.queue(inputs)
        assert "disk is full" in wait_until(lambda: api.get(f"/runs/{run['id']}")["waiting_for"])
        assert "disk is full" in api.post("/scenarios", examples.SCENARIO | inputs, 503)["detail"]
        # More often than a task may crash.
        wait_until(lambda: service.log.read_text().count("The task waits") > 5)
        connection.execute("DROP FUNCTION no_space CASCADE")
        assert api.finish(run)["waiting_for"] is None


def test_a_process_that_freezes_with_a_lock_loses_it(database):
    service, conninfo = database
    schema.migrate(service.engine)
    run_id = fill(service)
    frozen = Service(service.engine, Settings(idle_transaction_s=1))
    hasty = Service(connect(conninfo, lock_timeout_s=0.05), Settings())

    def write(service, meanwhile=lambda: None):
        with service.work() as work:
            trail.record(work, "linked", work.find(RunRow, run_id))
            meanwhile()

    def others():
        with pytest.raises(exc.OperationalError) as caught:
            write(hasty)
        assert obstacle_behind(caught.value) is Obstacle.BUSY
        write(service)

    with pytest.raises(exc.DBAPIError) as caught:
        write(frozen, others)
    assert obstacle_behind(caught.value)
    hasty.engine.dispose()


@pytest.mark.slow
def test_writers_that_wait_for_a_lock_hold_up_no_read(tmp_path):
    with Server(tmp_path, workers=0, lock_timeout_s=100) as service, ThreadPoolExecutor(80) as pool:
        api, auditor = service.api, service.api.holding("auditor")
        with service.sql() as connection, connection.transaction():
            connection.execute("SELECT FROM audit_head FOR UPDATE")
            writes = [pool.submit(api.post, "/networks", examples.NETWORK) for _ in range(80)]
            wait_until(
                lambda: connection.execute("SELECT FROM pg_locks WHERE NOT granted").rowcount > 5
            )
            time.sleep(1)
            assert auditor.items("/networks") == []
            assert not any(write.done() for write in writes)
        assert len({write.result()["id"] for write in writes}) == 80


def test_any_number_of_waits_take_one_look_at_a_time(monkeypatch):
    looks = []

    def finished(_, run_ids):
        looks.append(len(run_ids))
        return run_ids if len(looks) == 3 else set(), False

    async def crowd():
        watch = waiting.RunWatch(None)
        await asyncio.gather(*(watch.wait(uuid4(), 60) for _ in range(300)))

    monkeypatch.setattr(waiting.RunWatch, "_finished", finished)
    asyncio.run(crowd())
    assert looks == [300] * 3


@pytest.mark.slow
def test_derivations_wait_behind_runs_and_can_be_cancelled(tmp_path):
    with Server(tmp_path, workers=1) as service:
        run = service.api.run_case(spanning_case())
    with Server(tmp_path, workers=0, max_run_s=600) as service, service.sql() as connection:
        api, path = service.api, f"/runs/{run['id']}"
        assert api.http.get(f"/v1{path}/report", params={"party": "Retailer"}).status_code == 202
        later = api.queue({"scenario_id": run["scenario_id"]}, time_limit_s=9000)
        assert later["time_limit_s"] == 600

        def queued():
            jobs = "SELECT task_name FROM procrastinate_jobs ORDER BY priority DESC"
            return [name for (name,) in connection.execute(jobs)]

        assert queued() == ["plan", "prepare"] + ["derive_lines"] * 6, "one for each chunk"
        api.delete(f"{path}/derivations")
        assert queued() == ["plan", "prepare"]
