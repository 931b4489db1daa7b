"""The first page: the runs, or for a participant its own account."""

from fastapi import Response

from app.reports.plain_names import method_title
from app.ui.pages.tariffs import invoice_table
from app.ui.rendering import moment, run_name
from app.ui.routing import page_router
from app.ui.tables import Column, figure, money, table
from app.ui.visit import Visit, segment
from app.ui.wording import plain

router = page_router()


@router.get("/")
def home(visit: Visit) -> Response:
    if visit.caller.party is not None:
        return _account(visit, visit.caller.party)
    grids = {each["id"]: each["name"] for each in visit.items("/networks")}
    runs = table(
        "Runs",
        visit.newest("/runs"),
        Column("Run", run_name, link=lambda run: visit.url(f"/runs/{run['id']}")),
        Column("Grid", lambda run: grids.get(run["network_id"])),
        Column("Status", lambda run: plain(run["status"]), "status"),
        figure("Snapshots", lambda run: run["progress"]["total"], 0),
        figure("Methods", lambda run: len(run["methods"]), 0),
        money("Revenue", lambda run: run["revenue"]["requirement"], is_summed=False),
        Column("Made (UTC)", lambda run: moment(run["created_at"])),
    )
    return visit.page("runs", runs=runs, has_grids=bool(grids))


def _account(visit: Visit, party: str) -> Response:
    bills = visit.newest(f"/parties/{segment(party)}/charges")
    bills.sort(key=lambda bill: bill["superseded_by"] is not None)
    for bill in bills:
        bill["table"] = table(
            f"Charges under {method_title(bill['method'])}, from {bill['valid_from']}",
            bill["charges"],
            Column("User", "user_id"),
            Column("Bus", "bus"),
            figure("MW at peak", "peak_mw"),
            money("For use", "usage_charge"),
            money("Residual", "residual_charge"),
            money("Total", "total"),
            size=10,
        )
    invoices = invoice_table(visit, visit.items("/invoices", order="newest"))
    tariffs = visit.newest("/tariffs")
    return visit.page("account", party=party, bills=bills, tariffs=tariffs, invoices=invoices)
