"""Several files on one list of snapshots, with their gaps refused, filled or dropped."""

from dataclasses import replace

import numpy as np

from app.core.ids import name_some
from app.core.network.scenario import Scenario
from app.formats.profiles.clock import iso_text, usual_step
from app.formats.profiles.dates import HOUR_S
from app.formats.profiles.snapshots import GAP_ADVICE, Series
from app.formats.reading import Reading
from app.schemas.imports import Gaps
from app.schemas.problems import invalid
from app.schemas.validation import check_count


def align(files: list[Series], gaps: Gaps, reading: Reading) -> tuple[Scenario, list[Series]]:
    """The snapshots, as yet with the network's own values, and each file's values along them."""
    leader = next((each for each in files if each.time_s is not None), files[0])
    files = [_in_step(each, leader, reading) for each in files]
    count = len(leader.rows)
    timed = [each for each in files if each.hours is not None]
    hours = timed[0].hours if timed and timed[0].hours is not None else np.ones(count)
    for each in timed:
        if each.hours is not None and not np.allclose(each.hours, hours):
            raise invalid(each.file, f"Its snapshots do not last as long as {timed[0].file}'s")
    ids = next((each.labels for each in files if each.labels), None) or _keys(leader)

    if gaps == Gaps.INTERPOLATE:
        files = [_interpolated(each, reading) for each in files]
    kept = np.arange(count)
    if gaps == Gaps.DROP:
        holed = np.any([np.isnan(each.values).any(axis=1) for each in files], axis=0)
        if holed.all():
            raise invalid(leader.file, "Every snapshot has a gap, so none would be left")
        message = f"{hours[holed].sum():g} hours are dropped for their gaps, in these snapshots"
        reading.note("gaps_dropped", message, *(ids[row] for row in np.flatnonzero(holed)))
        kept = np.flatnonzero(~holed)
    files = [each.take(kept) for each in files]
    for each in files:
        each.refuse_where(np.isnan(each.values), f"The value is missing; {GAP_ADVICE}")
    check_count(len(kept), reading.limits.max_snapshots, "snapshots", leader.file)
    time_s = np.full(count, np.nan) if leader.time_s is None else leader.time_s
    ids = [ids[row] for row in kept.tolist()]
    return Scenario(ids, time_s[kept], hours[kept], np.ones(len(kept))), files


def _keys(series: Series) -> list[str]:
    if series.time_s is not None:
        return iso_text(series.time_s)
    return series.labels or [str(number + 1) for number in range(len(series.rows))]


def _in_step(series: Series, leader: Series, reading: Reading) -> Series:
    """By instant, else by running number or name, else row for row."""
    if series is leader:
        return series
    if series.time_s is not None or (leader.time_s is None and series.labels and leader.labels):
        own, wanted = _keys(series), _keys(leader)
        for one, keys, other, others in (
            (series, own, leader, wanted),
            (leader, wanted, series, own),
        ):
            if extra := sorted(set(keys) - set(others)):
                hint = _hint(series, leader)
                message = f"{other.file} lacks these snapshots of this file: {name_some(extra, 3)}"
                raise invalid(one.file, f"{message}. Files must cover the same snapshots{hint}")
        row = {key: index for index, key in enumerate(own)}
        return series.take(np.array([row[key] for key in wanted]))
    if len(series.rows) != len(leader.rows):
        message = f"It has {len(series.rows):,} snapshots and {leader.file} {len(leader.rows):,}"
        raise invalid(series.file, f"{message}. Files must cover the same snapshots")
    message = f"With no times in common, these are matched to {leader.file} row for row"
    reading.note("matched_by_row", message, series.file)
    return series


def _hint(series: Series, leader: Series) -> str:
    """Only a shift of some hours, or an hour too few, can be the clocks' doing."""
    if series.time_s is None or leader.time_s is None:
        return ""
    step_s = usual_step(series.time_s)
    if step_s != usual_step(leader.time_s):
        return ", at the same time step"
    shift_s = np.abs(series.time_s[[0, -1]] - leader.time_s[[0, -1]])
    if np.ptp(shift_s) > HOUR_S or shift_s.max() > 14 * HOUR_S:
        return ""
    ends = ", and if one's times end their intervals, head them 'Hour ending'"
    return "; if one is in local time, set time_zone" + ends * bool((shift_s == step_s).all())


def _interpolated(series: Series, reading: Reading) -> Series:
    """Straight lines across the gaps; at either end, the nearest value."""
    missing = np.isnan(series.values)
    if not missing.any():
        return series
    values = series.values.copy()
    along = np.arange(len(values)) if series.time_s is None else series.time_s
    for place in np.flatnonzero(missing.any(axis=0)).tolist():
        gap = missing[:, place]
        if gap.all():
            raise invalid(f"{series.file}, column '{series.names[place]}'", "It has no values")
        values[gap, place] = np.interp(along[gap], along[~gap], values[~gap, place])
    keys = _keys(series)
    message = f"In {series.file}, {missing.sum():,} missing value(s) are interpolated, at"
    reading.note("gaps_interpolated", message, *(keys[r] for r in np.flatnonzero(missing.any(1))))
    return replace(series, values=values)
