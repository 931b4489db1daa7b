"""Real `gridtoll` processes, and a client for them."""

import os
import re
import secrets
import signal
import site
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path

import httpx
import psutil
import psycopg

from app.db.embedded import running_conninfo
from tests.support.studies import ROOT

GRIDTOLL = [sys.executable, "-m", "app.cli"]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def is_alive(process):
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def environment(folder, **settings):
    """This process's, with no setting of its own: GRIDTOLL_X is given as `x`."""
    own = {name: value for name, value in os.environ.items() if not name.startswith("GRIDTOLL_")}
    settings = {"data_dir": folder / "data folder", **settings}
    own |= {f"GRIDTOLL_{name.upper()}": str(value) for name, value in settings.items() if value}
    hooks = Path(__file__).parent / "hooks"
    return own | {"PYTHONPATH": f"{ROOT}{os.pathsep}{hooks}", "GATE_FILE": str(folder / "gate")}


def gridtoll(folder, *arguments, **settings):
    command = [*GRIDTOLL, *map(str, arguments)]
    options = {"capture_output": True, "text": True, "timeout": 180}
    return subprocess.run(command, cwd=folder, env=environment(folder, **settings), **options)


class Server:
    """`gridtoll serve` on a free port, with its data and its log in `folder`."""

    def __init__(self, folder, *arguments, workers=2, command=GRIDTOLL, **settings):
        self.folder, self.log = folder, folder / f"serve-{secrets.token_hex(4)}.log"
        self.settings = {"admin_key": f"test-{secrets.token_hex(16)}", **settings}
        self._command = [*command, "serve", "--port=0", f"--workers={workers}", *arguments]
        self.environment = environment(folder, **self.settings)
        self.options = {"cwd": folder}
        self.process, self._family = None, []

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                self._command, env=self.environment, stdout=log, stderr=log, **self.options
            )

        def announced():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(
                r"Swagger UI: (\S+)/docs\n(?s:.*)Admin key: +(.+)\n", self.log.read_text()
            )

        self.url, shown = wait_until(announced).groups()
        self.api = Api(self.url, self.settings["admin_key"] or shown)
        self.family()
        return self

    def family(self):
        """Every process that it has been seen to start."""
        with suppress(psutil.Error):
            self._family += psutil.Process(self.process.pid).children(recursive=True)
        return self._family

    def workers(self):
        children = psutil.Process(self.process.pid).children()
        return [child for child in children if is_alive(child) and "app.worker" in child.cmdline()]

    def postgres(self):
        pid = (self.folder / "data folder/postgres/postmaster.pid").read_text().split()[0]
        return psutil.Process(int(pid))

    def stop(self, sent=signal.SIGTERM):
        self.family()
        self.process.send_signal(sent)
        return self.process.wait(60)

    def open_gate(self):
        (self.folder / "gate").touch()

    def close_gate(self):
        (self.folder / "gate").unlink(missing_ok=True)

    def at_gate(self):
        """The live workers that are in the middle of a chunk."""
        pids = {int(file.name.split("-")[1]) for file in self.folder.glob("waiting-*")}
        return [worker for worker in self.workers() if worker.pid in pids]

    def sql(self):
        url = self.settings.get("database_url")
        return psycopg.connect(
            url or running_conninfo(self.folder / "data folder"), autocommit=True
        )

    @contextmanager
    def tampered(self, statement, undo, *values):
        """With the database's guards off, as its owner can."""
        with self.sql() as connection:
            connection.execute("SET session_replication_role = replica")
            assert connection.execute(statement, values).rowcount
            try:
                yield
            finally:
                connection.execute(undo, values)


class Api:
    def __init__(self, url, key):
        self.url, self.key = url, key
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.http = httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False)

    def call(self, method, path, expect, **options):
        response = self.http.request(method, f"/v1{path}", **options)
        assert response.status_code == expect, response.text[:2000]
        if expect >= 400:
            assert response.headers["content-type"] == "application/problem+json"
        return response.json() if response.content else None

    def get(self, path, expect=200, **query):
        return self.call("GET", path, expect, params=query)

    def post(self, path, body=None, expect=201, **options):
        return self.call("POST", path, expect, json=body, **options)

    def delete(self, path, expect=204):
        return self.call("DELETE", path, expect)

    def faults(self, path, body=None, expect=422, **options):
        problem = self.post(path, body, expect, **options)
        return {fault["location"]: fault["message"] for fault in problem["errors"]}

    def items(self, path, **query):
        page = self.get(path, **query)
        rest = page["next_cursor"] and self.items(path, **{**query, "cursor": page["next_cursor"]})
        return page["items"] + (rest or [])

    def holding(self, role, party=None, **more):
        name = f"{role} {party or ''}".strip()
        key = self.post("/keys", {"name": name, "role": role, "party": party, **more})
        holder = Api(self.url, key["key"])
        holder.key_id, holder.warnings = key["id"], codes(key)
        return holder

    def inputs(self, network, snapshots=None):
        network_id = self.post("/networks", network)["id"]
        if snapshots is None:
            return {"network_id": network_id}
        scenario = self.post("/scenarios", {"network_id": network_id, "snapshots": snapshots})
        return {"network_id": network_id, "scenario_id": scenario["id"]}

    def queue(self, inputs, **options):
        return self.post("/runs", inputs | options, 202)

    def finish(self, run, status="succeeded"):
        for _ in range(3):
            run = self.get(f"/runs/{run['id']}", wait=60)
            if run["finished_at"]:
                break
        assert run["status"] == status, run
        return run

    def run(self, inputs, **options):
        return self.finish(self.queue(inputs, **options))

    def run_case(self, case, **options):
        inputs = self.inputs(case["network"], case["scenario"]["snapshots"])
        return self.run(inputs, **case["run"] | options)

    def totals(self, run):
        charges = self.items(f"/runs/{run['id']}/charges")
        return {(each["method"], each["user_id"]): Decimal(each["total"]) for each in charges}

    def publish(self, run, method, **more):
        period = {"valid_from": "2027-01-01", "valid_to": "2027-12-31"}
        return self.post(f"/runs/{run['id']}/publish", {"method": method, **period, **more})


def total(items, field="amount"):
    return sum((Decimal(item[field]) for item in items), Decimal(0))


def installed(folder, source):
    """An environment with Gridtoll alone in it, which borrows this one's other packages."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "env"], check=True)
    python = folder / "env/bin/python"
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-deps"]
    subprocess.run([*pip, source], check=True, capture_output=True)
    [packages] = folder.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    return folder / "env/bin/gridtoll"


def codes(reply):
    return [warning["code"] for warning in reply["warnings"]]
