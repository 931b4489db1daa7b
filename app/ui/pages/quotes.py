"""Wheeling quotes."""

from uuid import UUID

from fastapi import Response

from app.reports.plain_names import WHEELING_METHODS
from app.ui.forms import Entries
from app.ui.grid_view import GridView, grid_view
from app.ui.pages.comparisons import finished_runs, run_choices
from app.ui.pages.results import Results
from app.ui.rendering import moment
from app.ui.routing import page_router
from app.ui.tables import Column, figure, money, table
from app.ui.visit import Document, Visit
from app.ui.wording import plain

router = page_router()


def _title(method: str) -> str:
    return WHEELING_METHODS[method].title if method in WHEELING_METHODS else plain(method)


@router.get("/quotes")
def list_quotes(visit: Visit) -> Response:
    runs = run_choices(finished_runs(visit))
    quotes = table(
        "Quotes",
        visit.newest("/wheeling-quotes"),
        Column(
            "Made (UTC)",
            lambda each: moment(each["created_at"]),
            link=lambda each: visit.url(f"/quotes/{each['id']}"),
        ),
        Column("Run", lambda each: runs.get(each["run_id"])),
        Column("Method", lambda each: _title(each["method"])),
        money("Charge", "total_charge", is_summed=False),
    )
    return visit.page("quotes", quotes=quotes, runs=runs)


@router.get("/quotes/new")
def new_quote(visit: Visit, run: UUID) -> Response:
    visit.require("create_quote")
    results = Results(visit, run, None)
    view = results.view
    has_lengths = all(each["length_km"] is not None for each in view.network["branches"])
    form = visit.form("create_quote", {} if has_lengths else {"rate_basis": "branch"})
    form.without("run_id").rest("transactions.")
    ends = {f"zone:{zone}": f"Zone {zone}" for zone in view.zones}
    ends |= {f"bus:{bus}": f"Bus {view.bus_name(bus)}" for bus in view.buses}
    return results.page("new_quote", form=form, ends=ends)


@router.post("/quotes/new")
def create_quote(visit: Visit, entries: Entries) -> Response:
    form, transactions = visit.form("create_quote"), []
    rows = zip(*map(entries.all, ("from", "to", "mw", "path")), strict=False)
    for count, (start, end, mw, path) in enumerate(rows, 1):
        transaction = {"id": str(count), "mw": form["transactions.mw"].read(mw)}
        for side, place in (("from", start), ("to", end)):
            kind, _, name = place.partition(":")
            transaction[f"{side}_{kind}"] = name
        transactions.append(transaction | {"path": form["transactions.path"].read(path) or None})
    body = form.body(entries) | {"transactions": transactions}
    return visit.go(f"/quotes/{visit.post('/wheeling-quotes', body)['id']}")


def _end(view: GridView, transaction: Document, side: str) -> str:
    if bus := transaction[f"{side}_bus"]:
        return f"bus {view.bus_name(bus)}"
    return f"zone {zone}" if (zone := transaction[f"{side}_zone"]) else "several buses"


@router.get("/quotes/{quote_id}")
def show_quote(visit: Visit, quote_id: UUID) -> Response:
    quote = visit.get(f"/wheeling-quotes/{quote_id}")
    run = visit.get(f"/runs/{quote['run_id']}")
    view = grid_view(visit, run["network_id"])
    lines = visit.items(f"/wheeling-quotes/{quote_id}/lines")
    lines.sort(key=lambda line: -abs(float(line["amount"])))
    working = table(
        "Charges by branch",
        (line for line in lines if float(line["amount"])),
        Column("Branch", lambda line: view.branch_name(line["branch_id"])),
        Column("Transaction", "transaction_id"),
        Column("Owner", "owner"),
        figure("Flow without it (MW)", "flow_mw"),
        figure("It adds (MW)", "step_mw"),
        figure("Charged (MW)", "use_mw"),
        figure("MW-km", "impact_mw_km", 0),
        money("Amount", "amount"),
        size=15,
    )
    for each in quote["transactions"]:
        each["route"] = f"from {_end(view, each, 'from')} to {_end(view, each, 'to')}"
    title = _title(quote["method"])
    return visit.page("quote", quote=quote, run=run, view=view, working=working, method=title)
