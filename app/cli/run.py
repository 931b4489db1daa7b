"""`gridtoll run`: from files to charges in one command."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from app.cli.client import Client, Document
from app.cli.display import aside, follow, say, show_charges, show_warnings
from app.cli.forms import Forms, read_forms
from app.cli.local import announced_url, stored_key
from app.formats.files import Upload
from app.logs import configure_logs
from app.schemas.runs import RunBody
from app.schemas.validation import validate
from app.settings import Settings, SetupError

_OUTPUTS = {".xlsx": "export?format=xlsx", ".csv": "export?format=csv", ".html": "report"}
_ONE_FLAG_EACH = "Each profile needs its own flag: --availability wind.csv --availability pv.csv"


@dataclass(frozen=True)
class Job:
    files: dict[str, list[Path]]
    """By form field."""
    fields: list[str]
    """Each NAME=VALUE."""
    options: Document
    out: Path | None
    is_for_analyst: bool = False


def run_job(settings: Settings, job: Job, url: str | None, workers: int) -> None:
    """All that can be checked beforehand is, so that a slip costs no waiting."""
    configure_logs(settings.log_level or "ERROR")
    forms = read_forms(job.files, job.fields, settings.limits())
    validate(RunBody, job.options, "The run")
    if job.out and job.out.suffix.lower() not in _OUTPUTS:
        raise SetupError(f"--out must end in {', '.join(_OUTPUTS)}.")
    if job.is_for_analyst and not (job.out and job.out.suffix.lower() == ".xlsx"):
        raise SetupError("--analyst lays out a workbook, so --out must end in .xlsx.")
    if job.out and not job.out.absolute().parent.is_dir():
        raise SetupError(f"--out: there is no folder {job.out.parent}.")
    if (
        job.out
        and job.out.exists()
        and any(job.out.samefile(p) for v in job.files.values() for p in v)
    ):
        raise SetupError(f"--out would overwrite the input {job.out}.")

    with service_client(settings, url, workers) as client, ExitStack() as undo:
        inputs = _upload(client, job, forms, undo)
        run = client.post("/runs", json=job.options | inputs)
        undo.pop_all()
        undo.callback(_try, client, "POST", f"/runs/{run['id']}/cancel")
        run = follow(client, run)
        undo.pop_all()
        show_charges(client, run)
        say(f"Run {run['id']}")
        if job.out:
            path = f"/runs/{run['id']}/{_OUTPUTS[job.out.suffix.lower()]}"
            path += "&layout=analyst" * job.is_for_analyst
            job.out.write_bytes(client.send("GET", path).content)
            say(f"Wrote {job.out}")


@contextmanager
def service_client(settings: Settings, url: str | None, workers: int) -> Iterator[Client]:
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


def _parts(files: dict[str, list[Upload]]) -> list[tuple[str, tuple[str, bytes]]]:
    return [(field, (each.name, each.content)) for field, own in files.items() for each in own]


def _refuse_stray_profiles(job: Job, network: Document) -> None:
    """`--availability wind.csv pv.csv` makes the second one a file of the network."""
    given = {p.resolve() for field, own in job.files.items() if field != "files" for p in own}
    named = {p.name for p in job.files["files"] if given.isdisjoint((r := p.resolve(), r.parent))}
    unused = {table["file"] for table in network.get("tables", ()) if table["kind"] == "profile"}
    used = {t["file"] for t in network.get("tables", ()) if t["kind"] not in (None, "profile")}
    if strays := sorted((unused - used) & named):
        raise SetupError(f"{strays[0]} is a profile, and no part of the network. {_ONE_FLAG_EACH}")


def _upload(client: Client, job: Job, forms: Forms, undo: ExitStack) -> dict[str, Any]:
    """Whatever is uploaded is deleted again if the run is then refused."""
    try:
        network = client.post(
            "/networks/import", files=_parts({"files": forms.grid}), data=forms.network
        )
    except SetupError as refusal:
        raise SetupError(
            f"{refusal}{f'. {_ONE_FLAG_EACH}' * ('is a profile' in str(refusal))}"
        ) from None
    undo.callback(_try, client, "DELETE", f"/networks/{network['id']}")
    if scenario_id := network["scenario_id"]:
        undo.callback(_try, client, "DELETE", f"/scenarios/{scenario_id}")
    _refuse_stray_profiles(job, network)
    say("Network {name}: {bus_count:,} buses, {branch_count:,} branches".format(**network), aside)
    show_warnings(network)
    if forms.profiles:
        form = forms.scenario | {"network_id": network["id"]}
        scenario = client.post("/scenarios/import", files=_parts(forms.profiles), data=form)
        undo.callback(_try, client, "DELETE", f"/scenarios/{(scenario_id := scenario['id'])}")
        size = "{snapshot_count:,} snapshots, peak {peak_demand_mw:,.0f} MW".format(**scenario)
        say(f"Scenario: {size}", aside)
        show_warnings(scenario)
    if not Decimal(network["total_annual_cost"]):
        raise SetupError("The network has no costs. Add --total-cost, or a table of branch costs.")
    return {"network_id": network["id"], "scenario_id": scenario_id}
