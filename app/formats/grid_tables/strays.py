"""Profiles that have strayed among a network's files."""

from contextlib import suppress

from app.formats.grid_tables.fields import Choices, find_fields
from app.formats.grid_tables.names import by_id_or_name
from app.formats.models import Element
from app.formats.profiles.time_columns import Roles, find_time_columns, has_clock
from app.formats.tables.headers import composed, key, parse_header
from app.formats.tables.numbers import looks_numeric
from app.formats.tables.table import Table
from app.schemas.problems import Invalid

_STEPS = {"snapshot", "snapshots", "timestep", "t", "time", "hourofyear"}


def _time_columns(table: Table) -> Roles:
    """A year, a row number or a duration alone does not make a table a profile."""
    with suppress(Invalid):
        roles = find_time_columns(table, lambda _: False)
        is_stepped = "label" in roles and key(roles["label"].header) in _STEPS
        if is_stepped or roles.keys() & {"stamp", "clock", "hour", "period", "day"}:
            return roles
    return {}


def lists_users_by_time(table: Table, columns: Choices) -> bool:
    """A profile in long form has a bus and MW in each row, as a table of loads has."""
    if not (roles := _time_columns(table)) or "from_bus" in find_fields(table, "branches", columns):
        return False
    fields = find_fields(table, "users", columns)
    if not (users := fields.get("id") or fields.get("bus")):
        return False
    times = zip(*(c.cells() for role, c in roles.items() if role != "index"), strict=True)
    ids, count = users[0].column.cells(), len(table.rows)
    # Every user stands at about every time, which is not so of a date of commissioning.
    user_count, time_count = len(set(ids)), len(set(times))
    is_daily = roles.keys() <= {"stamp", "year", "month", "day", "index"} and not (
        "stamp" in roles and has_clock(roles["stamp"])
    )
    is_long = time_count > (3 if is_daily else 1) and user_count < count
    is_described = is_daily and fields.keys() & {"max_mw", "party", "offer"}
    return is_long and not is_described and user_count * time_count <= 1.25 * count


def is_profile(table: Table, document: Element | None = None) -> bool:
    """It has figures by time, or under its users' ids. If so, the reply is told."""
    roles = _time_columns(table)
    figures = [
        column
        for column in table.columns
        if column not in roles.values() and any(map(looks_numeric, column.sample()[:5]))
    ]
    users = by_id_or_name(
        u for kind in ("generators", "loads") for u in (document or {}).get(kind, ())
    )
    headed = [c for c in figures if composed(parse_header(c.header).text) in users]
    if not figures or not (roles or (headed and 2 * len(headed) >= len(figures))):
        return False
    table.view.kind = "profile"
    return True
