"""Exploring a finished run: its map, its methods side by side, its branches and its zones."""

import re
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from functools import partial
from typing import Any, Literal
from uuid import UUID

from fastapi import Response

from app.reports.plain_names import method_title
from app.schemas.runs import Status
from app.ui import charts
from app.ui.grid_view import grid_view
from app.ui.routing import page_router
from app.ui.tables import Column, figure, money, percent, table
from app.ui.visit import Document, Visit
from app.ui.wording import plain

router = page_router()

Group = Literal["party", "user", "zone"]


class Results:
    """A run that has succeeded, under one of its methods."""

    def __init__(self, visit: Visit, run_id: UUID, method: str | None) -> None:
        self.visit, self.path = visit, f"/runs/{run_id}"
        self.summary, self.run = visit.get(f"{self.path}/summary"), visit.get(self.path)
        self.view = grid_view(visit, self.run["network_id"])
        by_use = [each["method"] for each in self.summary["methods"] if each["usage_share"]]
        usual = sorted(by_use, key=lambda name: name != "zcf_optimal") or self.run["methods"]
        self.method: str = method if method and method in self.run["methods"] else usual[0]

    def charges(self, method: str | None = None) -> list[Document]:
        return self.visit.items(f"{self.path}/charges", method=method or self.method)

    def on_map(self, **chosen: str) -> str:
        """The address of the map, with a `user`, `bus` or `branch` chosen."""
        return self.visit.url(self.path, method=self.method, **chosen)

    def user_column(self) -> Column:
        name = self.view.labels.user
        return Column(
            "User", lambda r: name(r["user_id"]), link=lambda r: self.on_map(user=r["user_id"])
        )

    def branch_column(self) -> Column:
        name = self.view.branch_name
        return Column(
            "Branch",
            lambda r: name(r["branch_id"]),
            link=lambda r: self.on_map(branch=r["branch_id"]),
        )

    def page(self, template: str, **content: Any) -> Response:
        own = {"run": self.run, "summary": self.summary, "view": self.view, "method": self.method}
        return self.visit.page(template, **own, on_map=self.on_map, **content)


def _largest_first(charges: Iterable[Document]) -> list[Document]:
    return sorted(charges, key=lambda charge: -Decimal(charge["total"]))


@router.get("/runs/{run_id}")
def show_run(visit: Visit, run_id: UUID, method: str | None = None) -> Response:
    if (run := visit.get(f"/runs/{run_id}"))["status"] != Status.SUCCEEDED:
        return visit.page("unfinished", run=run)
    results = Results(visit, run_id, method)
    charges, view = _largest_first(results.charges()), results.view
    layers = []
    for kind, title, quantity in (
        ("load", "Loads, per MW at system peak", "peak_mw"),
        ("generator", "Generators, per MW of capacity", "capacity_mw"),
    ):
        own = [each for each in charges if each["kind"] == kind]
        if any(Decimal(each["total"]) for each in own):
            layers.append(view.layer(title, own, quantity))
    users = table(
        "Charges",
        charges,
        results.user_column(),
        Column("Kind", lambda charge: plain(charge["kind"])),
        Column("Party", "party"),
        Column("Bus", lambda charge: view.bus_name(charge["bus"])),
        Column("Zone", "zone"),
        figure("MW at peak", "peak_mw"),
        money("For use", "usage_charge"),
        money("Residual", "residual_charge"),
        money("Total", "total"),
        figure("Per MW at peak", "rate_per_mw", 0),
        figure("Per MWh", "rate_per_mwh", 2),
    )
    [own_summary] = (
        each for each in results.summary["methods"] if each["method"] == results.method
    )
    drawing = view.drawing | {"layers": layers}
    return results.page("explore", users=users, drawing=drawing, own=own_summary)


def _totals(results: Results, methods: Iterable[str], by: Group) -> list[Document]:
    """A row for each user, party or zone that pays anything, with its total under each method."""
    totals: defaultdict[str | None, defaultdict[str, Decimal]]
    totals = defaultdict(lambda: defaultdict(Decimal))
    for method in methods:
        for charge in results.charges(method):
            totals[charge["user_id" if by == "user" else by]][method] += Decimal(charge["total"])
    rows: list[Document] = [
        {"user_id": key, "totals": own} for key, own in totals.items() if any(own.values())
    ]
    for row in rows:
        key = row["user_id"]
        row["name"] = results.view.labels.user(key) if by == "user" else key or "No zone"
    return rows


def _group_column(results: Results, by: Group) -> Column:
    return results.user_column() if by == "user" else Column(plain(by), "name")


def _under(method: str, row: Document) -> Decimal:
    return row["totals"][method]


@router.get("/runs/{run_id}/methods")
def side_by_side(
    visit: Visit, run_id: UUID, method: str | None = None, by: Group = "party"
) -> Response:
    results = Results(visit, run_id, method)
    names, path = results.run["methods"], results.path
    spread = table(
        "Methods",
        results.summary["methods"],
        Column(
            "Method",
            lambda each: method_title(each["method"]),
            link=lambda each: visit.url(path, method=each["method"]),
        ),
        percent("Charged by use", "usage_share"),
        money("For use", "usage_charges", is_summed=False),
        money("Residual", "residual_charges", is_summed=False),
        figure("Lowest load rate per MW", lambda each: each["demand"]["minimum"], 0),
        figure("Highest load rate per MW", lambda each: each["demand"]["maximum"], 0),
        percent("Spread of load rates", lambda each: each["demand"]["volatility"]),
    )
    rows = sorted(_totals(results, names, by), key=lambda row: -_under(results.method, row))
    columns = (money(method_title(name), partial(_under, name)) for name in names)
    bills = table("Charges under each method", rows, _group_column(results, by), *columns)
    return results.page("methods", spread=spread, bills=bills, by=by)


@router.get("/runs/{run_id}/winners")
def winners(
    visit: Visit,
    run_id: UUID,
    method: str | None = None,
    against: str | None = None,
    by: Group = "party",
) -> Response:
    results = Results(visit, run_id, method)
    others = [name for name in results.run["methods"] if name != results.method]
    if not others:
        return results.page("winners", others=others)
    base = min(others, key=lambda name: (name != against, name != "postage_stamp"))
    rows = _totals(results, (base, results.method), by)
    for row in rows:
        row["change"] = _under(results.method, row) - (before := _under(base, row))
        row["fraction"] = row["change"] / abs(before) if before else None
    rows.sort(key=lambda row: -row["change"])
    changes = table(
        "Changes",
        rows,
        _group_column(results, by),
        money(method_title(base), partial(_under, base)),
        money(method_title(results.method), partial(_under, results.method)),
        money("Change", "change"),
        percent("Change (%)", "fraction"),
    )
    rises = [row["change"] for row in rows if row["change"] > 0]
    return results.page(
        "winners",
        others=others,
        against=base,
        by=by,
        changes=changes,
        rises=rises,
        fall_count=sum(row["change"] < 0 for row in rows),
        chart=charts.movers("The largest changes", [(r["name"], float(r["change"])) for r in rows]),
    )


def _when(snapshot_id: str) -> str:
    """An id that is a time still sorts as one."""
    return re.sub(r"^(\d{4}-\d\d-\d\d)T(\d\d:\d\d):00Z$", r"\1 \2 UTC", snapshot_id)


@router.get("/runs/{run_id}/branches")
def branches(visit: Visit, run_id: UUID, method: str | None = None) -> Response:
    results = Results(visit, run_id, method)
    view, rows = results.view, visit.items(f"{results.path}/branches", method=results.method)

    def outage(name: str | None) -> str:
        return view.labels.outage(name) if name else "None"

    for row in rows:
        row["need"] = row["rating_mw"] and row["optimal_capacity_mw"] / row["rating_mw"]
    needs = table(
        "Branches",
        sorted(rows, key=lambda row: -(row["need"] or 0)),
        results.branch_column(),
        Column("Owner", lambda row: view.branches[row["branch_id"]]["owner"]),
        money("Annual cost", lambda row: view.branches[row["branch_id"]]["annual_cost"], False),
        percent("Charged by use", "usage_share"),
        figure("Rating (MW)", "rating_mw"),
        figure("Needed (MW)", "optimal_capacity_mw"),
        percent("Needed of rating", "need"),
        Column("Snapshot", lambda row: _when(row["binding_snapshot"])),
        Column("After the loss of", lambda row: outage(row["binding_outage"])),
    )
    overloads = table(
        "Overloads",
        visit.items(f"{results.path}/overloads"),
        results.branch_column(),
        figure("Limit (MW)", "limit_mw"),
        figure("Worst overload (MW)", "overload_mw"),
        figure("Hours", "hours", 0),
        Column("Snapshot", lambda row: _when(row["snapshot"])),
        Column("After the loss of", lambda row: outage(row["outage"])),
        size=10,
    )
    return results.page("branches", needs=needs, overloads=overloads)


@router.get("/runs/{run_id}/zones")
def zones(visit: Visit, run_id: UUID, method: str | None = None) -> Response:
    results = Results(visit, run_id, method)
    rates = table(
        "Zones",
        visit.items(f"{results.path}/zones", method=results.method),
        Column("Zone", lambda zone: zone["zone"] or "No zone"),
        figure("Demand at peak (MW)", "demand_mw"),
        money("Loads pay", "demand_charge"),
        figure("Per MW at peak", "demand_rate_per_mw", 0),
        figure("Capacity (MW)", "generation_capacity_mw"),
        money("Generators pay", "generation_charge"),
        figure("Per MW of capacity", "generation_rate_per_capacity_mw", 0),
    )
    payments = table(
        "Payments to owners",
        visit.items(f"{results.path}/settlement", method=results.method),
        Column("Party", "payer"),
        Column("Owner", lambda payment: payment["owner"] or "No owner named"),
        money("Amount", "amount"),
    )
    losses = table(
        "Losses",
        visit.items(f"{results.path}/losses") if results.run["losses"] else [],
        results.user_column(),
        Column("Party", "party"),
        figure("Losses (MWh)", "loss_mwh"),
        money("Charge", "loss_charge"),
    )
    return results.page("zones", rates=rates, payments=payments, losses=losses)
