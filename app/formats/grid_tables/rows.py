"""A table's rows as the fields of elements, in their own units."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from app.core.ids import name_some
from app.formats.grid_tables.fields import (
    Fields,
    Found,
    is_only_words,
    refuse_doubts,
    unit_of_values,
)
from app.formats.grid_tables.reactive import doubt_of, drop_series_susceptance, note_skipped
from app.formats.grid_tables.spellings import AC_FIELDS, TEXT_FIELDS
from app.formats.grid_tables.units import (
    Unconvertible,
    branch_factor,
    depends_on_branch,
    factor,
    is_current,
    usual_units,
)
from app.formats.limits import is_filler
from app.formats.models import Element, km_per_unit
from app.formats.reactive import figures, voltages
from app.formats.reading import Reading
from app.formats.tables.headers import composed, key
from app.formats.tables.numbers import read_numbers
from app.formats.tables.steering import example
from app.formats.tables.table import GAP_MARKS, Column, Table
from app.schemas.imports import NetworkImportOptions
from app.schemas.problems import Fault, Invalid, invalid, refuse_if_any

_ON = "1 1.0 true yes y on x closed in inservice active online wahr ja vrai oui"
_OFF = "0 0.0 -1 false no n off open out outofservice inactive offline falsch nein faux non"
_FLAGS = dict.fromkeys(_ON.split(), True) | dict.fromkeys(_OFF.split(), False)
_BLANKS = {"", "-", "n/a", "#n/a", "null"}
"""Fewer than the marks of a missing number: NA is Namibia, and None may be a name."""

_LONGEST_NAME = 200


@dataclass
class Rows:
    """An empty cell leaves its field out. `pending` values need their branch to be converted."""

    table: Table
    elements: list[Element]
    pending: list[tuple[int, str, Found, float]] = field(default_factory=list)
    reading: Reading | None = None

    def require(self, fields: Fields, *names: str) -> None:
        for name in names:
            if name not in fields:
                how = f"name it in columns, as in {example({name: 'its header'})}"
                message = f"No column was found for {name}; {how}, or leave the table out with skip"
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
        own_kv = [element.pop("kv", None) for element in self.elements]
        converted: dict[Found, dict[int, float]] = {}

        def faults() -> Iterator[Fault]:
            # An impedance may be on the base of a rating that is itself in amperes.
            for row, name, found, value in sorted(self.pending, key=lambda p: p[1].endswith("pu")):
                try:
                    branch = branches[row] | {"kv": own_kv[row]}
                    value *= branch_factor(name, found.unit or "", branch, kv, network["base_mva"])
                except Unconvertible as lack:
                    if name in AC_FIELDS and not found.chosen and self.reading:
                        note_skipped(self.table, f"some {name}", str(lack), self.reading)
                        continue
                    yield Fault(location=self.table.locate(row, found.column), message=str(lack))
                converted.setdefault(found, {})[row] = value
                _put(self.elements[row], name, found, value)
                branches[row][name] = self.elements[row][name]

        refuse_if_any(self.table.name, faults())
        for found, values in converted.items():
            found.column.view.show(map(values.get, found.column.view.rows.tolist()))
        if self.reading and any("b_pu" in element for element in self.elements):
            drop_series_susceptance(self.table, branches, self.reading)


def _put(element: Element, name: str, found: Found, value: Any) -> None:
    """Columns that the request lists are summed; of emergency ratings the largest counts."""
    if name not in element:
        element[name] = value
    elif isinstance(value, str):
        element[name] += f" {value}"
    elif isinstance(value, bool):
        element[name] &= value
    else:
        element[name] = element[name] + value if found.chosen else max(element[name], value)


def show_fields(table: Table, kind: str, fields: Fields) -> None:
    """Before any value is read, so that a preview has it whatever is then refused."""
    table.view.kind = kind
    for name, columns in fields.items():
        for found in columns:
            found.column.view.read_as = name.replace("band ", "band").replace(" ", "_")


def read_rows(
    table: Table, fields: Fields, options: NetworkImportOptions, reading: Reading
) -> Rows:
    optional = {name for name in fields.keys() & AC_FIELDS if not fields[name][0].chosen}
    refuse_doubts(table, {name: own for name, own in fields.items() if name not in optional})
    rows = Rows(table, [{} for _ in table.rows], reading=reading)
    for name, columns in fields.items():
        for found in columns:
            if name == "in_service":
                values: list[Any] = _flags(table, found)
            elif name in TEXT_FIELDS:
                values = _texts(name, found.column)
            elif name in optional:
                values = _optional_numbers(rows, name, columns, options, reading)
            else:
                values = _numbers(rows, name, found, options, reading)
            if any(value is not None for value in values):
                found.column.view.show(values[row] for row in found.column.view.rows.tolist())
            for element, value in zip(rows.elements, values, strict=True):
                if value is not None:
                    _put(element, name, found, value)
    for name in sorted(
        fields.keys() & {"zone", "generation_zone", "demand_zone", "party", "owner"}
    ):
        note_lookalikes({composed(e[name]) for e in rows.elements if name in e}, name, reading)
    for row, element in enumerate(rows.elements):
        _gather_bands(element, table.locate(row))
    used = [found.column for columns in fields.values() for found in columns]
    unread = (column.header or "no header" for column in table.columns if column not in used)
    reading.note("columns_ignored", f"In {table.name}, these columns are not read", *unread)
    return rows


def _texts(name: str, column: Column) -> list[str | None]:
    """A description that is too long to be a name is cut."""
    most = _LONGEST_NAME if name in ("name", "technology") else None
    return [None if cell.lower() in _BLANKS else cell[:most] for cell in column.ids()]


def note_lookalikes(names: set[str], what: str, reading: Reading) -> None:
    alike = Counter(map(key, names))
    message = f"These differ only in case or punctuation, but each is a {what} of its own"
    reading.note("similar_names", message, *sorted(n for n in names if alike[key(n)] > 1))


def _flag_words(column: Column) -> list[str]:
    return ["".join(c.lower().replace("_", " ").replace(",", ".").split()) for c in column.cells()]


def holds_flags(column: Column) -> bool:
    return all(word in _FLAGS or word in GAP_MARKS for word in _flag_words(column))


def _flags(table: Table, found: Found) -> list[bool | None]:
    cells, words = found.column.cells(), _flag_words(found.column)
    advice = "leave out the sheet or the column with skip, or such rows with where"
    faults = (
        Fault(
            location=table.locate(row, found.column),
            message=f"'{cells[row]:.60}' is not 1 or 0; {advice}",
        )
        for row in sorted({word: row for row, word in reversed(list(enumerate(words)))}.values())
        if (word := words[row]) not in _FLAGS and word not in GAP_MARKS
    )
    refuse_if_any(table.name, faults)
    # In a column of ticks, no tick means no.
    blank = False if "x" in words else None
    return [_FLAGS.get(word, blank) for word in words]


def _numbers(
    rows: Rows, name: str, found: Found, options: NetworkImportOptions, reading: Reading
) -> list[float | None]:
    table, view = rows.table, found.column.view
    numbers = read_numbers(table, found.column, reading)
    values = [value if value == value else None for value in numbers.values.tolist()]
    marked = table.rows[np.isnan(numbers.values) & found.column.filled()]
    message = f"In {table.name}, a mark such as N/A leaves {name} out in these rows"
    reading.note("values_missing", message, *map(str, marked))
    if name == "rating_mw":
        fillers = [row for row, value in enumerate(values) if is_filler(value)]
        message = f"In {table.name}, a rating such as 9999 is read as no limit in these rows"
        reading.note("rating_filler", message, *map(str, table.rows[fillers]))
        for row in fillers:
            values[row] = math.inf

    unit = _unit(table, name, found, numbers.in_percent, reading)
    view.unit = unit and re.sub(r"^(%|pu)on(.*)", r"\1 on \2", unit).replace("0mva", "0 MVA")
    if unit and depends_on_branch(name, unit):
        own = Found(found.column, unit, found.chosen)
        rows.pending += [(r, name, own, v) for r, v in enumerate(values) if v is not None]
        return [None] * len(values)
    scale = factor(name, unit) if unit else None
    if scale is None and name == "length_km" and any(values):
        scale = km_per_unit(table.name, options.length_unit, reading)
        view.unit = options.length_unit or "km"
    return [value and value * (scale or 1) for value in values]


def _optional_numbers(
    rows: Rows, name: str, columns: list[Found], options: NetworkImportOptions, reading: Reading
) -> list[float | None]:
    try:
        refuse_doubts(rows.table, {name: columns})
        values = _numbers(rows, name, columns[0], options, reading)
        if not (why := doubt_of(name, values)):
            kept = voltages if name.endswith("voltage_pu") else figures
            return [kept(value=value).get("value") for value in values]
    except Invalid as refusal:
        why = f"{refusal.faults[0].location}: {refusal.faults[0].message}"
    note_skipped(rows.table, name, why, reading)
    for found in columns:
        found.column.view.read_as = None
    return [None] * len(rows.elements)


def _unit(table: Table, name: str, found: Found, in_percent: bool, reading: Reading) -> str | None:
    """One that the field can be converted from, or None where the figures have none."""
    header = found.column.header
    unit = unit_of_values(found)
    if in_percent:
        unit = unit if unit and unit.startswith(("%on", "percenton")) else "%"
    if unit and (depends_on_branch(name, unit) or factor(name, unit) is not None):
        return unit
    # An example with a real unit in it would be copied, right or wrong.
    how = f"state it in units, as in {example({header: 'its unit'})}"
    if unit:
        advice = f"convert the column, or if it is in one of these {how}"
        if in_percent:
            advice = "remove the percent signs"
        elif is_only_words(found):
            advice = f"if it is no unit, name the header in columns: {example({name: header})}"
        message = f"'{unit}' is not a unit of {name}, which takes {name_some(usual_units(name))}"
        raise invalid(table.locate(None, found.column), f"{message}; {advice}")
    if is_current(name, header):
        raise invalid(table.locate(None, found.column), f"A current may be in A or kA; {how}")
    if found.unit:
        message = "The words in these headers' brackets are not read as a unit; units can state one"
        reading.note("unit_assumed", message, header)
    return None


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
    emergency_mw = asset.get("emergency_rating_mw")
    if asset.get("rating_mw") == math.inf and is_filler(emergency_mw):
        asset["emergency_rating_mw"] = None
    for name in ("rating_mw", "emergency_rating_mw"):
        if asset.get(name) in (0, math.inf):
            asset[name] = None
