"""nginx in front of a service, at a sub-path."""

import os
import shutil
import subprocess
from contextlib import contextmanager, suppress

import httpx
import pytest

from tests.support.service import wait_until
from tests.support.studies import ROOT, blocks
from tests.support.tcp_postgres import free_port


@contextmanager
def behind_nginx(folder, url):
    """With the `location` of the docs. `url` is the service's own address."""
    if not (program := shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip("nginx is not installed")
    location = blocks((ROOT / "docs/deployment.md").read_text(), "nginx")
    location = location.replace("http://127.0.0.1:8000", url)
    port, kinds = free_port(), ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {} http { access_log off;"
        + "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        + f"server {{ listen 127.0.0.1:{port}; {location} }} }}"
    )

    def answers():
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{port}/gridtoll/health/live")

    with subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            wait_until(answers)
            yield f"http://127.0.0.1:{port}/gridtoll"
        finally:
            process.terminate()
