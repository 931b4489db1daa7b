"""A table with a row for each element of each contingency."""

import re

from app.formats.grid_tables.fields import Choices, find_fields, listed, named_column
from app.formats.grid_tables.rows import holds_flags, note_lookalikes
from app.formats.grid_tables.spellings import LOST_ELEMENT, SPELLINGS
from app.formats.reading import Reading
from app.formats.security.element_rows import (
    Roles,
    find_roles,
    names_elements,
    row_members,
    show_roles,
)
from app.formats.security.elements import NetworkElements
from app.formats.security.listed import Listed
from app.formats.tables.headers import composed, key
from app.formats.tables.steering import example
from app.formats.tables.table import Table
from app.schemas.problems import Fault, invalid, refuse_if_any

_KIND = "contingencies"
_TITLE = re.compile(r"\d*(contingenc(y|ies)|ctgs?)(list|table|data)?\d*")
_OPENS = {"", "open", "opened", "trip", "disconnect", "remove", "out", "outage", "off", "block"}
_OF_A_GRID = {"x_pu", "annual_cost", "capital_cost", "rating_mw", "max_mw", "offer"}


def contingency_roles(table: Table, columns: Choices, is_loose: bool) -> Roles | None:
    """None for any other table, such as one of branches that ticks those to be studied.

    Its title alone makes it a list only if it `is_loose`, sent by itself beside a model.
    """
    chosen: Roles = {}
    for target, headers in columns.items():
        scope, _, role = target.rpartition(".")
        if scope in ("", _KIND) and role in SPELLINGS[_KIND]:
            own = (named_column(table, header) for header in listed(headers))
            chosen[role.removesuffix("_id")] = [column for column in own if column]
    spellings = {role.removesuffix("_id"): own for role, own in SPELLINGS[_KIND].items()}
    if is_titled := bool(_TITLE.fullmatch(key(table.title))):
        spellings["contingency"] += " | id label | name"
    roles = find_roles(table, spellings, chosen)
    if (is_titled and is_loose) or chosen.get("contingency"):
        return roles
    if "contingency" not in roles or not names_elements(roles):
        return None
    if is_titled:
        return roles
    fields = {name for kind in ("branches", "users") for name in find_fields(table, kind, columns)}
    label = roles["contingency"][0]
    is_ticks = holds_flags(label) and not all(map(str.isdigit, label.sample()))
    return None if is_ticks or fields & _OF_A_GRID else roles


def read_contingency_table(
    table: Table, roles: Roles, elements: NetworkElements, reading: Reading
) -> list[Listed]:
    show_roles(table, _KIND, roles, reading)
    if "contingency" not in roles or not names_elements(roles):
        how = example({"contingency": "its header", LOST_ELEMENT: "its header"})
        message = "A list of contingencies needs a column of their names and one of elements"
        raise invalid(table.name, f"{message}; name them in columns, as in {how}")
    labels = roles["contingency"][0].ids()
    blanks = (
        Fault(location=table.locate(row, roles["contingency"][0]), message="It is empty")
        for row, label in enumerate(labels)
        if not label
    )
    refuse_if_any(table.name, blanks)
    actions = roles["action"][0].cells() if "action" in roles else [""] * len(labels)
    found: dict[str, Listed] = {}
    for row, members in enumerate(row_members(table, roles, elements)):
        own = found.setdefault(composed(labels[row]), Listed(labels[row]))
        own.members += members
        if key(actions[row]) not in _OPENS:
            own.doubt = own.doubt or f"row {table.rows[row]}: {actions[row]:.40} is no outage"
    note_lookalikes(set(found), "contingency", reading)
    return list(found.values())
