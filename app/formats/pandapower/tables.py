"""pandapower's tables as rows of plain values. The classes that a file names are never loaded."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

from app.formats.files import Upload
from app.formats.json_text import cell_text, is_json_with, parse_json
from app.formats.models import Element, label
from app.formats.reading import Reading
from app.formats.sheet_names import sheet_names
from app.formats.tables.read import read_tables, row_limit
from app.formats.tables.table import GAP_MARKS
from app.formats.tables.workbook import is_workbook
from app.schemas.base import MAX_MAGNITUDE
from app.schemas.problems import Invalid, invalid

SAVE_AGAIN = "load it in pandapower 2 or later, and save it with to_json"
_NOT_INPUT = re.compile(r"_.*|res_.*|.*std_types|dtypes|.*_geodata")


def is_pandapower(upload: Upload) -> bool:
    if is_workbook(upload):
        return {"bus", "dtypes"} <= (names := sheet_names(upload)) or {"bus", "parameters"} <= names
    return is_json_with(upload, "pandapowerNet") or is_json_with(upload, "bus", "DataFrame")


@dataclass(frozen=True)
class Row:
    """`values` leaves out what is empty."""

    file: str
    table: str
    index: str
    values: dict[str, Any]

    @property
    def id(self) -> str:
        return f"{self.table} {self.index}"

    def element(self) -> Element:
        return {"id": self.id, "name": label(self.text("name"))}

    def refusal(self, column: str, message: str) -> Invalid:
        return invalid(f"{self.file}, {self.id:.80}, column '{column}'", message)

    def text(self, column: str) -> str:
        return _id_text(self.values.get(column))

    def number(self, column: str, default: float | None = None) -> float:
        if column not in self.values:
            if default is None:
                raise self.refusal(column, "The value is missing")
            return float(default)
        try:
            number = float(self.values[column])
        except (TypeError, ValueError, OverflowError):
            raise self.refusal(column, f"'{self.text(column):.40}' is not a number") from None
        return number if abs(number) <= MAX_MAGNITUDE else math.copysign(MAX_MAGNITUDE, number)

    def positive(self, column: str, default: float | None = None) -> float:
        if not (number := self.number(column, default)) >= 1e-9:
            raise self.refusal(column, "It must be above 0")
        return number

    def flag(self, column: str, default: bool) -> bool:
        if (text := self.text(column).lower()) not in ("", "true", "false", "1", "0"):
            raise self.refusal(column, f"'{text:.40}' is neither true nor false")
        return text in ("true", "1") if text else default

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", True)


def _id_text(value: Any) -> str:
    return cell_text(int(value) if isinstance(value, float) and value.is_integer() else value)


@dataclass
class Net:
    name: str = ""
    tables: dict[str, list[Row]] = field(default_factory=dict)
    f_hz: float = 50

    def __getitem__(self, table: str) -> list[Row]:
        return self.tables.get(table, [])

    def add(
        self, file: str, table: str, columns: list[Any], index: list[Any], data: list[Any]
    ) -> None:
        headers, rows = list(map(cell_text, columns)), []
        for own, cells in zip(map(_id_text, index), data, strict=True):
            pairs = zip(headers, cells, strict=True)
            rows.append(Row(file, table, own, {k: v for k, v in pairs if not _is_gap(v)}))
        self.tables[table] = rows


def _is_gap(value: Any) -> bool:
    is_mark = isinstance(value, str) and value.strip().lower() in GAP_MARKS
    return value is None or value != value or is_mark


def read_net(upload: Upload, reading: Reading) -> Net:
    net = _from_workbook(upload, reading) if is_workbook(upload) else _from_json(upload, reading)
    if not net["bus"]:
        raise invalid(upload.name, "The pandapower network has no buses")
    if any({"p_kw", "sn_kva"} & rows[0].values.keys() for rows in net.tables.values() if rows):
        raise invalid(upload.name, f"This is pandapower 1, in kW; {SAVE_AGAIN}")
    return net


def _from_workbook(upload: Upload, reading: Reading) -> Net:
    net, most = Net(), max(reading.limits.max_branches, reading.limits.max_buses)
    for table in read_tables(upload, reading, row_limit(10 * most, "rows"), bare=True):
        if not _NOT_INPUT.fullmatch(table.title):
            index, *cells = (column.cells() for column in table.columns)
            rows = list(zip(*cells, strict=True)) if cells else [()] * len(index)
            net.add(upload.name, table.title, table.headers[1:], index, rows)
    for row in net.tables.pop("parameters", [])[:1]:
        net.name, net.f_hz = row.text("name"), row.number("f_hz", net.f_hz)
    return net


def _from_json(upload: Upload, reading: Reading) -> Net:
    file = upload.name
    content = _unwrapped(file, parse_json(file, reading.text(upload)))
    if not isinstance(content, dict):
        raise invalid(file, f"The file holds no tables; {SAVE_AGAIN}")
    net = Net(cell_text(name) if isinstance(name := content.get("name"), str) else "")
    if isinstance(f_hz := content.get("f_hz"), int | float) and 0 < f_hz < MAX_MAGNITUDE:
        net.f_hz = f_hz
    for name, value in content.items():
        is_table = isinstance(value, dict) and "DataFrame" in str(value.get("_class"))
        if is_table and not _NOT_INPUT.fullmatch(name):
            place = f"{file}, table {cell_text(name):.80}"
            match _unwrapped(place, value):
                case {"columns": list(columns), "index": list(index), "data": list(data)} if len(
                    index
                ) == len(data) and all(
                    isinstance(row, list) and len(row) == len(columns) for row in data
                ):
                    net.add(file, cell_text(name), columns, index, data)
                case _:
                    raise invalid(place, f"This is not rows of its columns; {SAVE_AGAIN}")
    return net


def _unwrapped(place: str, value: Any) -> Any:
    """An object's content is under `_object`, often as JSON text of its own."""
    content = value.get("_object", value) if isinstance(value, dict) else value
    return parse_json(place, content) if isinstance(content, str) else content
