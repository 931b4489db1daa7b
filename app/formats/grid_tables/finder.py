"""Which elements each row of a table beside a model is about."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product

from app.core.ids import name_some
from app.formats.grid_tables.names import by_id_or_name
from app.formats.grid_tables.rows import Rows
from app.formats.models import Element
from app.formats.reading import Reading
from app.formats.tables.headers import composed
from app.schemas.problems import Fault

_ENDS = ("from_bus", "to_bus", "bus")
_RDF_PREFIX = re.compile(r"^(#?_|urn:uuid:)")


def called(members: dict[str, list[Element]], text: str) -> list[Element]:
    """`members` are by id or name. CGMES files write an id with a prefix."""
    return members.get(composed(text)) or members.get(_RDF_PREFIX.sub("", text), [])


class Finder:
    """By id or unique name, by two buses and a circuit, or by bus."""

    def __init__(
        self, members: list[Element], buses: list[Element], rows: Rows, noun: str, reading: Reading
    ) -> None:
        self._rows, self._noun, self._reading = rows, noun, reading
        self._members, self._buses = by_id_or_name(members), by_id_or_name(buses)
        self._by_id = {member["id"]: member for member in members}
        self._by_place = defaultdict(list)
        for member in members:
            self._by_place[_place(member)].append(member)
        self._places = [self._places_of(values) for values in rows.elements]
        self._listed = Counter(places[0] for places in self._places if places)
        self._seen: Counter[frozenset[str]] = Counter()
        self.targets: list[list[Element]] = []

    def faults(self) -> Iterator[Fault]:
        """Fills `targets` as it goes."""
        table, row_of = self._rows.table, dict[int, int]()
        for row, values in enumerate(self._rows.elements):
            found = self._find(values, self._places[row])
            if isinstance(found, str):
                yield Fault(location=table.locate(row), message=found)
                continue
            self.targets.append(found)
            if (first := row_of.setdefault(id(found[0]), row)) != row:
                message = f"'{found[0]['id']}' is also in row {table.rows[first]}"
                yield Fault(location=table.locate(row), message=message)

    def _places_of(self, values: Element) -> list[frozenset[str]]:
        """Where a row's buses have members. A substation's name may stand for several buses."""
        ends = [called(self._buses, values[end])[:100] for end in _ENDS if end in values]
        places = (frozenset(bus["id"] for bus in buses) for buses in product(*ends))
        return [place for place in dict.fromkeys(places) if place in self._by_place]

    def _find(self, values: Element, places: list[frozenset[str]]) -> list[Element] | str:
        """The elements, or why there are none."""
        text = values.get("id", "")
        by_ends = "from_bus" in values and "to_bus" in values
        if exact := self._by_id.get(text):
            if by_ends and _place(exact) not in places:
                ends = f"{exact['from_bus']} and {exact['to_bus']}"
                return f"Branch '{text}' joins buses {ends}; skip the id column or the buses"
            return [exact]
        named = called(self._members, text)
        if by_ends or (len(named) > 1 and "bus" in values):
            named = [member for member in named if _place(member) in places]
        if len(named) == 1:
            return named
        if named and not by_ends:
            return f"'{text:.80}' is the name of {name_some(m['id'] for m in named)}; use their ids"
        if not by_ends and ("id" in values or "bus" not in values):
            return f"The network has no {self._noun} '{text:.80}'"
        where = " and ".join(sorted(_place(values)))
        if not places:
            return f"The network has no {self._noun} at {where:.200}"
        if len(places) > 1:
            buses = name_some(sorted(set().union(*places)))
            return f"{where:.200} may be any of the buses {buses}; use their ids"
        there = self._by_place[places[0]]
        return self._circuit(values, places[0], where) if by_ends else there

    def _circuit(self, values: Element, place: frozenset[str], where: str) -> list[Element] | str:
        parallel, circuit = self._by_place[place], values.get("circuit")
        if circuit is None:
            self._seen[place] += 1
            if len(parallel) == 1:
                return parallel
            if self._listed[place] != len(parallel):
                return f"{len(parallel)} branches join {where}; add a circuit column, or use ids"
            message = "With no circuit given, parallel branches are matched in order between"
            self._reading.note("circuits_by_order", message, where)
            return [parallel[self._seen[place] - 1]]
        found = by_circuit(parallel, circuit)
        return [found] if found else f"No circuit '{circuit:.20}' joins {where}"


def by_circuit(parallel: list[Element], circuit: str) -> Element | None:
    """By the circuit in a branch's id; where ids hold none, the first is circuit 1."""
    own = {_own_circuit(branch): branch for branch in parallel}
    if None in own:
        own = {str(number): branch for number, branch in enumerate(parallel, 1)}
    return own.get(circuit.upper()) or own.get(circuit.lstrip("0"))


def has_circuit(branch: Element) -> bool:
    return _own_circuit(branch) is not None


def _own_circuit(branch: Element) -> str | None:
    prefix = f"{branch['from_bus']}-{branch['to_bus']}-"
    return branch["id"].removeprefix(prefix).upper() if branch["id"].startswith(prefix) else None


def _place(element: Element) -> frozenset[str]:
    return frozenset(element[end] for end in _ENDS if end in element)
