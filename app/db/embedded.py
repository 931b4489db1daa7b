"""The embedded Postgres: a private server on a Unix socket, with its data in the data folder."""

import logging
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout
from psycopg.conninfo import make_conninfo

from app.db.engine import to_conninfo
from app.db.postgres_tools import MAJOR_VERSION, Runner
from app.settings import SetupError

log = logging.getLogger(__name__)

_USER = "gridtoll"
_RUNTIME_PREFIX = "gridtoll-pg-"
_START_TIMEOUT_S = 300
_SERVER_SETTINGS = {
    "listen_addresses": "",
    "max_connections": "500",
    "max_wal_size": "2GB",
    "shared_buffers": "256MB",
    "dynamic_shared_memory_type": "mmap",
}


class FolderInUse(SetupError):
    """Another process owns the data folder's server."""


def running_conninfo(data_dir: Path) -> str | None:
    """How to reach the folder's server, if it is up."""
    server = _Server(data_dir)
    return server.conninfo() if server.is_ready() else None


@contextmanager
def embedded_postgres(data_dir: Path) -> Iterator[str]:
    """Own the folder's server for the block: start or adopt it, keep it up, and stop it."""
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = FileLock(data_dir / "lock", mode=0o600)
        lock.acquire(timeout=0)
    except Timeout:
        raise FolderInUse(
            f"Another Gridtoll is already using the data folder {data_dir}. Stop it, or set "
            "GRIDTOLL_DATA_DIR to another folder."
        ) from None
    except OSError as error:
        raise SetupError(f"The data folder {data_dir} cannot be used: {error.strerror}.") from None

    server, stopping = _Server(data_dir), threading.Event()
    watchdog = threading.Thread(target=server.keep_up, args=[stopping], daemon=True)
    try:
        server.start()
        watchdog.start()
        yield server.conninfo()
    finally:
        stopping.set()
        if watchdog.is_alive():
            watchdog.join()
        server.stop()
        lock.release()


class _Server:
    def __init__(self, data_dir: Path) -> None:
        self._cluster = data_dir / "postgres"
        self._log = data_dir / "postgres.log"
        self._runner: Runner | None = None
        self._child: subprocess.Popen[bytes] | None = None

    def _pid_file(self) -> list[str]:
        """Lines: process id, folder, start time, port, socket folder, address, memory, state."""
        try:
            lines = (self._cluster / "postmaster.pid").read_text().splitlines()
        except OSError:
            lines = []
        return [line.strip() for line in lines] + [""] * 8

    def _process(self) -> psutil.Process | None:
        """The live server. After a reboot the file's id may be some other process's."""
        if self._child:
            self._child.poll()
        lines = self._pid_file()
        with suppress(ValueError, psutil.Error):
            process = psutil.Process(int(lines[0]))
            is_ours = any(argument.endswith(f"={lines[4]}") for argument in process.cmdline())
            if is_ours and process.name() == "postgres":
                return process
        return None

    def is_ready(self) -> bool:
        return self._pid_file()[7] == "ready" and self._process() is not None

    def conninfo(self) -> str:
        folder = self._runner.runtime if self._runner else self._pid_file()[4]
        return to_conninfo(
            make_conninfo(host=str(folder), port=5432, user=_USER, dbname="postgres")
        )

    def start(self) -> None:
        if self._process():
            self._runner = Runner(self._cluster, Path(self._pid_file()[4]))
        else:
            _remove_runtime(Path(self._pid_file()[4]))
            # A socket's path must be short, whatever TMPDIR is.
            runtime = Path(tempfile.mkdtemp(prefix=_RUNTIME_PREFIX, dir="/tmp"))
            self._runner = Runner(self._cluster, runtime)
            self._runner.hand_over(runtime)
            self._create_cluster(self._runner)

        # The backends of a killed server take a moment to go, and block a start until then.
        for pause_s in (0, 0.5, 1, 2, 4):
            time.sleep(pause_s)
            if self._come_up():
                return
        raise self._failure("did not start")

    def _create_cluster(self, runner: Runner) -> None:
        if self._cluster.exists():
            version = self._cluster / "PG_VERSION"
            if not version.exists() or version.read_text().strip() != MAJOR_VERSION:
                raise SetupError(f"{self._cluster} is not a database of Postgres {MAJOR_VERSION}.")
            runner.hand_over(self._cluster)
            return
        draft = self._cluster.with_suffix(".new")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(mode=0o700)
        runner.hand_over(draft)
        options = f"--username={_USER}", "--auth=trust", "--encoding=UTF8", "--locale=C"
        with self._log.open("ab") as output:
            self._child = runner.start("initdb", draft, *options, log=output)
        if self._child.wait():
            raise self._failure("could not be created")
        draft.rename(self._cluster)

    def _come_up(self) -> bool:
        assert self._runner
        if not self._process():
            # The server that wrote them is gone, though its id may be in use again.
            (self._cluster / "postmaster.pid").unlink(missing_ok=True)
            (self._runner.runtime / ".s.PGSQL.5432.lock").unlink(missing_ok=True)
            settings = {**_SERVER_SETTINGS, "unix_socket_directories": self._runner.runtime}
            options = [f"--{name}={value}" for name, value in settings.items()]
            with self._log.open("ab") as output:
                self._child = self._runner.start("postgres", self._cluster, *options, log=output)
        deadline = time.monotonic() + _START_TIMEOUT_S
        while not self.is_ready():
            is_starting = self._process() or (self._child and self._child.poll() is None)
            if not is_starting or time.monotonic() > deadline:
                return False
            time.sleep(0.02)
        return True

    def keep_up(self, stopping: threading.Event) -> None:
        while not stopping.wait(1):
            if not self._process():
                log.warning("The embedded Postgres has stopped and is being started again")
                self._come_up()

    def stop(self) -> None:
        """SIGINT is Postgres's fast shutdown: open transactions roll back, and nothing is lost."""
        if self._child and self._child.poll() is None:
            self._child.send_signal(signal.SIGINT)
            self._child.wait()
        elif process := self._process():
            process.send_signal(signal.SIGINT)
            while self._process():
                time.sleep(0.02)
        if self._runner:
            _remove_runtime(self._runner.runtime)

    def _failure(self, what: str) -> SetupError:
        last_lines = self._log.read_text(errors="replace").strip().splitlines()[-5:]
        return SetupError(
            "\n".join([f"The embedded Postgres {what}. {self._log} ends:", *last_lines])
        )


def _remove_runtime(folder: Path) -> None:
    if folder.parent == Path("/tmp") and folder.name.startswith(_RUNTIME_PREFIX):
        shutil.rmtree(folder, ignore_errors=True)
