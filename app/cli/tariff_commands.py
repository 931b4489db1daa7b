"""`gridtoll tariff`: its commands and their options."""

from pathlib import Path
from typing import Annotated
from uuid import UUID

import typer
from typer import Argument, Option

tariff = typer.Typer(help="Set rates, bill months and reconcile.", no_args_is_help=True)

Url = Annotated[str | None, Option(help="A service to use, with GRIDTOLL_KEY.")]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="PATH=VALUE", help="Any field of the request, such as a.b=0.2."),
]
_Id = Annotated[UUID, Argument(metavar="TARIFF", help="As `tariff create` prints it.")]
_Files = Annotated[list[Path] | None, Option(exists=True, help="Metered MW or MWh, by user.")]
_Schedule = Annotated[Path | None, Option(dir_okay=False, help="An .html or .xlsx file.")]


@tariff.command()
def create(
    runs: Annotated[list[UUID], Argument(help="Several are averaged.")],
    valid_from: Annotated[str, Option("--from", help="A month's first day.")],
    valid_to: Annotated[str, Option("--to", help="A month's last day.")],
    method: Annotated[str | None, Option(help="Needed if the runs have several.")] = None,
    previous: Annotated[UUID | None, Option(help="The tariff that changes are held to.")] = None,
    true_up: Annotated[UUID | None, Option(help="The tariff whose under-recovery to add.")] = None,
    setting: Overrides = None,
    url: Url = None,
) -> None:
    """Draft a tariff from runs. Its rates go to standard error, and its id to standard output."""
    from app.cli import tariffs

    body = {
        "run_ids": [*map(str, runs)],
        "valid_from": valid_from,
        "valid_to": valid_to,
        "method": method,
        "previous_tariff_id": previous and str(previous),
        "true_up": true_up and {"tariff_id": str(true_up)},
    }
    tariffs.create(url, body, setting or [])


@tariff.command()
def show(tariff_id: _Id, out: _Schedule = None, url: Url = None) -> None:
    """Print a tariff's rates, and write its schedule."""
    from app.cli import tariffs

    tariffs.show(url, tariff_id, out)


@tariff.command()
def publish(
    tariff_id: _Id,
    supersedes: Annotated[UUID | None, Option(help="The tariff that it replaces.")] = None,
    url: Url = None,
) -> None:
    """Make a tariff binding."""
    from app.cli import tariffs

    tariffs.publish(url, tariff_id, supersedes)


@tariff.command()
def readings(
    tariff_id: _Id,
    load: _Files = None,
    output: _Files = None,
    option: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="A field of the import.")
    ] = None,
    url: Url = None,
) -> None:
    """Upload meter readings."""
    from app.cli import tariffs

    tariffs.add_readings(url, tariff_id, {"load": load or [], "output": output or []}, option or [])


@tariff.command()
def bill(
    tariff_id: _Id,
    months: Annotated[list[str], Argument(help="Such as 2027-03.")],
    url: Url = None,
) -> None:
    """Issue the invoices of a month, or of several in turn."""
    from app.cli import tariffs

    tariffs.bill(url, tariff_id, months)


@tariff.command()
def invoices(
    tariff_id: _Id,
    month: Annotated[str | None, Option(help="Such as 2027-03.")] = None,
    party: Annotated[str | None, Option(help="Only this party's.")] = None,
    url: Url = None,
) -> None:
    """Print the invoices' lines as CSV."""
    from app.cli import tariffs

    tariffs.export_invoices(url, {"tariff_id": tariff_id, "month": month, "party": party})


@tariff.command()
def reconcile(tariff_id: _Id, url: Url = None) -> None:
    """Print what each side was allowed to be charged, and has been invoiced."""
    from app.cli import tariffs

    tariffs.reconcile(url, tariff_id)
