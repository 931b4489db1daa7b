"""The API, its workers and their database, running for the length of a block."""

import gc
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import uvicorn

from app.api.application import create_app
from app.cli.database import open_service
from app.cli.local import announced, stored_key, with_admin_key
from app.services.common.unit_of_work import Service
from app.settings import Settings, SetupError
from app.ui.workbench import with_workbench
from app.worker.supervisor import supervised_workers


@dataclass(frozen=True)
class Running:
    url: str
    key: str
    key_is_new: bool
    ended: threading.Event
    """To wait on. A `join` that a signal interrupts takes the thread for ended, in Python 3.11."""


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (")[0]
        raise SetupError(f"Cannot listen on {host}:{port}: {reason}. Try another --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"


@contextmanager
def running_service(settings: Settings, host: str, port: int, workers: int) -> Iterator[Running]:
    with ExitStack() as stack:
        opened, conninfo = stack.enter_context(open_service(settings, exclusive=True))
        listener = stack.enter_context(_listen(host, port))
        key_is_new = not (settings.admin_key or stored_key(settings))
        service = replace(opened, settings=with_admin_key(settings))
        assert service.settings.admin_key
        stack.enter_context(supervised_workers(service, conninfo, workers))
        ended = stack.enter_context(_serving(service, listener))
        stack.enter_context(announced(settings, _url(listener)))
        yield Running(
            _url(listener), service.settings.admin_key.get_secret_value(), key_is_new, ended
        )


@contextmanager
def _serving(service: Service, listener: socket.socket) -> Iterator[threading.Event]:
    """In a thread, which leaves signals to the main one."""
    config = uvicorn.Config(
        with_workbench(create_app(service)),
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=30,
        timeout_graceful_shutdown=2,
    )
    server, ended = uvicorn.Server(config), threading.Event()

    def run() -> None:
        try:
            server.run([listener])
        finally:
            ended.set()

    gc.freeze()
    threading.Thread(target=run, daemon=True).start()
    try:
        while not server.started:
            if ended.wait(0.01):
                raise SetupError("The API did not start; the log above says why.")
        yield ended
    finally:
        server.should_exit = True
        ended.wait(10)
