"""Dates, times of day and intervals, in the spellings that exports and people use."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np

from app.core.arrays import Floats
from app.formats.tables.headers import key
from app.schemas.imports import DateOrder
from app.schemas.problems import invalid

HOUR_S, DAY_S = 3600, 86400
Locator = Callable[[int], str]

_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH_DAYS = 25569
_MONTH_NAMES = (
    "jan ene gen|feb fev|mar mrz maa mrt|apr avr abr|may mai mei mag|jun juin giu|jul juil lug|"
    "aug aou ago|sep set|oct okt ott out|nov|dec dez dic"
)
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_OFFSETS_H = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
_OFFSETS_H |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11}
_OFFSETS_H |= {"edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7}
_OFFSETS_H |= {"pdt": -7, "pst": -8}
_WORD = r"[^\W\d_]{3,10}"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    rf"(?:(?P<a>\d{{1,4}}|{_WORD})(?:st|nd|rd|th)?(?P<mark>[-/. \u5e74]) ?"
    rf"(?P<b>\d\d?|{_WORD})(?:st|nd|rd|th)?[-/.,\u6708 ]{{1,2}}(?P<c>\d{{4}}|\d\d?)[.\u65e5]?"
    r"(?:$|,? ?t|,? |_|:))?"
    r"(?:(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr)?"
    rf" ?\(?(?P<zone>{'|'.join(_OFFSETS_H)}|dst)?"
    r" ?(?:(?P<sign>[-+])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?)?\)?)?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t _:]?(\d\d):?(\d\d)?:?(\d\d)?)?(z|[-+].+)?")
_INTERVAL = re.compile(r" (?:-|\u2013|to|bis) |\u2013|(?<=[\dz])/(?=\d{4}-)")
_ZONE_TAG = re.compile(r" ?[(\[]?(?<![a-z])([a-z]{3,10}(?:/[a-z_-]{3,30}){1,2})[)\]]?(?= -|$)")
_END_TAG = re.compile(rf" ?\(?({'|'.join(_OFFSETS_H)})\)?$")


@dataclass(frozen=True, eq=False)
class Stamps:
    """Seconds: of the date since 1970, into the day, and ahead of UTC. NaN where not written."""

    date_s: Floats
    clock_s: Floats
    offset_s: Floats


def month_number(word: str) -> int | None:
    return _MONTHS.get(key(word)[:4]) or _MONTHS.get(key(word)[:3])


def date_seconds(year: int, month: int, day: int) -> float:
    """NaN for a day that does not exist."""
    try:
        ordinal = date(year, month, day).toordinal()
    except (ValueError, OverflowError):
        return math.nan
    return (ordinal - _EPOCH) * DAY_S if 1900 <= year < 2400 else math.nan


def _tidy(cell: str) -> str:
    text = " ".join(cell[:120].lower().split())
    return _ZONE_TAG.sub("", text) if "/" in text and not text[-1].isdigit() else text


def zone_tag(cell: str) -> str | None:
    """A zone that a stamp names but that is no one offset: `CET/CEST`, or an interval's `CET`."""
    text = " ".join(cell[:120].lower().split())
    if tag := _ZONE_TAG.search(text):
        return tag[1]
    start, *end = _INTERVAL.split(text, maxsplit=1)
    tag = _END_TAG.search(end[0]) if end and not _END_TAG.search(start) else None
    return tag[1] if tag else None


def named_offset_s(name: str) -> float:
    """Of an abbreviation such as EDT; NaN for anything else."""
    return _OFFSETS_H.get(name.lower(), math.nan) * HOUR_S


def _match(text: str) -> re.Match[str] | None:
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups("")
        clock = hour and f" {hour}:{minute or '00'}:{second or '00'}"
        text = f"{year}-{month}-{day}{clock}{zone}"
    elif re.fullmatch(r"\d{4}-\d\d", text):
        text += "-01"
    match = _STAMP.fullmatch(text)
    if match and (match["a"] or match["half"] or ":" in text):
        return match
    return None


def is_stamp(cell: str) -> bool:
    """Bare digits are left to the header to tell from a value."""
    start = _INTERVAL.split(_tidy(cell))[0]
    return not start.isdigit() and _match(start) is not None


def read_stamps(
    cells: list[str], order: DateOrder | None, locate: Locator, may_be_daily: bool = True
) -> tuple[Stamps, Stamps | None]:
    """A column's moments or, where it holds intervals, their starts and ends.

    Unless they `may_be_daily`, days that follow on say nothing of the order of day and month.
    """
    texts = [_tidy(cell) for cell in cells]
    if (counted := _counted(texts)) is not None:
        return counted, None
    # What follows the hyphen in 13:00-14:00 is an offset only if it hardly ever changes.
    tails = {text[-5:] for text in texts if re.search(r":\d\d-\d\d:\d\d$", text)}
    if len(tails) > 2:
        texts = [f"{text[:-6]} - {text[-5:]}" for text in texts]
    parts = [_INTERVAL.split(text, maxsplit=1) for text in texts]
    starts = _read([part[0] for part in parts], order, locate, may_be_daily)
    if any(len(part) == 1 for part in parts):
        return starts, None
    return starts, _read([part[1] for part in parts], order, locate, may_be_daily)


def _counted(texts: list[str]) -> Stamps | None:
    """Excel's days since 1900, or seconds or milliseconds since 1970."""
    if not all(re.fullmatch(r"\d{5}([.,]\d+)?|1\d{9}(000)?", text) for text in texts):
        return None
    if all(map(_COMPACT.fullmatch, texts)):
        return None
    numbers = np.array([float(text.replace(",", ".")) for text in texts])
    unix = numbers > 1e8
    excel_s = np.round((numbers - _EXCEL_EPOCH_DAYS) * 1440) * 60
    seconds = np.where(unix, np.where(numbers > 1e11, numbers / 1000, numbers), excel_s)
    return Stamps(seconds // DAY_S * DAY_S, seconds % DAY_S, np.where(unix, 0, np.nan))


def _read(texts: list[str], order: DateOrder | None, locate: Locator, may_be_daily: bool) -> Stamps:
    matches, clocks = [], []
    for row, text in enumerate(texts):
        match = _match(text)
        clock = _clock(match) if match else None
        if match is None or clock is None:
            raise invalid(locate(row), f"'{text:.60}' is not a date or time like 2026-01-31 17:00")
        matches.append(match)
        clocks.append(clock)
    clock_s, offset_s = np.array(clocks).reshape(-1, 2).T
    return Stamps(_dates(matches, order, locate, may_be_daily), clock_s, offset_s)


def _clock(match: re.Match[str]) -> tuple[float, float] | None:
    if not match["hour"]:
        return math.nan, math.nan
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = round(float((match["second"] or "0").replace(",", ".")))
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "p")
    clock_s = hour * HOUR_S + minute * 60 + second
    offset_s = _OFFSETS_H.get(match["zone"], math.nan) * HOUR_S
    if match["sign"]:
        offset_s = int(match["zone_h"]) * HOUR_S + int(match["zone_m"] or 0) * 60
        offset_s *= 1 if match["sign"] == "+" else -1
    return None if minute > 59 or second > 60 or clock_s > DAY_S else (clock_s, offset_s)


def _day(parts: tuple[str, str, str], day_first: bool) -> float:
    a, b, c = parts
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    elif not b.isdigit() or (day_first and a.isdigit()):
        day, month, year = a, b, c
    else:
        month, day, year = a, b, c
    number = int(month) if month.isdigit() else month_number(month)
    if not (number and day.isdigit() and len(year) in (2, 4)):
        return math.nan
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    return date_seconds(century + int(year), number, int(day))


def _dates(
    matches: list[re.Match[str]], order: DateOrder | None, locate: Locator, may_be_daily: bool
) -> Floats:
    """Day first or month first, whichever alone gives real dates, or days that follow on."""
    parts = [(m["a"], m["b"], m["c"]) if m["a"] else None for m in matches]
    dated = np.array([each is not None for each in parts])

    def reading(day_first: bool) -> Floats:
        days = {each: _day(each, day_first) if each else math.nan for each in set(parts)}
        return np.array([days[each] for each in parts])

    if order is None and all(match["mark"] in (".", None) for match in matches):
        order = DateOrder.DAY_FIRST
    readings = [reading(order == DateOrder.DAY_FIRST)] if order else [reading(True), reading(False)]
    readings.sort(key=lambda days: np.isnan(days).sum())
    if len(unreal := np.flatnonzero(np.isnan(readings[0]) & dated)):
        row = int(unreal[0])
        raise invalid(locate(row), f"'{matches[row].string}' is not a real date")
    possible = [days for days in readings if not (np.isnan(days) & dated).any()]
    differing = np.flatnonzero((possible[0] != possible[-1]) & dated)
    if not len(differing):
        return possible[0]
    steps = [np.diff(np.unique(days[dated])) for days in possible]
    daily = [bool(len(step) > 1 and (step == DAY_S).all()) for step in steps]
    # The first of each month, read the other way round, is also a run of days.
    if may_be_daily and sum(daily) == 1 and len(np.unique(possible[0])) < len(matches):
        return possible[daily.index(True)]
    row = int(differing[0])
    one, other = (np.datetime64(int(days[row]), "s").astype("M8[D]") for days in possible)
    message = f"'{matches[row].string}' may be {one} or {other}"
    raise invalid(locate(row), f"{message}; set date_order to day_first or month_first")
