"""Whatever is killed, every accepted run ends once, with the charges of an undisturbed one."""

import signal
import socket
import time
from contextlib import suppress
from urllib.parse import urlsplit

import httpx
import psutil
import pytest

from app.api import examples
from tests.support.service import Server, is_alive, wait_until
from tests.support.studies import with_bus

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("crashes")]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("crashes"), chunk_size=2, stalled_after_s=4) as running:
        yield running


@pytest.fixture(scope="module")
def undisturbed(service):
    service.open_gate()
    return service.api.totals(service.api.run_case(with_bus("gate")))


def held_mid_chunk(service):
    service.close_gate()
    case = with_bus("gate")
    run = service.api.queue(
        service.api.inputs(case["network"], case["scenario"]["snapshots"]), **case["run"]
    )
    wait_until(service.at_gate)
    return run


def check_ended_once(service, run, undisturbed):
    service.open_gate()
    api = service.api
    assert api.totals(api.finish(run)) == undisturbed
    events = api.items("/audit-events", resource_id=run["id"])
    assert [event["action"] for event in events] == ["run.created", "run.succeeded"]
    assert api.get("/audit-events/verify")["valid"]


def is_ready(service):
    return service.api.http.get("/health/ready").status_code == 200


def test_a_worker_killed_mid_chunk(service, undisturbed):
    run = held_mid_chunk(service)
    service.at_gate()[0].kill()
    check_ended_once(service, run, undisturbed)


def test_a_frozen_worker_loses_its_chunk_and_does_no_harm_when_it_wakes(service, undisturbed):
    run = held_mid_chunk(service)
    wait_until(lambda: len(service.workers()) == 2)
    frozen = service.at_gate()[0]
    frozen.suspend()
    try:
        check_ended_once(service, run, undisturbed)
    finally:
        with suppress(psutil.NoSuchProcess):
            frozen.resume()
    wait_until(lambda: not service.at_gate())
    check_ended_once(service, run, undisturbed)


@pytest.mark.parametrize("with_backends", [True, False])
def test_postgres_killed_mid_run(service, undisturbed, with_backends):
    run = held_mid_chunk(service)
    server = service.postgres()
    for process in [server, *server.children() * with_backends]:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    service.open_gate()
    wait_until(lambda: not is_alive(server) and is_ready(service))
    check_ended_once(service, run, undisturbed)


def test_the_api_killed_mid_request_and_started_again(service, undisturbed):
    run = held_mid_chunk(service)
    postgres, workers = service.postgres(), service.workers()
    networks = service.api.items("/networks")
    with service.sql() as blocker, blocker.transaction(), service.sql() as watcher:
        # The request has stored its network, and waits for its turn on the audit trail.
        blocker.execute("SELECT FROM audit_head FOR UPDATE")
        with pytest.raises(httpx.ReadTimeout):
            service.api.http.post("/v1/networks", json=with_bus("half")["network"], timeout=0.5)
        wait_until(lambda: watcher.execute("SELECT FROM pg_locks WHERE NOT granted").rowcount)
        service.stop(signal.SIGKILL)
    wait_until(lambda: not any(map(is_alive, workers)))

    service.start()
    assert service.postgres() == postgres
    assert service.api.items("/networks") == networks
    check_ended_once(service, run, undisturbed)


def test_a_client_that_hangs_up_mid_body_stores_nothing(service):
    address, before = urlsplit(service.url), service.api.get("/audit-events/verify")
    with socket.create_connection((address.hostname, address.port)) as connection:
        head = f"POST /v1/networks HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {service.api.key}"
        connection.sendall(f"{head}\r\nContent-Length: 999\r\n\r\n{{".encode())
        time.sleep(0.2)
    assert service.api.get("/audit-events/verify") == before
    assert "Request failed" not in service.log.read_text()


def test_a_cancel_frees_the_workers(service, undisturbed):
    run = held_mid_chunk(service)
    assert service.api.delete(f"/runs/{run['id']}", 409)["detail"].endswith("Cancel it first.")
    assert service.api.post(f"/runs/{run['id']}/cancel", expect=200)["status"] == "cancelled"
    wait_until(lambda: not service.at_gate())
    service.api.run_case(with_bus("free"))
    actions = [
        event["action"] for event in service.api.items("/audit-events", resource_id=run["id"])
    ]
    assert actions == ["run.created", "run.cancelled"]
    service.api.delete(f"/runs/{run['id']}")


def test_a_small_run_does_not_wait_for_a_big_one(service):
    service.close_gate()
    snapshots = [{"id": n} for n in range(30_000)]
    big = service.api.queue(service.api.inputs(with_bus("gate")["network"], snapshots))
    wait_until(lambda: len(service.at_gate()) == 2)
    service.api.run_case(with_bus("free"))
    assert service.api.post(f"/runs/{big['id']}/cancel", expect=200)["progress"]["done"] == 0


def test_a_chunk_that_always_kills_its_worker_fails_its_run_and_no_other(service, undisturbed):
    api = service.api
    poison = api.queue(api.inputs(with_bus("poison")["network"]))
    service.open_gate()
    assert api.totals(api.run_case(with_bus("gate"))) == undisturbed
    assert "chunk 1 killed its worker 5 times" in api.finish(poison, "failed")["error"]
    assert api.totals(api.run_case(with_bus("gate"))) == undisturbed


def test_a_task_is_not_blamed_for_the_crashes_of_one_that_shares_its_process(tmp_path):
    with Server(tmp_path, workers=1) as service:
        api = service.api
        inputs = [api.inputs(with_bus(name)["network"]) for name in ("slow", "poison")]
        innocent, poison = map(api.queue, inputs)
        api.finish(innocent)
        assert "chunk 1 killed its worker 5 times" in api.finish(poison, "failed")["error"]
        assert service.log.read_text().count("and is replaced") == 5


@pytest.mark.slow
def test_a_worker_computes_a_comparison_and_without_one_nothing_is_stored(tmp_path):
    with Server(tmp_path, workers=1) as service:
        api = service.api
        inputs = api.inputs(examples.NETWORK)
        variant = api.post(f"/networks/{inputs['network_id']}/variants", examples.VARIANT)
        base, later = api.run(inputs), api.run({"network_id": variant["id"]})
        body = {"base_run_id": base["id"], "run_id": later["id"]}
        assert api.post("/comparisons", body)["new_assets"] == ["L4"]
    with Server(tmp_path, workers=0) as service:
        assert "none is running" in service.api.post("/comparisons", body, 503)["detail"]
        assert len(service.api.items("/comparisons")) == 1
        with service.sql() as connection:
            assert connection.execute("SELECT * FROM derived_lines").fetchall() == []
