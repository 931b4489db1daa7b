"""Tables beside a model, which give its elements costs, owners, parties or offers."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from app.formats.grid_tables.fields import Fields, find_fields
from app.formats.grid_tables.rows import Rows, read_rows, settle_zeros
from app.formats.models import Element
from app.formats.reading import Reading
from app.formats.tables.table import Table
from app.schemas.imports import NetworkImportOptions
from app.schemas.problems import Fault, refuse_if_any

_MEMBERS = {
    "branches": ("branches", "dc_links"),
    "users": ("generators", "loads"),
    "buses": ("buses",),
}
_NOUNS = {"branches": "branch", "users": "generator or load", "buses": "bus"}
_KEYS = {"id", "from_bus", "to_bus", "circuit", "bus"}
_OFFERS = {"offer", "offer_bands"}
_LINK_FIELDS = {"annual_cost", "owner", "rating_mw"}


def _members(document: Element, kind: str) -> list[Element]:
    return [element for name in _MEMBERS[kind] for element in document.get(name, ())]


def _choose(table: Table, document: Element, columns: dict[str, str]) -> tuple[str, Fields] | None:
    """The kind of element that the most of the table's rows name, and then its most columns."""
    scores = {}
    fields = {kind: find_fields(table, kind, columns) for kind in _MEMBERS}
    fields["buses"] = {f: c for f, c in fields["buses"].items() if f not in ("mw", "type")}
    for kind, found in fields.items():
        by_place = found.keys() >= {"from_bus", "to_bus"} or "bus" in found
        if (by_place or "id" in found) and found.keys() - _KEYS:
            known = {element["id"] for element in _members(document, kind)}
            ids = found["id"][0].column.ids() if "id" in found else ()
            scores[kind] = (by_place or not known.isdisjoint(ids), len(found))
    best = max(scores, key=scores.__getitem__, default=None)
    return None if best is None else (best, fields[best])


def apply_table(
    table: Table, document: Element, options: NetworkImportOptions, reading: Reading
) -> bool:
    """Change the document as the table says. False if it is no such table."""
    if (choice := _choose(table, document, options.columns or {})) is None:
        return False
    kind, fields = choice
    if not len(table.rows):
        reading.note("tables_skipped", "These tables have no rows", table.name)
    rows, members = read_rows(table, fields, options, reading), _members(document, kind)
    finder = _Finder(members, rows, kind, reading)
    refuse_if_any(table.name, finder.faults())

    old_ratings_mw = [member.get("rating_mw") for member in members]
    links, loads = (set(map(id, document.get(name, ()))) for name in ("dc_links", "loads"))
    for values, targets in zip(rows.elements, finder.targets, strict=True):
        for target in targets:
            names = values.keys() - _KEYS
            unfit = names - _LINK_FIELDS if id(target) in links else set()
            unfit |= names & _OFFERS if id(target) in loads else set()
            for name in sorted(unfit):
                message = f"In {table.name}, {name} does not apply to"
                reading.note("values_ignored", message, target["id"])
            for name in _OFFERS if (names - unfit) & _OFFERS else ():
                target.pop(name, None)
            target |= {name: values[name] for name in names - unfit}
    if kind == "branches":
        rows.convert_pending([targets[0] for targets in finder.targets], document)
        for member, old_mw in zip(members, old_ratings_mw, strict=True):
            settle_zeros(member)
            if "emergency_rating_mw" not in fields:
                _follow_rating(member, old_mw)
    if "annual_cost" in fields:
        free = (member["id"] for member in members if member.get("annual_cost") is None)
        reading.note("no_cost", f"{table.name} gives no cost for", *free)
    return True


def _follow_rating(branch: Element, old_mw: float | None) -> None:
    """A model's emergency rating stays only if it was one of its own and is above the new one."""
    new_mw, emergency_mw = branch.get("rating_mw"), branch.get("emergency_rating_mw")
    if emergency_mw and new_mw != old_mw:
        own = new_mw and emergency_mw != old_mw and emergency_mw > new_mw
        branch["emergency_rating_mw"] = emergency_mw if own else None


class _Finder:
    """The elements that each row is about: by id, by two buses and a circuit, or by bus."""

    def __init__(self, members: list[Element], rows: Rows, kind: str, reading: Reading) -> None:
        self._rows, self._kind, self._reading = rows, kind, reading
        self._by_id = {member["id"]: member for member in members}
        self._by_place = defaultdict(list)
        for member in members:
            self._by_place[_place(member)].append(member)
        self._listed = Counter(map(_place, rows.elements))
        self._seen: Counter[frozenset[str]] = Counter()
        self.targets: list[list[Element]] = []

    def faults(self) -> Iterator[Fault]:
        """Fills `targets` as it goes."""
        table, row_of = self._rows.table, dict[int, int]()
        for row, values in enumerate(self._rows.elements):
            found = self._find(values)
            if isinstance(found, str):
                yield Fault(location=table.locate(row), message=found)
                continue
            self.targets.append(found)
            if (first := row_of.setdefault(id(found[0]), row)) != row:
                message = f"'{found[0]['id']}' is also in row {table.rows[first]}"
                yield Fault(location=table.locate(row), message=message)

    def _find(self, values: Element) -> list[Element] | str:
        """The elements, or why there are none."""
        place, named = _place(values), self._by_id.get(values.get("id"))
        by_ends = "from_bus" in values and "to_bus" in values
        if named and by_ends and _place(named) != place:
            ends = f"{named['from_bus']} and {named['to_bus']}"
            return f"Branch '{named['id']}' joins buses {ends}; drop the id column or the buses"
        if named:
            return [named]
        if not by_ends and ("id" in values or "bus" not in values):
            return f"The network has no {_NOUNS[self._kind]} '{values.get('id', ''):.80}'"
        there, where = self._by_place[place], " and ".join(sorted(place))
        if not there:
            return f"The network has no {_NOUNS[self._kind]} at {where:.200}"
        return self._circuit(values, there, where) if by_ends else there

    def _circuit(self, values: Element, parallel: list[Element], where: str) -> list[Element] | str:
        """By the circuit in a branch's id; where ids hold none, the first is circuit 1."""
        place, circuit = _place(values), values.get("circuit")
        if circuit is None:
            self._seen[place] += 1
            if len(parallel) == 1:
                return parallel
            if self._listed[place] != len(parallel):
                return f"{len(parallel)} branches join {where}; add a circuit column, or use ids"
            message = "With no circuit given, parallel branches are matched in order between"
            self._reading.note("circuits_by_order", message, where)
            return [parallel[self._seen[place] - 1]]
        own = {_own_circuit(branch): branch for branch in parallel}
        if None in own:
            own = {str(number): branch for number, branch in enumerate(parallel, 1)}
        found = own.get(circuit.upper()) or own.get(circuit.lstrip("0"))
        return [found] if found else f"No circuit '{circuit:.20}' joins {where}"


def _own_circuit(branch: Element) -> str | None:
    prefix = f"{branch['from_bus']}-{branch['to_bus']}-"
    return branch["id"].removeprefix(prefix).upper() if branch["id"].startswith(prefix) else None


def _place(element: Element) -> frozenset[str]:
    return frozenset(element[end] for end in ("from_bus", "to_bus", "bus") if end in element)
