"""Starting, stopping, backing up and installing."""

import os
import pwd
import re
import shutil
import signal
import site
import stat
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from app.cli.demo import load_year
from app.ui.rendering import STATIC
from tests.support.service import Server, gridtoll, installed, is_alive
from tests.support.studies import MATPOWER, ROOT, public_data, reference, with_bus
from tests.support.workbench import Visitor


def test_the_demo_year_is_the_published_one():
    rows = public_data("rts79/load_8736.csv").read_text().splitlines()[1:]
    assert load_year() == pytest.approx([float(row.split(",")[1]) for row in rows], abs=1e-6)
    assert sum(load_year()) * 2.850 == pytest.approx(15_297.07, abs=0.01)


@pytest.mark.slow
def test_the_demo_prints_charges_stops_cleanly_and_finds_its_data_again(tmp_path):
    tmp_path.chmod(0o700)
    service = Server(tmp_path, "--demo", admin_key=None)
    with service:
        printed, key = service.log.read_text(), service.api.key
        assert "8736/8736" in printed
        assert len(re.findall("19,120,000.00", printed)) == 8
        runs = service.api.items("/runs")

        second = gridtoll(tmp_path, "serve", "--port=0")
        assert (second.returncode, "already using the data folder" in second.stderr) == (1, True)
        assert service.api.items("/runs") == runs
        assert service.stop(signal.SIGINT) == 0
        assert not any(map(is_alive, service.family()))

        service.start()
        assert (service.api.key, service.api.items("/runs")) == (key, runs)
        assert service.stop(signal.SIGTERM) == 0
        assert not any(map(is_alive, service.family()))
    assert stat.S_IMODE((tmp_path / "data folder/admin.key").stat().st_mode) == 0o600
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o700


@pytest.mark.slow
def test_a_stop_lets_a_short_request_finish_and_leaves_no_upload_being_read(tmp_path):
    upload = {"files": ("big.m", (MATPOWER / "case_ACTIVSg25k.m").read_bytes())}
    with Server(tmp_path, workers=0) as service, ThreadPoolExecutor() as pool:
        api = service.api
        run = api.queue(api.inputs(reference("rts24-peak")["network"]))
        waiting = pool.submit(api.get, f"/runs/{run['id']}", wait=1.5)
        cut_short = pool.submit(api.get, f"/runs/{run['id']}", 503, wait=60)
        pool.submit(api.http.post, "/v1/networks/import", files=upload)
        time.sleep(0.5)
        alive = filter(is_alive, service.family())
        assert any("anyio.to_process" in each.cmdline() for each in alive)
        assert service.stop() == 0
        assert not any(map(is_alive, service.family()))
        assert waiting.result()["status"] == "queued"
        assert cut_short.result()["detail"] == "The service is stopping."
        assert "Traceback" not in service.log.read_text()


@pytest.mark.slow
def test_a_backup_of_a_running_service_restores_with_its_chain_valid(tmp_path):
    old, new, file = tmp_path / "old", tmp_path / "new", tmp_path / "a backup"
    for folder in (old, new):
        folder.mkdir()
    with Server(old, workers=1) as service:
        run, auditor = service.api.run_case(with_bus("x")), service.api.holding("auditor")
        service.api.publish(run, "zcf_optimal")
        path = f"/runs/{run['id']}/charges/D8"
        before = (
            auditor.get("/audit-events/verify"),
            auditor.get(path, method="average_participation"),
        )
        assert gridtoll(old, "backup", file).returncode == 0
    assert "already holds data" in gridtoll(old, "restore", file).stderr
    assert before[0]["head"] in gridtoll(new, "restore", file).stdout

    with Server(new, workers=1) as service:
        auditor.http.base_url = service.url
        assert (
            auditor.get("/audit-events/verify"),
            auditor.get(path, method="average_participation"),
        ) == before
        again = service.api.finish(service.api.post(f"/runs/{run['id']}/reproduce", expect=202))
        assert again["reproduces"]["identical"]
        with service.sql() as connection, pytest.raises(Exception, match="never changes"):
            connection.execute("DELETE FROM audit_events")


@pytest.mark.slow
def test_an_install_from_a_git_url_serves_outside_the_checkout(tmp_path):
    """pip builds the wheel and installs that."""
    clone = tmp_path / "clone"
    skip = shutil.ignore_patterns(".*", "__pycache__", "tests")
    shutil.copytree(ROOT, clone, ignore=skip)
    for command in (
        "init -q",
        "add .",
        "-c user.name=test -c user.email=test@invalid commit -qm test",
    ):
        subprocess.run(["git", *command.split()], cwd=clone, check=True)
    command = installed(tmp_path, f"git+{clone.as_uri()}")
    shutil.rmtree(clone)
    service = Server(tmp_path, "--demo", workers=1, command=[command])
    del service.environment["PYTHONPATH"]
    with service:
        [run] = service.api.items("/runs")
        for path in ("/docs", "/docs/static/swagger-ui.css", f"/v1/runs/{run['id']}/report"):
            assert service.api.http.get(path).status_code == 200
        for path in (f"{STATIC}/map.js", f"{STATIC}/workbench.css", f"/runs/{run['id']}"):
            assert Visitor(service.url, service.api.key).get(path).status_code == 200


def readable_copy(source, folder):
    """The checkout may lie where no other account can enter. Hard links spare the copying."""
    is_near = source.stat().st_dev == folder.stat().st_dev
    copy = os.link if is_near else shutil.copy2
    return shutil.copytree(source, folder / source.name, copy_function=copy)


@pytest.mark.slow
def test_an_ordinary_user_can_serve():
    user = pwd.getpwuid(os.geteuid()) if os.geteuid() else pwd.getpwnam("nobody")
    account = (
        {} if os.geteuid() else {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
    )
    python = sys.executable if os.geteuid() else f"/usr/bin/python3.{sys.version_info.minor}"
    if not shutil.which(python):
        pytest.skip("there is no Python that another account can read")
    with tempfile.TemporaryDirectory(prefix="grid toll ", dir="/tmp") as name:
        os.chown(name, user.pw_uid, user.pw_gid)
        sources = ROOT / "app", ROOT / "migrations", Path(site.getsitepackages()[0])
        paths = [readable_copy(source, Path(name)) for source in sources]
        service = Server(Path(name), workers=1, command=[python, "-m", "app.cli"])
        service.environment |= {"HOME": name, "PYTHONPATH": f"{name}{os.pathsep}{paths[-1]}"}
        service.options |= account
        with service:
            service.api.run_case(reference("rts24-peak"))
            assert service.postgres().username() == user.pw_name
        assert not any(map(is_alive, service.family()))
