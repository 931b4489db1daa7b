"""A file's values along its own snapshots: in order, each with its hours, and gaps dealt with."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.formats.profiles.clock import choose_zone, declared_zones, instants, iso_text, usual_step
from app.formats.profiles.dates import DAY_S, HOUR_S
from app.formats.profiles.frame import Frame, Source
from app.formats.profiles.time_columns import When, is_running, read_when
from app.formats.reading import Reading
from app.formats.tables.headers import parse_header
from app.formats.tables.numbers import read_numbers
from app.schemas.imports import Gaps, ScenarioImportOptions
from app.schemas.problems import Fault, invalid, refuse_if_any
from app.schemas.validation import check_count

GAP_ADVICE = "set gaps to interpolate or drop"
_COUNT = re.compile(r"\d+([.,]\d+)?", re.ASCII)
_HOURS_PER = {None: 1, "h": 1, "min": 1 / 60, "s": 1 / 3600, "days": 24}


@dataclass(frozen=True, eq=False)
class Series:
    """`values` is (snapshots x names). `rows` are the file's row numbers, 0 for a missing row.

    What the file does not say is None. `labels` are its running numbers or names.
    """

    file: str
    names: list[str]
    units: list[str | None]
    values: Floats
    rows: Ints
    labels: list[str] | None = None
    time_s: Floats | None = None
    hours: Floats | None = None

    def take(self, kept: Ints) -> Self:
        if np.array_equal(kept, np.arange(len(self.rows))):
            return self
        return replace(
            self,
            values=self.values[kept],
            rows=self.rows[kept],
            labels=self.labels and [self.labels[row] for row in kept.tolist()],
            time_s=None if self.time_s is None else self.time_s[kept],
            hours=None if self.hours is None else self.hours[kept],
        )

    def locate(self, row: int, column: int | None = None) -> str:
        place = f"{self.file}, row {self.rows[row]}" if self.rows[row] else self.file
        return place if column is None else f"{place}, column '{self.names[column]:.80}'"

    def refuse_where(self, wrong: Bools, message: str) -> None:
        """`wrong` is shaped like `values`."""
        cells = np.argwhere(wrong) if wrong.any() else ()
        faults = (Fault(location=self.locate(row, place), message=message) for row, place in cells)
        refuse_if_any(self.file, faults)


def read_series(
    frame: Frame, sources: list[Source], options: ScenarioImportOptions, reading: Reading
) -> Series:
    """Gaps are still NaN, and so are the rows that the file's times show to be missing."""
    table = frame.when
    count_limit = reading.limits.max_snapshots
    if len(table.rows) > 1.01 * count_limit:  # The spring's empty rows are still among them.
        check_count(len(table.rows), count_limit, "snapshots", table.name)
    values, units = frame.values(sources, reading)
    names = [source.name for source in sources]
    series = Series(table.name, names, units, values, table.rows, hours=_hours(frame, reading))
    when = read_when(table, frame.roles, options.date_order)
    if when and when.dated:
        series = replace(series, labels=_running_number(frame, when))
        return _along_time(series, when, frame, options, reading)
    if when and series.hours is None:
        step_s = usual_step(when.times.wall_s) or HOUR_S
        series = replace(series, hours=np.full(len(values), step_s / HOUR_S))
    if len(frame.table.columns) == 1:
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
    unit = parse_header(column.header).unit
    numbers = read_numbers(frame.when, column, reading)
    if unit not in _HOURS_PER or numbers.in_percent:
        raise invalid(frame.when.locate(None, column), "Give the durations in hours")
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
    values = np.full((len(rows), 1), np.nan)
    values[series.rows - rows[0]] = series.values
    return replace(series, values=values, rows=rows)


def _along_time(
    series: Series, when: When, frame: Frame, options: ScenarioImportOptions, reading: Reading
) -> Series:
    empty = np.asarray(np.isnan(series.values).all(axis=1))
    zone = _zone(when, empty, frame, options, reading)
    time_s = instants(when.times, zone)
    if (unreal := np.isnan(time_s) & ~empty).any():
        message = f"The clocks of {zone} skip this time; set time_zone to the file's own, or UTC"
        raise invalid(series.locate(int(unreal.argmax())), message)
    kept = np.argsort(time_s, kind="stable")[: (~np.isnan(time_s)).sum()]
    if not len(kept):
        raise invalid(series.file, "The table has no values")
    series, time_s = replace(series, time_s=time_s).take(kept), time_s[kept]
    refuse_if_any(series.file, _repeats(series, time_s))
    if series.hours is not None:
        return series

    step_s = usual_step(time_s) or HOUR_S
    if abs(step_s - DAY_S) == HOUR_S:
        step_s = DAY_S
    steps_s = np.diff(time_s, append=time_s[-1] + step_s)
    if when.length_s is not None:
        # Exports garble an interval's end at a clock change, and some end it a minute early.
        length_s, ahead_s = when.length_s[kept], (when.times.wall_s + when.times.elapsed_s)[kept]
        changes = np.diff(ahead_s - time_s, append=ahead_s[-1] - time_s[-1]) != 0
        garbled = changes | (length_s <= 0) | (np.abs(length_s - steps_s) <= 60)
        length_s = np.where(garbled, steps_s, length_s)
        if (overlap := length_s[:-1] > steps_s[:-1]).any():
            raise invalid(series.locate(int(overlap.argmax())), "The interval overlaps the next")
        if (length_s != step_s).any():
            message = f"In {series.file}, time that no interval covers follows these rows"
            reading.note("time_uncovered", message, *map(str, series.rows[length_s < steps_s]))
            return replace(series, hours=length_s / HOUR_S)
    if step_s >= 28 * DAY_S and (np.abs(steps_s - 29.5 * DAY_S) < 1.6 * DAY_S).all():
        month = np.datetime64(int(time_s[-1]) + DAY_S, "s").astype("M8[M]")
        steps_s[-1] = np.diff(np.array([month, month + 1]).astype("M8[s]")).astype(float)[0]
        return replace(series, hours=steps_s / HOUR_S)
    if step_s > 2 * HOUR_S and zone != "UTC" and (np.abs(steps_s - step_s) <= HOUR_S).all():
        return replace(series, hours=steps_s / HOUR_S)
    return _on_even_steps(series, time_s, step_s, options.gaps, reading)


def _zone(
    when: When, empty: Bools, frame: Frame, options: ScenarioImportOptions, reading: Reading
) -> str:
    declared = declared_zones(" ".join(column.header for column in frame.roles.values()))
    if not np.isnan(when.times.offset_s).any() or declared == ["UTC"]:
        return "UTC"
    if options.time_zone:
        return options.time_zone
    zone = choose_zone(when.times, empty, declared)
    if not declared:
        why = "" if zone == "UTC" else ", whose clock changes they show"
        message = f"With no time_zone, the times in these files are read as {zone}{why}"
        reading.note("time_zone_assumed", message, frame.table.name)
    return zone


def _repeats(series: Series, time_s: Floats) -> Iterator[Fault]:
    for row in np.flatnonzero(np.diff(time_s) == 0).tolist():
        message = f"Row {series.rows[row]} has the same time; if the clocks change, set time_zone"
        yield Fault(location=series.locate(row + 1), message=message)


def _on_even_steps(
    series: Series, time_s: Floats, step_s: float, gaps: Gaps, reading: Reading
) -> Series:
    """With a row of gaps for each step that the file leaves out."""
    steps = np.diff(time_s) / step_s
    usual = f"the usual step is {step_s / 60:g} minutes"
    if (uneven := steps % 1 != 0).any():
        row = int(uneven.argmax())
        message = f"{steps[row] * step_s / 60:g} minutes follow the row before, where {usual}"
        raise invalid(series.locate(row + 1), f"{message}; add an hours column")
    if gaps == Gaps.REFUSE:
        faults = (
            Fault(
                location=series.locate(row + 1),
                message=f"{steps[row] - 1:g} row(s) are missing before this one, from "
                f"{iso_text(time_s[row : row + 1] + step_s)[0]}, as {usual}; {GAP_ADVICE}, "
                "or add an hours column",
            )
            for row in np.flatnonzero(steps > 1).tolist()
        )
        refuse_if_any(series.file, faults)
    count = int(steps.sum()) + 1
    if count > len(time_s):
        check_count(count, reading.limits.max_snapshots, "snapshots", series.file)
        reading.allowance.check(series.file, 8 * count * len(series.names))
        place = np.r_[0, np.cumsum(steps)].astype(np.int64)
        values, rows = np.full((count, len(series.names)), np.nan), np.zeros(count, np.int64)
        values[place], rows[place] = series.values, series.rows
        time_s = time_s[0] + step_s * np.arange(count)
        series = replace(series, values=values, rows=rows, labels=None, time_s=time_s)
    return replace(series, hours=np.full(count, step_s / HOUR_S))
