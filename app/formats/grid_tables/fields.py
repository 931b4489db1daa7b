"""Finding each field among a table's headers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from app.core.ids import name_some
from app.formats.grid_tables.spellings import SPELLINGS, TEXT_FIELDS
from app.formats.grid_tables.units import (
    MVAR_PER,
    depends_on_branch,
    factor,
    needs_voltage,
    speaks_of_unit,
    unit_in,
)
from app.formats.reading import Reading
from app.formats.tables.headers import Header, is_unit, key, parse_header, unit_of
from app.formats.tables.steering import example, named_columns
from app.formats.tables.table import Column, Table
from app.schemas.problems import invalid

_BAND = re.compile(r"(?:offer)?band(\d\d?)(mw|price)|(mw|price)(\d\d?)")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])(?<! k)(?<!^k)")
_YEAR = re.compile(r"(FY ?)?((19|20)\d\d([-/]\d{2,4})?|\d\d[-/]\d\d)")
UNIT_HEADERS = ("unit", "units", "uom", "einheit")

Choices = Mapping[str, str | Sequence[str]]
"""The request's `columns`, from field to a header or several."""


@dataclass(frozen=True, eq=False)
class Found:
    """`chosen` is set where the request named the column."""

    column: Column
    unit: str | None
    chosen: bool = False


Fields = dict[str, list[Found]]
"""Several columns make a field only if the request lists them, or for the emergency rating."""


def _readings(column: Column) -> list[Header]:
    """Of a header of several rows, the lowest may name the field while an upper has its unit."""
    header = column.header
    parsed = replace(
        parse_header(header), unit=column.unit if column.levels else parse_header(header).unit
    )
    spaced = parse_header(_CAMEL_CASE.sub(" ", header))
    whole = Header(header, key(header), parsed.unit or spaced.unit)
    if whole.unit in MVAR_PER:
        names = (key(each.text).removesuffix(whole.unit) for each in (parsed, spaced))
        return [Header(header, f"{name}mvar", whole.unit) for name in names]
    if (parsed.name, parsed.unit) == ("voltage", "pu"):
        return [Header(header, "voltagepu", "pu")]
    levels = [parse_header(level) for level in column.levels[-1:]]
    levels += [parse_header(column.levels[0])] if levels and is_unit(column.levels[-1]) else []
    return [parsed, spaced, whole, *(replace(h, unit=h.unit or whole.unit) for h in levels)]


def header_names(column: Column) -> set[str]:
    return {reading.name for reading in _readings(column)}


def _found(field: str, column: Column, unit: str | None, chosen: bool = False) -> Found:
    if field in TEXT_FIELDS:
        return Found(column, None, chosen)
    return Found(column, column.stated_unit or unit_in(field, column.header, unit), chosen)


def named_column(table: Table, header: str) -> Column | None:
    return next(iter(named_columns(table, header)), None)


def listed(headers: str | Sequence[str]) -> Sequence[str]:
    return [headers] if isinstance(headers, str) else headers


def _chosen(table: Table, kind: str, columns: Choices) -> dict[str, list[Column]]:
    """Of the headers that the request lists for a field, those that this table has."""
    chosen = {}
    for target, headers in sorted(columns.items(), key=lambda pair: "." in pair[0]):
        scope, _, field = target.rpartition(".")
        field = "id" if (kind, field, scope) == ("buses", "bus", "buses") else field
        applies = scope in ("", kind) or (kind == "users" and scope in ("generators", "loads"))
        own = [column for header in listed(headers) if (column := named_column(table, header))]
        if applies and field in SPELLINGS[kind] and own:
            chosen[field] = list(dict.fromkeys(own))
    return chosen


def chosen_columns(table: Table, kind: str, columns: Choices) -> dict[str, Column]:
    """What the request's `columns` says of a table of this kind; of a list, the first."""
    return {field: own[0] for field, own in _chosen(table, kind, columns).items()}


def find_fields(table: Table, kind: str, columns: Choices) -> Fields:
    """The columns that may be each field. The request's choices come first."""
    chosen = _chosen(table, kind, columns)
    fields = {
        field: [_found(field, column, _any_unit(column), True) for column in own]
        for field, own in chosen.items()
    }
    # What is joined to a name, as a voltage to a substation's, may be a field of its own too.
    taken = {c for field, own in chosen.items() for c in (own[:1] if field in TEXT_FIELDS else own)}
    free = [(column, _readings(column)) for column in table.columns if column not in taken]
    for field, spellings in SPELLINGS[kind].items():
        tiers = [] if field in fields else [[key(field)], *map(str.split, spellings.split("|"))]
        for tier in tiers if _is_wanted(field, kind, fields) else ():
            hits = [(c, [h for h in readings if h.name in tier]) for c, readings in free]
            if found := [_found(field, c, headers[0].unit) for c, headers in hits if headers]:
                # A label changes no number, so it is not worth a question.
                is_label = field == "technology" or (field == "name" and kind != "buses")
                fields[field] = found = found[:1] if is_label or _are_years(found) else found
                free = [pair for pair in free if all(pair[0] is not f.column for f in found)]
                break
    if _holds_circuits(fields):
        fields["circuit"] = fields.pop("id")
    for column, readings in free if kind in ("generators", "users") else ():
        if band := next(filter(None, (_BAND.fullmatch(each.name) for each in readings)), None):
            name = f"band {int(band[1] or band[4])} {band[2] or band[3]}"
            fields.setdefault(name, []).append(_found(name, column, readings[0].unit))
    return _with_unit_column(table, fields)


def _any_unit(column: Column) -> str | None:
    return column.unit or parse_header(_CAMEL_CASE.sub(" ", column.header)).unit


def _is_wanted(field: str, kind: str, fields: Fields) -> bool:
    """A branch's voltage serves only to convert. Without a draw, a bid is a word for an offer."""
    if field == "kv" and kind != "buses":
        return any(needs_voltage(found.unit) for own in fields.values() for found in own)
    return field != "bid" or "max_draw_mw" in fields


def _are_years(found: list[Found]) -> bool:
    """A forecast has a column for each year, under one header. The first is the present."""
    uppers = [each.column.levels[0] if each.column.levels else "" for each in found]
    return all(map(_YEAR.fullmatch, uppers)) and len(set(uppers)) == len(uppers)


def note_choices(table: Table, fields: Fields, reading: Reading) -> None:
    """Says where the first of several columns with one header is read."""
    used = {found.column for own in fields.values() for found in own}
    for field, (found, *_) in fields.items():
        column = found.column
        for other in table.columns:
            is_twin = column.levels[-1:] == other.levels[-1:] and column.levels and not found.chosen
            if other not in used and (is_twin or other.header == column.header):
                message = f"In {table.name}, {field} is read from '{column.header}'. "
                message += "Unless columns names another, these are not read"
                reading.note("column_assumed", message, other.header)


def _with_unit_column(table: Table, fields: Fields) -> Fields:
    """A column `Unit` that holds units, such as kEUR, is that of the figures that have none."""
    used = {found.column for own in fields.values() for found in own}
    for column in table.columns:
        if column in used or key(column.header) not in UNIT_HEADERS:
            continue
        units = sorted({unit_of(cell) for cell in column.cells() if cell})
        for field, own in fields.items():
            if field in TEXT_FIELDS or any(found.unit for found in own):
                continue
            if any(depends_on_branch(field, u) or factor(field, u) is not None for u in units):
                fields[field] = [replace(found, unit=" or ".join(units[:5])) for found in own]
    return fields


def _holds_circuits(fields: Fields) -> bool:
    """Beside two buses, an `ID` that is 1 in most rows is the circuit, as PSS/E prints it."""
    if "circuit" in fields or not fields.keys() >= {"id", "from_bus", "to_bus"}:
        return False
    ids = fields["id"][0].column.ids()
    return not fields["id"][0].chosen and 2 * ids.count("1") > len(ids) > 1


def refuse_doubts(table: Table, fields: Fields) -> None:
    for field, found in fields.items():
        if len(found) > 1 and field != "emergency_rating_mw" and not found[0].chosen:
            headers = [each.column.header for each in found]
            advice = f"say which in columns, as in {example({field: headers[0]})}"
            if field.startswith("band "):
                advice = "leave out the others with skip"
            if len(set(headers)) == 1:
                advice += ", for the first; or give the rows of a taller header in header_rows"
            raise invalid(table.name, f"Any of {name_some(headers)} may be {field}; {advice}")


def is_only_words(found: Found) -> bool:
    """Whether what stands in the header's brackets is, by all signs, no unit."""
    column = found.column
    return found.unit == parse_header(column.header).unit and not (
        column.stated_unit or is_unit(found.unit or "") or speaks_of_unit(column.header)
    )


def unit_of_values(found: Found) -> str | None:
    """In a header that the request named, words in brackets that are no unit are just words."""
    return None if found.chosen and is_only_words(found) else found.unit
