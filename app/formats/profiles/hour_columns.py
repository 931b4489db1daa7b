"""A row a day with a column an hour, turned into a row an hour."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from app.core.arrays import Bools, Floats
from app.formats.profiles.time_columns import Roles, has_clock
from app.formats.reading import Reading
from app.formats.tables.headers import parse_header
from app.formats.tables.numbers import read_numbers
from app.formats.tables.table import Column, Table
from app.schemas.problems import invalid

_WORD = r"(?P<word>he|hb|hr?|hour(?:[ _]?(?:ending|beginning))?|stunde|hora|heure|sp|p|period|hh)"
_NUMBER = re.compile(rf"(?:{_WORD}[ _.#-]*)?(?P<number>\d{{1,3}})(?:h|\.0)?(?P<again>[*bx]| dst)?")
_CLOCK = re.compile(
    rf"(?:{_WORD}[ _]*)?(?P<clock>\d\d?(:\d\d){{1,2}}( ?[ap]m)?|\d\d? ?[ap]m)"
    r"(?P<end> ?[-\u2013] ?\d\d?(:\d\d){1,2})?"
)
_PERIODS_A_DAY = (24, 48, 96, 288)


def _text(column: Column) -> str:
    return parse_header(column.levels[-1] if column.levels else column.header).text.lower()


def find_hour_columns(table: Table, roles: Roles) -> list[Column]:
    """Those that make a whole day, in a table that has only dates."""
    is_dated = "stamp" in roles or roles.keys() >= {"year", "month", "day"}
    if not is_dated or roles.keys() & {"clock", "hour", "period", "end"}:
        return []
    if len(table.columns) < 24 or ("stamp" in roles and has_clock(roles["stamp"])):
        return []
    columns = [column for column in table.columns if column not in roles.values()]
    if len(clocks := [c for c in columns if _CLOCK.fullmatch(_text(c))]) >= 24:
        return clocks
    found = {c: match for c in columns if (match := _NUMBER.fullmatch(_text(c)))}
    numbers = sorted({int(match["number"]) for match in found.values()})
    is_day = any(count <= len(numbers) <= count * 25 / 24 for count in _PERIODS_A_DAY)
    counts_up = is_day and numbers[0] < 2 and numbers[-1] - numbers[0] == len(numbers) - 1
    return list(found) if counts_up else []


def by_hour(
    table: Table,
    hours: list[Column],
    roles: Roles,
    is_label: Callable[[Column], bool],
    reading: Reading,
) -> tuple[Table, Roles, Column]:
    """The new table, its time columns, and its column of values."""
    numbers = [read_numbers(table, column, reading) for column in hours]
    written = ("%" if n.in_percent else c.unit for c, n in zip(hours, numbers, strict=True))
    units = set(filter(None, written))
    if len(units) > 1:
        raise invalid(table.name, "The hours' columns differ in their unit; state one in units")
    values = np.column_stack([each.values for each in numbers])
    role, header, labels, is_spare = _labels(hours)
    kept = ~(np.isnan(values) & is_spare)
    if role == "hour":
        kept &= ~_skipped_by_clocks(values, is_spare)
    day, hour = np.nonzero(kept)

    others = [c for c in table.columns if c not in hours and (c in roles.values() or is_label(c))]
    unread = (c.header for c in table.columns if c not in hours and c not in others)
    reading.note("columns_ignored", f"In {table.name}, these columns are not read", *unread)
    long = replace(table, columns=others).take(day)
    row = np.where(kept, np.cumsum(kept).reshape(kept.shape) - 1, -1)
    for place, column in [*enumerate(hours), *((0, other) for other in others)]:
        column.view.rows = row[column.view.rows, place]

    time = Column(header, pa.array(labels, pa.string()).take(hour))
    value = Column(
        "hourly values", pa.repeat("", len(day)), values[kept], stated_unit=min(units, default=None)
    )
    new = dict(zip(others, long.columns, strict=True))
    roles = {name: new[c] for name, c in roles.items() if name not in ("index", "label")}
    columns = [c for old, c in new.items() if c in roles.values() or is_label(old)]
    return replace(long, columns=[*columns, time, value]), roles | {role: time}, value


def _labels(hours: list[Column]) -> tuple[str, str, list[str], list[bool]]:
    """Their role, header and cells; and which are there only for the day when clocks go back."""
    clocks = [match for column in hours if (match := _CLOCK.fullmatch(_text(column)))]
    if clocks:
        labels = [match["clock"] + (match["end"] or "") for match in clocks]
        if re.fullmatch(r"0?0:00(:00)?|12(:00)? ?am", labels[-1]):
            labels[-1] = "24:00"
        is_end = re.match("he$|.*ending", clocks[0]["word"] or "")
        is_spare = [label in labels[:place] for place, label in enumerate(labels)]
        return "clock", "hour ending" if is_end else "time", labels, is_spare
    found = [match for column in hours if (match := _NUMBER.fullmatch(_text(column)))]
    numbers = [int(match["number"]) for match in found]
    last = min(numbers) + max(count for count in _PERIODS_A_DAY if count <= len(set(numbers))) - 1
    is_spare = [number > last or number in numbers[:place] for place, number in enumerate(numbers)]
    return "hour", "hour", list(map(str, numbers)), is_spare


def _skipped_by_clocks(values: Floats, is_spare: list[bool]) -> Bools:
    """A market that numbers its hours straight through leaves the spring's last one empty."""
    usual = np.flatnonzero(np.logical_not(is_spare))
    last_hour = np.zeros(values.shape[1], dtype=bool)
    last_hour[usual[-(len(usual) // 24) :]] = True
    is_short = (np.isnan(values[:, usual]) == last_hour[usual]).all(axis=1)
    is_short[-1] = False
    return is_short[:, None] & last_hour
