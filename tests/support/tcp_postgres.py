"""A Postgres server that is reached over TCP with a password, as an operator's would be."""

import secrets
import shutil
import signal
import socket
import tempfile
from pathlib import Path

import psycopg

from app.db.postgres_tools import Runner
from tests.support.service import wait_until


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class TcpPostgres:
    def __init__(self, folder, host="127.0.0.1", programs=None):
        self.host, self.port, self.password = host, free_port(), secrets.token_hex(12)
        self.url = f"postgresql://gridtoll:{self.password}@{host}:{self.port}/postgres"
        # Before version 16, the server's account must be able to reach its folder by its path.
        runtime = Path(tempfile.mkdtemp(dir="/tmp"))
        self._cluster, self._log = runtime / "cluster", folder / "cluster.log"
        self._runner = Runner(self._cluster, runtime)
        if programs:
            vars(self._runner)["_programs"] = programs

    def __enter__(self):
        self._cluster.mkdir(mode=0o700)
        password_file = self._runner.runtime / "password"
        password_file.write_text(self.password)
        for folder in (self._cluster, self._runner.runtime):
            self._runner.hand_over(folder)
        options = (
            "-Ugridtoll",
            "-Ascram-sha-256",
            f"--pwfile={password_file}",
            "-EUTF8",
            "--no-sync",
        )
        assert self._run("initdb", *options).wait() == 0, self._log.read_text()
        (self._cluster / "pg_hba.conf").write_text("host all all samenet scram-sha-256\n")
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._runner.runtime)

    def _run(self, name, *options):
        with self._log.open("ab") as log:
            return self._runner.start(name, self._cluster, *options, log=log)

    def start(self):
        self._process = self._run("postgres", "-h", self.host, "-p", str(self.port), "-k", "")
        wait_until(self._answers)

    def _answers(self):
        assert self._process.poll() is None, self._log.read_text()
        try:
            psycopg.connect(self.url).close()
        except psycopg.OperationalError:
            return False
        return True

    def stop(self):
        """At once, as in a crash."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()
