"""`gridtoll run`: from files to charges in one command."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from app.cli.client import Client, Document
from app.cli.display import aside, follow, say, show_charges, show_warnings
from app.cli.local import announced_url, stored_key
from app.logs import configure_logs
from app.schemas.imports import NetworkImportOptions, ScenarioImportOptions
from app.schemas.runs import RunOptions
from app.schemas.validation import validate
from app.settings import Settings, SetupError

_OUTPUTS = {".xlsx": "export?format=xlsx", ".csv": "export?format=csv", ".html": "report"}


@dataclass(frozen=True)
class Job:
    files: dict[str, list[Path]]
    """By form field."""
    fields: list[str]
    """Each NAME=VALUE."""
    options: Document
    out: Path | None


def run_job(settings: Settings, job: Job, url: str | None, workers: int) -> None:
    """All that can be checked beforehand is, so that a slip costs no waiting."""
    configure_logs(settings.log_level or "ERROR")
    network_form, scenario_form = _forms(job.fields)
    validate(RunOptions, job.options, "The run")
    if job.out and job.out.suffix.lower() not in _OUTPUTS:
        raise SetupError(f"--out must end in {', '.join(_OUTPUTS)}.")
    if job.out and not job.out.absolute().parent.is_dir():
        raise SetupError(f"--out: there is no folder {job.out.parent}.")
    if (
        job.out
        and job.out.exists()
        and any(job.out.samefile(p) for v in job.files.values() for p in v)
    ):
        raise SetupError(f"--out would overwrite the input {job.out}.")

    with _client(settings, url, workers) as client, ExitStack() as undo:
        inputs = _upload(client, job, network_form, scenario_form, undo)
        run = client.post("/runs", json=inputs | job.options)
        undo.pop_all()
        undo.callback(_try, client, "POST", f"/runs/{run['id']}/cancel")
        run = follow(client, run)
        undo.pop_all()
        show_charges(client, run)
        say(f"Run {run['id']}")
        if job.out:
            path = f"/runs/{run['id']}/{_OUTPUTS[job.out.suffix.lower()]}"
            job.out.write_bytes(client.send("GET", path).content)
            say(f"Wrote {job.out}")


def _forms(pairs: list[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Each import gets the fields that it knows."""
    fields = dict(pair.partition("=")[::2] for pair in pairs)
    models = NetworkImportOptions, ScenarioImportOptions
    known = {name for model in models for name in model.model_fields}
    if unknown := sorted(fields.keys() - known):
        raise SetupError(f"--option has no '{unknown[0]}'; choose from {', '.join(sorted(known))}.")
    first, second = ({k: v for k, v in fields.items() if k in m.model_fields} for m in models)
    validate(NetworkImportOptions, first, "The command")
    validate(ScenarioImportOptions, second, "The command")
    return first, second


@contextmanager
def _client(settings: Settings, url: str | None, workers: int) -> Iterator[Client]:
    if not (address := url or announced_url(settings)):
        from app.cli.server import running_service

        say("Starting Gridtoll for this run", aside)
        with running_service(settings, "127.0.0.1", 0, workers) as running:
            yield Client(running.url, running.key)
        return
    given = settings.key or settings.admin_key
    # The data folder's key goes to that folder's own service, and to no other.
    is_own = url is None or address.rstrip("/").replace(
        "//localhost", "//127.0.0.1"
    ) == announced_url(settings)
    key = given.get_secret_value() if given else stored_key(settings) if is_own else None
    if key is None:
        raise SetupError(f"Set GRIDTOLL_KEY to a key of the service at {address}.")
    yield Client(address, key)


def _try(client: Client, method: str, path: str) -> None:
    with suppress(SetupError):
        client.send(method, path)


def _parts(job: Job, *fields: str) -> list[tuple[str, tuple[str, bytes]]]:
    """A folder stands for the files in it."""
    parts = []
    for field in fields:
        for path in job.files[field]:
            members = sorted(path.glob("[!.]*")) if path.is_dir() else [path]
            if not (files := [member for member in members if not member.is_dir()]):
                raise SetupError(f"The folder {path} has no files.")
            parts += [(field, (file.name, file.read_bytes())) for file in files]
    return parts


def _upload(
    client: Client, job: Job, network_form: Document, scenario_form: Document, undo: ExitStack
) -> dict[str, Any]:
    """Whatever is uploaded is deleted again if the run is then refused."""
    profiles = _parts(job, "load", "availability")
    network = client.post("/networks/import", files=_parts(job, "files"), data=network_form)
    undo.callback(_try, client, "DELETE", f"/networks/{network['id']}")
    say("Network {name}: {bus_count:,} buses, {branch_count:,} branches".format(**network), aside)
    show_warnings(network)
    if scenario_id := network["scenario_id"]:
        undo.callback(_try, client, "DELETE", f"/scenarios/{scenario_id}")
    if profiles:
        form = scenario_form | {"network_id": network["id"]}
        scenario = client.post("/scenarios/import", files=profiles, data=form)
        undo.callback(_try, client, "DELETE", f"/scenarios/{(scenario_id := scenario['id'])}")
        size = "{snapshot_count:,} snapshots, peak {peak_demand_mw:,.0f} MW".format(**scenario)
        say(f"Scenario: {size}", aside)
        show_warnings(scenario)
    if not Decimal(network["total_annual_cost"]):
        raise SetupError("The network has no costs. Add --total-cost, or a table of branch costs.")
    return {"network_id": network["id"], "scenario_id": scenario_id}
