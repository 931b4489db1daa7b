"""Keeping worker processes alive, and their tasks from being lost with them."""

import json
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from app.db import queue
from app.db.obstacles import DATABASE_ERRORS, Obstacle, obstacle_behind
from app.services.common.unit_of_work import Service
from app.services.runs.pipeline import end_overdue_runs
from app.services.runs.tasks import recover_lost_tasks

log = logging.getLogger("app.worker")

_TICK_S = 0.5
_HUNG_FACTOR = 3
"""A process that is silent this many times longer than it takes to lose its tasks is replaced."""
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    # Keep freed arrays' pages: handing them back and faulting them in again costs more than
    # the arithmetic does.
    "MALLOC_TRIM_THRESHOLD_": "268435456",
    "MALLOC_MMAP_THRESHOLD_": "33554432",
    # Tasks run on changing threads, and each thread's arena would keep pages of its own.
    "MALLOC_ARENA_MAX": "1",
}
_DEFAULTS = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}
"""Transparent huge pages, where the system has them: a growing heap then faults far less often."""


def worker_environment() -> dict[str, str]:
    environment = {**_DEFAULTS, **os.environ, **_ENVIRONMENT}
    environment.pop("GRIDTOLL_ADMIN_KEY", None)
    return environment


class _Child:
    def __init__(self, conninfo: str) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "app.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=worker_environment(),
            bufsize=0,
            process_group=0,
        )
        assert self.process.stdin
        assert self.process.stdout
        self._pipes = self.process.stdin, self.process.stdout
        os.set_blocking(self.process.stdout.fileno(), False)
        level = logging.getLevelName(logging.getLogger().level)
        with suppress(BrokenPipeError):
            self.process.stdin.write(
                json.dumps({"conninfo": conninfo, "log_level": level}).encode() + b"\n"
            )
        self._said = b""
        self.last_seen = time.monotonic()

    def worker_ids(self) -> set[int]:
        if not self._pipes[1].closed:
            self._said += self._pipes[1].read() or b""
        return {int(line) for line in self._said.splitlines() if line.isdigit()}

    def kill(self) -> set[int]:
        self.process.kill()
        self.process.wait()
        ids = self.worker_ids()
        for pipe in self._pipes:
            pipe.close()
        return ids


class _Supervisor:
    def __init__(self, service: Service, conninfo: str, count: int) -> None:
        self._service, self._conninfo, self._count = service, conninfo, count
        self._children: list[_Child] = []
        self._crashed: set[int] = set()
        self._stopped: set[int] = set()

    def run(self, stopping: threading.Event) -> None:
        told = None
        while True:
            try:
                self._tick()
                told = None
            except Exception as error:
                if (obstacle := obstacle_behind(error)) is None:
                    log.exception("The supervisor's round failed")
                elif obstacle is not told:
                    log.warning("Workers wait. %s: %s", obstacle, getattr(error, "orig", error))
                if (told := obstacle) is Obstacle.UNREACHABLE:
                    self._stop_all()
            if stopping.wait(_TICK_S):
                break
        self._stop_all()
        with suppress(*DATABASE_ERRORS):
            self._release()

    def _stop_all(self) -> None:
        """Through no fault of their tasks."""
        self._stopped |= self._crashed.union(*(child.kill() for child in self._children))
        self._children, self._crashed = [], set()

    def _tick(self) -> None:
        silence_s = self._service.settings.stalled_after_s
        with self._service.work() as work:
            live = queue.live_workers(work.session, silence_s)
        for child in list(self._children):
            if (ids := child.worker_ids()) and ids <= live:
                child.last_seen = time.monotonic()
            is_hung = time.monotonic() - child.last_seen > max(_HUNG_FACTOR * silence_s, 30)
            if is_hung or child.process.poll() is not None:
                state = "is silent" if is_hung else f"ended with {child.process.returncode}"
                log.warning("Worker process %s %s, and is replaced", child.process.pid, state)
                self._children.remove(child)
                is_blameless = child.process.returncode == os.EX_TEMPFAIL
                (self._stopped if is_blameless else self._crashed).update(child.kill())
        self._release()
        recover_lost_tasks(self._service)
        end_overdue_runs(self._service)
        self._children += [_Child(self._conninfo) for _ in range(self._count - len(self._children))]

    def _release(self) -> None:
        if self._crashed or self._stopped:
            with self._service.work() as work:
                queue.release_workers(work.session, self._crashed, crashed=True)
                queue.release_workers(work.session, self._stopped, crashed=False)
            self._crashed, self._stopped = set(), set()


@contextmanager
def supervised_workers(service: Service, conninfo: str, count: int) -> Iterator[None]:
    """Run `count` workers for the block. With none it still recovers other hosts' lost tasks."""
    stopping = threading.Event()
    thread = threading.Thread(target=_Supervisor(service, conninfo, count).run, args=[stopping])
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()
