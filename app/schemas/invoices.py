"""Meter readings, billing runs and the invoices that they issue."""

from datetime import datetime
from typing import Annotated
from uuid import UUID

from pydantic import AfterValidator, Field

from app.core.storage import stored
from app.schemas.base import Amount, Body, Remark, Reply
from app.schemas.files import FileInfo
from app.schemas.imports import DateOrder, Gaps, ImportOptions, TimeZone
from app.schemas.tables import TableReading
from app.schemas.tariffs import RateText


def _month(text: str) -> str:
    year, _, month = text.partition("-")
    is_plain = text.isascii() and (len(year), len(month)) == (4, 2) and (year + month).isdigit()
    if not (is_plain and 1 <= int(month) <= 12):
        raise ValueError("A month is text such as 2027-03")
    return text


Month = Annotated[str, AfterValidator(_month)]


class ReadingsImportOptions(ImportOptions):
    time_zone: TimeZone | None = None
    """The IANA zone of times that have no offset. By default the tariff's."""
    date_order: DateOrder | None = None
    """Needed only where dates, such as 01/02/2026, can be read both ways."""
    gaps: Gaps = Gaps.REFUSE
    """What to do where a value or a row is missing."""


class ReadingsInfo(Reply):
    """One upload of meter readings."""

    id: UUID
    tariff_id: UUID
    name: str | None
    starts_at: datetime
    ends_at: datetime
    user_count: int
    interval_count: int
    created_at: datetime
    files: list[FileInfo]
    warnings: list[Remark]


@stored
class ReadingsImport(ReadingsInfo):
    tables: list[TableReading]
    """How each table was read."""


class BillingRunBody(Body):
    month: Month
    """The next month, or the latest once more."""


@stored
class InvoiceLine(Reply):
    """amount = to_date - invoiced_before."""

    user_id: str
    side: str
    component: str
    """`locational` or `residual`."""
    basis: str
    quantity: float
    """MWh so far, or kW."""
    rate: RateText
    to_date: Amount
    """rate * quantity; for kW, times `months_elapsed` over `month_count`."""
    invoiced_before: Amount
    amount: Amount


@stored
class Invoice(Reply):
    id: UUID
    number: int
    """One series for the service, with no gaps."""
    kind: str
    """`invoice`, or `credit_note` if the total is negative."""
    issued_at: datetime
    currency: str | None
    tariff_id: UUID
    billing_run_id: UUID
    party: str
    month: str
    months_elapsed: int
    month_count: int
    total: Amount
    lines: list[InvoiceLine]


@stored
class MeteredPeak(Reply):
    side: str
    starts_at: datetime
    ends_at: datetime


class BillingRunInfo(Reply):
    id: UUID
    tariff_id: UUID
    month: str
    readings_count: int = Field(description="It rests on this many of the tariff's first uploads.")
    peaks: list[MeteredPeak]
    """The metered peaks, in the last month of a tariff that charges on them."""
    created_at: datetime
    warnings: list[Remark]


@stored
class BillingRun(BillingRunInfo):
    invoices: list[Invoice]
