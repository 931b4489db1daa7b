"""Charges as CSV and as a workbook. Users' text is never taken for a formula."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import BaseModel
from xlsxwriter import Workbook

from app.reports.content import RunContent, Statement, total
from app.schemas.charges import Charge

Row = Mapping[str, Any]

_MONEY = re.compile(r".*(_charges?|_cost|_rent|_deducted)|total|amount|pool|revenue|requirement")
_SHEET_ROWS = 1_048_575


def _is_money(field: str) -> bool:
    return _MONEY.fullmatch(field) is not None


def charges_csv(charges: Iterable[Charge]) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def cell(field: str, value: object) -> object:
        is_text = isinstance(value, str) and not _is_money(field)
        is_risky = str(value).startswith(("\t", "\r")) or str(value).lstrip().startswith(
            tuple("=+-@")
        )
        return f"'{value}" if is_text and is_risky else value

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(Charge.model_fields)
    writer.writerows([cell(f, getattr(each, f)) for f in Charge.model_fields] for each in charges)
    # Excel needs the mark to read anything but ASCII, and other programs do better without.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


class _Book:
    def __init__(self) -> None:
        self._bytes = io.BytesIO()
        self._book = Workbook(self._bytes, {"constant_memory": True})
        add = self._book.add_format
        self._head = add({"bold": True, "font_color": "white", "bg_color": "#0072B2"})
        self._formats = {
            "money": add({"num_format": "#,##0.00"}),
            "share": add({"num_format": "0.00%"}),
            "figure": add({"num_format": "#,##0.000"}),
        }

    def sheet(self, name: str, rows: Sequence[Row], money: Iterable[str] = ()) -> None:
        """Nothing for no rows, and further sheets for more than one can hold."""
        for number, start in enumerate(range(0, len(rows), _SHEET_ROWS)):
            some, heads = rows[start : start + _SHEET_ROWS], list(rows[0])
            sheet = self._book.add_worksheet(f"{name} {number + 1}" if number else name)
            for column, head in enumerate(heads):
                longest = max(
                    len(row[head]) if isinstance(row[head], str) else 10 for row in some[:200]
                )
                sheet.set_column(column, column, min(max(longest + 5, len(head) + 4), 100))
                sheet.write_string(0, column, head, self._head)
            amounts = {*money} or {head for head in heads if _is_money(head)}
            for line, row in enumerate(some, 1):
                for column, head in enumerate(heads):
                    is_money = head in amounts or (head == "value" and _is_money(row["item"]))
                    self._write(sheet, line, column, row[head], "money" if is_money else head)
            sheet.freeze_panes(1, 1)
            sheet.autofilter(0, 0, len(some), len(heads) - 1)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.repeat_rows(0)

    def _write(self, sheet: Any, line: int, column: int, value: Any, kind: str) -> None:
        if value is None:
            return
        if kind == "money" or isinstance(value, float):
            kind = "money" if kind == "money" else "share" if kind.endswith("share") else "figure"
            sheet.write_number(line, column, float(value), self._formats[kind])
        elif isinstance(value, int):
            sheet.write(line, column, value)
        else:
            sheet.write_string(line, column, str(value))

    def close(self) -> bytes:
        self._book.close()
        return self._bytes.getvalue()


def _rows(items: Iterable[BaseModel], *fields: str) -> list[Row]:
    return [item.model_dump(include=set(fields) or None) for item in items]


def _facts(facts: Row) -> list[Row]:
    def plain(value: object) -> object:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value

    return [{"item": name, "value": plain(value)} for name, value in facts.items()]


def _totals(source: RunContent | Statement, methods: Iterable[str]) -> list[Row]:
    fields = "usage_charge", "residual_charge", "total"
    return [{"method": m} | {f: total(source.charges_under(m), f) for f in fields} for m in methods]


def run_workbook(content: RunContent) -> bytes:
    book, methods = _Book(), content.run.methods
    figures = content.summary.model_dump(exclude={"methods"})
    book.sheet(
        "Summary", _facts({"network": content.network_name, "run": content.run.name} | figures)
    )
    shares = [{"usage_share": each.usage_share} for each in content.summary.methods]
    book.sheet(
        "Methods", [{**a, **b} for a, b in zip(_totals(content, methods), shares, strict=True)]
    )
    book.sheet("Charges", _rows(content.charges))
    heads = [f"total {name}" for name in methods]
    side_by_side = [
        {
            "user_id": row[0].user_id,
            "party": row[0].party,
            **dict(zip(heads, (c.total for c in row), strict=True)),
        }
        for row in zip(*map(content.charges_under, methods), strict=True)
    ]
    book.sheet("By user", side_by_side, money=heads)
    book.sheet("Zones", _rows(content.zones))
    book.sheet("Branches", [each.model_dump(exclude={"usage_share"}) for each in content.branches])
    book.sheet("Overloads", _rows(content.overloads))
    book.sheet("Losses", _rows(content.losses))
    book.sheet("Warnings", _rows(content.warnings))
    book.sheet("Manifest", _facts(content.manifest.model_dump(mode="json")))
    return book.close()


def statement_workbook(statement: Statement) -> bytes:
    book, charges = _Book(), statement.charges
    names = "party", "network_name", "currency", "run_id", "results_sha256"
    book.sheet("Summary", _facts({name: getattr(statement, name) for name in names}))
    book.sheet("Methods", _totals(statement, [method.name for method in statement.methods]))
    book.sheet("Charges", _rows(charges, *Charge.model_fields))
    whose = [{"user_id": each.user_id, "method": each.method} for each in charges]
    pairs = list(zip(whose, charges, strict=True))
    book.sheet("Lines", [{**who, **line} for who, each in pairs for line in each.lines])
    book.sheet("Residual", [{**who, **row} for who, each in pairs for row in _rows(each.residual)])
    return book.close()
