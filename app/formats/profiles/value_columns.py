"""Which of a profile's columns hold its values, and in what unit."""

from collections.abc import Callable

from app.formats.profiles.dates import is_stamp
from app.formats.profiles.long_form import (
    Group,
    distinct,
)
from app.formats.tables.headers import folded, is_unit, key, parse_header, unit_of, words_of
from app.formats.tables.numbers import looks_numeric
from app.formats.tables.scales import power_unit, power_unit_in, seems_measure
from app.formats.tables.table import Column, Table
from app.schemas.problems import invalid

_UNIT_HEADERS = {"unit", "units", "uom", "valueunits", "unitofmeasure", "einheit", "unite"}
_CODE_WORDS = {"id", "ptid", "code", "number", "no", "nr", "version"}


def is_named(header: str, wanted: str) -> bool:
    return folded(wanted) in (folded(header), folded(parse_header(header).text))


def columns_named(columns: list[Column], wanted: str | None) -> list[Column]:
    """By the whole header, by the header up to its unit, or by a part of it."""
    if not wanted:
        return []
    return (
        [column for column in columns if column.header == wanted]
        or [column for column in columns if is_named(column.header, wanted)]
        or [
            column
            for column in columns
            if len(key(wanted)) > 2 and key(wanted) in key(column.header)
        ]
    )


def holds_numbers(column: Column, names_element: Callable[[str], bool]) -> bool:
    if column.picks_rows:
        return False
    if names_element(column.header):
        return True
    return any(looks_numeric(cell) and not is_stamp(cell) for cell in column.sample())


def is_label(column: Column) -> bool:
    """It holds text, or numbers that its header shows to be codes."""
    words = set(words_of(column.header)[-1:])
    is_code = words & (_CODE_WORDS | {"zone", "area", "bus", "node", "region", "scenario"})
    return bool(is_code) or not holds_numbers(column, lambda _: False)


def holds_units(column: Column) -> bool:
    cells = column.sample()[:1] if parse_header(column.header).name in _UNIT_HEADERS else []
    return any(is_unit(cell) or seems_measure(cell) for cell in cells)


def unit_of_series(
    table: Table,
    values: Column,
    units: Column | None,
    group: Group | None,
    names_element: Callable[[str], bool],
) -> str | None:
    """A table may give its unit in a column of its own."""
    if values.stated_unit:
        if not (power_unit(values.stated_unit) or values.stated_unit in ("%", "pu")):
            message = f"'{values.stated_unit}' is not a unit of active power or energy"
            raise invalid("units", f"{message}; use MW, kW, GW, MWh, percent or fraction")
        return values.stated_unit
    if units and (group or not values.unit):
        cells = distinct(units.take(group.rows) if group else units)
        if len(found := {unit_of(cell) for cell in cells if cell}) > 1:
            message = "The rows differ in their unit; give them all in the same one"
            raise invalid(table.locate(None, units), message)
        if found:
            return found.pop()
    if values.unit is None and names_element(values.header):
        return None
    return power_unit_in(values.header, values.unit)
