"""Which columns of a profile say when, and the clock readings that they give."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from app.core.arrays import Floats
from app.formats.profiles.clock import ClockTimes, declared_zones, tagged_zones
from app.formats.profiles.dates import (
    DAY_S,
    HOUR_S,
    Stamps,
    is_stamp,
    named_offset_s,
    read_stamps,
    zone_tag,
)
from app.formats.profiles.periods import calendar_dates, period_times
from app.formats.profiles.steps import step_before
from app.formats.tables.headers import MW_PER, key, parse_header, words_of
from app.formats.tables.numbers import looks_numeric
from app.formats.tables.table import Column, Table
from app.schemas.imports import DateOrder, ScenarioImportOptions, StampPosition
from app.schemas.problems import invalid

_NAMES = {
    "year": "year yr yyyy jahr annee ano",
    "month": "month mon mm monat mois mes",
    "day": "day dd tag jour dia dayofmonth dayofyear doy",
    "week": "week weeknumber",
    "season": "season",
    "hour": "hour hr h hh he hourending hourbeginning hourofday stunde heure hora ora "
    "hrend hourend hrending tradinghour deliveryhour",
    "period": "period interval settlementperiod tradingperiod periodid sp halfhour quarterhour",
    "minute": "minute min",
    "offset": "timezone tz",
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

_ENDING = {"ending", "end", "ende", "he", "bis", "to", "until", "fin"}
_ENDING_NAMES = ("settlementdate", "hourending", "intervalending", "periodending", "endtime")

Roles = dict[str, Column]
"""The columns that say when, by the keys of `_NAMES` and `clock`, `end` and `index`."""


@dataclass(frozen=True, eq=False)
class When:
    """`length_s` is from each interval's start to its end, on the clock."""

    times: ClockTimes
    dated: bool
    length_s: Floats | None = None
    zones: list[str] = field(default_factory=list)
    """Those that the stamps' own tag may mean."""
    other_times: ClockTimes | None = None
    """For stamps that end their intervals: as real instants, where `times` are by the clock."""
    ends_assumed: bool = False


def find_time_columns(
    table: Table, names_element: Callable[[str], bool], given: Sequence[Column] = ()
) -> Roles:
    """Where the request has `given` the columns, only durations are looked for besides."""
    roles: Roles = {}
    stamps: list[Column] = []
    index = None
    for place, column in enumerate(table.columns):
        header = parse_header(column.header)
        role = None if header.unit in MW_PER else _ROLES.get(header.name)
        if column in given:
            if role in (None, "hours", "label"):
                role = "hour" if stamps or "day" in roles else "stamp"
        elif (
            (given and role != "hours")
            or (role is None and place >= _LEADING_COLUMNS)
            or (names_element(column.header) and (place or not (role and is_running(column.ids()))))
        ):
            continue
        sample = column.sample()
        if role == "offset" and np.isnan(list(map(named_offset_s, sample))).any():
            continue
        if sample and _holds_stamps(role, sample):
            stamps.append(column)
        elif role is not None and sample:
            roles.setdefault(role if role != "stamp" else "hour" if stamps else "label", column)
        elif place == 0 and len(table.columns) > 1 and _is_index(column, header.name):
            index = column
    if not roles.keys() & {"hour", "period"}:
        stamps = _finest(stamps)
    for column in stamps:
        _place_stamp(roles, column)
    if not stamps and "day" not in roles:
        roles.pop("offset", None)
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
    if role == "hour" and all(re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", cell) for cell in sample):
        return not all(map(str.isdecimal, sample))  # Excel's days, under `Hour ending`.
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


def _finest(stamps: list[Column]) -> list[Column]:
    """A date that nothing gives a time of day to yields to the full stamps beside it."""
    if len(stamps) < 2 or any(map(_is_clock, stamps)) or has_clock(stamps[0]):
        return stamps
    is_coarser = len(set(stamps[0].sample())) < len(set(stamps[-1].sample()))
    return list(filter(has_clock, stamps)) or stamps if is_coarser else stamps


def _is_clock(column: Column) -> bool:
    return re.match(r"\d\d?(:| ?[ap]m)", column.sample()[0].lower()) is not None


def has_clock(column: Column) -> bool:
    """Whether its stamps have a time of day other than midnight."""
    clocks = (
        re.search(r"(\d\d?):(\d\d)|\d ?[ap]\.?m|\d{10}|^\d{5}[.,]\d", c) for c in column.sample()
    )
    return any(clock and not re.fullmatch("0?0:00", clock[0]) for clock in clocks)


def _place_stamp(roles: Roles, column: Column) -> None:
    """A column of times of day goes with a date; a second one of either kind may be the end."""
    role = "clock" if _is_clock(column) else "stamp"
    if role not in roles:
        roles[role] = column
        return
    is_end, was_end = (bool(_END.search(c.header.replace("_", " "))) for c in (column, roles[role]))
    if is_end and not was_end:
        roles["end"] = column
    elif was_end and not is_end:
        roles["end"], roles[role] = roles[role], column
    elif "utc" in key(column.header) and "clock" not in roles:
        roles[role] = column


def read_when(
    table: Table,
    roles: Roles,
    order: DateOrder | None,
    options: ScenarioImportOptions | None = None,
    hours: Floats | None = None,
) -> When | None:
    """None where the columns only number or name the rows. `hours` are the rows' durations."""
    options = options or ScenarioImportOptions()

    def stamps(role: str) -> tuple[Stamps, Stamps | None]:
        return read_stamps(roles[role].cells(), order, lambda row: table.locate(row, roles[role]))

    unknown = np.full(len(table.rows), np.nan)
    date_s, clock_s, offset_s, ends = unknown, unknown, unknown, None
    column = roles.get("stamp")
    if column:
        starts, ends = stamps("stamp")
        date_s, clock_s, offset_s = starts.date_s, starts.clock_s, starts.offset_s
        if np.isnan(date_s).any():
            raise invalid(
                table.locate(int(np.isnan(date_s).argmax()), column), "The time has no date"
            )
    elif {"year", "month", "day"} <= roles.keys():
        date_s = calendar_dates(table, roles)
    dated = not np.isnan(date_s).all()
    elapsed_s, is_numbered = np.zeros(len(date_s)), False

    if not np.nan_to_num(clock_s).any():
        if "clock" in roles:
            column, (starts, ends) = roles["clock"], stamps("clock")
            clock_s, offset_s = starts.clock_s, starts.offset_s
        elif is_numbered := dated and ("hour" in roles or "period" in roles):
            clock_s, elapsed_s = period_times(table, roles, date_s, options.stamps)
        elif not dated:
            return None
    zones, offset_s = _zones(column, roles.get("offset"), offset_s, options)
    wall_s = np.nan_to_num(date_s) + np.nan_to_num(clock_s)
    when = When(ClockTimes(wall_s, offset_s, elapsed_s, table.origin), dated, zones=zones)
    if "end" in roles:
        ends = stamps("end")[0]
    if ends is not None:
        return replace(when, length_s=_lengths(when.times, ends))
    if is_numbered or not dated or options.stamps == StampPosition.START:
        return when
    # Days that run to 24:00 label each step by its end.
    if options.stamps or ((clock_s == DAY_S).any() and not (clock_s == 0).any()):
        return _from_ends(when, table, hours)
    if column and np.nan_to_num(clock_s).any() and _says_ending(column.header):
        is_plain = "ending" in key(column.header)
        return replace(_from_ends(when, table, hours), ends_assumed=not is_plain)
    return when


def _says_ending(header: str) -> bool:
    return not _ENDING.isdisjoint(words_of(header)) or key(header).startswith(_ENDING_NAMES)


def _zones(
    stamps: Column | None, names: Column | None, offset_s: Floats, options: ScenarioImportOptions
) -> tuple[list[str], Floats]:
    """The zones that a tag in each stamp may mean; else the offsets, with a column's filled in."""
    tag = zone_tag(stamps.sample()[0]) if stamps else None
    if stamps and tag:
        if zones := tagged_zones(tag):
            return zones, offset_s
        cells = [zone_tag(cell) or "" for cell in stamps.cells()]
    elif names and not options.time_zone:
        cells = names.cells()
        if len(set(cells)) == 1 and (zones := declared_zones(cells[0])):
            return zones, offset_s
    else:
        return [], offset_s
    return [], np.where(np.isnan(offset_s), list(map(named_offset_s, cells)), offset_s)


def _from_ends(when: When, table: Table, hours: Floats | None) -> When:
    """The starts of the intervals that these times end."""
    wall_s, offset_s = when.times.wall_s, np.nan_to_num(when.times.offset_s)
    # Midnight may bear the date of the day that it ends.
    backwards = np.diff(wall_s, prepend=wall_s[0])
    wall_s = wall_s + DAY_S * (
        (wall_s % DAY_S == 0) & (backwards > -DAY_S) & (backwards < -DAY_S / 2)
    )
    step_s = step_before(wall_s - offset_s) if hours is None else np.round(hours * HOUR_S)
    if hours is None and step_s.max() >= 28 * DAY_S:
        raise invalid(table.name, "Months differ in length, so add an hours column to their ends")
    by_clock = replace(when.times, wall_s=wall_s - step_s)
    return replace(
        when, times=by_clock, other_times=replace(when.times, wall_s=wall_s, elapsed_s=-step_s)
    )


def _lengths(starts: ClockTimes, ends: Stamps) -> Floats:
    length_s = np.nan_to_num(ends.date_s) + np.nan_to_num(ends.clock_s) - starts.wall_s
    length_s -= np.nan_to_num(ends.offset_s - starts.offset_s)
    return np.where(np.isnan(ends.date_s), length_s % DAY_S, length_s)
