"""PSS/E's contingency description files: the outages of branches, machines and DC lines."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import PurePosixPath

from app.formats.files import Upload
from app.formats.models import Element
from app.formats.reading import Reading
from app.formats.security.elements import Member, NetworkElements, NotFound
from app.formats.security.listed import Listed
from app.formats.tables.headers import folded
from app.schemas.problems import invalid

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[^\s,]+""")
_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|(?<![^\s'"])(?:/|!|@!|#(?!\w)).*|/\*.*""")
_VALUE = r"""('[^']*'|"[^"]*"|\S+)"""
_BUS = rf"(?:BUS )?{_VALUE}"
_OPEN = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_BRANCH = re.compile(
    rf"{_OPEN} (?:(?:BRANCH|LINE|TRANSFORMER|THREEWINDING) )?(FROM|AT) {_BUS} TO {_BUS}"
    rf"(?: TO {_BUS})?(?: (?:CIRCUIT|CKT|CIRC) {_VALUE})?",
    re.IGNORECASE,
)
_MACHINE = re.compile(
    rf"{_OPEN} (?:MACHINE|UNIT|GENERATOR|GEN) {_VALUE} (?:FROM|AT) {_BUS}", re.IGNORECASE
)
_DC_LINE = re.compile(rf"BLOCK (?:TWOTERMDC|VSCDC|DCLINE|DC) {_VALUE}", re.IGNORECASE)
_HARMLESS = {"COM", "BUSNAMES", "BUSNUMBERS", "ECHO"}
_STARTS = re.compile(r"^[ \t]*CONTINGENCY[ \t]+[^\s,;]", re.IGNORECASE | re.MULTILINE)
_ENDS = re.compile(r"^[ \t]*END[ \t]*($|/)", re.IGNORECASE | re.MULTILINE)


def is_con_file(upload: Upload) -> bool:
    head = upload.head()
    if PurePosixPath(upload.name).suffix.lower() == ".con":
        return True
    return bool(_STARTS.search(head) and _ENDS.search(head))


def read_con_file(upload: Upload, elements: NetworkElements, reading: Reading) -> list[Listed]:
    listed: list[Listed] = []
    finder, current, first_line = _Finder(elements, reading), None, 0
    for line, words in _statements(reading.text(upload)):
        keyword, statement = words[0].upper(), " ".join(words)
        if keyword == "CONTINGENCY":
            if current:
                break
            if not (label := " ".join(map(_bare, words[1:])).strip()):
                raise invalid(f"{upload.name}, line {line}", "The contingency has no name")
            listed.append(current := Listed(label))
            first_line = line
        elif keyword == "END":
            current = None
        elif current is None:
            message = (
                f"In {upload.name}, what stands outside a contingency is not read. A run's "
                "dispatch has outages, generator_outages and double_circuits for whole sets"
            )
            reading.note("statements_skipped", message, f"line {line}: {statement:.80}")
        else:
            try:
                current.members += finder.members(statement)
            except NotFound as lack:
                current.doubt = current.doubt or f"line {line}: {lack}"
    if current:
        message = f"Contingency '{current.label:.80}' has no END; the file may be cut short"
        raise invalid(f"{upload.name}, line {first_line}", message)
    return listed


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), 1):
        words = _TOKEN.findall(_COMMENT.sub(lambda match: match[1] or "", line[:2000]))
        if words and words[0].upper() not in _HARMLESS and not words[0].startswith("#"):
            yield number, words


def _bare(value: str) -> str:
    return value[1:-1].strip() if value[0] == value[-1] and value[0] in "'\"" else value


class _Finder:
    def __init__(self, elements: NetworkElements, reading: Reading) -> None:
        self._elements, self._reading = elements, reading
        self._by_name: defaultdict[str, list[Element]] = defaultdict(list)
        for bus in elements.document["buses"]:
            self._by_name[folded(bus.get("name") or "")].append(bus)

    def members(self, statement: str) -> list[Member]:
        """None for an element that the model has, but that is left out for being off."""
        if (match := _BRANCH.fullmatch(statement)) and (match[4] or match[1].upper() == "FROM"):
            buses = [self._bus(each) for each in match.groups()[1:4] if each]
            circuit = _bare(match[5] or "1").upper()
            if match[4]:
                return self._windings(buses, circuit, only_first=match[1].upper() == "AT")
            ids = (f"{one}-{other}-{circuit}" for one, other in (buses, buses[::-1]))
            is_off = not self._elements.left_out.isdisjoint(ids)
            return [] if is_off else [self._elements.between(buses[0], buses[1], circuit)]
        if match := _MACHINE.fullmatch(statement):
            return self._machine(_bare(match[1]).upper(), self._bus(match[2]))
        if match := _DC_LINE.fullmatch(statement):
            name = _bare(match[1])
            name = f"DC{name}" if name.isdigit() else name
            is_off = name in self._elements.left_out
            return [] if is_off else [self._elements.named(name, ["dc_links"])]
        raise NotFound(f"{statement:.80} is no outage of a branch, a machine or a DC line")

    def _bus(self, value: str) -> str:
        """By number, or by its name and then its kV."""
        text = _bare(value)
        if text.isdecimal():
            return text.lstrip("0") or text
        found = self._by_name.get(folded(text), [])
        # A name that fills its twelve places runs into the kV.
        for name, kv in (text.rpartition(" ")[::2], (text[:12], text[12:].strip())):
            if not found and re.fullmatch(r"\d+\.?\d*", kv, re.ASCII):
                alike = self._by_name.get(folded(name), [])
                found = [bus for bus in alike if abs((bus.get("kv") or 0) - float(kv)) < 0.051]
        if len(found) > 1:
            raise NotFound(f"Several buses are called {text:.40}")
        return found[0]["id"] if found else text

    def _machine(self, machine: str, bus: str) -> list[Member]:
        """Where ids hold no machine's, the first unit at the bus is machine 1."""
        own_id, units = f"G{bus}-{machine}", self._elements.at_bus["generators", bus]
        if own_id in self._elements.by_id["generators"]:
            return [Member("generators", own_id)]
        if own_id in self._elements.left_out:
            return []
        own = {unit["id"].upper().removeprefix(f"G{bus}-".upper()): unit for unit in units}
        if machine not in own and not any(unit["id"].startswith(f"G{bus}-") for unit in units):
            own = {str(number): unit for number, unit in enumerate(units, 1)}
            if len(units) > 1:
                message = "Their ids hold no machine's, so units are counted in order at bus"
                self._reading.note("machines_by_order", message, bus)
        if machine not in own:
            raise NotFound(f"Bus {bus:.40} has no machine {machine:.20}")
        return [Member("generators", own[machine]["id"])]

    def _windings(self, buses: list[str], circuit: str, only_first: bool) -> list[Member]:
        """The legs to open. A leg that then carries nothing stays, so that no bus is cut off."""
        at_bus = self._elements.at_bus
        stars = (leg["to_bus"] for bus in buses for leg in at_bus["branches", bus])
        star = next((each for each in stars if _is_star(each, buses, circuit)), None)
        if star is None:
            raise NotFound(f"No transformer {circuit:.20} joins {', '.join(buses):.80}")
        legs = [leg for leg in at_bus["branches", star] if leg.get("in_service", True)]
        if only_first:
            legs = [leg for leg in legs if leg["from_bus"] == buses[0]]
        else:
            legs = [leg for leg in legs if not self._is_dead_end(leg["from_bus"])][1:]
        return [Member("branches", leg["id"]) for leg in legs]

    def _is_dead_end(self, bus: str) -> bool:
        kinds = ("branches", "dc_links", "generators", "loads")
        there = (each for kind in kinds for each in self._elements.at_bus[kind, bus])
        return sum(each.get("in_service", True) for each in there) == 1


def _is_star(bus: str, buses: list[str], circuit: str) -> bool:
    *ends, own = bus.split("-", 3)
    return sorted(ends) == sorted(buses) and own.upper() == circuit
