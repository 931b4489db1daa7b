"""A table's rows as the fields of elements, in their own units."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from app.formats.grid_tables.fields import Fields, Found, refuse_doubts, unit_of_values
from app.formats.grid_tables.units import Unconvertible, branch_factor, depends_on_branch, factor
from app.formats.models import Element, km_per_unit
from app.formats.reading import Reading
from app.formats.tables.headers import key
from app.formats.tables.numbers import read_numbers
from app.formats.tables.table import GAP_MARKS, Table
from app.schemas.imports import NetworkImportOptions
from app.schemas.problems import Fault, invalid, refuse_if_any

_IDS = {"id", "bus", "from_bus", "to_bus", "circuit", "zone", "name", "type", "party", "owner"}
_ON = "1 1.0 true yes y on x closed in inservice active online wahr ja vrai oui"
_OFF = "0 0.0 -1 false no n off open out outofservice inactive offline falsch nein faux non"
_FLAGS = dict.fromkeys(_ON.split(), True) | dict.fromkeys(_OFF.split(), False)
_BLANKS = {"", "-", "n/a", "#n/a", "null"}
"""Fewer than the marks of a missing number: NA is Namibia, and None may be a name."""


@dataclass
class Rows:
    """An empty cell leaves its field out. `pending` values need their branch to be converted."""

    table: Table
    elements: list[Element]
    pending: list[tuple[int, str, Found, float]] = field(default_factory=list)

    def require(self, fields: Fields, *names: str) -> None:
        for name in names:
            if name not in fields:
                example = f'{{"{name}": "its header"}}'
                message = f"No column was found for {name}; name it in columns, as in {example}"
                raise invalid(self.table.name, message)
        waiting = {(row, name) for row, name, _, _ in self.pending}
        faults = (
            Fault(location=self.table.locate(row, fields[name][0].column), message="It is empty")
            for row, element in enumerate(self.elements)
            for name in names
            if name not in element and (row, name) not in waiting
        )
        refuse_if_any(self.table.name, faults)

    def convert_pending(self, branches: list[Element], network: Element) -> None:
        """`branches` are the elements that the rows have become or have changed."""
        kv = {bus["id"]: bus.get("kv") for bus in network["buses"]}

        def faults() -> Iterator[Fault]:
            for row, name, found, value in self.pending:
                try:
                    unit, base_mva = found.unit or "", network["base_mva"]
                    value *= branch_factor(name, unit, branches[row], kv, base_mva)
                except Unconvertible as lack:
                    yield Fault(location=self.table.locate(row, found.column), message=str(lack))
                _put(self.elements[row], name, value)
                branches[row][name] = self.elements[row][name]

        refuse_if_any(self.table.name, faults())


def _put(element: Element, name: str, value: Any) -> None:
    """Of several emergency ratings the largest counts."""
    element[name] = max(value, element[name]) if name in element else value


def read_rows(
    table: Table, fields: Fields, options: NetworkImportOptions, reading: Reading
) -> Rows:
    refuse_doubts(table, fields)
    rows = Rows(table, [{} for _ in table.rows])
    for name, columns in fields.items():
        for found in columns:
            if name in _IDS:
                values: list[Any] = [
                    None if c.lower() in _BLANKS else c for c in found.column.ids()
                ]
            elif name == "in_service":
                values = _flags(table, found)
            else:
                values = _numbers(rows, name, found, options, reading)
            for element, value in zip(rows.elements, values, strict=True):
                if value is not None:
                    _put(element, name, value)
    for name in sorted(fields.keys() & {"zone", "party", "owner"}):
        _note_lookalikes({e[name] for e in rows.elements if name in e}, name, reading)
    for row, element in enumerate(rows.elements):
        _gather_bands(element, table.locate(row))
    used = [found.column for columns in fields.values() for found in columns]
    unread = (column.header or "no header" for column in table.columns if column not in used)
    reading.note("columns_ignored", f"In {table.name}, these columns are not read", *unread)
    return rows


def _note_lookalikes(names: set[str], what: str, reading: Reading) -> None:
    alike = Counter(map(key, names))
    message = f"These differ only in case or punctuation, but each is a {what} of its own"
    reading.note("similar_names", message, *sorted(n for n in names if alike[key(n)] > 1))


def _flags(table: Table, found: Found) -> list[bool | None]:
    cells = found.column.cells()
    words = ["".join(cell.lower().replace("_", " ").replace(",", ".").split()) for cell in cells]
    faults = (
        Fault(location=table.locate(row, found.column), message=f"'{cells[row]:.60}' is not 1 or 0")
        for row, word in enumerate(words)
        if word not in _FLAGS and word not in GAP_MARKS
    )
    refuse_if_any(table.name, faults)
    # In a column of ticks, no tick means no.
    blank = False if "x" in words else None
    return [_FLAGS.get(word, blank) for word in words]


def _numbers(
    rows: Rows, name: str, found: Found, options: NetworkImportOptions, reading: Reading
) -> list[float | None]:
    table = rows.table
    numbers = read_numbers(table, found.column, reading)
    values = [value if value == value else None for value in numbers.values.tolist()]
    marked = table.rows[np.isnan(numbers.values) & found.column.filled()]
    message = f"In {table.name}, a mark such as N/A leaves {name} out in these rows"
    reading.note("values_missing", message, *map(str, marked))
    unit = "%" if numbers.in_percent else found.unit
    if unit and depends_on_branch(name, unit):
        rows.pending += [(r, name, found, v) for r, v in enumerate(values) if v is not None]
        return [None] * len(values)
    scale = factor(name, unit) if unit else None
    if scale is None and unit and (numbers.in_percent or unit_of_values(found)):
        message = f"'{unit}' is not a unit of {name}; if it is no unit, name the header in columns"
        raise invalid(table.locate(None, found.column), message)
    if scale is None and name == "length_km" and any(values):
        scale = km_per_unit(table.name, options.length_unit, reading)
    return [value and value * (scale or 1) for value in values]


def _gather_bands(element: Element, location: str) -> None:
    numbers = sorted({int(name.split()[1]) for name in element if name.startswith("band ")})
    bands = [{p: element.pop(f"band {n} {p}", None) for p in ("mw", "price")} for n in numbers]
    if any(None in band.values() for band in bands):
        raise invalid(location, "Each offer band needs both its MW and its price")
    if bands:
        element["offer_bands"] = bands


def settle_zeros(asset: Element) -> None:
    """A rating of 0 is no rating, and a tap of 0 is 1."""
    if asset.get("tap_ratio") == 0:
        asset["tap_ratio"] = 1
    for name in ("rating_mw", "emergency_rating_mw"):
        if asset.get(name) in (0, float("inf")):
            asset[name] = None
