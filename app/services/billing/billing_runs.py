"""Billing a month: all of its invoices are issued in one transaction, or none is."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from uuid import UUID

from sqlalchemy import BigInteger, func, insert, select

from app.core.invoicing.accounts import Accounts
from app.core.invoicing.readings import Readings
from app.db.codec import decode, encode
from app.db.pieces import from_field
from app.db.tables import BillingRunRow, InvoiceRow, ReadingRow, TariffRow
from app.schemas.base import Page
from app.schemas.invoices import BillingRun, BillingRunInfo
from app.schemas.problems import Conflict
from app.services.audit import trail
from app.services.billing import invoicing, tariffs
from app.services.billing.tariff_publications import BILLING_TURN, billable
from app.services.common.paging import Paging
from app.services.common.unit_of_work import Work
from app.services.operations.webhooks import announce

_SMALL_READINGS = 4_000_000
"""Values that take well under a second, and under 100 MB."""


@dataclass(frozen=True, eq=False)
class Accrued:
    tariff_id: UUID
    month: str
    accounts: Accounts
    readings_count: int


def is_small(work: Work, tariff_id: UUID) -> bool:
    values = func.sum(ReadingRow.user_count * func.cast(ReadingRow.interval_count, BigInteger))
    query = select(values).where(ReadingRow.tariff_id == tariff_id)
    return (work.session.scalar(query) or 0) <= _SMALL_READINGS


def accrue_month(work: Work, tariff_id: UUID, month: str) -> Accrued:
    """The calculation, which locks nothing. What it reads is checked against its seal."""
    session, billing = (
        work.session,
        tariffs.latest_billing(work.session, billable(work, tariff_id).id),
    )
    tariffs.require_intact(session, "tariff", tariff_id)
    tariffs.require_intact(session, "billing run", *([billing.id] if billing else []))
    query = select(ReadingRow.id, ReadingRow.starts_at, ReadingRow.ends_at)
    rows = session.execute(query.filter_by(tariff_id=tariff_id).order_by(ReadingRow.sequence))
    spans = {row[0]: (row[1].timestamp(), row[2].timestamp()) for row in rows}

    @lru_cache(2)
    def load(reading_id: UUID) -> Readings:
        tariffs.require_intact(session, "upload of readings", reading_id)
        content = select(ReadingRow.content).filter_by(id=reading_id)
        field = session.scalars(content, execution_options={"binary": True}).one()
        return decode(Readings, from_field(session, field))

    def uploads(start_s: float, end_s: float) -> Iterator[Readings]:
        return (load(each) for each, (a, b) in spans.items() if a < end_s and b > start_s)

    changed = [*spans.values()][billing.readings_count if billing else 0 :]
    state = tariffs.state_after(session, tariff_id, billing)
    accounts = invoicing.accounts_after(state, month, uploads, changed)
    return Accrued(tariff_id, month, accounts, len(spans))


def create_billing_run(work: Work, accrued: Accrued) -> BillingRun:
    """What was invoiced before is read in turn, so a month that is posted twice is billed once."""
    session, tariff_id = work.session, accrued.tariff_id
    work.take_turn(BILLING_TURN)
    billing = tariffs.latest_billing(session, billable(work, tariff_id).id)
    state = tariffs.state_after(session, tariff_id, billing)
    invoicing.months_elapsed(state, accrued.month)
    if billing and billing.readings_count > accrued.readings_count:
        raise Conflict("Another billing run has just used later readings. Post this one again.")
    first_number = (session.scalar(select(func.max(InvoiceRow.number))) or 0) + 1
    reply = invoicing.issue(state, accrued.accounts, first_number, accrued.readings_count)

    columns = reply.model_dump(exclude={"invoices", "peaks"})
    peaks = [peak.model_dump(mode="json") for peak in reply.peaks]
    row = work.add(BillingRunRow(**columns, peaks=peaks, accounts=encode(accrued.accounts)))
    if reply.invoices:
        names = "id", "number", "billing_run_id", "tariff_id", "party", "month"
        invoices = [
            {name: getattr(each, name) for name in names}
            | {"content": each.model_dump_json().encode()}
            for each in reply.invoices
        ]
        session.execute(insert(InvoiceRow), invoices)
    announce(work, "billing_run.created", BillingRunInfo.model_validate(row))
    details = {"tariff_id": tariff_id, "month": row.month, "invoice_count": len(reply.invoices)}
    trail.record(
        work, "created", row, **details, first_number=first_number if reply.invoices else None
    )
    return reply


def list_billing_runs(work: Work, tariff_id: UUID, paging: Paging) -> Page[BillingRunInfo]:
    query = select(BillingRunRow).filter_by(tariff_id=work.find(TariffRow, tariff_id).id)
    return paging.of_rows(
        work.session, query, BillingRunRow.sequence, BillingRunInfo.model_validate
    )
