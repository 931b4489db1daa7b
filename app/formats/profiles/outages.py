"""An outage plan: a row for each element, with its start and its end."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.ids import name_some
from app.core.network.scenario import Scenario
from app.formats.grid_tables.spellings import ELEMENT_ROLES
from app.formats.profiles.choices import Choices
from app.formats.profiles.clock import ClockTimes, declared_zones, instants, iso_text, tagged_zones
from app.formats.profiles.dates import DAY_S, HOUR_S, is_stamp, read_stamps, zone_tag
from app.formats.profiles.lasting import Layer, ranges
from app.formats.profiles.long_form import distinct
from app.formats.profiles.timeline import local_zone
from app.formats.reading import Reading
from app.formats.security.element_rows import (
    Roles,
    find_roles,
    names_elements,
    row_members,
    show_roles,
)
from app.formats.security.elements import Member, NetworkElements
from app.formats.tables.headers import words_of
from app.formats.tables.steering import example
from app.formats.tables.table import GAP_MARKS, Table
from app.schemas.imports import ScenarioImportOptions
from app.schemas.problems import Fault, invalid, refuse_if_any


def _spellings(words: str, others: str) -> str:
    own = [
        f"{prefix}{word}{suffix}"
        for prefix in ("", "planned", "outage", "scheduled", "plannedoutage")
        for word in words.split()
        for suffix in ("", "date", "time", "datetime", "snapshot", "utc")
    ]
    return f"{' '.join(own)} | {others}"


_ROLES = {
    "start": _spellings("start begin", "datefrom fromdate validfrom dateout first | from von"),
    "end": _spellings("end finish stop", "dateto todate validto datein last until | to bis"),
    **ELEMENT_ROLES,
}
_CALLED_OFF = re.compile(r"cancel|withdr[ae]w|reject|denied|dismiss", re.IGNORECASE)
_PARTIAL = {"available", "remaining", "derate", "derated", "derating", "reduction"}


@dataclass(frozen=True, eq=False)
class OutagePlan:
    table: Table
    roles: Roles
    members: list[list[Member]]


def read_outage_plan(
    table: Table, elements: NetworkElements, choices: Choices, reading: Reading
) -> OutagePlan:
    roles = find_roles(table, _ROLES, {role: choices.columns(table, role) for role in _ROLES})
    show_roles(table, "outages", roles, reading)
    lacking = [role for role in ("start", "end") if role not in roles]
    if lacking := ["element"] * (not names_elements(roles)) + lacking:
        how = example(dict.fromkeys(lacking, "its header"))
        message = f"An outage has an element, a start and an end; name them in columns: {how}"
        raise invalid(table.name, message)
    for column in (c for c in table.columns if not (c.view.read_as or c.picks_rows)):
        values = distinct(column) if len(table.rows) else []
        if off := [each for each in values if len(each) < 20 and _CALLED_OFF.match(each)]:
            kept = example({column.header: [each for each in values if each not in off][:10]})
            message = f"Some outages are {name_some(off)}; keep the others with where, as in {kept}"
            raise invalid(table.locate(None, column), message)
        is_partial = not _PARTIAL.isdisjoint(words_of(column.header))
        if is_partial and any(re.match(r"[0.,]*[1-9]", each) for each in values):
            message = (
                "An outage takes the whole element. Send what remains as availability or ratings, "
                "and keep the full outages with where; or skip this column if all are full"
            )
            raise invalid(table.locate(None, column), message)
    return OutagePlan(table, roles, row_members(table, roles, elements))


def outage_layers(
    plan: OutagePlan, snapshots: Scenario, options: ScenarioImportOptions, reading: Reading
) -> dict[str, Layer]:
    """By the scenario's field. A snapshot has an outage if it starts within it."""
    table = plan.table
    cells = [_cells(plan, role) for role in ("start", "end")]
    given, ids = {cell for own in cells for cell in own if cell}, set(snapshots.ids)
    is_timed = not np.isnan(snapshots.time_s).any()
    if is_timed := is_timed and (not given <= ids or any(map(is_stamp, given))):
        along, (start, end) = snapshots.time_s, _instants(plan, cells, options, reading)
    else:
        along, start, end = _places(plan, cells, snapshots.ids)
    backwards = (
        Fault(location=table.locate(row), message="The outage must end after it starts")
        for row in np.flatnonzero(end <= start).tolist()
    )
    refuse_if_any(table.name, backwards)

    def note(code: str, what: str, rows: Bools) -> None:
        reading.note(code, f"In {table.name}, {what}, in these rows", *map(str, table.rows[rows]))

    start, end = np.nan_to_num(start, nan=-np.inf), np.nan_to_num(end, nan=np.inf)
    what = "an outage with no start or no end lasts from the first snapshot or to the last"
    note("outage_open", what, np.isinf(start) | np.isinf(end))
    order = np.argsort(along, kind="stable")
    first, stop = np.searchsorted(along[order], start), np.searchsorted(along[order], end)
    note("outage_unused", "no snapshot starts within the outage, so it is not read", first == stop)
    if is_timed:
        hours = np.r_[0, np.cumsum(snapshots.hours[order])]
        last_s = along[order[-1]] + snapshots.hours[order[-1]] * HOUR_S
        own_hours = (np.minimum(end, last_s) - np.maximum(start, along[order[0]])) / HOUR_S
        is_far = (first < stop) & (np.abs(hours[stop] - hours[first] - own_hours) > 1)
        note("outage_rounded", "the outage's snapshots last over an hour more or less", is_far)

    edges = np.unique(np.r_[first, stop])
    period = np.searchsorted(edges, np.argsort(order), side="right")
    first, stop = (np.searchsorted(edges, each, side="right") for each in (first, stop))

    def layer(is_unit: bool) -> Layer:
        listed = enumerate(plan.members)
        own = [(r, m.id) for r, each in listed for m in each if (m.kind == "generators") == is_unit]
        rows = np.array([row for row, _ in own], dtype=np.int64)
        reading.allowance.check(table.name, 64 * (stop - first)[rows].sum())
        when, element = ranges(first[rows], stop[rows])
        names, ones = [name for _, name in own], np.ones(len(when))
        return Layer(period, names, when, element, ones, lambda _: table.name)

    return {"offline": layer(True), "out_of_service": layer(False)}


def _cells(plan: OutagePlan, role: str) -> list[str]:
    """A date and a time of day may each have a column."""
    columns = plan.roles[role]
    is_clock = [all(re.match(r"\d\d?:\d\d", cell) for cell in c.sample()) for c in columns]
    if len(columns) > 1 and sorted(is_clock) != [False, True]:
        message = f"Any of {name_some(c.header for c in columns)} may be the {role}"
        advice = f"say which in columns, as in {example({role: columns[0].header})}"
        raise invalid(plan.table.name, f"{message}; {advice}")
    parts = [column.ids() for column in (columns[::-1] if is_clock[0] else columns)]
    return [
        " ".join(cell for cell in row if cell.lower() not in GAP_MARKS)
        for row in zip(*parts, strict=True)
    ]


def _places(
    plan: OutagePlan, cells: list[list[str]], ids: list[str]
) -> tuple[Floats, Floats, Floats]:
    """Of the snapshots, the starts and the ends, where those name the first and last snapshot."""
    is_counted = all(re.fullmatch(r"\d{1,15}", each, re.ASCII) for each in ids)
    place = {each: float(each) if is_counted else number for number, each in enumerate(ids)}
    along = np.array(list(place.values()), dtype=float)
    if is_counted:
        place |= {c: float(c) for own in cells for c in own if re.fullmatch(r"\d+", c, re.ASCII)}

    def faults() -> Iterator[Fault]:
        for role, own in zip(("start", "end"), cells, strict=True):
            for row, cell in enumerate(own):
                if cell and cell not in place:
                    message = (
                        f"There is no snapshot '{cell:.60}'. The profiles have no dates, so give "
                        f"the first and the last snapshot of the outage, such as '{ids[0]}'"
                    )
                    location = plan.table.locate(row, plan.roles[role][0])
                    yield Fault(location=location, message=message)

    refuse_if_any(plan.table.name, faults())
    start, end = (np.array([place.get(cell, np.nan) for cell in own]) for own in cells)
    return along, start, end + 1


def _instants(
    plan: OutagePlan, cells: list[list[str]], options: ScenarioImportOptions, reading: Reading
) -> Floats:
    """The starts and the ends, NaN for an empty cell. Both settle the order of day and month."""
    table, count = plan.table, len(plan.table.rows)
    every = cells[0] + cells[1]
    filled = np.flatnonzero(list(map(bool, every)))
    texts, is_end = [every[entry] for entry in filled], filled >= count
    found = np.full(2 * count, np.nan)
    if not texts:
        return found.reshape(2, -1)

    def locate(entry: int) -> str:
        column = plan.roles["end" if is_end[entry] else "start"][0]
        return table.locate(int(filled[entry] % count), column)

    stamps = read_stamps(texts, options.date_order, locate, may_be_daily=False)[0]
    if np.isnan(stamps.date_s).any():
        raise invalid(locate(int(np.isnan(stamps.date_s).argmax())), "The time has no date")
    is_bare = np.isnan(stamps.clock_s) | [bool(re.fullmatch(r"\d{5}", each)) for each in texts]
    # Among times of day, a workbook's midnight looks like a date.
    is_whole_day = is_bare & is_end & bool(table.delimiter or is_bare.all())
    message = f"In {table.name}, an end with no time of day includes that day, in these rows"
    reading.note("end_included", message, *map(str, table.rows[filled[is_whole_day] - count]))
    message = f"In {table.name}, an end at midnight excludes the day that follows, in these rows"
    at_midnight = filled[is_bare & is_end & ~is_whole_day] - count
    reading.note("end_excluded", message, *map(str, table.rows[at_midnight]))

    wall_s = stamps.date_s + np.nan_to_num(stamps.clock_s) + DAY_S * is_whole_day
    zone = _zone(plan, texts[0], options, reading) if np.isnan(stamps.offset_s).any() else "UTC"
    times = ClockTimes(wall_s, stamps.offset_s, np.zeros(len(texts)), np.arange(len(texts)))
    found[filled] = instants(times, zone)
    if (unreal := np.isnan(found[filled])).any():
        message = f"The clocks of {zone} skip this time; give it an offset, or set time_zone"
        raise invalid(locate(int(unreal.argmax())), message)
    for role, own in zip(("start", "end"), found.reshape(2, -1), strict=True):
        view = plan.roles[role][0].view
        view.show(iso_text(own[[row]])[0] if own[row] == own[row] else None for row in view.rows)
    return found.reshape(2, -1)


def _zone(plan: OutagePlan, stamp: str, options: ScenarioImportOptions, reading: Reading) -> str:
    if tag := zone_tag(stamp):
        if not (zones := tagged_zones(tag)):
            message = f"'{tag}' is not a known time zone; remove it, and set time_zone"
            raise invalid(plan.table.name, message)
        return zones[0]
    declared = declared_zones(" ".join(c.header for r in ("start", "end") for c in plan.roles[r]))
    if declared == ["UTC"] or (declared and not options.time_zone):
        return declared[0]
    return local_zone(plan.table.name, options, reading)
