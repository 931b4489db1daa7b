"""A profile table, wide or long, as named series over rows that are each one snapshot."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.arrays import Floats, Ints
from app.core.ids import name_some
from app.formats.profiles.dates import is_stamp
from app.formats.profiles.time_columns import Roles, find_time_columns
from app.formats.reading import Reading
from app.formats.tables.headers import is_unit, parse_header
from app.formats.tables.layout import looks_like_data
from app.formats.tables.numbers import looks_numeric, read_numbers
from app.formats.tables.table import Column, Table
from app.schemas.base import MAX_MAGNITUDE
from app.schemas.problems import invalid

PERCENT_SIGNS = "percent signs"
"""The unit of a column whose cells each say that they are in percent, whatever else does."""

LONG_FORM_WIDTHS = range(3, 13)
_KINDS = {"load", "bus", "node", "zone", "area", "region", "generator", "gen", "unit", "plant"}
_KINDS |= {"branch", "line", "link", "element", "asset", "series", "variable", ""}
_ID_HEADERS = {kind + suffix for kind in _KINDS for suffix in ("", "id", "name", "number")} - {""}


@dataclass(frozen=True, eq=False)
class Source:
    """One series. In long form, `entries` are its rows of `column` and `places` their snapshots."""

    name: str
    column: Column
    unit: str | None
    entries: Ints | None = None
    places: Ints | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    """`when` holds the time columns, with a row a snapshot. `id_header` is set in long form."""

    table: Table
    when: Table
    roles: Roles
    sources: list[Source]
    ignored: list[str]
    id_header: str | None = None

    def values(self, sources: list[Source], reading: Reading) -> tuple[Floats, list[str | None]]:
        """(snapshots x sources), with NaN for a gap; and each source's unit."""
        reading.allowance.check(self.table.name, 8 * len(self.when.rows) * len(sources))
        values = np.full((len(self.when.rows), len(sources)), np.nan, order="F")
        units: list[str | None] = []
        column = None
        for place, source in enumerate(sources):
            if source.column is not column:
                column = source.column
                numbers = read_numbers(self.table, column, reading)
                if (huge := np.abs(numbers.values) > MAX_MAGNITUDE).any():
                    row = int(huge.argmax())
                    message = f"{numbers.values[row]:g} is too large"
                    raise invalid(self.table.locate(row, column), message)
            if source.entries is None:
                values[:, place] = numbers.values
            else:
                values[source.places, place] = numbers.values[source.entries]
            units.append(PERCENT_SIGNS if numbers.in_percent else source.unit)
        return values, units


def read_frame(
    table: Table, names_element: Callable[[str], bool], wanted: str | None, reading: Reading
) -> Frame:
    """`wanted` is the header that the user has named, if any."""
    if _lacks_header(table, names_element):
        table = table.with_header_as_row()
        reading.note("no_header", "These files have no header, so row 1 is data", table.name)
    if not len(table.rows):
        raise invalid(table.name, "The table has a header but no rows")
    roles = find_time_columns(table, names_element)
    others = [column for column in table.columns if column not in roles.values()]
    id_column = _id_column(table, roles, others, names_element)
    others = [column for column in others if column is not id_column]
    numeric = [column for column in others if _holds_numbers(column, names_element)] or others
    ignored = [column.header for column in others if column not in numeric]
    if not numeric:
        raise invalid(table.name, f"No column of values was found among {name_some(table.headers)}")

    when = replace(table, columns=list(roles.values()))
    if id_column is None:
        sources = [Source(c.header, c, parse_header(c.header).unit) for c in numeric]
        return Frame(table, when, roles, sources, ignored)
    chosen = [column for column in numeric if wanted and is_named(column.header, wanted)] or numeric
    if len(chosen) > 1:
        message = f"Any of {name_some(c.header for c in chosen)} may hold the values"
        raise invalid(table.name, f"{message}; name one as `column`, or remove the others")
    ignored += [column.header for column in numeric if column is not chosen[0]]
    unit = _unit(table, others, chosen[0])
    first_rows, sources = _pivot(table, roles, id_column, chosen[0], unit)
    when = when.take(first_rows)
    roles = dict(zip(roles, when.columns, strict=True))
    return Frame(table, when, roles, sources, ignored, id_column.header)


def is_named(header: str, wanted: str) -> bool:
    return " ".join(wanted.casefold().split()) in (
        header.casefold(),
        parse_header(header).text.casefold(),
    )


def _lacks_header(table: Table, names_element: Callable[[str], bool]) -> bool:
    headers = table.headers
    if not all(map(looks_like_data, headers)):
        return False
    if any(map(is_stamp, headers)) or not all(map(names_element, headers)):
        return True
    if len(headers) == 1:
        message = f"'{headers[0]}' may be an id or the first value; add a header such as 'load'"
        raise invalid(f"{table.name}, row {table.header_row}", message)
    return False


def _holds_numbers(column: Column, names_element: Callable[[str], bool]) -> bool:
    if names_element(column.header):
        return True
    return any(looks_numeric(cell) and not is_stamp(cell) for cell in column.sample())


def _unit(table: Table, columns: list[Column], values: Column) -> str | None:
    """A long table may give its unit in a column of its own."""
    for column in columns:
        if parse_header(column.header).name in ("unit", "units") and is_unit(
            column.text[0].as_py()
        ):
            if len(pc.unique(column.text)) > 1:
                message = "The rows differ in their unit; give them all in the same one"
                raise invalid(table.locate(None, column), message)
            return parse_header(f"[{column.sample()[0]}]").unit
    return parse_header(values.header).unit


def _codes(column: Column) -> Ints:
    text = column.text if column.stored is None else pa.array(column.cells(), pa.large_string())
    return pc.dictionary_encode(text).indices.to_numpy().astype(np.int64)


def _time_codes(roles: Roles) -> Ints:
    """The same number for rows of the same time. A row index beside the time is no part of it."""
    columns = [column for role, column in roles.items() if role not in ("label", "index", "hours")]
    codes = np.zeros(1, dtype=np.int64)
    for column in columns or [roles.get("label") or roles["index"]]:
        more = _codes(column)
        codes = np.unique(codes * (more.max() + 1) + more, return_inverse=True)[1]
    return codes


def _id_column(
    table: Table, roles: Roles, others: list[Column], names_element: Callable[[str], bool]
) -> Column | None:
    """In long form, the column that says which series a row belongs to."""
    if (
        len(table.columns) not in LONG_FORM_WIDTHS
        or len(others) < 2
        or not roles.keys() - {"hours"}
    ):
        return None
    repeats = 3 * (_time_codes(roles).max() + 1) <= 2 * len(table.rows)
    for column in others:
        sample = column.sample()
        header = parse_header(column.header)
        headed = header.name in _ID_HEADERS and header.unit is None
        if names_element(column.header) or not sample:
            continue
        if all(map(names_element, sample)) and (repeats or (headed and len(others) == 2)):
            return column
    headed_columns = [c for c in others if parse_header(c.header).name in _ID_HEADERS]
    return headed_columns[0] if repeats and headed_columns else None


def _pivot(
    table: Table, roles: Roles, ids: Column, values: Column, unit: str | None
) -> tuple[Ints, list[Source]]:
    """Each snapshot's first row, and the series. A time's second listing is another snapshot."""
    time, series = _time_codes(roles), _codes(ids)
    pair = time * (series.max() + 1) + series
    order = np.argsort(pair, kind="stable")
    listing = np.empty(len(pair), dtype=np.int64)
    listing[order] = np.arange(len(pair)) - np.searchsorted(pair[order], pair[order])
    snapshot = time * (listing.max() + 1) + listing
    _, first_rows, snapshot = np.unique(snapshot, return_index=True, return_inverse=True)
    places = np.argsort(np.argsort(first_rows))[snapshot]

    by_series = np.split(np.argsort(series, kind="stable"), np.cumsum(np.bincount(series))[:-1])
    names = ids.take(np.array([rows[0] for rows in by_series])).ids()
    for name, rows in zip(names, by_series, strict=True):
        if not name:
            raise invalid(table.locate(int(rows[0]), ids), "The row has no id")
    pairs = zip(names, by_series, strict=True)
    sources = [Source(name, values, unit, rows, places[rows]) for name, rows in pairs]
    return np.sort(first_rows), sources
