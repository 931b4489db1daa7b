"""A tariff's life: its rates, its publication, meter readings and monthly invoices."""

from collections.abc import Iterable
from datetime import date
from functools import partial
from uuid import UUID

from fastapi import Response

from app.reports.plain_names import method_title
from app.ui.forms import Entries
from app.ui.pages.comparisons import finished_runs, run_choices
from app.ui.pages.results import Results
from app.ui.pages.runs import next_year
from app.ui.routing import page_router
from app.ui.tables import Column, figure, money, percent, table
from app.ui.visit import Document, Visit
from app.ui.wording import plain

router = page_router()

_UNITS = {"capacity": "kW of capacity", "peak": "kW at peak", "energy": "MWh"}


def invoice_table(visit: Visit, invoices: Iterable[Document]) -> Document:
    return table(
        "Invoices",
        invoices,
        Column(
            "Invoice",
            lambda each: f"{plain(each['kind'])} {each['number']}",
            link=lambda each: visit.url(f"/v1/invoices/{each['id']}/report"),
        ),
        Column("Party", "party"),
        Column("Month", "month"),
        Column("Issued", lambda each: each["issued_at"][:10]),
        Column("Currency", "currency"),
        money("Total", "total"),
        size=12,
    )


def _published(visit: Visit) -> dict[str, str]:
    return {t["id"]: t["name"] for t in visit.newest("/tariffs") if t["status"] == "published"}


@router.get("/tariffs")
def list_tariffs(visit: Visit) -> Response:
    runs = run_choices(finished_runs(visit))
    tariffs = table(
        "Tariffs",
        visit.newest("/tariffs"),
        Column("Tariff", "name", link=lambda each: visit.url(f"/tariffs/{each['id']}")),
        Column("Status", lambda each: plain(each["status"]), "status"),
        Column("Method", lambda each: method_title(each["method"])),
        Column("First day", "valid_from"),
        Column("Last day", "valid_to"),
    )
    return visit.page("tariffs", tariffs=tariffs, runs=runs)


@router.get("/tariffs/new")
def new_tariff(visit: Visit, run: UUID, method: str | None = None) -> Response:
    visit.require("create_tariff")
    results, runs = Results(visit, run, method), finished_runs(visit)
    alike = {
        key: each
        for key, each in runs.items()
        if key != str(run) and each["network_id"] == results.run["network_id"]
    }
    bases = {
        side: dict.fromkeys(("usage_basis", "residual_basis"), basis)
        for side, basis in (("generation", "capacity"), ("demand", "peak"))
    }
    form = visit.form("create_tariff", next_year() | bases)
    form.without("run_ids", "method", "previous_tariff_id", "true_up.tariff_id")
    return results.page(
        "new_tariff", form=form, alike=run_choices(alike), earlier=_published(visit)
    )


@router.post("/tariffs/new")
def create_tariff(visit: Visit, entries: Entries) -> Response:
    body = visit.form("create_tariff").without("run_ids").body(entries)
    if "tariff_id" not in body.get("true_up", {}):
        body.pop("true_up", None)
    made = visit.post("/tariffs", body | {"run_ids": entries.all("run_ids")})
    return visit.go(f"/tariffs/{made['id']}")


def _where(tariff: Document, rate: Document) -> str:
    kind = tariff[rate["side"]]["location"]
    if kind == "system" or "location" not in rate:
        return "Everywhere"
    return f"{plain(kind)} {rate['location']}" if rate["location"] else "No zone"


def month_name(month: str) -> str:
    return f"{date.fromisoformat(f'{month}-01'):%B %Y}"


def _billable_months(tariff: Document, last_billed: str | None) -> dict[str, str]:
    """The next month, and the latest once more."""
    if last_billed is None:
        months = [tariff["valid_from"][:7]]
    else:
        year, month = map(int, last_billed.split("-"))
        months = [f"{year + month // 12}-{month % 12 + 1:02}", last_billed]
    return {
        each: month_name(each) + ", once more" * (each == last_billed)
        for each in months
        if each <= tariff["valid_to"][:7]
    }


@router.get("/tariffs/{tariff_id}")
def show_tariff(visit: Visit, tariff_id: UUID, month: str | None = None) -> Response:
    path = f"/tariffs/{tariff_id}"
    readings, tariff = visit.newest(f"{path}/readings"), visit.get(path)
    rates = table(
        "Rates",
        tariff["rates"] + tariff["residual_rates"],
        Column("Side", lambda rate: plain(rate["side"])),
        Column("Part", lambda rate: "Locational" if "location" in rate else "Residual"),
        Column("Where", partial(_where, tariff)),
        Column("Rate", "rate", "exact"),
        Column("Per", lambda rate: _UNITS[rate["basis"]]),
        figure("Forecast quantity", "quantity", 0),
        Column("Previous rate", "previous_rate", "exact"),
        percent("Change", "change"),
        Column("Held by", lambda rate: rate.get("limited_by") and plain(rate["limited_by"])),
        size=15,
    )
    expected = table(
        "Expected bills",
        sorted(visit.items(f"{path}/charges"), key=lambda each: -float(each["expected"])),
        Column("User", "user_id"),
        Column("Party", "party"),
        money("By the tariff", "expected"),
        money("By the run", "allocated"),
        money("Difference", "difference"),
        size=10,
    )
    billing_runs = visit.newest(f"{path}/billing-runs")
    billed = {each["month"]: month_name(each["month"]) for each in billing_runs}
    month = month if month in billed else next(iter(billed), None)
    invoices = visit.items("/invoices", tariff_id=tariff_id, month=month)
    return visit.page(
        "tariff",
        tariff=tariff,
        rates=rates,
        expected=expected,
        readings=readings,
        billing_runs=billing_runs,
        invoices=invoice_table(visit, invoices),
        billed=billed,
        month=month,
        months=_billable_months(tariff, billing_runs[0]["month"] if billing_runs else None),
        account=visit.get(f"{path}/reconciliation") if billing_runs else None,
        earlier=_published(visit),
        form=visit.form("import_readings").without("name"),
    )


@router.post("/tariffs/{tariff_id}/publish")
def publish_tariff(visit: Visit, tariff_id: UUID, entries: Entries) -> Response:
    visit.post(f"/tariffs/{tariff_id}/publish", visit.form("publish_tariff").body(entries))
    return visit.go(f"/tariffs/{tariff_id}")


@router.post("/tariffs/{tariff_id}/readings")
def upload_readings(visit: Visit, tariff_id: UUID) -> Response:
    visit.upload(f"/tariffs/{tariff_id}/readings")
    return visit.go(f"/tariffs/{tariff_id}")


@router.post("/tariffs/{tariff_id}/bill")
def bill_month(visit: Visit, tariff_id: UUID, entries: Entries) -> Response:
    visit.post(f"/tariffs/{tariff_id}/billing-runs", {"month": entries.one("month")})
    return visit.go(f"/tariffs/{tariff_id}")
