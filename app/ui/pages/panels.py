"""Beside the map: why a user pays, who is at a bus, and who pays for a branch."""

from collections import defaultdict
from decimal import Decimal
from uuid import UUID

import numpy as np
from fastapi import Response
from markupsafe import Markup

from app.reports.svg import BLUE, ORANGE
from app.schemas.problems import NotFound
from app.ui import charts
from app.ui.pages.results import Results
from app.ui.routing import page_router
from app.ui.tables import Column, money, percent, table
from app.ui.visit import Document, Visit, segment

router = page_router()

_ROWS = 8
_MOST_STEPS = 122


@router.get("/runs/{run_id}/panel")
def panel(
    visit: Visit,
    run_id: UUID,
    method: str | None = None,
    user: str = "",
    branch: str = "",
    bus: str = "",
) -> Response:
    results = Results(visit, run_id, method)
    if user:
        return _user(results, user)
    return _branch(results, branch) if branch else _bus(results, bus)


def _user(results: Results, user_id: str) -> Response:
    path = f"{results.path}/charges/{segment(user_id)}"
    if (charge := results.visit.get(path, method=results.method)) is None:
        return results.page("deriving")
    amounts: defaultdict[str, Decimal] = defaultdict(Decimal)
    for line in charge["lines"]:
        amounts[line["branch_id"]] += Decimal(line["amount"])
    costs = {line["branch_id"]: Decimal(line["annual_cost"]) for line in charge["lines"]}
    rows = [{"branch_id": each, "amount": amount} for each, amount in amounts.items() if amount]
    lines = table(
        "Branches that it pays for",
        rows,
        results.branch_column(),
        percent("Of its cost", lambda r: (cost := costs[r["branch_id"]]) and r["amount"] / cost),
        money("Amount", "amount"),
        size=_ROWS,
    )
    lit = {
        "buses": {charge["bus"]: 1},
        "branches": {each: float(amount) for each, amount in amounts.items() if amount},
    }
    return results.page("user_panel", charge=charge, lines=lines, lit=lit)


def _bus(results: Results, bus_id: str) -> Response:
    if (bus := results.view.buses.get(bus_id)) is None:
        raise NotFound(f"The grid has no bus '{bus_id}'.")
    found = results.visit.items(f"{results.path}/charges", method=results.method, zone=bus["zone"])
    here = [charge for charge in found if charge["bus"] == bus_id]
    if len(payers := [charge for charge in here if Decimal(charge["total"])]) == 1:
        return _user(results, payers[0]["user_id"])
    here.sort(key=lambda charge: -Decimal(charge["total"]))
    columns = results.user_column(), Column("Party", "party"), money("Total", "total")
    joined = [
        each["id"]
        for each in results.view.branches.values()
        if bus_id in (each["from_bus"], each["to_bus"])
    ]
    return results.page(
        "bus_panel",
        bus=bus,
        users=table("Users at the bus", here, *columns, size=_ROWS),
        joined=joined,
        lit={"buses": {bus_id: 1}, "branches": {}},
    )


def _branch(results: Results, branch_id: str) -> Response:
    visit, view = results.visit, results.view
    if (branch := view.branches.get(branch_id)) is None:
        raise NotFound(f"The grid has no branch '{branch_id}'.")
    query = {"branch_id": branch_id, "method": results.method}
    paid = visit.whole(f"{results.path}/branch-payers", **query)
    payers, cost = paid["items"], Decimal(paid["annual_cost"])
    by_use: defaultdict[str, float] = defaultdict(float)
    for each in payers:
        by_use[view.users[each["user_id"]]["bus"]] += float(each["usage_amount"])
    columns = money("For use", "usage_amount"), money("With the residual", "amount")
    # A DC link's flow is a schedule, and it has no need to show.
    is_ac = "x_pu" in branch and branch["in_service"] and branch["from_bus"] != branch["to_bus"]
    year, worst = [], None
    if is_ac:
        needs = visit.whole(f"{results.path}/branch-needs", branch_id=branch_id)
        year = needs["items"]
        worst = next(each for each in year if each["snapshot"] == needs["binding_snapshot"])
    return results.page(
        "branch_panel",
        branch=branch,
        cost=cost,
        usage=sum(Decimal(each["usage_amount"]) for each in payers),
        payers=table("Who pays", payers, results.user_column(), *columns, size=_ROWS),
        worst=worst,
        plot=_year_plot(year, branch["rating_mw"]) if year[1:] else None,
        lit={"buses": by_use, "branches": {branch_id: 1}},
    )


def _year_plot(year: list[Document], rating_mw: float | None) -> Markup:
    """Each step is the highest of its snapshots."""
    year = sorted(year, key=lambda each: each["time"] or "")
    starts = range(0, len(year), -(-len(year) // _MOST_STEPS))
    bands = {}
    for name, field, colour in (
        ("Needed, with outages", "needed_capacity_mw", ORANGE),
        ("Normal flow", "flow_mw", BLUE),
    ):
        highs = np.maximum.reduceat([abs(each[field]) for each in year], starts).tolist()
        bands[name] = colour, [0.0] * len(starts), highs
    times, ids = ([year[start][key] for start in starts] for key in ("time", "snapshot"))
    limit = ("Rating", rating_mw) if rating_mw else None
    return charts.year_plot("The branch's year", times, ids, bands, 410, limit)
