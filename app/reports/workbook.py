"""A workbook of plain tables. Users' text is never taken for a formula."""

import io
import re
import textwrap
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile

import pyarrow as pa
from xlsxwriter import Workbook

from app.reports.spooled_sheet import SpooledSheet
from app.reports.tables import SHEET_ROWS, Row, Table

_MONEY = re.compile(
    r".*(_charges?|_cost|_rent|_deducted)|total|amount|pool|(.*_)?revenue|rounding_difference|requirement"
)
_SHEET_ROWS = SHEET_ROWS
_HEAD = {"bold": True, "font_color": "white", "bg_color": "#0072B2"}


def is_money_field(field: str) -> bool:
    return _MONEY.fullmatch(field) is not None


def _laid_out(sheet: Any, row_count: int, column_count: int, key_count: int) -> Any:
    sheet.freeze_panes(1, key_count)
    sheet.autofilter(0, 0, row_count, column_count - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    return sheet


class Book:
    def __init__(self) -> None:
        self._bytes = io.BytesIO()
        self._spools: dict[str, SpooledSheet] = {}
        self._book = Workbook(self._bytes, {"constant_memory": True})
        add = self._book.add_format
        self._head = add(_HEAD)
        self._wrapped_head = {
            side: add(_HEAD | {"text_wrap": True, "valign": "top", "align": side})
            for side in ("left", "center")
        }
        self._formats = {
            "money": add({"num_format": "#,##0.00"}),
            "share": add({"num_format": "0.00%"}),
            "figure": add({"num_format": "#,##0.000"}),
        }

    def _add_sheet(self, name: str, number: int, sample: Sequence[Row], count: int) -> Any:
        """With its header, and laid out for `count` rows like those of `sample`."""
        sheet, heads = (
            self._book.add_worksheet(f"{name} {number + 1}" if number else name),
            sample[0],
        )
        for column, head in enumerate(heads):
            longest = max(len(row[head]) if isinstance(row[head], str) else 10 for row in sample)
            sheet.set_column(column, column, min(max(longest + 5, len(head) + 4), 100))
            sheet.write_string(0, column, head, self._head)
        return _laid_out(sheet, count, len(heads), 1)

    def sheet(self, name: str, rows: Sequence[Row], money: Iterable[str] = ()) -> None:
        """Nothing for no rows, and further sheets for more than one can hold."""
        for number, start in enumerate(range(0, len(rows), _SHEET_ROWS)):
            some, heads = rows[start : start + _SHEET_ROWS], list(rows[0])
            sheet = self._add_sheet(name, number, some[:200], len(some))
            amounts = {*money} or {head for head in heads if is_money_field(head)}
            for line, row in enumerate(some, 1):
                for column, head in enumerate(heads):
                    is_money = head in amounts or (head == "value" and is_money_field(row["item"]))
                    self._write(sheet, line, column, row[head], "money" if is_money else head)

    def table(self, table: Table) -> None:
        """A sheet for people: with the table's own headers, formulas and totals."""
        columns = table.columns
        for number, start in enumerate(range(0, len(table.rows), _SHEET_ROWS)):
            some = table.rows[start : start + _SHEET_ROWS]
            sheet = self._add_readable_sheet(table, number, some[:200], len(some))
            formats = [self._format(column.digits) for column in columns]
            formulas = [table.formula(column) for column in columns]
            for line, row in enumerate(some, 1):
                for place, column in enumerate(columns):
                    if (value := row[column.key]) is None:
                        continue
                    if column.digits is None:
                        self._write(sheet, line, place, value, "")
                    elif formula := formulas[place]:
                        written = formula.replace("#", str(line + 1))
                        sheet.write_formula(line, place, written, formats[place], float(value))
                    else:
                        sheet.write_number(line, place, float(value), formats[place])
            if totals := table.totals():
                # The empty row keeps the totals out of sorting and filtering.
                sheet.write_string(len(some) + 2, 0, "Total", self._format(None, is_bold=True))
                for place, (formula, value) in totals.items():
                    look = self._format(columns[place].digits, is_bold=True)
                    sheet.write_formula(len(some) + 2, place, formula, look, value)

    def _add_readable_sheet(
        self, table: Table, number: int, sample: Sequence[Row], count: int
    ) -> Any:
        sheet = self._book.add_worksheet(f"{table.name} {number + 1}" if number else table.name)
        lines = 1
        for place, column in enumerate(table.columns):
            width = column.width(sample)
            sheet.set_column(place, place, width)
            lines = max(lines, len(textwrap.wrap(column.head, width - 4)))
        sheet.set_row(0, 15 * lines + 3)
        for place, column in enumerate(table.columns):
            look = self._wrapped_head["left" if column.digits is None else "center"]
            sheet.write_string(0, place, column.head, look)
        return _laid_out(sheet, count, len(table.columns), table.key_count)

    def _format(self, digits: str | None, is_bold: bool = False) -> Any:
        if (key := f"{digits} {is_bold}") not in self._formats:
            self._formats[key] = self._book.add_format(
                {"num_format": digits or "General", "bold": is_bold}
            )
        return self._formats[key]

    def long_sheet(
        self, name: str, batches: Iterable[pa.RecordBatch], heads: Table | None = None
    ) -> None:
        """`sheet` for millions of rows, which are never all in memory. `heads` has no rows."""
        spools: list[SpooledSheet] = []
        for batch in batches:
            if not spools or spools[-1].count + batch.num_rows > _SHEET_ROWS:
                spools.append(SpooledSheet(batch.slice(0, 200).to_pylist()))
            spools[-1].add(batch, [self._style(field) for field in batch.schema])
        for number, spool in enumerate(spools):
            if heads:
                sheet = self._add_readable_sheet(heads, number, spool.sample, spool.count)
            else:
                sheet = self._add_sheet(name, number, spool.sample, spool.count)
            self._spools[f"xl/worksheets/sheet{sheet.index + 1}.xml"] = spool

    def _style(self, field: pa.Field) -> int | None:
        """The number of a column's format in the file, or None for text."""
        if pa.types.is_string(field.type) and not is_money_field(field.name):
            return None
        return self._number_format(
            "money" if is_money_field(field.name) else field.name
        )._get_xf_index()

    def _number_format(self, kind: str) -> Any:
        return self._formats[
            kind if kind == "money" else "share" if kind.endswith("share") else "figure"
        ]

    def _write(self, sheet: Any, line: int, column: int, value: Any, kind: str) -> None:
        if value is None:
            return
        if kind == "money" or isinstance(value, float):
            sheet.write_number(line, column, float(value), self._number_format(kind))
        elif isinstance(value, Decimal):
            decimals = "0" * len(f"{value:f}".partition(".")[2])
            written = f"#,##0.{decimals}".rstrip(".")
            if written not in self._formats:
                self._formats[written] = self._book.add_format({"num_format": written})
            sheet.write_number(line, column, float(value), self._formats[written])
        elif isinstance(value, int):
            sheet.write(line, column, value)
        else:
            sheet.write_string(line, column, str(value))

    def save(self, file: BinaryIO) -> None:
        self._book.close()
        with (
            ZipFile(self._bytes) as made,
            ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as book,
        ):
            for name in made.namelist():
                if spool := self._spools.get(name):
                    spool.fill(made.read(name), book, name)
                else:
                    book.writestr(name, made.read(name))
