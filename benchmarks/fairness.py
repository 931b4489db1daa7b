"""A party of 400 loads on case_ACTIVSg2000's year, and a read among exports and waits."""

import asyncio
import multiprocessing
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import httpx
import numpy as np

from app.core.allocation.presets import DEFAULT_METHODS
from benchmarks.cases import texas_files
from benchmarks.figures import Figure, timed
from benchmarks.service import Service, peak_mb, serving

_PARTY, _TRACING = "Retailer", "average_participation"
_EXPORTS, _WAITS, _READS = 45, 300, 300


def measure() -> Iterator[Figure]:
    with serving(workers=2) as service:
        service.timed_run(**_inputs(service))
        inputs = _inputs(service)
        seven, default_s = service.timed_run(**inputs)
        traced, _ = service.timed_run(**inputs, methods=[_TRACING])
        yield Figure("The default run", default_s, "s")
        for run, name in ((seven, f"{len(DEFAULT_METHODS)} methods"), (traced, _TRACING)):
            seconds = _fetch_s(service, f"/v1/runs/{run['id']}/report")
            label = f"The statement under {name}, against that"
            yield Figure(label, seconds / default_s, "x", 3, at_most=True)
        for run, name in ((traced, _TRACING), (seven, "zcf_optimal")):
            seconds = _fetch_s(service, f"/v1/runs/{run['id']}/export", format="xlsx", method=name)
            yield Figure(f"Its workbook under {name}, against that", seconds / default_s)
        yield Figure("Peak memory of the API", peak_mb(service.process), "MB", 600, at_most=True)
        writers = [p for p in service.process.children() if "anyio.to_process" in p.cmdline()]
        yield Figure(
            "Of a process that writes for it", max(map(peak_mb, writers)), "MB", 600, at_most=True
        )
        yield from _crowded(service, seven["id"], inputs)


def _inputs(service: Service) -> dict[str, str]:
    """The party's loads are spread over the whole grid."""
    case, load = texas_files()
    scenario_id = service.add_scenario(network_id := service.add_network(case), load)
    loads = service.get(f"/v1/networks/{network_id}")["loads"]
    own = [{"id": loads[n * len(loads) // 400]["id"], "party": _PARTY} for n in range(400)]
    variant = service.post(f"/v1/networks/{network_id}/variants", json={"change": {"loads": own}})
    return {"network_id": variant["id"], "scenario_id": scenario_id}


def _fetch_s(service: Service, path: str, **query: str) -> float:
    start, query = time.perf_counter(), query | {"party": _PARTY}
    while service.client.get(path, params=query).raise_for_status().status_code == 202:
        time.sleep(0.1)
    return time.perf_counter() - start


def _crowd(url: str, key: str, exported_id: str, awaited_id: str, seconds: float) -> int:
    """Keeps that many exports and waits going, and says how many exports were done."""
    done = []

    async def repeat(client: httpx.AsyncClient, path: str) -> None:
        while True:
            (await client.get(path)).raise_for_status()
            done.append(path)

    async def crowd() -> None:
        limits = httpx.Limits(max_connections=None)
        options = {"headers": {"Authorization": key}, "limits": limits, "trust_env": False}
        async with httpx.AsyncClient(base_url=url, timeout=None, **options) as client:  # type: ignore[arg-type]
            paths = [f"/v1/runs/{awaited_id}?wait=60"] * _WAITS
            paths += [f"/v1/runs/{exported_id}/export"] * _EXPORTS
            tasks = [asyncio.create_task(repeat(client, path)) for path in paths]
            for failed in (
                await asyncio.wait(tasks, timeout=seconds, return_when="FIRST_EXCEPTION")
            )[0]:
                failed.result()
            for task in tasks:
                task.cancel()

    asyncio.run(crowd())
    return sum(path.endswith("export") for path in done)


def _crowded(service: Service, run_id: str, inputs: dict[str, str]) -> Iterator[Figure]:
    """The awaited run keeps both workers busy throughout."""
    path = f"/v1/runs/{run_id}/charges"
    users = [each["user_id"] for each in service.items(path, method="zcf_optimal", kind="load")]

    def read_ms() -> float:
        times = (
            timed(lambda: service.client.get(url).raise_for_status())[1]  # noqa: B023
            for url in (f"{path}/{user}?method=zcf_optimal" for user in users[:_READS])
        )
        return 1000 * float(np.percentile(list(times), 95))

    idle_ms = read_ms()
    slow = [{"name": "slow", "preset": "zcf_used", "snapshot": "user_peak"}]
    awaited_id = service.start_run(**inputs, custom_methods=slow)
    address = str(service.client.base_url), service.client.headers["authorization"]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        crowd = pool.submit(_crowd, *address, run_id, awaited_id, 45)
        time.sleep(10)
        crowded_ms = read_ms()
        if crowd.done() or service.get(f"/v1/runs/{awaited_id}")["status"] != "running":
            raise RuntimeError("The crowd left before the reads were done")
        yield Figure("Exports that were done in 45 s", crowd.result(), "")
    yield Figure("One charge with its lines when idle, 95th percentile", idle_ms, "ms")
    label = f"With {_EXPORTS} exports and {_WAITS} waits going on, against that"
    yield Figure(label, crowded_ms / idle_ms, "x", 10, at_most=True)
