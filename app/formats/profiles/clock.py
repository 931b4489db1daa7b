"""From clock readings to instants, so that each real hour counts once."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.formats.profiles.dates import DAY_S
from app.formats.tables.headers import key

_EPOCH = datetime(1970, 1, 1)
_DECLARED = {
    ("cet", "cest", "mez", "mesz"): ["Europe/Berlin", "Etc/GMT-1"],
    ("eet", "eest"): ["Europe/Helsinki", "Etc/GMT-2"],
    ("wet", "bst"): ["Europe/London"],
    ("utc", "gmt"): ["UTC"],
}
_CLOCK_RULES = [
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
]
"""One zone for each common way of changing the clocks."""


@dataclass(frozen=True, eq=False)
class ClockTimes:
    """What the clock showed, its offset from UTC or NaN, and real seconds to add afterwards."""

    wall_s: Floats
    offset_s: Floats
    elapsed_s: Floats
    origin: Ints | None = None
    """Which of several files each reading is in."""


def iso_text(time_s: Floats) -> list[str]:
    return [f"{text}Z" for text in np.datetime_as_string(time_s.astype("M8[s]"))]


def declared_zones(header: str) -> list[str]:
    """The zones that a header such as `Time (CET/CEST)` may mean, the likeliest first."""
    if fixed := re.search(r"(?:UTC|GMT) ?([-+])0?(1[0-2]|\d)(?::?00)?(?![\d:])", header):
        # The signs of these zones' names are the other way round.
        return [f"Etc/GMT{'-' if fixed[1] == '+' else '+'}{fixed[2]}"]
    words = {key(word) for word in header.replace("/", " ").replace("_", " ").split()}
    return next((zones for names, zones in _DECLARED.items() if words.intersection(names)), [])


def tagged_zones(tag: str) -> list[str]:
    """Those that a zone in a stamp may mean."""
    return declared_zones(tag) or [zone for zone in available_timezones() if zone.lower() == tag]


def usual_step(time_s: Floats) -> float | None:
    steps, counts = np.unique(np.diff(np.unique(time_s[~np.isnan(time_s)])), return_counts=True)
    return float(steps[counts.argmax()]) if len(steps) else None


def instants(times: ClockTimes, zone: str) -> Floats:
    """Seconds since 1970 in UTC; NaN for a reading that the clocks jump over.

    A reading that the clocks show twice is the earlier instant the first time that a file lists it.
    """
    wall_s = times.wall_s
    first, second = _offsets(wall_s, ZoneInfo(zone))
    offset_s = np.where(first < second, np.nan, first)
    origin = np.zeros(len(wall_s), np.int64) if times.origin is None else times.origin
    for file in np.unique(origin[first > second]):
        own_s, seen = wall_s[origin == file], set()
        twice = np.flatnonzero((first > second) & (origin == file)).tolist()
        for row in twice if own_s[0] <= own_s[-1] else reversed(twice):
            if wall_s[row] in seen:
                offset_s[row] = second[row]
            seen.add(wall_s[row])
    return wall_s - np.where(np.isnan(times.offset_s), offset_s, times.offset_s) + times.elapsed_s


def _offsets(wall_s: Floats, zone: ZoneInfo) -> tuple[Floats, Floats]:
    """The offsets from UTC before and after a change of the clocks; equal away from one."""

    def at(seconds: Floats, fold: int) -> Floats:
        moments = (_EPOCH + timedelta(seconds=each) for each in seconds.tolist())
        offsets = (zone.utcoffset(moment.replace(fold=fold)) for moment in moments)
        return np.array([(offset or timedelta()).total_seconds() for offset in offsets])

    days, day = np.unique(wall_s // DAY_S * DAY_S, return_inverse=True)
    first, second = at(days - DAY_S, 0)[day], at(days + 2 * DAY_S, 0)[day]
    near = first != second
    first[near], second[near] = at(wall_s[near], 0), at(wall_s[near], 1)
    return first, second


def is_shown_twice(wall_s: float) -> bool:
    """Whether clocks anywhere may go back about then: early on a Sunday in spring or autumn."""
    time = _EPOCH + timedelta(seconds=wall_s + 3600)
    return time.weekday() == 6 and time.hour < 6 and time.month in (2, 3, 4, 9, 10, 11)


def count_oddities(times: ClockTimes, empty: Bools, zone: str) -> float:
    """How many jumps, repeats and empty rows the clock changes of this zone leave unexplained."""
    time_s = instants(times, zone)
    skipped = np.isnan(time_s)
    if (skipped & ~empty).any():
        return np.inf
    steps = np.diff(np.sort(time_s[~skipped]))
    # A repeat can only be a clock change, while a jump may also be a missing row.
    odd = (steps != usual_step(time_s)).sum() + (steps == 0).sum()
    return float(odd + (empty & ~skipped).sum())


def choose_zone(times: ClockTimes, empty: Bools, declared: list[str]) -> str:
    """The zone whose clock changes explain the most of the times' jumps and repeats."""
    oddities = partial(count_oddities, times, empty)
    if declared:
        return min(declared, key=oddities) if declared[1:] else declared[0]
    if not oddities("UTC"):
        return "UTC"
    return min(["UTC", *_CLOCK_RULES], key=oddities)
