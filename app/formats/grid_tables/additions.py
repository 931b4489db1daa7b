"""Tables beside a model, which give its elements costs, owners, parties or offers."""

from collections import Counter

from app.formats.grid_tables.fields import (
    Choices,
    Fields,
    Found,
    find_fields,
    header_names,
    note_choices,
)
from app.formats.grid_tables.finder import Finder, called
from app.formats.grid_tables.names import by_id_or_name
from app.formats.grid_tables.rows import holds_flags, read_rows, settle_zeros, show_fields
from app.formats.grid_tables.units import depends_on_branch, factor
from app.formats.limits import is_filler
from app.formats.models import Element, note_negative_minimum
from app.formats.reading import Reading
from app.formats.tables.steering import example
from app.formats.tables.table import Table
from app.schemas.imports import NetworkImportOptions
from app.schemas.problems import refuse_if_any

_MEMBERS = {
    "branches": ("branches", "dc_links"),
    "users": ("generators", "loads"),
    "buses": ("buses",),
}
_NOUNS = {"branches": "branch", "users": "generator or load", "buses": "bus"}
_KINDS = {"branches": "branch_additions", "users": "user_additions", "buses": "bus_additions"}
_KEYS = {"id", "from_bus", "to_bus", "circuit", "bus"}
_ONLY_IN_BUS_TABLE = {"mw", "mvar", "type", "voltage_pu"}
_OFFERS = {"offer", "offer_bands"}
_RANGE = {"min_mw", "max_mw"}
_REGISTER = {"capital_cost", "commissioned", "life_years"}
_FIELDS = {
    "dc_links": {"name", "annual_cost", "owner", "rating_mw", *_RANGE, *_REGISTER},
    "loads": {"name", "party", "elasticity", "contracted_mw", "mvar"},
}
"""All that a table may set, for the kinds that have only some of their table's fields."""

_COMMERCIAL = {"annual_cost", "capital_cost", "owner", "party"}
_ALWAYS_VAGUE = {"rate", "ratio"}
_VAGUE_BESIDE_MONEY = {
    "limit",
    "capacity",
    "angle",
    "shift",
    "r",
    "b",
    "min",
    "minimum",
    "max",
    "maximum",
}


def _members(document: Element, kind: str) -> list[Element]:
    return [element for name in _MEMBERS[kind] for element in document.get(name, ())]


def _choose(table: Table, document: Element, columns: Choices) -> tuple[str, Fields] | None:
    """The kind of element that the most of the table's rows name, and then its most columns."""
    scores = {}
    fields = {kind: find_fields(table, kind, columns) for kind in _MEMBERS}
    fields["buses"] = {f: c for f, c in fields["buses"].items() if f not in _ONLY_IN_BUS_TABLE}
    if document.get("dc_links"):
        link_fields = find_fields(table, "dc_links", columns)
        fields["branches"] |= {f: own for f, own in link_fields.items() if f in _RANGE}
    for kind, found in fields.items():
        by_place = found.keys() >= {"from_bus", "to_bus"} or "bus" in found
        if (by_place or "id" in found) and found.keys() - _KEYS:
            members = _members(document, kind)
            ids = found["id"][0].column.ids() if "id" in found else ()
            has_id = not {member["id"] for member in members}.isdisjoint(ids)
            known = by_id_or_name(members)
            # Every kind has a name, and a table of nothing else is that of the buses.
            count = len(found.keys() - {"name"}) + 0.5 * (kind == "buses" and "name" in found)
            is_place = by_place and found.keys() - _KEYS != {"name"}
            fits = is_place or has_id or any(called(known, each) for each in ids)
            scores[kind] = (fits, count)
    best = max(scores, key=scores.__getitem__, default=None)
    return None if best is None else (best, fields[best])


def _is_vague(name: str, found: Found, fields: Fields) -> bool:
    """`Rate` may be a rating or a rate of return. A unit that fits the field settles it."""
    if found.chosen or name in _KEYS:
        return False
    if name == "in_service":
        return not holds_flags(found.column)
    vague = set(_ALWAYS_VAGUE)
    if not _COMMERCIAL.isdisjoint(fields):
        vague |= _VAGUE_BESIDE_MONEY - ({"r", "b"} if "x_pu" in fields else set())
    if vague.isdisjoint(header_names(found.column)):
        return False
    unit = found.unit if found.unit != "%" or found.column.stated_unit else None
    return not (unit and (depends_on_branch(name, unit) or factor(name, unit) is not None))


def _without_vague(table: Table, fields: Fields, reading: Reading) -> Fields:
    kept: Fields = {}
    for name, columns in fields.items():
        for found in columns:
            header = found.column.header
            if not _is_vague(name, found, fields):
                kept.setdefault(name, []).append(found)
            elif name == "in_service":
                message = (
                    f"In {table.name}, '{header}' is skipped: not every value is a yes or a no."
                )
                reading.tell("vague_header", message)
            else:
                message = (
                    f"In {table.name}, '{header}' is too vague to change {name}, and is skipped. "
                )
                advice = f"If it should, say so in columns: {example({name: header})}."
                reading.tell("vague_header", message + advice)
    return kept


def apply_table(
    table: Table, document: Element, options: NetworkImportOptions, reading: Reading
) -> bool:
    """Change the document as the table says. False if it is no such table."""
    if (choice := _choose(table, document, options.columns or {})) is None:
        return False
    kind, fields = choice[0], _without_vague(table, choice[1], reading)
    show_fields(table, _KINDS[kind], fields)
    note_choices(table, fields, reading)
    if not len(table.rows):
        reading.note("tables_skipped", "These tables have no rows", table.name)
    rows, members = read_rows(table, fields, options, reading), _members(document, kind)
    finder = Finder(members, document["buses"], rows, _NOUNS[kind], reading)
    refuse_if_any(table.name, finder.faults())

    before = [dict(member) for member in members]
    kind_of = {id(each): name for name in _MEMBERS[kind] for each in document.get(name, ())}
    is_bid = "offer" in fields and "bid" in fields["offer"][0].column.header.lower()
    for values, targets in zip(rows.elements, finder.targets, strict=True):
        for target in targets:
            own = {name: values[name] for name in values.keys() - _KEYS}
            if is_bid and "offer" in own and target.get("max_draw_mw"):
                own["bid"] = own.pop("offer")
            _change(target, kind_of[id(target)], own, table, reading)
    if kind == "branches":
        rows.convert_pending([targets[0] for targets in finder.targets], document)
        for member, old in zip(members, before, strict=True):
            settle_zeros(member)
            if "emergency_rating_mw" not in fields:
                _follow_rating(member, old.get("rating_mw"))
    if "annual_cost" in fields:
        free = (member["id"] for member in members if member.get("annual_cost") is None)
        reading.note("no_cost", f"{table.name} gives no cost for", *free)
    _tell_changes(table, before, members, reading)
    return True


def _change(target: Element, kind: str, values: Element, table: Table, reading: Reading) -> None:
    if kind in _MEMBERS["branches"]:
        values.pop("kv", None)
    unfit = values.keys() - _FIELDS[kind] if kind in _FIELDS else set()
    unfit |= values.keys() & _RANGE if kind == "branches" else set()
    unfit |= values.keys() & {"mvar"} if kind == "generators" else set()
    for name in sorted(unfit):
        reading.note("values_ignored", f"In {table.name}, {name} does not apply to", target["id"])
        del values[name]
    for name in _OFFERS if values.keys() & _OFFERS else ():
        target.pop(name, None)
    if kind == "generators" and "max_mw" in values:
        target["max_mw_assumed"] = is_filler(values["max_mw"])
    target |= values
    if kind == "generators" and "min_mw" in values:
        note_negative_minimum(reading, target)


def _tell_changes(
    table: Table, before: list[Element], after: list[Element], reading: Reading
) -> None:
    changed = Counter(
        name
        for old, new in zip(before, after, strict=True)
        for name in old.keys() | new.keys()
        if old.get(name) != new.get(name) and name != "max_mw_assumed"
    )
    if changed:
        counts = ", ".join(f"{name} ({count:,})" for name, count in sorted(changed.items()))
        message = f"{table.name} changes these fields, of so many elements: {counts}."
        reading.tell("fields_changed", message)


def _follow_rating(branch: Element, old_mw: float | None) -> None:
    """A model's emergency rating stays only if it was one of its own and is above the new one."""
    new_mw, emergency_mw = branch.get("rating_mw"), branch.get("emergency_rating_mw")
    if emergency_mw and new_mw != old_mw:
        own = new_mw and emergency_mw != old_mw and emergency_mw > new_mw
        branch["emergency_rating_mw"] = emergency_mw if own else None
