"""Ratings by season, and ratings by snapshot."""

from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.network.scenario import Scenario
from app.formats.grid_tables.fields import UNIT_HEADERS, find_fields, header_names
from app.formats.grid_tables.rows import read_rows
from app.formats.grid_tables.spellings import ELEMENT_ROLES, SPELLINGS
from app.formats.limits import is_filler
from app.formats.profiles.choices import Choices
from app.formats.profiles.dates import month_number
from app.formats.profiles.lasting import Layer, ranges
from app.formats.profiles.snapshots import Series
from app.formats.profiles.targets import Target
from app.formats.profiles.time_columns import find_time_columns
from app.formats.profiles.timeline import local_zone
from app.formats.reading import Reading
from app.formats.security.element_rows import (
    Roles,
    find_roles,
    names_elements,
    row_members,
    show_roles,
)
from app.formats.security.elements import NetworkElements
from app.formats.tables.headers import key
from app.formats.tables.steering import example
from app.formats.tables.table import Column, Table
from app.schemas.imports import NetworkImportOptions, ScenarioImportOptions
from app.schemas.problems import Fault, invalid, refuse_if_any

FIELDS = {"rating": "rating_mw", "emergency_rating": "emergency_rating_mw"}
_ROLES = {
    "first_month": "firstmonth frommonth startmonth monthfrom monthstart | month | first start",
    "last_month": "lastmonth tomonth endmonth monthto monthend | last end",
    **ELEMENT_ROLES,
    "rating": "ratingmw normal continuous " + SPELLINGS["branches"]["rating_mw"] + " | mw value",
    "emergency_rating": "emergencyratingmw " + SPELLINGS["branches"]["emergency_rating_mw"],
}
_NO_LIMIT = "A snapshot cannot lift a limit: give a rating above 0, and not a filler such as 9999"


@dataclass(frozen=True, eq=False)
class Seasons:
    """Months count from 0, and `last` runs on past December. `values` are by field."""

    table: Table
    ids: list[str]
    first: Ints
    last: Ints
    values: dict[str, Floats]


def season_roles(table: Table, choices: Choices) -> Roles | None:
    """None for a table that has a row for each snapshot, or for each snapshot and branch."""
    chosen = {role: choices.columns(table, role) for role in _ROLES}
    named = [column for column in table.columns if column not in _unit_columns(table)]
    roles = find_roles(replace(table, columns=named), _ROLES, chosen)
    for month, bus in (("first_month", "from_bus"), ("last_month", "to_bus")):
        if month not in roles and bus in roles and "element" in roles:
            cells = roles[bus][0].sample()
            roles |= {month: roles.pop(bus)} if all(map(month_number, cells)) else {}
    if chosen["first_month"]:
        return roles
    months = {c for role in ("first_month", "last_month") for c in roles.get(role, ())}
    times = find_time_columns(table, lambda _: False, choices.columns(table, "time"))
    if any(role not in ("month", "season", "index", "label") for role in times):
        return None
    return roles if names_elements(roles) and (months or "label" not in times) else None


def _unit_columns(table: Table) -> list[Column]:
    return [column for column in table.columns if key(column.header) in UNIT_HEADERS]


def read_seasons(
    table: Table, roles: Roles, elements: NetworkElements, reading: Reading
) -> Seasons:
    for column in _unit_columns(table):
        column.view.read_as = "unit"
    show_roles(table, "ratings", roles, reading)
    is_monthly = "first_month" in roles and roles["first_month"][0].header.lower() == "month"
    lacking = ["element"] * (not names_elements(roles))
    lacking += [role for role in ("first_month", "last_month") if not (role in roles or is_monthly)]
    if lacking := lacking + ["rating"] * roles.keys().isdisjoint(FIELDS):
        message = "A row of seasonal ratings has a branch, a first and a last month, and a rating"
        how = example(dict.fromkeys(lacking, "its header"))
        raise invalid(table.name, f"{message}; add what it lacks, or name it in columns: {how}")
    first = _months(table, roles["first_month"][0])
    last = _months(table, roles["last_month"][0]) if "last_month" in roles else first
    members = row_members(table, roles, elements, ["branches"])
    faults = (
        Fault(location=table.locate(row), message="A row gives the ratings of one AC branch")
        for row, own in enumerate(members)
        if [member.kind for member in own] != ["branches"]
    )
    refuse_if_any(table.name, faults)
    ids = [own[0].id for own in members]
    values = _megawatts(table, roles, ids, elements, reading)
    return Seasons(table, ids, first, last + 12 * (last < first), values)


def _months(table: Table, column: Column) -> Ints:
    cells = column.ids()
    numbers = [int(c) if c.isdecimal() and len(c) < 3 else month_number(c) or 0 for c in cells]
    faults = (
        Fault(location=table.locate(row, column), message=f"'{cells[row]:.40}' is not a month")
        for row, number in enumerate(numbers)
        if not 1 <= number <= 12
    )
    refuse_if_any(table.name, faults)
    column.view.show(float(numbers[row]) for row in column.view.rows)
    return np.array(numbers, dtype=np.int64) - 1


def _megawatts(
    table: Table, roles: Roles, ids: list[str], elements: NetworkElements, reading: Reading
) -> dict[str, Floats]:
    """In the units that a table of branches may have. NaN where a row leaves one as it is."""
    fields = {
        name: [
            replace(found, chosen=False)
            for column in roles[role]
            for found in find_fields(
                replace(table, columns=[column, *_unit_columns(table)]),
                "branches",
                {name: column.header},
            )[name]
        ]
        for role, name in FIELDS.items()
        if role in roles
    }
    own = replace(table, columns=[found.column for each in fields.values() for found in each])
    rows = read_rows(own, fields, NetworkImportOptions(), reading)
    branches = [elements.by_id["branches"][each] for each in ids]
    rows.convert_pending([dict(branch) for branch in branches], elements.document)
    values = {name: np.array([e.get(name, np.nan) for e in rows.elements]) for name in fields}
    is_unlimited = np.array([branch.get("rating_mw") is None for branch in branches], dtype=bool)
    faults = []
    for name, mw in values.items():
        is_lifted = (mw == 0) | np.isinf(mw) | np.array(list(map(is_filler, mw)), dtype=bool)
        for row in np.flatnonzero((mw < 0) | (is_lifted & ~is_unlimited)).tolist():
            location = table.locate(row, fields[name][0].column)
            faults.append(Fault(location=location, message=_NO_LIMIT))
        mw[is_lifted] = np.nan
    refuse_if_any(table.name, faults)
    empty = np.isnan(list(values.values())).all(axis=0) & ~is_unlimited
    message = f"In {table.name}, these rows have no rating, and leave the network's"
    reading.note("values_missing", message, *map(str, table.rows[empty]))
    return values


def season_layers(
    seasons: Seasons, snapshots: Scenario, options: ScenarioImportOptions, reading: Reading
) -> dict[str, Layer]:
    """By the scenario's field. A snapshot is in the month that it starts in, by the local clock."""
    table = seasons.table
    if np.isnan(snapshots.time_s).any():
        message = "The profiles have no dates, and so no months. Give them dates, or send ratings "
        raise invalid(table.name, f"{message}with a row for each snapshot and a column a branch")
    zone = ZoneInfo(local_zone(table.name, options, reading))
    month = np.array([datetime.fromtimestamp(s, zone).month - 1 for s in snapshots.time_s.tolist()])
    when, row = ranges(seasons.first, seasons.last + 1)
    is_used = np.isin(when % 12, month)

    def layer(mw: Floats) -> Layer:
        kept = is_used & ~np.isnan(mw[row])
        rows = row[kept]
        return Layer(
            month, seasons.ids, when[kept] % 12, rows, mw[rows], lambda n: table.locate(rows[n])
        )

    return {name: layer(mw) for name, mw in seasons.values.items()}


def is_emergency(column: Column) -> bool:
    return not header_names(column).isdisjoint(_ROLES["emergency_rating"].split())


def series_layers(series: Series, targets: list[Target], values: Floats) -> dict[str, Layer]:
    """By the scenario's field, from the series' `values` in MW."""
    fillers = [each for each in np.unique(values[values >= 9999]).tolist() if is_filler(each)]
    series.refuse_where((values <= 0) | np.isin(values, fillers), _NO_LIMIT)
    period_of: dict[bytes, int] = {}
    alike = [period_of.setdefault(own.tobytes(), row) for row, own in enumerate(values)]
    firsts, period = np.unique(alike, return_inverse=True)

    def layer(kind: str) -> Layer:
        places = [place for place, target in enumerate(targets) if target.kind == kind]
        when, element = np.indices((len(firsts), len(places))).reshape(2, -1)
        ids, mw = [targets[place].id for place in places], values[firsts][:, places].ravel()
        return Layer(
            period,
            ids,
            when,
            element,
            mw,
            lambda n: series.locate(firsts[when[n]], places[element[n]]),
        )

    return {name: layer(kind) for kind, name in FIELDS.items()}
