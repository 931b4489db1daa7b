"""`gridtoll serve` and `gridtoll worker`."""

import logging
import threading

from app.cli.client import Client
from app.cli.database import open_service
from app.cli.demo import demo_run
from app.cli.display import follow, say, show_charges
from app.cli.local import key_file
from app.cli.server import Running, running_service
from app.logs import configure_logs
from app.services.auth.keys import is_weak
from app.settings import Settings, SetupError
from app.worker.supervisor import supervised_workers

log = logging.getLogger(__name__)


def serve(settings: Settings, host: str, port: int, workers: int, demo: bool) -> None:
    configure_logs(settings.log_level or ("WARNING" if demo else "INFO"))
    with running_service(settings, host, port, workers) as running:
        if is_weak(running.key):
            log.warning("The admin key is weak. Make one with `openssl rand -hex 24`.")
        if demo:
            _show_demo(running, has_workers=workers > 0)
        home = running.url + settings.root_path
        say(f"\nGridtoll is running. Press Ctrl-C to stop it.\nWorkbench:  {home}/ui/")
        say(f"Swagger UI: {home}/docs")
        # What a service prints often ends up in a log, so the key is shown only when it must be.
        if settings.admin_key:
            say("Admin key:  the one in GRIDTOLL_ADMIN_KEY")
        elif demo or running.key_is_new:
            say(f"Admin key:  {running.key}")
        else:
            say(f"Admin key:  in {key_file(settings)}")
        running.ended.wait()
    raise SetupError("The API has stopped; the log above says why.")


def _show_demo(running: Running, has_workers: bool) -> None:
    client = Client(running.url, running.key)
    say("The IEEE 24-bus system, dispatched securely for each of its 8,736 hours:")
    run = demo_run(client)
    run_id = run["id"]
    if not has_workers and run["status"] != "succeeded":
        say(f"Run {run_id} waits for a worker. Start one with `gridtoll worker`.")
        return
    show_charges(client, follow(client, run))
    say(f"Report: {client.post(f'/runs/{run_id}/report-links')['url']}")


def work(settings: Settings, processes: int) -> None:
    configure_logs(settings.log_level or "INFO")
    with (
        open_service(settings) as (service, conninfo),
        supervised_workers(service, conninfo, processes),
    ):
        log.info("Running %s worker processes", processes)
        threading.Event().wait()
