"""The commands and their options. Each imports what it needs, so that `--help` is quick."""

import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Annotated
from uuid import UUID

import typer
from pydantic import ValidationError
from typer import Argument, Option

from app import __version__
from app.cli import tariff_commands
from app.loading import loading
from app.settings import Settings, SetupError

cli = typer.Typer(
    help="What each generator and load owes for the grid, and why.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
keys = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)
cli.add_typer(keys, name="keys")
cli.add_typer(tariff_commands.tariff, name="tariff")

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Stopped(BaseException):
    """A signal asks the command to end."""

    def __init__(self, number: int) -> None:
        self.number = number


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gridtoll {__version__}")
        raise typer.Exit


@cli.callback()
def _options(
    _version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@cli.command()
def serve(
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    workers: Annotated[int | None, Option(min=0, help="By default one for each core.")] = None,
    demo: Annotated[bool, Option("--demo", help="Run the IEEE 24-bus year first.")] = False,
) -> None:
    """Run the API and its workers; with no GRIDTOLL_DATABASE_URL, the embedded Postgres too."""
    with loading():
        from app.cli import serve

    with suppress(Stopped):
        serve.serve(Settings(), host, port, cores() if workers is None else workers, demo)


@cli.command()
def worker(
    processes: Annotated[int | None, Option(min=1, help="By default one for each core.")] = None,
) -> None:
    """Run workers alone, on any machine that reaches the database."""
    with loading():
        from app.cli import serve

    with suppress(Stopped):
        serve.work(Settings(), processes or cores())


_Grid = Annotated[list[Path], Argument(exists=True, help="A grid's files, or their folder.")]
_Load = Annotated[list[Path] | None, Option(exists=True, help="A year of loads.")]
_Availability = Annotated[list[Path] | None, Option(exists=True, help="By unit or technology.")]
_Output = Annotated[list[Path] | None, Option(exists=True, help="Given MW by generator.")]
_Flows = Annotated[list[Path] | None, Option(exists=True, help="Measured MW by branch.")]
_Fixed = Annotated[list[Path] | None, Option(exists=True, help="Schedules that dispatch keeps.")]
_Outages = Annotated[list[Path] | None, Option(exists=True, help="Element, start and end.")]
_Ratings = Annotated[list[Path] | None, Option(exists=True, help="Seasonal or dynamic ratings.")]
_TotalCost = Annotated[str | None, Option(help="The grid's annual cost.")]
_Fields = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="Any other field of the imports, such as skip or columns."),
]


def _by_field(*paths: list[Path] | None) -> dict[str, list[Path]]:
    fields = "files", "load", "availability", "output", "flows", "fixed", "outages", "ratings"
    return {field: own or [] for field, own in zip(fields, paths, strict=True)}


@cli.command()
def inspect(
    network: _Grid,
    load: _Load = None,
    availability: _Availability = None,
    output: _Output = None,
    flows: _Flows = None,
    fixed: _Fixed = None,
    outages: _Outages = None,
    ratings: _Ratings = None,
    total_cost: _TotalCost = None,
    option: _Fields = None,
) -> None:
    """Show how a grid and its profiles would be read. Needs no service, and stores nothing."""
    with loading():
        from app.cli.preview import inspect_files

    files = _by_field(network, load, availability, output, flows, fixed, outages, ratings)
    fields = [f"total_cost={total_cost}"] if total_cost else []
    if not inspect_files(Settings(), files, [*fields, *(option or ())]):
        raise typer.Exit(1)


@cli.command()
def run(
    network: _Grid,
    load: _Load = None,
    availability: _Availability = None,
    output: _Output = None,
    flows: _Flows = None,
    fixed: _Fixed = None,
    outages: _Outages = None,
    ratings: _Ratings = None,
    total_cost: _TotalCost = None,
    currency: Annotated[str | None, Option(help="A label for the money.")] = None,
    method: Annotated[list[str] | None, Option(help="A preset; repeat it for more.")] = None,
    mode: Annotated[str | None, Option(help="scopf, opf, given, scaled or measured.")] = None,
    generator_share: Annotated[float, Option(min=0, max=1, help="What generators pay.")] = 0,
    option: _Fields = None,
    setting: tariff_commands.Overrides = None,
    out: Annotated[
        Path | None, Option(dir_okay=False, help="An .xlsx, .csv or .html file.")
    ] = None,
    analyst: Annotated[
        bool, Option("--analyst", help="Give the .xlsx readable headers and live formulas.")
    ] = False,
    url: Annotated[str | None, Option(help="A service to use, with GRIDTOLL_KEY.")] = None,
) -> None:
    """Upload a grid and its year, run them, and print the charges.

    Uses --url, else a running local service, else starts one for the duration.
    """
    with loading():
        from app.cli.forms import with_settings
        from app.cli.run import Job, run_job

    files = _by_field(network, load, availability, output, flows, fixed, outages, ratings)
    fields = [f"{n}={v}" for n, v in {"total_cost": total_cost, "currency": currency}.items() if v]
    options: dict[str, object] = {
        "methods": method or None,
        "dispatch": {"mode": mode} if mode else {},
        "revenue": {"generator_share": generator_share},
    }
    options = with_settings(options, setting or [])
    run_job(Settings(), Job(files, [*fields, *(option or ())], options, out, analyst), url, cores())


@cli.command()
def template(file: Annotated[Path, Argument(dir_okay=False)] = Path("network.xlsx")) -> None:
    """Write a small network workbook, to fill in with your own grid."""
    from app.formats.template import template_workbook

    with file.open("xb") as output:
        output.write(template_workbook())
    print(f"Wrote {file}")


@cli.command()
def migrate() -> None:
    """Bring the database's schema up to date, and restore any trigger that is missing."""
    with loading():
        from app.cli import admin

    admin.migrate(Settings())


@cli.command()
def backup(file: Annotated[Path, Argument(help="The file to write.")]) -> None:
    """Write the embedded database to one file. The service may be running."""
    with loading():
        from app.cli import admin

    admin.backup(Settings(), file)


@cli.command()
def restore(file: Annotated[Path, Argument(exists=True, dir_okay=False, help="A backup.")]) -> None:
    """Load a backup into a new data folder, and verify its audit trail."""
    with loading():
        from app.cli import admin

    admin.restore(Settings(), file)


@keys.command("create")
def create_key(
    name: Annotated[str, Argument(help="Who holds it.")],
    role: Annotated[str, Option(help="admin, analyst, auditor or participant.")],
    party: Annotated[str | None, Option(help="A participant's party.")] = None,
    network: Annotated[UUID | None, Option(help="Ties a participant to this network.")] = None,
    expires_at: Annotated[str | None, Option(help="Such as 2027-12-31T00:00Z.")] = None,
) -> None:
    """Make a key, and print it this once."""
    with loading():
        from app.cli import admin

    admin.create_key(
        Settings(), name=name, role=role, party=party, network_id=network, expires_at=expires_at
    )


@keys.command("list")
def list_keys() -> None:
    """List the keys, without their secrets."""
    with loading():
        from app.cli import admin

    admin.list_keys(Settings())


@keys.command("revoke")
def revoke_key(key_id: Annotated[UUID, Argument(help="As `keys list` shows it.")]) -> None:
    """Revoke a key at once."""
    with loading():
        from app.cli import admin

    admin.revoke_key(Settings(), key_id)


def _stop(number: int, _frame: FrameType | None) -> None:
    """Further signals are ignored, so that nothing cuts the clearing up short."""
    for each in _STOP_SIGNALS:
        signal.signal(each, lambda *_: None)
    raise Stopped(number)


def _message(error: Exception) -> str:
    if isinstance(error, ValidationError) and error.title == Settings.__name__:
        return "\n".join(f"GRIDTOLL_{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors())
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    from app.schemas.problems import Refusal

    if isinstance(error, Refusal) and len(error.faults) == 1:
        return f"{error.faults[0].location}: {error.faults[0].message}".removeprefix("body: ")
    if isinstance(error, SetupError | Refusal):
        return str(error)
    return f"{type(error).__name__}: {getattr(error, 'orig', error)}"


def main() -> None:
    # This process does little arithmetic, and idle BLAS threads would spin on the workers' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    try:
        cli()
    except Stopped as stop:
        sys.exit(128 + stop.number)
    except Exception as error:
        if os.environ.get("GRIDTOLL_LOG_LEVEL", "").upper() == "DEBUG":
            raise
        from app.cli.display import plain

        sys.exit(f"Error: {plain(_message(error))}")
