"""A file's values along its own snapshots: in order, each with its hours, and gaps dealt with."""

import re
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.formats.profiles.clock import usual_step
from app.formats.profiles.dates import DAY_S, HOUR_S
from app.formats.profiles.frame import Frame, Source
from app.formats.profiles.snapshots import GAP_ADVICE, Series
from app.formats.profiles.time_columns import When, is_running, read_when
from app.formats.profiles.timeline import along_time
from app.formats.reading import Reading
from app.formats.tables.numbers import read_numbers
from app.schemas.imports import Gaps, ScenarioImportOptions
from app.schemas.problems import Fault, invalid, refuse_if_any
from app.schemas.validation import check_count

_COUNT = re.compile(r"\d+([.,]\d+)?", re.ASCII)
_HOURS_PER = {None: 1, "h": 1, "min": 1 / 60, "s": 1 / 3600, "days": 24}


def read_series(
    frame: Frame, sources: list[Source], options: ScenarioImportOptions, reading: Reading
) -> Series:
    """Gaps are still NaN, and so are the rows that the file's times show to be missing."""
    table = frame.when
    count_limit = reading.limits.max_snapshots
    # The spring's empty rows, and those of files that overlap, are still among them.
    if len(table.rows) > (1.01 if table.origin is None else 2) * count_limit:
        check_count(len(table.rows), count_limit, "snapshots", table.name)
    values, units = frame.values(sources, reading)
    names = [source.name for source in sources]
    series = Series(table.name, names, units, values, table.rows, hours=_hours(frame, reading))
    series = replace(series, table=replace(frame.table, columns=[]), entries=frame.entries(sources))
    when = read_when(table, frame.roles, options.date_order, options, series.hours)
    if when and when.ends_assumed:
        message = "By their header, times end their intervals, unless stamps is set to start, in"
        reading.note("stamps_assumed", message, table.name)
    if when and when.dated:
        series = replace(series, labels=_running_number(frame, when))
        return along_time(series, when, frame, options, reading)
    if when and series.hours is None:
        step_s = usual_step(when.times.wall_s) or HOUR_S
        series = replace(series, hours=np.full(len(values), step_s / HOUR_S))
    if len(frame.table.columns) == 1 >= len(frame.table.view.columns):
        return _with_empty_rows(series, table.header_row, options.gaps)
    return replace(series, labels=_labels(frame, reading))


def _running_number(frame: Frame, when: When) -> list[str] | None:
    """The hours of a single day count up too, but they are its time."""
    several_days = np.ptp((when.times.wall_s + when.times.elapsed_s) // DAY_S) > 1
    roles = ("label", *("hour", "period") * bool(several_days), "index")
    numbers = (frame.roles[role].ids() for role in roles if role in frame.roles)
    return next(filter(is_running, numbers), None)


def _hours(frame: Frame, reading: Reading) -> Floats | None:
    if (column := frame.roles.get("hours")) is None:
        return None
    unit = column.unit
    numbers = read_numbers(frame.when, column, reading)
    if unit not in _HOURS_PER or numbers.in_percent:
        raise invalid(
            frame.when.locate(None, column),
            "Give the durations in hours, or state h, min or s in units",
        )
    hours = numbers.values * _HOURS_PER[unit]
    faults = (
        Fault(location=frame.when.locate(row, column), message="Hours are above 0, at most 1e6")
        for row in np.flatnonzero(~((hours > 0) & (hours <= 1e6))).tolist()
    )
    refuse_if_any(frame.when.name, faults)
    return hours


def _labels(frame: Frame, reading: Reading) -> list[str] | None:
    """The column that tells the rows apart; several that do so only together give no ids."""
    columns = [column for role, column in frame.roles.items() if role != "hours"]
    cells = [column.ids() for column in columns]
    keys = list(zip(*cells, strict=True))
    first_row: dict[tuple[str, ...], int] = {}
    for row, each in enumerate(keys):
        if first_row.setdefault(each, row) != row or not any(each):
            earlier = f"is also in row {frame.when.rows[first_row[each]]}"
            message = f"'{' '.join(each):.60}' {earlier}" if any(each) else "The cell is empty"
            raise invalid(frame.when.locate(row, columns[0]), f"{message}; each row needs its own")
    usable = (c for c in cells if len(set(c)) == len(c) and all(0 < len(x) <= 200 for x in c))
    labels = next(usable, None)
    if labels and "hours" not in frame.roles and all(map(_COUNT.fullmatch, labels)):
        numbers = np.sort([float(label.replace(",", ".")) for label in labels])
        jumps = numbers[:-1][np.diff(numbers) != 1]
        message = f"In {frame.when.name}, each row is one hour, though the count jumps after"
        reading.note("numbers_skipped", message, *(f"{number:g}" for number in jumps))
    return labels


def _with_empty_rows(series: Series, header_row: int, gaps: Gaps) -> Series:
    """In a single column an empty row may be a missing value, which would shift all the rest."""
    headed = np.union1d([header_row], series.rows)
    steps = np.diff(headed)
    if (steps == 1).all() or (len(steps) > 2 and (steps == steps[0]).all()):
        return series
    if gaps == Gaps.REFUSE:
        location = f"{series.file}, row {headed[(steps > 1).argmax()] + 1}"
        raise invalid(location, f"An empty row may be spacing or a missing value; {GAP_ADVICE}")
    rows = np.arange(min(header_row + 1, series.rows[0]), series.rows[-1] + 1)
    return replace(series.spread(series.rows - rows[0], len(rows)), rows=rows)
