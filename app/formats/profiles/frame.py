"""A profile table, wide or long, as named series over rows that are each one snapshot."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.ids import name_some
from app.formats.profiles.choices import SYSTEM, Choices, among
from app.formats.profiles.dates import is_stamp
from app.formats.profiles.hour_columns import by_hour, find_hour_columns
from app.formats.profiles.long_form import (
    distinct,
    find_element_column,
    find_labels,
    pivot,
    refuse_alternatives,
    time_codes,
    times_repeat,
)
from app.formats.profiles.time_columns import Roles, find_time_columns
from app.formats.profiles.value_columns import (
    columns_named,
    holds_numbers,
    holds_units,
    is_label,
    unit_of_series,
)
from app.formats.profiles.value_columns import is_named as is_named
from app.formats.reading import Reading
from app.formats.tables.layout import looks_like_data
from app.formats.tables.numbers import read_numbers
from app.formats.tables.table import Column, Table
from app.formats.tables.views import ColumnView
from app.schemas.base import MAX_MAGNITUDE
from app.schemas.problems import invalid

PERCENT_SIGNS = "percent signs"
"""The unit of a column whose cells each say that they are in percent, whatever else does."""

LONG_FORM_WIDTHS = range(3, 81)


@dataclass(frozen=True, eq=False)
class Source:
    """One series. In long form, `entries` are its rows of `column` and `places` their snapshots."""

    name: str
    column: Column
    unit: str | None
    entries: Ints | None = None
    places: Ints | None = None
    part: str = ""
    """Set where it is one of several that are summed."""
    given_as: str | None = None
    """The element that the request's `columns` makes it."""

    @property
    def element(self) -> str:
        return self.given_as or self.name


@dataclass(frozen=True, eq=False)
class Frame:
    """`when` holds the time columns, with a row a snapshot. `id_header` is set in long form."""

    table: Table
    when: Table
    roles: Roles
    sources: list[Source]
    ignored: list[str]
    id_header: str | None = None
    hour_views: list[ColumnView] = field(default_factory=list)
    """Of a table with a column an hour, which all hold the one column of values."""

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

    def entries(self, sources: list[Source]) -> Ints:
        """The table's row of each value, or -1. One column stands for all where they are alike."""
        if sources[0].entries is None:
            return np.arange(len(self.table.rows))[:, None]
        entries = np.full((len(self.when.rows), len(sources)), -1, dtype=np.int64)
        for place, source in enumerate(sources):
            assert source.entries is not None
            entries[source.places, place] = source.entries
        return entries

    def without(self, sources: list[Source]) -> "Frame":
        gone = set(sources)
        ignored = self.ignored + list(dict.fromkeys(source.name for source in sources))
        return replace(self, sources=[s for s in self.sources if s not in gone], ignored=ignored)


def read_frame(
    table: Table,
    names_element: Callable[[str], bool],
    wanted: str | None,
    reading: Reading,
    choices: Choices | None = None,
    load_columns: str | None = None,
) -> Frame:
    """`wanted` is the header that the user has named, if any.

    `load_columns` is what the request says of a load file, which may be nothing; else None.
    """
    choices = choices or Choices()
    is_load = load_columns is not None
    given = list(choices.of_elements(table, lambda n: is_load if n == SYSTEM else names_element(n)))
    chosen = {column for _, _, columns in given for column in columns}
    is_given = among([header for _, header, _ in given] + [column.header for column in chosen])

    def is_known(text: str) -> bool:
        return (bool(given) and is_given(text)) or names_element(text)

    if not chosen and not table.has_given_header and _lacks_header(table, names_element):
        table = table.with_header_as_row()
        reading.note("no_header", "These files have no header, so row 1 is data", table.name)
    if not len(table.rows):
        raise invalid(table.name, "The table has a header but no rows")
    roles = find_time_columns(table, is_known, choices.columns(table, "time"))
    for column in choices.columns(table, "hours"):
        roles = {role: c for role, c in roles.items() if c is not column} | {"hours": column}
    for role, column in roles.items():
        column.view.read_as = "hours" if role == "hours" else "time"

    element = next(iter(choices.columns(table, "element")), None)
    hours = find_hour_columns(table, roles)
    if (
        hours
        and not (load_columns in (SYSTEM, "zone") or element)
        and all(is_known(c.header) for c in hours)
    ):
        message = "Though each row is a day, the numbers in the header are read as ids. "
        reading.note(
            "hours_or_ids",
            f"{message}If they are hours, set load_columns to system, in",
            table.name,
        )
        hours = []
    if hours:
        view = element and element.view
        table, roles, value = by_hour(table, hours, roles, is_label, reading)
        element = next((column for column in table.columns if column.view is view), None)
        given = [(n, h, [value] if set(own) & set(hours) else own) for n, h, own in given]

    frame = _frame(table, roles, element, is_known, wanted, chosen, reading)
    frame = replace(frame, hour_views=[column.view for column in hours])
    return _renamed(frame, given, choices)


def _frame(
    table: Table,
    roles: Roles,
    element: Column | None,
    names_element: Callable[[str], bool],
    wanted: str | None,
    chosen: set[Column],
    reading: Reading,
) -> Frame:
    roles = {role: column for role, column in roles.items() if column is not element}
    others = [column for column in table.columns if column not in roles.values()]
    time = time_codes(roles) if len(others) > 1 else None
    if time is None and element:
        raise invalid(
            table.name, "With a column of elements, it needs one of times; name it in columns"
        )
    if time is not None and element is None:
        element = find_element_column(time, [c for c in others if c not in chosen], names_element)
    others = [column for column in others if column is not element]
    numeric = [column for column in others if holds_numbers(column, names_element)] or others
    if element or (time is not None and times_repeat(time)):
        is_wanted = {c for c in numeric if c in chosen or names_element(c.header)}
        is_wanted |= set(columns_named(numeric, wanted))
        numeric = [c for c in numeric if c in is_wanted or not is_label(c)] or numeric
    if not numeric:
        raise invalid(table.name, f"No column of values was found among {name_some(table.headers)}")
    texts = _without(others, numeric)
    units = next(filter(holds_units, texts), None)
    texts = [column for column in texts if column is not units]
    labels = find_labels(time, element, texts) if time is not None else []
    for label in labels:
        refuse_alternatives(table, label)
        message = f"In {table.name}, rows that share a time and an element are summed over "
        reading.note(
            "rows_summed", f"{message}'{label.header}', unless where picks among", *distinct(label)
        )

    if element:
        element.view.read_as = "element"
        numeric = columns_named(numeric, wanted) or [c for c in numeric if c in chosen] or numeric
        if len(numeric) > 1:
            message = f"Any of {name_some(c.header for c in numeric)} may hold the values"
            raise invalid(table.name, f"{message}; name one as `column`, or skip the others")
    ignored = [c.header for c in _without(others, [*numeric, *labels]) if c is not units]
    when = replace(table, columns=list(roles.values()))
    if time is None or not (element or labels):
        sources = [
            Source(c.header, c, unit_of_series(table, c, units, None, names_element))
            for c in numeric
        ]
        return Frame(table, when, roles, sources, ignored)
    first_rows, groups = pivot(table, time, element, labels)
    sources = [
        Source(
            g.name or c.header,
            c,
            unit_of_series(table, c, units, g, names_element),
            g.rows,
            g.places,
            g.part,
        )
        for c in numeric
        for g in groups
    ]
    when = when.take(first_rows)
    roles = dict(zip(roles, when.columns, strict=True))
    return Frame(table, when, roles, sources, ignored, element.header if element else None)


def _without(columns: list[Column], some: list[Column]) -> list[Column]:
    gone = set(some)
    return [column for column in columns if column not in gone]


def _renamed(frame: Frame, given: list[tuple[str, str, list[Column]]], choices: Choices) -> Frame:
    """A series may stand for several elements, and several may be summed for one."""
    listed = [name for name, _, _ in given]
    renamed: dict[Source, list[Source]] = {}
    for name, header, columns in given:
        is_named_so = among([header])
        by_value = [s for s in frame.sources if frame.id_header and is_named_so(s.name)]
        found = by_value or [source for source in frame.sources if source.column in columns]
        several = len({source.name for source in found}) > 1
        for source in found:
            choices.use(name, header)
            own = source.name if several else header if listed.count(name) > 1 else ""
            part = f"{own} {source.part}".strip()
            if all(each.given_as != name for each in renamed.setdefault(source, [])):
                renamed[source].append(replace(source, given_as=name, part=part))
    sources = [each for source in frame.sources for each in renamed.get(source, [source])]
    return replace(frame, sources=sources)


def _lacks_header(table: Table, names_element: Callable[[str], bool]) -> bool:
    headers = table.headers
    if not all(map(looks_like_data, headers)):
        return False
    if any(map(is_stamp, headers)) or not all(map(names_element, headers)):
        return True
    if len(headers) == 1:
        message = f"'{headers[0]}' may be an id or the first value; add a header such as 'load'"
        advice = "or confirm this one in header_rows"
        raise invalid(f"{table.name}, row {table.header_row}", f"{message}, {advice}")
    return False


def source_names(sources: list[Source]) -> Iterator[str]:
    return iter(dict.fromkeys(source.name for source in sources))
