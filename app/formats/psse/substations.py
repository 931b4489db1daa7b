"""RAW's node-breaker data: open switches cut elements off their bus, or split it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from app.core.network.topology import components
from app.formats.models import Element
from app.formats.psse.links import device_name
from app.formats.psse.records import Record
from app.formats.psse.sections import Entry, RawCase
from app.formats.reading import Reading

_USERS = {"L": ("loads", "D"), "M": ("generators", "G")}
_DEVICES = {"D": "DC", "V": "DC", "N": "DC", "A": "FACTS"}
_DEAD = -1

Kinds = dict[str, list[Element]]
End = tuple[str, Element, str]
"""An element's kind, the element, and its field that names the bus."""


def apply_switching(
    case: RawCase, buses: list[Element], types: dict[str, int], kinds: Kinds, reading: Reading
) -> None:
    """The section of a bus with the most terminals keeps its number. Others get `.2`, `.3`.

    An element that is alone on its section, or on a node out of service, is out of service.
    """
    if not (substations := case.sections["substation"]):
        return
    by_id, at_bus = {bus["id"]: bus for bus in buses}, _ends_by_bus(kinds)
    for bus, sections in (pair for entry in substations for pair in _sections(entry).items()):
        ends = {
            number: [end for terminal in terminals for end in _ends(terminal, at_bus[bus])]
            for number, terminals in sections.items()
        }
        cut_off = ends.pop(_DEAD, [])
        for place, own in enumerate(sorted(ends.values(), key=len, reverse=True)[1:], 2):
            if len(own) < 2 or bus not in by_id:
                cut_off += own
                continue
            section = f"{bus}.{place}"
            buses.append(by_id[bus] | {"id": section})
            types[section] = 4 if types.get(bus) == 4 else 1
            reading.note("buses_split", "Open switches split a bus, which makes these", section)
            for _, element, field in own:
                element[field] = section
        for _, element, _ in cut_off:
            reading.note("switched_off", "Open switches take these out of service", element["id"])
            element["in_service"] = False
    for kind in ("loads", "dc_links"):
        kinds[kind][:] = [element for element in kinds[kind] if "in_service" not in element]


def _ends_by_bus(kinds: Kinds) -> defaultdict[str, list[End]]:
    ends = defaultdict(list)
    for kind, elements in kinds.items():
        for element in elements:
            for field in sorted(element.keys() & {"bus", "from_bus", "to_bus"}):
                ends[element[field]].append((kind, element, field))
    return ends


def _sections(substation: Entry) -> dict[str, dict[int, list[Record]]]:
    """By bus, the terminals on each set of nodes that closed switches join."""
    terminals = [record for record in substation if "TYPE" in record.places]
    switches = [record for record in substation if "NJ" in record.places]
    nodes = [r for r in substation if "STATUS" in r.places and "NJ" not in r.places]
    index = {node.whole("NI"): place for place, node in enumerate(nodes)}
    is_live = [bool(node.whole("STATUS", 1)) for node in nodes]

    def node_of(record: Record, field: str) -> int:
        if record.whole(field) not in index:
            raise record.refusal(f"The substation has no node {record.whole(field)}")
        return index[record.whole(field)]

    closed = [(node_of(s, "NI"), node_of(s, "NJ")) for s in switches if s.whole("STATUS", 1)]
    pairs = np.array([p for p in closed if is_live[p[0]] and is_live[p[1]]], dtype=np.int64)
    section = components(len(nodes), *pairs.reshape(-1, 2).T)
    found: dict[str, dict[int, list[Record]]] = {}
    for terminal in terminals:
        node = node_of(terminal, "NI")
        number = int(section[node]) if is_live[node] else _DEAD
        found.setdefault(terminal.bus("I"), {}).setdefault(number, []).append(terminal)
    return found


def _ends(terminal: Record, at_bus: list[End]) -> Iterator[End]:
    """Those that a terminal stands for. A shunt has none."""
    letter, bus, own_id = terminal.text("TYPE"), terminal.bus("I"), terminal.text("ID", "1")
    for kind, element, field in at_bus:
        if letter in _USERS:
            user_kind, prefix = _USERS[letter]
            fits = (kind, element["id"]) == (user_kind, f"{prefix}{bus}-{own_id}")
        elif letter in _DEVICES:
            name = device_name(terminal, _DEVICES[letter], "ID")
            fits = name in (element["id"], element["id"].rpartition("-")[0]) and field != "bus"
        elif letter in ("B", "2", "3") and kind == "branches":
            buses = [bus, *map(terminal.bus, "JK" if letter == "3" else "J")]
            # A leg runs to a star bus that has the transformer's id.
            parts = element["to_bus" if letter == "3" else "id"].split("-", len(buses))
            fits = sorted(parts[:-1]) == sorted(buses) and parts[-1] == own_id
        else:
            fits = False
        if fits:
            yield kind, element, field
