"""The steps from a run to invoices, through the HTTP API."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from uuid import UUID

from rich import box
from rich.console import Console
from rich.table import Table

from app.cli.client import Client, Document
from app.cli.display import aside, out, plain, say, show_warnings
from app.cli.forms import files_in, with_settings
from app.cli.run import service_client
from app.logs import configure_logs
from app.schemas.tariffs import TariffBody
from app.schemas.validation import validate
from app.settings import Settings, SetupError

_SCHEDULES = {".html": "report", ".xlsx": "export"}
_WORDS = {"side", "location", "basis", "limited_by", "party", "kind", "month"}


def _client(url: str | None) -> AbstractContextManager[Client]:
    configure_logs((settings := Settings()).log_level or "ERROR")
    return service_client(settings, url, workers=0)


def _print(rows: Iterable[Document], *fields: str, console: Console = out) -> None:
    table = Table(box=box.SIMPLE, pad_edge=False)
    for field in fields:
        table.add_column(field, justify="left" if field in _WORDS else "right", overflow="fold")
    for row in rows:
        table.add_row(*("" if row.get(field) is None else plain(row[field]) for field in fields))
    console.print(table)


def _show_rates(tariff: Document, console: Console) -> None:
    say("{name}: {valid_from} to {valid_to}, {status}".format(**tariff), console)
    rows = tariff["rates"] + [
        each | {"location": "(residual)"} for each in tariff["residual_rates"]
    ]
    _print(
        rows, "side", "location", "basis", "rate", "previous_rate", "limited_by", console=console
    )
    say("Allowed {allowed_revenue}, expected {expected_revenue}".format(**tariff), console)
    show_warnings(tariff)


def create(url: str | None, body: Document, settings: list[str]) -> None:
    validate(TariffBody, body := with_settings(body, settings), "The tariff")
    with _client(url) as client:
        _show_rates(tariff := client.post("/tariffs", json=body), aside)
        say(tariff["id"])


def show(url: str | None, tariff_id: UUID, file: Path | None) -> None:
    if file and file.suffix.lower() not in _SCHEDULES:
        raise SetupError(f"--out must end in {' or '.join(_SCHEDULES)}.")
    with _client(url) as client:
        _show_rates(client.get(path := f"/tariffs/{tariff_id}"), out)
        if file:
            file.write_bytes(
                client.send("GET", f"{path}/{_SCHEDULES[file.suffix.lower()]}").content
            )
            say(f"Wrote {file}")


def publish(url: str | None, tariff_id: UUID, supersedes: UUID | None) -> None:
    with _client(url) as client:
        body = {"supersedes": supersedes and str(supersedes)}
        show_warnings(tariff := client.post(f"/tariffs/{tariff_id}/publish", json=body))
        say(f"Published {tariff['name']}")


def add_readings(
    url: str | None, tariff_id: UUID, paths: Mapping[str, list[Path]], pairs: list[str]
) -> None:
    files = [(f, (p.name, p.read_bytes())) for f, own in paths.items() for p in files_in(own)]
    if not files:
        raise SetupError("Give the readings with --load or --output.")
    with _client(url) as client:
        form = dict(pair.partition("=")[::2] for pair in pairs)
        show_warnings(
            reply := client.post(f"/tariffs/{tariff_id}/readings", files=files, data=form)
        )
        say("Readings of {user_count:,} users, from {starts_at} to {ends_at}".format(**reply))


def bill(url: str | None, tariff_id: UUID, months: list[str]) -> None:
    with _client(url) as client:
        for month in months:
            reply = client.post(f"/tariffs/{tariff_id}/billing-runs", json={"month": month})
            show_warnings(reply)
            if reply["invoices"]:
                _print(reply["invoices"], "number", "month", "party", "kind", "total")


def export_invoices(url: str | None, wanted: Document) -> None:
    with _client(url) as client:
        query = {name: str(value) for name, value in wanted.items() if value}
        content = client.send("GET", "/invoices/export", params=query).content
    if sys.stdout.isatty():
        say(content.decode("utf-8-sig").replace("\r\n", "\n"))
    else:
        sys.stdout.buffer.write(content)


def reconcile(url: str | None, tariff_id: UUID) -> None:
    with _client(url) as client:
        reply = client.get(f"/tariffs/{tariff_id}/reconciliation")
    say(f"Billed to {reply['last_month_billed'] or 'no month yet'}")
    _print(
        [*reply["sides"], reply | {"side": "both"}], "side", "allowed", "invoiced", "under_recovery"
    )
