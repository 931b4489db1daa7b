"""The commands and settings of docker-compose.yml, as processes against a Postgres over TCP."""

import json
import re
import secrets
import subprocess
import sys
from contextlib import ExitStack, suppress

import httpx
import psycopg
import pytest
import yaml

from tests.support.service import GRIDTOLL, Api, environment, wait_until
from tests.support.studies import ROOT, reference
from tests.support.tcp_postgres import TcpPostgres, free_port

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "docker/Dockerfile").read_text()


def test_no_secret_has_a_default_and_the_image_is_pinned_and_not_root():
    for service in SERVICES.values():
        for name, value in service["environment"].items():
            assert not re.search("PASSWORD|KEY", name) or re.fullmatch(r"\$\{\w+:\?.*\}", value)
    assert re.search(r"^USER [1-9]", DOCKERFILE, re.MULTILINE)
    assert "--require-hashes" in DOCKERFILE
    for sources in re.findall(r"^COPY (.*) \S+$", DOCKERFILE, re.MULTILINE):
        for source in sources.split():
            assert (ROOT / source).exists()
            assert f"!{source}\n" in (ROOT / ".dockerignore").read_text()


@pytest.mark.slow
def test_the_services_work_together(tmp_path):
    port, key = str(free_port()), secrets.token_hex(16)
    with TcpPostgres(tmp_path) as postgres, ExitStack() as running:
        with psycopg.connect(postgres.url, autocommit=True) as connection:
            connection.execute(
                f"CREATE DATABASE {SERVICES['postgres']['environment']['POSTGRES_DB']}"
            )
        given = {"POSTGRES_PASSWORD": postgres.password, "GRIDTOLL_ADMIN_KEY": key}

        def here(text):
            text = text.replace("8000", port).replace("0.0.0.0", "127.0.0.1")
            text = text.replace("postgres:5432", f"127.0.0.1:{postgres.port}")
            return re.sub(r"\$\{(\w+):.*\}", lambda found: given[found[1]], text)

        def start(name):
            service = SERVICES[name]
            settings = {setting: here(value) for setting, value in service["environment"].items()}
            command = [*GRIDTOLL, *map(here, service["command"][1:])]
            process = subprocess.Popen(command, env=environment(tmp_path) | settings, cwd=tmp_path)
            running.callback(process.wait, 60)
            running.callback(process.terminate)
            return process

        assert start("migrate").wait(120) == 0
        for name in ("api", "worker", "worker"):
            start(name)
        api = Api(f"http://127.0.0.1:{port}", key)

        def has_two_workers():
            with suppress(httpx.TransportError):
                return api.http.get("/health/ready").json()["workers"] == 2

        wait_until(has_two_workers)
        check = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])\n", DOCKERFILE, re.DOTALL)[1])
        subprocess.run([sys.executable, *map(here, check[1:])], check=True)
        run = api.run_case(reference("rts24-peak"), methods=["zcf_optimal"])
        assert sum(api.totals(run).values()) == 19_120_000
