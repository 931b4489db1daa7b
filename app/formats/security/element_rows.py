"""The elements that each row of a table names: by id or name, or by two buses and a circuit."""

import re
from collections.abc import Iterator, Mapping, Sequence

from app.formats.grid_tables.fields import header_names
from app.formats.reading import Reading
from app.formats.security.elements import KINDS, Member, NetworkElements, NotFound
from app.formats.tables.headers import key, words_of
from app.formats.tables.steering import example
from app.formats.tables.table import Column, Table
from app.schemas.problems import Fault, invalid, refuse_if_any

Roles = dict[str, list[Column]]
"""Only `element` may have several columns."""

_KIND_WORDS = {
    "branches": "branch branches line lines acline transformer transformers trafo xfmr circuit "
    "cable ohl",
    "generators": "generator generators gen unit units machine plant generation generatingunit",
    "dc_links": "dclink dclinks link links hvdc dcline dc",
}
_KIND_OF = {word: kind for kind, words in _KIND_WORDS.items() for word in words.split()}
_NEVER_LOST = {"bus", "busbar", "node", "substation", "load", "shunt", "capacitor", "reactor"}


def find_roles(
    table: Table, spellings: Mapping[str, str], chosen: Mapping[str, list[Column]]
) -> Roles:
    """Spellings after a `|` count only if none before it is there. The request's come first."""
    roles = {role: columns for role, columns in chosen.items() if columns}
    for role, own in spellings.items():
        for tier in map(str.split, [] if role in roles else own.split("|")):
            taken = {column for columns in roles.values() for column in columns}
            if found := [c for c in table.columns if c not in taken and header_names(c) & {*tier}]:
                roles[role] = found
                break
    if "circuit" in roles and not names_elements(roles):
        roles["element"] = roles.pop("circuit")
    return roles


def names_elements(roles: Roles) -> bool:
    return "element" in roles or roles.keys() >= {"from_bus", "to_bus"}


def show_roles(table: Table, kind: str, roles: Roles, reading: Reading) -> None:
    """Also refuses a role that several columns may have."""
    table.view.kind = kind
    for role, columns in roles.items():
        for column in columns:
            column.view.read_as = role
    unread = (column.header or "no header" for column in table.columns if not column.view.read_as)
    reading.note("columns_ignored", f"In {table.name}, these columns are not read", *unread)
    for role, (first, *others) in roles.items():
        if others and role not in ("element", "start", "end", "emergency_rating"):
            advice = f"say which in columns, as in {example({role: first.header})}"
            message = f"Both '{first.header}' and '{others[0].header}' may be the {role}"
            raise invalid(table.name, f"{message}; {advice}")


def row_members(
    table: Table, roles: Roles, elements: NetworkElements, kinds: Sequence[str] = KINDS
) -> list[list[Member]]:
    """A cell may list several. A row that has only elements that were left out gets none."""
    cells = {role: columns[0].ids() for role, columns in roles.items()}
    named = [(column, column.ids(), _kinds_of(column)) for column in roles.get("element", ())]
    members: list[list[Member]] = []

    def of_row(row: int) -> list[Member]:
        start, end, circuit, word = (
            cells[role][row] if role in cells else ""
            for role in ("from_bus", "to_bus", "circuit", "kind")
        )
        said = _KIND_OF.get(key(word))
        if (said and said not in kinds) or key(word) in _NEVER_LOST:
            raise NotFound(f"A {word:.40} cannot stand in this table; leave it out with where")
        filled = [(ids[row], own) for _, ids, own in named if ids[row]]
        if not filled and not (start and end):
            raise NotFound("The row names no element")
        if not filled:
            return [elements.between(start, end, circuit or None)]
        found = [
            member
            for text, own in filled
            for member in _listed(text, [said] if said else own or kinds, elements)
        ]
        if start and end and len(found) == 1:
            elements.check_ends(found[0], start, end)
        return found

    def faults() -> Iterator[Fault]:
        for row in range(len(table.rows)):
            try:
                members.append(of_row(row))
            except NotFound as lack:
                column = named[0][0] if len(named) == 1 else None
                yield Fault(location=table.locate(row, column), message=str(lack))

    refuse_if_any(table.name, faults())
    return members


def _kinds_of(column: Column) -> list[str]:
    """Under `Generator`, an id is a generator's. A DC link may stand under `Line`."""
    words = (key(column.header), *words_of(column.header))
    kind = next((_KIND_OF[word] for word in words if word in _KIND_OF), None)
    return {"branches": ["branches", "dc_links"], None: []}.get(kind, [kind or ""])


def _listed(text: str, kinds: Sequence[str], elements: NetworkElements) -> list[Member]:
    try:
        return [elements.named(text, kinds)]
    except NotFound:
        if text in elements.left_out:
            return []
        if len(parts := [p.strip() for p in re.split(r"[;,\n]| \+ ", text) if p.strip()]) < 2:
            raise
    return [elements.named(part, kinds) for part in parts if part not in elements.left_out]
