"""Charges as CSV and as a workbook. Users' text is never taken for a formula."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import pyarrow as pa
from pydantic import BaseModel

from app.reports import analyst
from app.reports.content import RunContent, Statement, total
from app.reports.tables import Row
from app.reports.workbook import Book, is_money_field
from app.schemas.charges import Charge
from app.schemas.reports import Layout


def as_inert_text(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if not isinstance(value, str):
        return value
    is_risky = value.startswith(("\t", "\r")) or value.lstrip().startswith(tuple("=+-@"))
    return f"'{value}" if is_risky else value


def charges_csv(charges: Iterable[Charge]) -> bytes:

    def cell(field: str, value: object) -> object:
        return value if is_money_field(field) else as_inert_text(value)

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(Charge.model_fields)
    writer.writerows([cell(f, getattr(each, f)) for f in Charge.model_fields] for each in charges)
    # Excel needs the mark to read anything but ASCII, and other programs do better without.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _rows(items: Iterable[BaseModel], *fields: str) -> list[Row]:
    return [item.model_dump(include=set(fields) or None) for item in items]


def _facts(facts: Row) -> list[Row]:
    def plain(value: object) -> object:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value

    return [{"item": name, "value": plain(value)} for name, value in facts.items()]


def _totals(source: RunContent | Statement, methods: Iterable[str]) -> list[Row]:
    fields = "usage_charge", "residual_charge", "total"
    return [{"method": m} | {f: total(source.charges_under(m), f) for f in fields} for m in methods]


def write_run_workbook(content: RunContent, file: BinaryIO, layout: Layout) -> None:
    book = Book()
    (analyst.add_run if layout == Layout.ANALYST else _add_run)(book, content)
    book.save(file)


def write_statement_workbook(statement: Statement, file: BinaryIO, layout: Layout) -> None:
    book = Book()
    (analyst.add_statement if layout == Layout.ANALYST else _add_statement)(book, statement)
    book.save(file)


def _add_run(book: Book, content: RunContent) -> None:
    methods = list(content.charges)
    figures = content.summary.model_dump(exclude={"methods"})
    book.sheet(
        "Summary", _facts({"network": content.network_name, "run": content.run_name} | figures)
    )
    shares = [{"usage_share": each.usage_share} for each in content.summary.methods]
    book.sheet(
        "Methods", [{**a, **b} for a, b in zip(_totals(content, methods), shares, strict=True)]
    )
    book.sheet("Charges", _rows(charge for name in methods for charge in content.charges[name]))
    heads = [f"total {name}" for name in methods]
    side_by_side = [
        {
            "user_id": row[0].user_id,
            "party": row[0].party,
            **dict(zip(heads, (c.total for c in row), strict=True)),
            **row[0].model_dump(include={"peak_mw", "capacity_mw", "energy_mwh"}),
        }
        for row in zip(*map(content.charges_under, methods), strict=True)
    ]
    book.sheet("By user", side_by_side, money=heads)
    book.sheet("Zones", _rows(content.zones()))
    book.sheet("Branches", [each.model_dump(exclude={"usage_share"}) for each in content.branches])
    book.sheet("Overloads", _rows(content.overloads))
    book.sheet("Losses", _rows(content.losses))
    book.sheet("Warnings", _rows(content.warnings))
    if content.manifest:
        book.sheet("Manifest", _facts(content.manifest.model_dump(mode="json")))
    buses = (pa.RecordBatch.from_pylist(_rows(content.buses(name))) for name in methods)
    book.long_sheet("Buses", buses)
    book.sheet("Settlement", _rows(content.payments()))


def _add_statement(book: Book, statement: Statement) -> None:
    methods, residual = [method.name for method in statement.methods], list[Row]()

    has_tnuos = any(method.technologies for method in statement.methods)

    def lines() -> Iterator[pa.RecordBatch]:
        for explained in (each for name in methods for each in statement.explain(name, None)):
            head, table = explained.head, explained.lines
            whose = {"user_id": head.user_id, "method": head.method}
            residual.extend({**whose, **row} for row in _rows(head.residual))
            if table.num_rows:
                heads = [n for n in table.column_names if has_tnuos or n != "background"]
                own = {name: pa.repeat(value, table.num_rows) for name, value in whose.items()}
                yield pa.record_batch(own | {name: table[name] for name in heads})

    names = "party", "network_name", "currency", "run_id", "results_sha256"
    facts = {name: getattr(statement, name) for name in names}
    if superseded := [name for name in methods if statement.standing(name) == "superseded"]:
        facts["superseded_methods"] = superseded
    book.sheet("Summary", _facts(facts))
    book.sheet("Methods", _totals(statement, methods))
    book.sheet("Charges", _rows(charge for name in methods for charge in statement.charges[name]))
    book.long_sheet("Lines", lines())
    book.sheet("Residual", residual)
