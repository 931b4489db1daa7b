"""Reading invoices. A participant sees its own."""

from dataclasses import dataclass
from typing import BinaryIO
from uuid import UUID

from sqlalchemy import Select, func, select

from app.db.tables import BillingRunRow, InvoiceRow, TariffRow
from app.reports import billing
from app.schemas.audit import Signed
from app.schemas.base import Page
from app.schemas.invoices import BillingRunInfo, Invoice
from app.schemas.problems import NotFound
from app.services.audit.signing import sign
from app.services.billing import tariffs
from app.services.billing.documents import tariff_labels
from app.services.common.paging import Paging
from app.services.common.unit_of_work import Work

_SMALL_BYTES = 2_000_000


@dataclass(frozen=True)
class InvoiceFilter:
    """Also the document of their lines, as CSV."""

    tariff_id: UUID | None = None
    party: str | None = None
    month: str | None = None

    def query(self, work: Work) -> Select[InvoiceRow]:
        query = select(InvoiceRow).filter_by(**{k: v for k, v in vars(self).items() if v})
        if work.caller.sees_every_party:
            return query
        seen = tariffs.visible_tariffs(work).with_only_columns(TariffRow.id)
        return query.where(InvoiceRow.party == work.caller.party, InvoiceRow.tariff_id.in_(seen))

    def is_ready(self, work: Work) -> bool:
        return True

    def is_small(self, work: Work) -> bool:
        size = self.query(work).with_only_columns(func.sum(func.octet_length(InvoiceRow.content)))
        return (work.session.scalar(size) or 0) <= _SMALL_BYTES

    def write(self, work: Work, file: BinaryIO) -> None:
        invoices, cursor = [], "0"
        while cursor:
            page = list_invoices(work, self, Paging(int(cursor)))
            invoices.append(billing.invoice_rows(page.items))
            cursor = page.next_cursor or ""
        billing.write_invoices_csv(invoices, file)


def _invoice(row: InvoiceRow) -> Invoice:
    return Invoice.model_validate_json(row.content)


def list_invoices(work: Work, wanted: InvoiceFilter, paging: Paging) -> Page[Invoice]:
    return paging.of_rows(work.session, wanted.query(work), InvoiceRow.number, _invoice)


def get_invoice(work: Work, invoice_id: UUID) -> Invoice:
    row = work.session.scalar(InvoiceFilter().query(work).where(InvoiceRow.id == invoice_id))
    if row is None:
        raise NotFound(f"There is no invoice {invoice_id}.")
    return _invoice(row)


def signed_invoice(work: Work, invoice_id: UUID) -> Signed:
    invoice = get_invoice(work, invoice_id)
    tariffs.require_intact(work.session, "billing run", invoice.billing_run_id)
    return sign(work, "invoice", invoice=invoice)


def invoice_page(work: Work, invoice_id: UUID) -> str:
    invoice = get_invoice(work, invoice_id)
    run = BillingRunInfo.model_validate(work.find(BillingRunRow, invoice.billing_run_id))
    tariff = tariffs.get_tariff(work, invoice.tariff_id)
    return billing.invoice_page(invoice, tariff, run.peaks, tariff_labels(work, tariff))
