"""A file's rows along real time: in order, each with its hours, and missing ones as gaps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.formats.profiles.clock import (
    ClockTimes,
    choose_zone,
    count_oddities,
    declared_zones,
    instants,
    is_shown_twice,
    iso_text,
    usual_step,
)
from app.formats.profiles.dates import DAY_S, HOUR_S
from app.formats.profiles.frame import Frame
from app.formats.profiles.snapshots import GAP_ADVICE, Series
from app.formats.profiles.steps import steps_after
from app.formats.profiles.time_columns import When
from app.formats.reading import Reading
from app.schemas.imports import Gaps, ScenarioImportOptions
from app.schemas.problems import Fault, invalid, refuse_if_any
from app.schemas.validation import check_count


def along_time(
    series: Series, when: When, frame: Frame, options: ScenarioImportOptions, reading: Reading
) -> Series:
    empty = np.asarray(np.isnan(series.values).all(axis=1))
    times, zone = _zone(when, empty, frame, options, reading)
    reading.time_zones.append(zone)
    time_s = instants(times, zone)
    _check_skipped_times(series, times, np.isnan(time_s) & ~empty, zone, reading)
    kept = np.argsort(time_s, kind="stable")[: (~np.isnan(time_s)).sum()]
    if not len(kept):
        raise invalid(series.file, "The table has no values")
    series, time_s = replace(series, time_s=time_s).take(kept), time_s[kept]
    origin = frame.when.origin_of_rows()[kept]
    is_local = np.isnan(times.offset_s[kept]) & (zone == "UTC")
    refuse_if_any(series.file, _repeats(series, time_s, origin, is_local))
    series, firsts = series.merged(time_s)
    kept, time_s, origin = kept[firsts], time_s[firsts], origin[firsts]
    if series.hours is not None:
        return series

    if when.length_s is None and (spacing := _spacing_rows(series, time_s)).any():
        message = f"{series.file} has values at only some of its times, at even steps. "
        reading.tell(
            "rows_between_steps", f"{message}The {spacing.sum():,} rows between are skipped."
        )
        series, time_s = series.take(np.flatnonzero(~spacing)), time_s[~spacing]
    usual_s = usual_step(time_s) or HOUR_S
    step_s = steps_after(time_s)
    if abs(usual_s - DAY_S) == HOUR_S:
        usual_s, step_s = DAY_S, np.full(len(time_s), float(DAY_S))
    to_next_s = np.diff(time_s, append=time_s[-1] + step_s[-1])
    if when.length_s is not None:
        ahead_s = (times.wall_s + times.elapsed_s)[kept] - time_s
        length_s = _lengths(series, when.length_s[kept], ahead_s, to_next_s)
        if (length_s != usual_s).any():
            within = (length_s < to_next_s) & (np.diff(origin, append=origin[-1]) == 0)
            message = f"In {series.file}, time that no interval covers follows these rows"
            reading.note("time_uncovered", message, *map(str, series.rows[within]))
            series = replace(series, hours=length_s / HOUR_S)
            return with_missing_rows(
                series, np.where(within, to_next_s, length_s), options.gaps, reading
            )
        step_s = length_s
    if usual_s >= 28 * DAY_S and (np.abs(to_next_s - 29.5 * DAY_S) < 1.6 * DAY_S).all():
        month = np.datetime64(int(time_s[-1]) + DAY_S, "s").astype("M8[M]")
        to_next_s[-1] = np.diff(np.array([month, month + 1]).astype("M8[s]")).astype(float)[0]
        return replace(series, hours=to_next_s / HOUR_S)
    if usual_s > 2 * HOUR_S and zone != "UTC" and (np.abs(to_next_s - usual_s) <= HOUR_S).all():
        return replace(series, hours=to_next_s / HOUR_S)
    changes = np.flatnonzero(np.diff(step_s)) + 1
    places = (f"{series.locate(row)}: {step_s[row] / 60:g} minutes" for row in changes.tolist())
    reading.note("step_changes", "The time step changes, and stays changed, from", *places)
    return with_missing_rows(replace(series, hours=step_s / HOUR_S), step_s, options.gaps, reading)


def _zone(
    when: When, empty: Bools, frame: Frame, options: ScenarioImportOptions, reading: Reading
) -> tuple[ClockTimes, str]:
    """Also the better of the two ways in which the end of an hour is written at a clock change."""
    declared = when.zones or declared_zones(" ".join(c.header for c in frame.roles.values()))
    if not np.isnan(when.times.offset_s).any() or declared == ["UTC"]:
        return when.times, "UTC"
    if options.time_zone and not when.zones:
        declared = [options.time_zone]
    ways = [(t, choose_zone(t, empty, declared)) for t in (when.times, when.other_times) if t]
    times, zone = min(
        ways, key=lambda way: count_oddities(way[0], empty, way[1]) if ways[1:] else 0
    )
    if not declared:
        why = "" if zone == "UTC" else ", whose clock changes they show"
        message = f"With no time_zone, the times in these files are read as {zone}{why}"
        reading.note("time_zone_assumed", message, frame.table.name)
    return times, zone


def local_zone(file: str, options: ScenarioImportOptions, reading: Reading) -> str:
    """For a file that has too few times to show its clock: the request's, else the profiles'."""
    if options.time_zone:
        return options.time_zone
    zone = next(iter(reading.time_zones), "UTC")
    message = f"With no time_zone, the times in these files are read as {zone}"
    reading.note("time_zone_assumed", message, file)
    return zone


def _check_skipped_times(
    series: Series, times: ClockTimes, unreal: Bools, zone: str, reading: Reading
) -> None:
    """Some operators fill the spring's missing hour with a copy of the time before or after."""
    wall_s, values = times.wall_s, series.values
    for row in np.flatnonzero(unreal).tolist():
        near = values[~unreal & (np.abs(wall_s - wall_s[row]) <= HOUR_S)]
        if not ((near == values[row]) | np.isnan(values[row])).all(axis=1).any():
            message = (
                f"The clocks of {zone} skip this time; set time_zone to the file's own, or UTC"
            )
            raise invalid(series.locate(row), message)
        message = f"The clocks of {zone} skip these times, whose values are copies and are not read"
        reading.note("unreal_times", message, series.locate(row))


def _repeats(series: Series, time_s: Floats, origin: Ints, is_local: Bools) -> Iterator[Fault]:
    """Within one file. Those of two files are an overlap. A time `is_local` if no zone moved it."""
    for row in np.flatnonzero((np.diff(time_s) == 0) & (np.diff(origin) == 0)).tolist():
        advice = "remove one, keep one with where, or list all the time's headers in columns"
        if is_local[row] and is_shown_twice(float(time_s[row])):
            advice = "if the clocks change, set time_zone"
        message = f"Row {series.rows[row]} has the same time; {advice}"
        yield Fault(location=series.locate(row + 1), message=message)


def _spacing_rows(series: Series, time_s: Floats) -> Bools:
    """The empty rows between values that come at a longer step than the rows do."""
    filled = np.asarray(~np.isnan(series.values).all(axis=1))
    if filled.sum() < 3 or (~filled).sum() < 2:
        return np.zeros(len(time_s), dtype=bool)
    filled_s = time_s[filled]
    step_s = steps_after(filled_s)
    if (np.diff(filled_s) % step_s[:-1]).any():
        return np.zeros(len(time_s), dtype=bool)
    last = np.maximum(np.cumsum(filled) - 1, 0)
    return (time_s - filled_s[last]) % step_s[last] != 0


def _lengths(series: Series, length_s: Floats, ahead_s: Floats, to_next_s: Floats) -> Floats:
    """Exports garble an interval's end at a clock change, and some end it a minute early."""
    changes = np.diff(ahead_s, append=ahead_s[-1]) != 0
    garbled = changes | (length_s <= 0) | (np.abs(length_s - to_next_s) <= 60)
    # A change of the clocks may also lie in a hole between two files.
    garbled &= ~(changes & (length_s > 0) & (to_next_s > length_s + HOUR_S))
    length_s = np.where(garbled, to_next_s, length_s)
    if (overlap := length_s[:-1] > to_next_s[:-1]).any():
        raise invalid(series.locate(int(overlap.argmax())), "The interval overlaps the next")
    return length_s


def with_missing_rows(series: Series, step_s: Floats, gaps: Gaps, reading: Reading) -> Series:
    """With a row of gaps for each step that is left out. `step_s` is the step after each row."""
    time_s, hours = series.time_s, series.hours
    assert time_s is not None
    assert hours is not None
    steps = np.diff(time_s) / step_s[:-1]

    def usual(row: int) -> str:
        return f"the usual step is {step_s[row] / 60:g} minutes"

    if (uneven := steps % 1 != 0).any():
        row = int(uneven.argmax())
        message = f"{steps[row] * step_s[row] / 60:g} minutes follow the row before, where"
        raise invalid(series.locate(row + 1), f"{message} {usual(row)}; add an hours column")
    if gaps == Gaps.REFUSE:
        faults = (
            Fault(
                location=series.locate(row + 1),
                message=f"{steps[row] - 1:g} row(s) are missing before this one, from "
                f"{iso_text(time_s[row : row + 1] + step_s[row])[0]}, as {usual(row)}; "
                f"{GAP_ADVICE}, or add an hours column",
            )
            for row in np.flatnonzero(steps > 1).tolist()
        )
        refuse_if_any(series.file, faults)
    if (count := int(steps.sum()) + 1) == len(time_s):
        return series
    check_count(count, reading.limits.max_snapshots, "snapshots", series.file)
    reading.allowance.check(series.file, 8 * count * len(series.names))
    place = np.r_[0, np.cumsum(steps)].astype(np.int64)
    before = np.searchsorted(place, np.arange(count), side="right") - 1
    time_s = time_s[before] + step_s[before] * (np.arange(count) - place[before])
    return replace(series.spread(place, count), time_s=time_s, hours=hours[before])
