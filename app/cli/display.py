"""Progress and charges in the terminal. Users' text is never read as markup."""

from collections import defaultdict
from decimal import Decimal

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from app.cli.client import Client, Document
from app.settings import SetupError

out = Console(markup=False, emoji=False, highlight=False)
aside = Console(markup=False, emoji=False, highlight=False, stderr=True)

_MOST_USERS = 60
_LARGEST_USERS = 20
"""Shown where there are more than the most."""


def plain(text: object) -> str:
    """Without control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in str(text))


def say(text: str, console: Console = out) -> None:
    console.print(plain(text), soft_wrap=True)


def show_warnings(resource: Document) -> None:
    for warning in resource["warnings"]:
        say(f"Warning: {warning['message']}", aside)


def follow(client: Client, run: Document) -> Document:
    """The run once it has succeeded."""
    columns = TextColumn("{task.description:<9}"), BarColumn(), MofNCompleteColumn()
    with Progress(*columns, "snapshots", TimeElapsedColumn(), console=aside) as progress:
        bar = progress.add_task("queued", total=run["progress"]["total"])
        while True:
            state = run["progress"]
            progress.update(bar, description=state["stage"], completed=state["done"])
            if run["status"] not in ("queued", "running"):
                break
            run = client.get(f"/runs/{run['id']}", wait=0.2)
    if run["status"] != "succeeded":
        raise SetupError(run["error"] or f"The run was {run['status']}.")
    show_warnings(run)
    return run


def show_charges(client: Client, run: Document) -> None:
    """Users down and methods across, in as many tables as the terminal's width needs."""
    summary = client.get(f"/runs/{run['id']}/summary")
    totals: defaultdict[str, dict[str, Decimal]] = defaultdict(dict)
    for charge in client.items(f"/runs/{run['id']}/charges"):
        totals[charge["user_id"]][charge["method"]] = Decimal(charge["total"])
    payers = [user for user, by_method in totals.items() if any(by_method.values())]
    count = _MOST_USERS if len(payers) <= _MOST_USERS else _LARGEST_USERS
    largest = set(sorted(payers, key=lambda u: -max(map(abs, totals[u].values())))[:count])
    rows = [(plain(user), totals[user]) for user in payers if user in largest]
    if others := [totals[user] for user in payers if user not in largest]:
        sums = {name: sum((each[name] for each in others), Decimal(0)) for name in run["methods"]}
        rows.append((f"{len(others):,} others", sums))

    revenue = f"{Decimal(summary['revenue']):,} {summary['currency'] or ''}".strip()
    say(f"\nAnnual charges: {revenue} over {summary['snapshot_count']:,} snapshots")
    label_width = max(len("Charged by use"), *(len(label) for label, _ in rows))
    width = max(len(f"{Decimal(summary['revenue']):,}") + 1, *map(len, run["methods"])) + 3
    across = max((out.width - label_width - 3) // width, 1)
    for start in range(0, len(summary["methods"]), across):
        out.print(_table(rows, summary["methods"][start : start + across]))


def _table(rows: list[tuple[str, dict[str, Decimal]]], methods: list[Document]) -> Table:
    table = Table(box=box.SIMPLE, show_footer=True, pad_edge=False)
    table.add_column("User", "Total\nCharged by use", overflow="fold")
    for method in methods:
        total = sum((amounts[method["method"]] for _, amounts in rows), Decimal(0))
        footer = f"{total:,.2f}\n{method['usage_share']:.1%}"
        table.add_column(plain(method["method"]), footer, justify="right", no_wrap=True)
    for label, amounts in rows:
        table.add_row(label, *(f"{amounts[method['method']]:,.2f}" for method in methods))
    return table
