"""Dates and times that are given as numbers: year, month and day, and the hour or period."""

import re
from collections.abc import Mapping

import numpy as np

from app.core.arrays import Floats
from app.formats.profiles.dates import DAY_S, HOUR_S, date_seconds, month_number
from app.formats.tables.table import Column, Table
from app.schemas.imports import StampPosition
from app.schemas.problems import invalid

_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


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


def calendar_dates(table: Table, roles: Mapping[str, Column]) -> Floats:
    parts = [_whole_numbers(table, roles[role]) for role in ("year", "month", "day")]
    date_s = np.array(list(map(date_seconds, *parts)))
    if np.isnan(date_s).any():
        row = int(np.isnan(date_s).argmax())
        text = "-".join(str(part[row]) for part in parts)
        raise invalid(table.locate(row, roles["day"]), f"{text} is not a real date")
    return date_s


def period_times(
    table: Table, roles: Mapping[str, Column], date_s: Floats, stamps: StampPosition | None
) -> tuple[Floats, Floats]:
    """The clock time of each numbered hour or period, or else the real time since midnight."""
    column = roles.get("hour") or roles["period"]
    number = np.array(_whole_numbers(table, column), dtype=float)
    first = number.min() == 1 or (number.min() > 0 and number.max() >= 24)
    if stamps and "hour" in roles and number.max() < 24:
        first = stamps == StampPosition.END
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


def _within_hour(table: Table, roles: Mapping[str, Column]) -> Floats | float:
    if "minute" in roles:
        return 60.0 * np.array(_whole_numbers(table, roles["minute"]))
    if "hour" in roles and "period" in roles:
        part = np.array(_whole_numbers(table, roles["period"]), dtype=float)
        part -= part.min()
        if part.max() < 12:
            return part * HOUR_S / (part.max() + 1)
    return 0
