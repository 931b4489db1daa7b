"""A `gridtoll serve` of the benchmark's own, on a free loopback port with a fresh data folder."""

import json
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import psutil
import psycopg

from app.db.embedded import running_conninfo
from app.formats.files import Upload
from benchmarks.cases import TOTAL_COST

Document = dict[str, Any]

_START_LIMIT_S = 120
_RUN_LIMIT_S = 3600


@dataclass(frozen=True)
class Service:
    client: httpx.Client
    process: psutil.Process
    data_dir: Path

    def get(self, path: str, **query: Any) -> Document:
        return _document(self.client.get(path, params=query))

    def post(self, path: str, **request: Any) -> Document:
        return _document(self.client.post(path, **request))

    def add_network(self, case: Upload) -> str:
        files, form = {"files": (case.name, case.content)}, {"total_cost": str(TOTAL_COST)}
        return self.post("/v1/networks/import", files=files, data=form)["id"]

    def add_scenario(self, network_id: str, load: Upload, **form: str) -> str:
        files, form = {"load": (load.name, load.content)}, form | {"network_id": network_id}
        return self.post("/v1/scenarios/import", files=files, data=form)["id"]

    def start_run(self, **body: Any) -> str:
        return self.post("/v1/runs", json=body)["id"]

    def wait_for(self, run_id: str) -> Document:
        """The run, once it has succeeded."""
        for _ in range(_RUN_LIMIT_S // 60):
            run = self.get(f"/v1/runs/{run_id}", wait=60)
            if run["status"] not in ("queued", "running"):
                break
        if run["status"] != "succeeded":
            raise RuntimeError(f"The run is {run['status']}: {run['error']}")
        return run

    def timed_run(self, **body: Any) -> tuple[Document, float]:
        """The run, and the seconds from its POST until it had succeeded."""
        start = time.perf_counter()
        run = self.wait_for(self.start_run(**body))
        return run, time.perf_counter() - start

    def items(self, path: str, **query: Any) -> Iterator[Document]:
        """Every page of a list."""
        page = self.get(path, limit=10_000, **query)
        yield from page["items"]
        while page["next_cursor"]:
            page = self.get(path, limit=10_000, cursor=page["next_cursor"], **query)
            yield from page["items"]

    def charges(self, run_id: str) -> dict[tuple[str, str], float]:
        """Totals by method and user."""
        charges = self.items(f"/v1/runs/{run_id}/charges")
        return {(each["method"], each["user_id"]): float(each["total"]) for each in charges}

    def workers(self) -> list[psutil.Process]:
        found = []
        for child in self.process.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if "app.worker" in child.cmdline():
                    found.append(child)
        if not found:
            raise RuntimeError("The service has no worker process")
        return found

    def worker_cpu_s(self) -> float:
        return sum(sum(worker.cpu_times()[:2]) for worker in self.workers())

    def peak_worker_mb(self) -> float:
        return max(map(peak_mb, self.workers()))

    def task_s(self, *tasks: str) -> float:
        """The time spent so far in these kinds of task, by the workers' log."""
        lines = self.data_dir.with_name("log").read_text().splitlines()
        done = [json.loads(line) for line in lines if '"Task done"' in line]
        return sum(each["seconds"] for each in done if each["task"] in tasks)

    def stored_mb(self) -> float:
        with psycopg.connect(running_conninfo(self.data_dir) or "", autocommit=True) as connection:
            connection.execute("VACUUM FULL parts, procrastinate_jobs")
            [(size,)] = connection.execute("SELECT pg_database_size(current_database())")
        return size / 1e6


def peak_mb(process: psutil.Process) -> float:
    """The most memory that it has held since it started, as Linux records it."""
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM:")) * 1024 / 1e6


def _document(reply: httpx.Response) -> Document:
    if reply.is_error:
        raise RuntimeError(f"{reply.request.url.path} gave {reply.status_code}: {reply.text:.2000}")
    return reply.json()


@contextmanager
def serving(workers: int, **settings: object) -> Iterator[Service]:
    """`settings` are further GRIDTOLL_ variables, by their lower-case names."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    key = secrets.token_urlsafe(24)
    with tempfile.TemporaryDirectory(prefix="gridtoll-bench-") as folder:
        Path(folder).chmod(0o711)  # Under root, Postgres runs as another user.
        data_dir, log = Path(folder, "data"), Path(folder, "log")
        settings |= {"data_dir": data_dir, "admin_key": key}
        environment = {n: v for n, v in os.environ.items() if not n.startswith("GRIDTOLL_")}
        environment |= {f"GRIDTOLL_{name.upper()}": str(value) for name, value in settings.items()}
        command = [sys.executable, "-m", "app.cli", "serve", "--port", str(port)]
        with (
            log.open("w") as output,
            subprocess.Popen(
                [*command, "--workers", str(workers)], env=environment, stdout=output, stderr=output
            ) as server,
            httpx.Client(
                base_url=f"http://127.0.0.1:{port}",
                headers={"Authorization": f"Bearer {key}"},
                timeout=600,
                trust_env=False,
            ) as client,
        ):
            try:
                service = Service(client, psutil.Process(server.pid), data_dir)
                _wait_until_ready(service, server, log)
                yield service
            finally:
                server.terminate()


def _wait_until_ready(service: Service, server: subprocess.Popen[bytes], log: Path) -> None:
    deadline = time.monotonic() + _START_LIMIT_S
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if service.client.get("/health/ready").is_success:
                seconds_until_idle(service)
                return
        time.sleep(0.2)
    raise RuntimeError(f"The service did not start:\n{log.read_text()[-4000:]}")


def seconds_until_idle(service: Service, step_s: float = 0.25, limit_s: float = 120) -> float:
    """Wait for a step in which the workers together use under a fifth of a core."""
    start = time.perf_counter()
    while (waited_s := time.perf_counter() - start) < limit_s:
        before_s = service.worker_cpu_s()
        time.sleep(step_s)
        if service.worker_cpu_s() - before_s < step_s / 5:
            break
    return waited_s


def largest_gap(one: dict[Any, float], other: dict[Any, float]) -> float:
    """The largest difference between two sets of charges, as a fraction of the revenue."""
    return max(abs(one[key] - other[key]) for key in one.keys() | other.keys()) / TOTAL_COST
