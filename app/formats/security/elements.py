"""A network's branches, generators and DC links, by the ways in which lists name them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from app.core.ids import name_some
from app.core.lazy import cached_property
from app.formats.grid_tables.finder import by_circuit, called, has_circuit
from app.formats.grid_tables.names import by_id_or_name
from app.formats.models import Element
from app.formats.reading import Reading
from app.formats.tables.headers import folded
from app.schemas.networks import CONTINGENCY_PARTS

KINDS = tuple(CONTINGENCY_PARTS)


@dataclass(frozen=True)
class Member:
    """`kind` is the list of the network that holds it."""

    kind: str
    id: str


class NotFound(Exception):
    """The message says what the network lacks, or what else the words may mean."""


class NetworkElements:
    def __init__(self, document: Element, reading: Reading) -> None:
        self.document, self._reading = document, reading
        self.by_id = {kind: {e["id"]: e for e in document.get(kind, ())} for kind in KINDS}
        self._called = {kind: by_id_or_name(self.by_id[kind].values()) for kind in KINDS}
        self.left_out = set(reading.noted("isolated_elements", "dc_line_off", "out_of_service"))
        """The ids that the model's file has, but that are off and so are not in the network."""

    @cached_property
    def _buses(self) -> dict[str, list[Element]]:
        return by_id_or_name(self.document["buses"])

    @cached_property
    def _loosely(self) -> dict[tuple[str, str], list[Element]]:
        found: dict[tuple[str, str], list[Element]] = defaultdict(list)
        for kind in KINDS:
            for text, elements in self._called[kind].items():
                found[kind, folded(text)] += elements
        return found

    @cached_property
    def at_bus(self) -> defaultdict[tuple[str, str], list[Element]]:
        """By kind, loads too, and bus."""
        found = defaultdict(list)
        for kind in (*KINDS, "loads"):
            for element in self.document.get(kind, ()):
                for bus in {element.get(end, "") for end in ("bus", "from_bus", "to_bus")} - {""}:
                    found[kind, bus].append(element)
        return found

    def named(self, text: str, kinds: Iterable[str] = KINDS) -> Member:
        """By id, else by a name that only it has, else by either in another case."""
        found = (
            [Member(kind, text) for kind in kinds if text in self.by_id[kind]]
            or [Member(k, each["id"]) for k in kinds for each in called(self._called[k], text)]
            or [Member(k, e["id"]) for k in kinds for e in self._loosely.get((k, folded(text)), ())]
        )
        if len(found := list(dict.fromkeys(found))) == 1:
            return found[0]
        nouns = [CONTINGENCY_PARTS[k] for k in dict.fromkeys([m.kind for m in found] or kinds)]
        if not found:
            raise NotFound(f"The network has no {' or '.join(nouns)} '{text:.80}'")
        if len(nouns) > 1:
            both = " and a ".join(nouns)
            raise NotFound(f"'{text:.80}' is both a {both}; add a column 'kind' that says which")
        raise NotFound(f"'{text:.80}' is the name of {name_some(m.id for m in found)}; use an id")

    def buses(self, text: str) -> list[Element]:
        return called(self._buses, text)

    def check_ends(self, member: Member, start: str, end: str) -> None:
        """A row's running number may well be the id of some other branch."""
        element = self.by_id[member.kind][member.id]
        own = {element.get("from_bus"), element.get("to_bus")}
        said = [{bus["id"] for bus in self.buses(each)} for each in (start, end)]
        if any(buses and own.isdisjoint(buses) for buses in said):
            message = f"'{member.id}' does not join {start:.60} and {end:.60}"
            raise NotFound(f"{message}; skip the id column or the buses")

    def between(self, start: str, end: str, circuit: str | None) -> Member:
        """The branch that joins two buses, each an id or a name, either way round."""
        for one, other in ((start, end), (end, start)):
            if (own := f"{one}-{other}-{circuit}") in self.by_id["branches"]:
                return Member("branches", own)
        far = {bus["id"] for bus in self.buses(end)}
        corridors = defaultdict(list)
        for near in (bus["id"] for bus in self.buses(start)):
            for branch in self.at_bus["branches", near]:
                ends = branch["from_bus"], branch["to_bus"]
                if ends[ends[0] == near] in far:
                    corridors[frozenset(ends)].append(branch)
        where = f"{start:.60} and {end:.60}"
        if len(corridors) != 1:
            many = f"{where} may be several pairs of buses; use their ids"
            raise NotFound(many if corridors else f"No branch joins {where}")
        (parallel,) = corridors.values()
        if circuit is None and len(parallel) > 1:
            raise NotFound(f"{len(parallel)} branches join {where}; add a circuit column")
        if not (found := parallel[0] if circuit is None else by_circuit(parallel, circuit)):
            raise NotFound(f"No circuit '{circuit:.20}' joins {where}")
        if len(parallel) > 1 and not all(map(has_circuit, parallel)):
            message = "Their ids hold no circuit, so parallel branches are counted in order between"
            self._reading.note("circuits_by_order", message, where)
        return Member("branches", found["id"])
