"""Which columns of a profile say when, and the clock readings that they give."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats
from app.formats.profiles.clock import ClockTimes, usual_step
from app.formats.profiles.dates import (
    DAY_S,
    HOUR_S,
    Stamps,
    date_seconds,
    is_stamp,
    month_number,
    read_stamps,
)
from app.formats.tables.headers import MW_PER, key, parse_header
from app.formats.tables.numbers import looks_numeric
from app.formats.tables.table import Column, Table
from app.schemas.imports import DateOrder
from app.schemas.problems import invalid

_NAMES = {
    "year": "year yr yyyy jahr annee ano",
    "month": "month mon mm monat mois mes",
    "day": "day dd tag jour dia dayofmonth dayofyear doy",
    "week": "week weeknumber",
    "season": "season",
    "hour": "hour hr h hh he hourending hourbeginning hourofday stunde heure hora ora",
    "period": "period interval settlementperiod tradingperiod periodid sp halfhour quarterhour",
    "minute": "minute min",
    "hours": "hours duration weight weighting weightings dauer hoursperyear",
    "label": "snapshot snapshots snapshotid step timestep t n no nr number index idx row block "
    "scenario hourofyear hoy hournumber hourindex unnamed0",
    "stamp": "time date datetime timestamp datum zeit uhrzeit zeitstempel fecha mtu utc "
    "settlementdate deliverydate",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_END = re.compile(r"\b(end|ende|to|bis|until|fin)\b|end$|^end", re.IGNORECASE)
_LEADING_COLUMNS = 8
"""Times under a header that is not known are looked for only this far."""

_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)

Roles = dict[str, Column]
"""The columns that say when, by the keys of `_NAMES` and `clock`, `end` and `index`."""


@dataclass(frozen=True, eq=False)
class When:
    """`length_s` is from each interval's start to its end, on the clock."""

    times: ClockTimes
    dated: bool
    length_s: Floats | None = None


def find_time_columns(table: Table, names_element: Callable[[str], bool]) -> Roles:
    roles: Roles = {}
    stamps, index = [], None
    for place, column in enumerate(table.columns):
        header = parse_header(column.header)
        role = None if header.unit in MW_PER else _ROLES.get(header.name)
        if role is None and place >= _LEADING_COLUMNS:
            continue
        if names_element(column.header) and (place or not (role and is_running(column.ids()))):
            continue
        sample = column.sample()
        if sample and _holds_stamps(role, sample):
            stamps.append(column)
        elif role is not None and sample:
            roles.setdefault(role if role != "stamp" else "hour" if stamps else "label", column)
        elif place == 0 and len(table.columns) > 1 and _is_index(column, header.name):
            index = column
    for column in stamps:
        _place_stamp(roles, column)
    if index:
        roles["index"] = index
    if list(roles) == ["hours"] and len(table.rows) > 3 and is_running(roles["hours"].ids()):
        message = "This may be a running number or durations; name it 'hour' or add a time column"
        raise invalid(table.locate(None, roles["hours"]), message)
    return roles


def _holds_stamps(role: str | None, sample: list[str]) -> bool:
    if role == "stamp":
        counted = all(re.match(r"\d{5}", cell) for cell in sample)
        return counted or not all(re.fullmatch(r"t?\d+([.,]0)?", cell) for cell in sample)
    return role != "hours" and 2 * sum(map(is_stamp, sample)) > len(sample)


def is_running(cells: list[str]) -> bool:
    if not (cells and cells[0].isdecimal() and len(cells[0]) < 10):
        return False
    return all(cell == str(number) for number, cell in enumerate(cells, int(cells[0])))


def _is_index(column: Column, name: str) -> bool:
    cells = column.ids()
    if name in ("id", "name") or not (column.header or all(map(looks_numeric, cells))):
        return len(set(cells)) == len(cells)
    counts_from_the_start = len(cells) > 2 and cells[0] in ("0", "1")
    return is_running(cells) and (counts_from_the_start or not column.header)


def _place_stamp(roles: Roles, column: Column) -> None:
    """A column of times of day goes with a date; a second one of either kind may be the end."""
    role = "clock" if re.match(r"\d\d?(:| ?[ap]m)", column.sample()[0].lower()) else "stamp"
    if role not in roles:
        roles[role] = column
    elif _END.search(column.header.replace("_", " ")):
        roles["end"] = column
    elif _END.search(roles[role].header.replace("_", " ")):
        roles["end"], roles[role] = roles[role], column
    elif "utc" in key(column.header) and "clock" not in roles:
        roles[role] = column


def read_when(table: Table, roles: Roles, order: DateOrder | None) -> When | None:
    """None where the columns only number or name the rows."""

    def stamps(role: str) -> tuple[Stamps, Stamps | None]:
        return read_stamps(roles[role].cells(), order, lambda row: table.locate(row, roles[role]))

    unknown = np.full(len(table.rows), np.nan)
    date_s, clock_s, offset_s, ends = unknown, unknown, unknown, None
    if "stamp" in roles:
        starts, ends = stamps("stamp")
        date_s, clock_s, offset_s = starts.date_s, starts.clock_s, starts.offset_s
        if np.isnan(date_s).any():
            row = int(np.isnan(date_s).argmax())
            raise invalid(table.locate(row, roles["stamp"]), "The time has no date")
    elif {"year", "month", "day"} <= roles.keys():
        date_s = _calendar_dates(table, roles)
    dated = not np.isnan(date_s).all()
    elapsed_s = np.zeros(len(date_s))

    if not np.nan_to_num(clock_s).any():
        if "clock" in roles:
            starts, ends = stamps("clock")
            clock_s, offset_s = starts.clock_s, starts.offset_s
        elif dated and ("hour" in roles or "period" in roles):
            clock_s, elapsed_s = _periods(table, roles, date_s)
        elif not dated:
            return None
    wall_s = np.nan_to_num(date_s) + np.nan_to_num(clock_s)
    if (clock_s == DAY_S).any() and not (clock_s == 0).any():
        wall_s -= usual_step(wall_s) or 0  # Days that run to 24:00 label each step by its end.
    if "end" in roles:
        ends = stamps("end")[0]
    times = ClockTimes(wall_s, offset_s, elapsed_s)
    return When(times, dated, None if ends is None else _lengths(times, ends))


def _lengths(starts: ClockTimes, ends: Stamps) -> Floats:
    length_s = np.nan_to_num(ends.date_s) + np.nan_to_num(ends.clock_s) - starts.wall_s
    length_s -= np.nan_to_num(ends.offset_s - starts.offset_s)
    return np.where(np.isnan(ends.date_s), length_s % DAY_S, length_s)


def _whole_numbers(table: Table, column: Column) -> list[int]:
    numbers = []
    for row, cell in enumerate(column.ids()):
        digits = re.fullmatch(r"(?:he? ?)?(\d{1,6})[*abx]?", cell.lower())
        number = int(digits[1]) if digits else month_number(cell)
        if re.fullmatch(r"\d(\.\d+)?[eE]\+0\d", cell) and float(cell).is_integer():
            number = int(float(cell))
        if number is None:
            raise invalid(table.locate(row, column), f"'{cell:.60}' is not a whole number")
        numbers.append(number)
    return numbers


def _calendar_dates(table: Table, roles: Roles) -> Floats:
    parts = [_whole_numbers(table, roles[role]) for role in ("year", "month", "day")]
    date_s = np.array(list(map(date_seconds, *parts)))
    if np.isnan(date_s).any():
        row = int(np.isnan(date_s).argmax())
        text = "-".join(str(part[row]) for part in parts)
        raise invalid(table.locate(row, roles["day"]), f"{text} is not a real date")
    return date_s


def _periods(table: Table, roles: Roles, date_s: Floats) -> tuple[Floats, Floats]:
    """The clock time of each numbered hour or period, or else the real time since midnight."""
    column = roles.get("hour") or roles["period"]
    number = np.array(_whole_numbers(table, column), dtype=float)
    first = number.min() == 1 or (number.min() > 0 and number.max() >= 24)
    number -= first
    _, day, rows_of_day = np.unique(date_s, return_inverse=True, return_counts=True)
    if len(rows_of_day) > 1 and (np.diff(number) == 1).all():
        # The numbers run on through the year, so it is a row's place in its day that counts.
        number = np.arange(len(day), dtype=float) - np.searchsorted(day, day)
        number[day == 0] += max(rows_of_day.max() // 24 * 24 - rows_of_day[0], 0)
    last_of_day = np.zeros(len(rows_of_day))
    np.maximum.at(last_of_day, day, number + 1)
    usual = np.sort(last_of_day)[len(last_of_day) // 2]
    per_day = next((count for count in _PERIODS_A_DAY if usual <= count * 25 / 24), 0)
    if not per_day or (per_day > 24 and usual < per_day * 23 / 24):
        message = f"{usual:g} periods do not make a day; give the time of day instead"
        raise invalid(table.locate(None, column), message)
    if number.max() >= per_day * 25 / 24:
        message = f"A day has no period {number.max() + first:g} if it has {per_day}"
        raise invalid(table.locate(int(number.argmax()), column), message)

    seconds = number * DAY_S / per_day + _within_hour(table, roles)
    # Markets number a day's periods straight through, so that a clock change makes 23 or 25 hours.
    short = (last_of_day == per_day * 23 / 24) & (last_of_day == rows_of_day)
    if number.max() >= per_day or short[:-1].any():
        return np.zeros(len(seconds)), seconds
    return seconds, np.zeros(len(seconds))


def _within_hour(table: Table, roles: Roles) -> Floats | float:
    if "minute" in roles:
        return 60.0 * np.array(_whole_numbers(table, roles["minute"]))
    if "hour" in roles and "period" in roles:
        part = np.array(_whole_numbers(table, roles["period"]), dtype=float)
        part -= part.min()
        if part.max() < 12:
            return part * HOUR_S / (part.max() + 1)
    return 0
