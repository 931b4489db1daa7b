"""A set of tables as a network document."""

import re
from collections import defaultdict

from app.core.ids import name_some
from app.formats.grid_tables.fields import Choices, find_fields, note_choices
from app.formats.grid_tables.names import buses_of_ends, resolve_bus_names
from app.formats.grid_tables.reactive import take_bus_columns
from app.formats.grid_tables.rows import Rows, read_rows, settle_zeros, show_fields
from app.formats.grid_tables.strays import is_profile
from app.formats.limits import settle_limits
from app.formats.models import Element, Model, check_size, note_negative_minimum, separate_ids
from app.formats.reading import Reading
from app.formats.refusals import Refusals
from app.formats.tables.headers import key
from app.formats.tables.table import Table
from app.schemas.imports import NetworkImportOptions
from app.schemas.problems import invalid

_TITLES = {
    "buses": r"bus|buses|busses|nodes?|substations?|knoten",
    "dc_links": r"(hv)?dc(links?|lines?|branch|branches)?|links?",
    "branches": r"(ac)?(branch|branches|lines?)|transformers?|trafos?|circuits?|leitungen",
    "generators": r"gens?|generators?|generation|units|plants|powerplants",
    "loads": r"loads?|demands?|consumers|lasten",
}
_REQUIRED = {
    "buses": ("id",),
    "branches": ("from_bus", "to_bus"),
    "dc_links": ("from_bus", "to_bus"),
    "generators": ("bus", "max_mw"),
    "loads": ("bus", "mw"),
}
_USERS = ("generators", "loads")
_OF_BUSES = {"kv", "zone", "generation_zone", "demand_zone", "latitude", "type"}
_ADDITIONS = {"party", "offer", "annual_cost", "capital_cost", "technology", "load_factor"}
_REFERENCE_TYPES = {"3", "ref", "reference", "slack", "swing"}


def _titled(table: Table) -> str | None:
    title = re.sub(r"^\d+|(data|table|list|csv)?\d*$", "", key(table.title))
    return next((kind for kind, names in _TITLES.items() if re.fullmatch(names, title)), None)


def _kind(table: Table, columns: Choices) -> str | None:
    """By the name of its file or sheet, else by its columns. None for a table of anything else."""
    found = {kind: find_fields(table, kind, columns).keys() for kind in _REQUIRED}
    if titled := _titled(table):
        own = found[titled]
        only_adds = own.isdisjoint(_REQUIRED[titled]) and "id" in own and own & _ADDITIONS
        is_stray = not own >= set(_REQUIRED[titled]) and titled in _USERS and is_profile(table)
        return None if only_adds or is_stray else titled
    fits = {kind for kind, required in _REQUIRED.items() if found[kind] >= set(required)}
    words = set(re.split(r"[\W_]+", table.title.lower()))
    hinted = {kind for kind in fits for word in words if re.fullmatch(_TITLES[kind], word)}
    if "branches" in fits:
        return (
            "dc_links" if "dc_links" in hinted and "x_pu" not in found["branches"] else "branches"
        )
    if "generators" in fits:
        return "generators"
    describes_buses = not found["buses"].isdisjoint(_OF_BUSES)
    if "loads" in fits and "buses" not in hinted:
        own_ids = "id" in found["loads"] and len(find_fields(table, "buses", columns)["id"]) > 1
        if "loads" in hinted or own_ids or not describes_buses:
            return "loads"
    return "buses" if "buses" in fits and (describes_buses or "buses" in hinted) else None


def sort_tables(tables: list[Table], columns: Choices) -> dict[str, list[Table]]:
    """The tables that make the network, by kind. Those that only add to it are left out."""
    kinds = defaultdict(list)
    for table in tables:
        if kind := _kind(table, columns):
            kinds[kind].append(table)
    listed = kinds["branches"]
    whole = [t for t in listed if _titled(t) or "x_pu" in find_fields(t, "branches", columns)]
    kinds["branches"] = whole or listed[:1]
    return kinds


def read_network_tables(
    kinds: dict[str, list[Table]], name: str, options: NetworkImportOptions, reading: Reading
) -> Model:
    for kind in _REQUIRED:
        for table in kinds[kind]:
            show_fields(table, kind, find_fields(table, kind, options.columns or {}))
    counts = {kind: sum(len(table.rows) for table in kinds[kind]) for kind in _REQUIRED}
    check_size(name, reading, counts["buses"], counts["branches"])
    if not counts["branches"]:
        raise invalid(kinds["branches"][0].name, "The table has a header but no rows")
    document: Element = {"name": name, "base_mva": options.base_mva or 100.0}
    document |= {kind: [] for kind in _REQUIRED}
    read: dict[str, list[Rows]] = {kind: [] for kind in _REQUIRED}
    refusals = Refusals()
    for kind in _REQUIRED:
        for table in kinds[kind]:
            with refusals.collected():
                read[kind].append(_read(table, kind, len(document[kind]), options, reading))
                document[kind] += read[kind][-1].elements
    assets = read["branches"] + read["dc_links"]
    resolve_bus_names(document)
    if not kinds["buses"]:
        _note_shared_voltages(document["branches"], reading)
    # Without the buses' voltages, every ohm would be one more fault.
    for rows in assets if len(read["buses"]) == len(kinds["buses"]) else ():
        with refusals.collected():
            rows.convert_pending(rows.elements, document)
    refusals.raise_any()

    for asset in document["branches"] + document["dc_links"]:
        settle_zeros(asset)
    for kind in ("dc_links", "loads"):
        document[kind] = _in_service(document[kind], reading)
    if not kinds["buses"]:
        document["buses"] = buses_of_ends(document, reading)
        reading.tell("buses_assumed", "With no bus table, the buses are the ends of the branches.")
    at_buses = _take_bus_columns(document, kinds, reading)
    document["loads"] += at_buses
    take_bus_columns(document)

    separate_ids(_by_title(assets), reading)
    separate_ids({"generator": document["generators"], "load": document["loads"]}, reading)
    settle_limits(document, reading)
    for unit in document["generators"]:
        note_negative_minimum(reading, unit)
    for kind in _USERS:
        if not document[kind]:
            reading.tell("no_users", f"No table gave any {kind}.")
    return Model(document)


def _note_shared_voltages(branches: list[Element], reading: Reading) -> None:
    """Lines that name only their substations join the voltage levels there."""
    levels = defaultdict(set)
    for branch in (each for each in branches if each.get("kv")):
        for end in _REQUIRED["branches"]:
            levels[branch[end]].add(branch["kv"])
    message = (
        "Lines of different voltage meet at these buses. To part them, list the voltage's header "
        "after each end's in columns"
    )
    mixed = (bus for bus, kv in levels.items() if max(kv) > 1.1 * min(kv))
    reading.note("voltages_joined", message, *mixed)


def _by_title(tables: list[Rows]) -> dict[str, list[Element]]:
    kinds: defaultdict[str, list[Element]] = defaultdict(list)
    for rows in tables:
        kinds[rows.table.title.lower()[:40]] += rows.elements
    return kinds


def _read(
    table: Table, kind: str, before: int, options: NetworkImportOptions, reading: Reading
) -> Rows:
    fields = find_fields(table, kind, options.columns or {})
    note_choices(table, fields, reading)
    rows = read_rows(table, fields, options, reading)
    if not rows.elements and kind == "buses":
        raise invalid(table.name, "The table has a header but no rows")
    has_values = [name for name in ("id", "x_pu") if any(name in e for e in rows.elements)]
    rows.require(fields, *dict.fromkeys([*_REQUIRED[kind], *has_values]))
    for number, element in enumerate(rows.elements, before + 1):
        circuit = element.pop("circuit", None)
        if "circuit" in fields:
            element.setdefault("id", f"{element['from_bus']}-{element['to_bus']}-{circuit or 1}")
        prefix = {"generators": "G", "dc_links": "DC"}.get(kind, "")
        element.setdefault("id", f"D{element['bus']}" if kind == "loads" else f"{prefix}{number}")
    return rows


def _in_service(elements: list[Element], reading: Reading) -> list[Element]:
    off = [element for element in elements if not element.pop("in_service", True)]
    message = "Loads and DC links that are out of service are left out"
    reading.note("out_of_service", message, *(element["id"] for element in off))
    gone = set(map(id, off))
    return [element for element in elements if id(element) not in gone]


def _take_bus_columns(
    document: Element, kinds: dict[str, list[Table]], reading: Reading
) -> list[Element]:
    """The loads that the bus table gives. It also names the reference bus."""
    loads = []
    for bus in document["buses"]:
        if bus.pop("type", "").lower() in _REFERENCE_TYPES:
            document.setdefault("reference_bus", bus["id"])
        if mw := bus.pop("mw", None):
            loads.append({"id": f"D{bus['id']}", "bus": bus["id"], "mw": mw})
    listed: defaultdict[str, float] = defaultdict(float)
    for load in document["loads"]:
        listed[load["bus"]] += load["mw"]
    twice = [load for load in loads if load["bus"] in listed]
    if differing := [x["bus"] for x in twice if abs(x["mw"] - listed[x["bus"]]) > 1e-6]:
        message = (
            f"The bus table gives other loads at {name_some(differing)}; remove one of the two"
        )
        raise invalid(kinds["loads"][0].name, message)
    message = "The load table lists the bus table's load, which counts once, at buses"
    reading.note("load_listed_twice", message, *(load["bus"] for load in twice))
    return [load for load in loads if load["bus"] not in listed]
