"""Tariffs and invoices as pages and spreadsheets."""

import codecs
import csv
import io
from calendar import month_name
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import BinaryIO
from zoneinfo import ZoneInfo

from app.reports.labels import Labels
from app.reports.pages import render
from app.reports.spreadsheets import as_inert_text
from app.reports.tables import Row
from app.reports.workbook import Book
from app.schemas.invoices import Invoice, InvoiceLine, MeteredPeak
from app.schemas.tariffs import PeakRule, Tariff

_OF_INVOICE = "number", "kind", "issued_at", "currency", "tariff_id", "party", "month", "total"
_TEXT = {"currency", "party", "user_id"}
_RATES = {"rate", "raw_rate", "previous_rate", "lowest", "highest"}
_UNITS = {"capacity": "kW of capacity", "peak": "kW at peak", "energy": "MWh"}


def _as_written(amount: str | Decimal) -> str:
    """With its thousands marked, and its own decimals."""
    return f"{Decimal(amount):,f}"


def _peak_words(rule: PeakRule) -> str:
    words = [f"the mean at the {rule.count} highest demands" if rule.count > 1 else "the highest"]
    if rule.months:
        words[0] += f" in {', '.join(month_name[month] for month in rule.months)}"
    if rule.count > 1:
        words += [f"at least {rule.separation_days:g} days apart"] * bool(rule.separation_days)
        words += ["no two in one month"] * rule.one_per_month
    if rule.months or rule.one_per_month:
        words.append(f"by the calendar of {rule.time_zone}")
    return "; ".join(words)


def schedule_page(tariff: Tariff, labels: Labels) -> str:
    return render(
        "schedule.html",
        t=tariff,
        labels=labels,
        units=_UNITS,
        written=_as_written,
        peak_words=_peak_words,
    )


def invoice_page(
    invoice: Invoice, tariff: Tariff, peaks: Sequence[MeteredPeak], labels: Labels
) -> str:
    charges = defaultdict[tuple[str, str], Decimal](Decimal)
    for line in invoice.lines:
        charges[line.side, line.component] += Decimal(line.amount)
    zone = ZoneInfo(tariff.time_zone)
    return render(
        "invoice.html",
        i=invoice,
        t=tariff,
        labels=labels,
        month=date.fromisoformat(f"{invoice.month}-01"),
        charges=charges,
        peaks=peaks,
        zone=zone,
        units=_UNITS,
        written=_as_written,
    )


def tariff_workbook(tariff: Tariff) -> bytes:
    def figures(row: Row) -> Row:
        return {name: Decimal(v) if name in _RATES and v else v for name, v in row.items()}

    book, file, whole = Book(), io.BytesIO(), tariff.model_dump(mode="json")
    facts = [{"item": k, "value": v} for k, v in whole.items() if not isinstance(v, dict | list)]
    book.sheet("Tariff", facts)
    book.sheet("Rates", [figures({"side": 0, "location": 0} | row) for row in whole["rates"]])
    book.sheet("Residual rates", [*map(figures, whole["residual_rates"])])
    if rules := [{"side": each.side, "peak": _peak_words(each)} for each in tariff.peak_rules]:
        book.sheet("Peaks", rules)
    book.sheet("Warnings", whole["warnings"])
    book.save(file)
    return file.getvalue()


def _csv(rows: Iterable[Iterable[object]]) -> bytes:
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue().encode()


def invoice_rows(invoices: Iterable[Invoice]) -> bytes:
    """CSV, with a row for each line."""
    names = *_OF_INVOICE, *InvoiceLine.model_fields
    documents = (each.model_dump(mode="json") for each in invoices)
    rows = (document | line for document in documents for line in document["lines"])
    return _csv([as_inert_text(row[n]) if n in _TEXT else row[n] for n in names] for row in rows)


def write_invoices_csv(parts: Sequence[bytes], file: BinaryIO) -> None:
    """From `invoice_rows`. Excel needs the mark to read anything but ASCII."""
    file.write(b"" if all(part.isascii() for part in parts) else codecs.BOM_UTF8)
    file.writelines([_csv([[*_OF_INVOICE, *InvoiceLine.model_fields]]), *parts])
