"""How the API answers while two workers are busy with case_ACTIVSg10k's year."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.cases import matpower_file, shape_file, texas_files
from benchmarks.figures import Figure, timed
from benchmarks.service import Service, seconds_until_idle, serving

_REQUESTS = 200


def measure() -> Iterator[Figure]:
    with serving(workers=2) as service:
        small_id = service.add_network(matpower_file("case24_ieee_rts"))
        finished, _ = service.timed_run(network_id=small_id)
        case, load = texas_files()
        scenario_id = service.add_scenario(service.add_network(case), load)
        texas, _ = service.timed_run(scenario_id=scenario_id)
        yield from _during_an_upload(service)

        big_id = _start(service, "case_ACTIVSg10k", None)
        _wait_for_dispatch(service, big_id, done=1)
        yield from _latencies(service, finished["id"], "24 buses")
        yield from _latencies(service, texas["id"], "2,000 buses")
        _, small_s = service.timed_run(network_id=small_id, dispatch={"mode": "opf"})
        if service.get(f"/v1/runs/{big_id}")["status"] != "running":
            raise RuntimeError("The big run ended before the small one posted after it")
        yield Figure("A 24-bus run posted later, which ends first", small_s, "s")
        yield _cancel(service, big_id, "case_ACTIVSg10k")

        hard_id = _start(service, "case9241pegase", 168)
        _wait_for_dispatch(service, hard_id, done=0)
        time.sleep(12)  # Past the outage factors, and into the longest solves.
        yield _cancel(service, hard_id, "case9241pegase")


def _start(service: Service, name: str, hours: int | None) -> str:
    network_id = service.add_network(matpower_file(name))
    scenario_id = service.add_scenario(network_id, shape_file(hours), load_unit="fraction")
    return service.start_run(scenario_id=scenario_id)


def _wait_for_dispatch(service: Service, run_id: str, done: int) -> None:
    for _ in range(1200):
        progress = service.get(f"/v1/runs/{run_id}")["progress"]
        if progress["stage"] == "dispatch" and progress["done"] >= done:
            return
        time.sleep(0.1)
    raise RuntimeError("The big run was never seen in its dispatch")


def _milliseconds(service: Service, path: str, **query: str) -> float:
    return 1000 * timed(lambda: service.client.get(path, params=query).raise_for_status())[1]


def _during_an_upload(service: Service) -> Iterator[Figure]:
    case, waits_ms = matpower_file("case_ACTIVSg25k"), []
    with ThreadPoolExecutor(1) as pool:
        upload = pool.submit(timed, lambda: service.add_network(case))
        while not upload.done():
            waits_ms.append(_milliseconds(service, "/health/live"))
            time.sleep(0.02)
    yield Figure("Uploading case_ACTIVSg25k", upload.result()[1], "s")
    yield Figure("/health/live meanwhile, the slowest answer", max(waits_ms), "ms")


def _latencies(service: Service, run_id: str, grid: str) -> Iterator[Figure]:
    """The two kinds of request take turns, so that both meet the same load."""
    path, method = f"/v1/runs/{run_id}/charges", "zcf_optimal"
    charges = service.items(path, method=method, kind="load")
    users = [charge["user_id"] for charge in charges]
    pairs_ms = [
        (
            _milliseconds(service, "/health/live"),
            _milliseconds(service, f"{path}/{users[turn % len(users)]}", method=method),
        )
        for turn in range(_REQUESTS)
    ]
    live_ms, charge_ms = np.percentile(pairs_ms, 95, axis=0)
    yield Figure("/health/live during the run, 95th percentile", live_ms, "ms")
    yield Figure(f"A charge on {grid} with its lines, 95th percentile", charge_ms, "ms")
    yield Figure("The charge against /health/live", charge_ms / live_ms, "x", 10, at_most=True)


def _cancel(service: Service, run_id: str, name: str) -> Figure:
    _, request_s = timed(lambda: service.post(f"/v1/runs/{run_id}/cancel"))
    seconds = request_s + seconds_until_idle(service)
    return Figure(f"From cancelling {name} to idle workers", seconds, "s", 5, at_most=True)
