"""Meter readings, billing runs and /v1/invoices."""

from collections.abc import Callable
from functools import partial
from typing import Annotated
from uuid import UUID

from fastapi import Depends, Request, Response
from fastapi.responses import HTMLResponse

from app.api import examples
from app.api.auth import ADMINS, BY_LINK, EVERYONE, READERS, WRITERS, guarded_router
from app.api.bodies import Form, Json, in_other_process
from app.api.calculations import calculated
from app.api.documents import document_reply
from app.api.idempotency import Post
from app.api.lanes import LONG_READS, WAITS
from app.api.pages import LINK_EXAMPLE, PAGE_HEADERS, page_link
from app.api.parameters import Call, Listing, NamedListing, TariffId, example
from app.api.replies import attachment, file_reply, pending
from app.api.spec import form_body, json_body
from app.db.tables import BillingRunRow
from app.schemas.audit import Signed
from app.schemas.base import Page, Text
from app.schemas.invoices import (
    BillingRun,
    BillingRunBody,
    BillingRunInfo,
    Invoice,
    Month,
    ReadingsImport,
    ReadingsImportOptions,
    ReadingsInfo,
)
from app.schemas.reports import Link, LinkBody
from app.schemas.validation import validate
from app.services.billing import billing_runs, invoices, meter_files, readings
from app.services.billing.invoices import InvoiceFilter
from app.services.common.unit_of_work import Work

router = guarded_router("Invoices")

_FILES = {
    "load": "Metered withdrawals, by load.",
    "output": "Metered output, by generator. Negative while it withdraws.",
}


async def _filter(
    tariff_id: UUID | None = None, party: Text | None = None, month: Month | None = None
) -> InvoiceFilter:
    return InvoiceFilter(tariff_id, party, month)


Wanted = Annotated[InvoiceFilter, Depends(_filter)]
InvoiceId = Annotated[UUID, example(examples.PLACEHOLDERS["invoices"])]


@router.post(
    "/tariffs/{tariff_id}/readings",
    status_code=201,
    openapi_extra=WRITERS | form_body(ReadingsImportOptions, _FILES),
)
def import_readings(post: Post, tariff_id: TariffId, form: Form) -> ReadingsImport:
    """Profiles by user. They replace earlier ones for the same user and time; both are kept."""

    def prepare() -> Callable[[Work], ReadingsImport]:
        fields, uploads = form.split(*_FILES)
        options = validate(ReadingsImportOptions, fields, "The form")
        with post.call.work() as work:
            context, limits = readings.meter_context(work, tariff_id), work.settings.limits()
        draft = in_other_process(meter_files.readings_from_files, uploads, options, context, limits)
        return partial(readings.create_readings, tariff_id=tariff_id, draft=draft)

    return post.once(ReadingsImport, form, prepare)


@router.get("/tariffs/{tariff_id}/readings", openapi_extra=READERS)
def list_readings(call: Call, tariff_id: TariffId, paging: NamedListing) -> Page[ReadingsInfo]:
    with call.work() as work:
        return readings.list_readings(work, tariff_id, paging)


@router.post(
    "/tariffs/{tariff_id}/billing-runs",
    status_code=201,
    openapi_extra=ADMINS | json_body(BillingRunBody, {"month": "2027-01"}),
)
@WAITS
def create_billing_run(post: Post, tariff_id: TariffId, body: Json) -> BillingRun:
    """Invoices each party what it owes to the month's end, less what it was invoiced before."""

    def prepare() -> Callable[[Work], BillingRun]:
        month = body.parse(BillingRunBody, "The billing run").month
        is_small = partial(billing_runs.is_small, tariff_id=tariff_id)
        accrued = calculated(post.call, is_small, billing_runs.accrue_month, tariff_id, month)
        return partial(billing_runs.create_billing_run, accrued=accrued)

    return post.once(BillingRun, body, prepare)


@router.get("/tariffs/{tariff_id}/billing-runs", openapi_extra=READERS)
def list_billing_runs(call: Call, tariff_id: TariffId, paging: Listing) -> Page[BillingRunInfo]:
    with call.work() as work:
        return billing_runs.list_billing_runs(work, tariff_id, paging)


@router.get("/invoices", openapi_extra=EVERYONE)
def list_invoices(call: Call, wanted: Wanted, paging: Listing) -> Page[Invoice]:
    """In the order of their numbers. A participant gets its own."""
    with call.work() as work:
        return invoices.list_invoices(work, wanted, paging)


@router.get(
    "/invoices/export",
    response_class=Response,
    responses=file_reply("text/csv"),
    openapi_extra=EVERYONE,
)
async def export_invoices(request: Request, call: Call, wanted: Wanted) -> Response:
    """As CSV for an accounting system, with a row for each line."""
    headers = attachment("invoices.csv")
    return await document_reply(request, call, wanted, "text/csv", headers) or pending()


@router.get("/invoices/{invoice_id}", openapi_extra=EVERYONE)
def get_invoice(call: Call, invoice_id: InvoiceId) -> Invoice:
    with call.work() as work:
        return invoices.get_invoice(work, invoice_id)


@router.get("/invoices/{invoice_id}/signed", openapi_extra=EVERYONE)
@LONG_READS
def get_signed_invoice(call: Call, invoice_id: InvoiceId) -> Signed:
    """The payload is a checkpoint's, with `invoice`. It is checked against its seal first."""
    with call.work() as work:
        return invoices.signed_invoice(work, invoice_id)


@router.get(
    "/invoices/{invoice_id}/report",
    response_class=HTMLResponse,
    openapi_extra=EVERYONE | {BY_LINK: True},
)
@LONG_READS
def get_invoice_report(call: Call, invoice_id: InvoiceId) -> Response:
    """The invoice as a page to print."""
    with call.work() as work:
        return HTMLResponse(invoices.invoice_page(work, invoice_id), 200, PAGE_HEADERS)


@router.post(
    "/invoices/{invoice_id}/report-links",
    status_code=201,
    openapi_extra=EVERYONE | json_body(LinkBody, LINK_EXAMPLE, required=False),
)
def create_invoice_link(request: Request, call: Call, invoice_id: InvoiceId, body: Json) -> Link:
    """A signed link that opens this one invoice in a browser."""
    wanted = body.parse(LinkBody, "The link")
    with call.work() as work:
        run = work.find(BillingRunRow, invoices.get_invoice(work, invoice_id).billing_run_id)
        return page_link(request, work, run, wanted, f"invoices/{invoice_id}")
