"""Which element of the network each column of a profile stands for."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from app.core.ids import name_some
from app.formats.profiles.choices import SYSTEM
from app.formats.profiles.frame import Frame, Source, is_named, source_names
from app.formats.profiles.long_form import PLACES, are_alternatives, distinct
from app.formats.profiles.screening import is_total_name
from app.formats.reading import Reading
from app.formats.tables.headers import folded, key, parse_header, words_of
from app.formats.tables.steering import example
from app.schemas.imports import ScenarioImportOptions
from app.schemas.networks import NetworkBody
from app.schemas.problems import Fault, invalid, refuse_if_any

_WORDS = {
    "load": "load|demand",
    "bus": "bus|node",
    "zone": "zone|area|region",
    "generator": "generator|gen|unit",
    "technology": "technology",
    "branch": "branch|line|link|flow",
    "link": "link",
    "loss": "losses|loss",
    "rating": "branch|line|rating",
    "emergency_rating": "emergency[ _]rating|emergency",
}
_OUTPUT = "|actual aggregated|generation|output|availability"
_ANY_LOAD = {"load", "demand", "mw", "value", "total", "system"}
"""Headers of the system's load, which an element does not take over by being called so."""
_EMERGENCY = re.compile(r" ?[(\[](emergency(?: rating)?)[)\]]", re.IGNORECASE)
_LOAD_KINDS = ("load", "bus", "zone")


def _loose(text: str) -> str:
    """Spreadsheets turn 007 into 7, and people change the case."""
    number = re.fullmatch(r"0*(\d+)(\.0)?", text)
    return number[1] if number else folded(text)


class _Index:
    """A name counts where it is unique, and only if no id fits."""

    def __init__(self, kind: str, ids: Iterable[str], names: Iterable[tuple[str, str]]) -> None:
        self._ids = set(ids)
        words = _WORDS[kind] + _OUTPUT * (kind in ("generator", "technology"))
        self._prefix = re.compile(rf"(?:{_WORDS[kind]})[\s_:#-]*(.+)", re.IGNORECASE)
        self._is_rating = kind.endswith("rating")
        words += "|load|demand" * (not self._is_rating)
        self._suffix = re.compile(rf"(.+?)[\s_-]+(?:{words})", re.IGNORECASE)
        self._needs_word = kind in ("loss", "emergency_rating")
        self._by_id, self._by_name = defaultdict(set), defaultdict(set)
        for element_id in self._ids:
            self._by_id[_loose(element_id)].add(element_id)
        for name, element_id in names:
            if kind == "bus" or key(name) not in _ANY_LOAD:
                self._by_name[_loose(name)].add(element_id)

    def _spellings(self, header: str) -> list[str]:
        text = parse_header(_EMERGENCY.sub(r" \1", header) if self._is_rating else header).text
        spellings = [] if self._needs_word else [header, text]
        return spellings + [m[1] for p in (self._prefix, self._suffix) if (m := p.fullmatch(text))]

    def find(self, header: str, by_name: bool = True) -> str | None:
        for spelling in self._spellings(header):
            if spelling in self._ids:
                return spelling
            found = self._by_id.get(loose := _loose(spelling)) or (
                by_name and self._by_name.get(loose)
            )
            if found and len(found) == 1:
                return next(iter(found))
        return None

    def sharing(self, header: str) -> list[str]:
        """The ids of the elements that all have this name."""
        found = (self._by_name.get(_loose(spelling)) for spelling in self._spellings(header))
        return sorted(next(filter(None, found), ()))


@dataclass(frozen=True, eq=False)
class Target:
    """`kind` is `system`, which has no id, or a key of `_WORDS`. Its `part`s are summed."""

    kind: str
    id: str
    part: str = ""


Match = tuple[Source, Target]


class Elements:
    """A network's ids, by kind."""

    def __init__(self, network: NetworkBody) -> None:
        assets = [*network.branches, *network.dc_links]
        named = {
            "load": [(load.name, load.id) for load in network.loads],
            "bus": [(bus.name, bus.id) for bus in network.buses],
            "generator": [(unit.name, unit.id) for unit in network.generators],
            "link": [(link.name, link.id) for link in network.dc_links],
        }
        named["branch"] = named["loss"] = [(asset.name, asset.id) for asset in assets]
        named["rating"] = named["emergency_rating"] = [(b.name, b.id) for b in network.branches]
        technologies = {
            folded(g.technology): g.technology for g in network.generators if g.technology
        }
        named["technology"] = [(None, each) for each in technologies.values()]
        named["zone"] = [(None, bus.zone) for bus in network.buses if bus.zone]
        self._indexes = {
            kind: _Index(kind, (i for _, i in own), ((name, i) for name, i in own if name))
            for kind, own in named.items()
        }
        self._bus_of_load = {load.id: load.bus for load in network.loads}
        zone = {bus.id: bus.zone for bus in network.buses}
        self._zones = sorted({own for load in network.loads if (own := zone[load.bus])})

    def find(self, kinds: Iterable[str], source: Source) -> Match | None:
        for kind in kinds:
            if element_id := self._indexes[kind].find(source.element):
                return source, Target(kind, element_id, source.part)
        return None

    def has(self, kinds: Iterable[str], header: str) -> bool:
        return any(self._indexes[kind].find(header) for kind in kinds)

    def targets(self, frame: Frame, kinds: tuple[str, ...], sources: list[Source]) -> list[Match]:
        """One for each source, or a refusal that names those that match nothing."""
        found = [self.find(kinds, source) for source in sources]
        refuse_if_any(frame.table.name, self._faults(frame, kinds, sources, found))
        return [target for target in found if target]

    def _faults(
        self, frame: Frame, kinds: tuple[str, ...], sources: list[Source], found: list[Match | None]
    ) -> Iterator[Fault]:
        for source, match in {
            s.element: (s, m) for s, m in zip(sources, found, strict=True)
        }.values():
            name = source.element
            advice = f"say which it is in columns, as in {example({'its id': source.name[:200]})}"
            if match is None:
                sharing = self._indexes[kinds[0]].sharing(name)
                noun = "generator or DC link" if "link" in kinds else kinds[0]
                noun = "branch" if noun == "rating" else noun
                message = f"The network has no {noun} '{name:.80}'; {advice}, or list it in skip"
                if sharing:
                    message = f"'{name:.80}' is the name of {name_some(sharing)}; {advice}"
                yield Fault(location=_locate(frame, source), message=message)
            elif "link" in kinds and all(
                self._indexes[k].find(match[1].id, False) == match[1].id for k in kinds
            ):
                message = f"'{match[1].id}' is both a generator and a DC link; give one another id"
                yield Fault(location=_locate(frame, source), message=message)

    def load_targets(
        self, frame: Frame, options: ScenarioImportOptions, reading: Reading
    ) -> list[Match]:
        sources, file = frame.sources, frame.table.name
        kind: str | None = options.load_columns
        wanted = options.column
        if whole := [source for source in sources if source.given_as == SYSTEM]:
            return [(source, Target(SYSTEM, "", source.part)) for source in whole]
        names_values = frame.id_header and key(wanted or "") in key(sources[0].column.header)
        names_series = any(is_named(source.name, wanted or "") for source in sources)
        if wanted and (names_series or not names_values) and not any(s.given_as for s in sources):
            sources = _chosen(frame, wanted)
            kind = kind or SYSTEM
        if kind is None:
            kind = self._load_kind(frame)
        if kind == SYSTEM:
            return self._system(frame, sources, options.load_columns is not None, reading)
        parts = [
            s for s in sources if self.has([kind], s.element) or not is_total_name(s.name)
        ] or sources
        totals = [source.name for source in sources if source not in parts]
        reading.note("columns_ignored", f"In {file}, totals are not read", *totals)
        return self.targets(frame, (str(kind),), parts)

    def _system(
        self, frame: Frame, sources: list[Source], is_said: bool, reading: Reading
    ) -> list[Match]:
        """Places that a network without zones does not know add up to its load."""
        names, header = list(source_names(sources)), frame.id_header
        if len(names) == 1:
            if not is_said:
                self._note_region(frame, sources[0], reading)
            return [(source, Target(SYSTEM, "", source.part)) for source in sources]
        are_places = header and len(self._zones) < 2 and not PLACES.isdisjoint(words_of(header))
        if header and (is_said or are_places) and not are_alternatives(header, names):
            message = f"In {frame.table.name}, the system's load is the sum over '{header}'"
            reading.note("rows_summed", f"{message}, unless where picks among", *names)
            return [(s, Target(SYSTEM, "", f"{s.name} {s.part}".strip())) for s in sources]
        message = f"Any of {name_some(names)} may be the system's load; name one as `column`"
        if header:
            message = f"Any of {name_some(names)} under '{header}' may be the system's load; "
            message += "keep one with where"
        advice = f"say which load, bus or zone each is: {example({'its id': names[0]})}"
        if not are_alternatives("", names):
            every = example({SYSTEM: names if len(names) < 9 else "*"})
            advice = f"sum them, as in {every}, or {advice}"
        raise invalid(frame.table.name, f"{message}. Or in columns, {advice}")

    def _note_region(self, frame: Frame, source: Source, reading: Reading) -> None:
        """One region's load, spread over all, would be a wrong bill for each."""
        if len(self._zones) < 2:
            return
        words = set(words_of(f"{source.name} {frame.table.title}"))
        signs = [
            z
            for z in self._zones
            if len(z) > 1 and not z.isdigit() and set() < set(words_of(z)) <= words
        ]
        signs += [source.name] if frame.id_header else []
        for column in frame.table.columns:
            if column.header in frame.ignored and not PLACES.isdisjoint(words_of(column.header)):
                signs += distinct(column)[:1]
        if signs:
            advice = example({signs[0] if signs[0] in self._zones else "its zone": source.name})
            message = (
                f"{frame.table.name} speaks of '{signs[0]:.60}', but is spread over all zones. "
            )
            reading.tell(
                "region_as_system",
                f"{message}If it is one zone's load, say so in columns: {advice}.",
            )

    def _load_kind(self, frame: Frame) -> str:
        sources = list({source.element: source for source in frame.sources}.values())
        found = {
            kind: [target for s in sources if (target := self.find([kind], s))]
            for kind in _LOAD_KINDS
        }
        most = max(map(len, found.values()))
        if not most:
            sharing = (
                kind
                for kind in _LOAD_KINDS
                for s in sources
                if self._indexes[kind].sharing(s.element)
            )
            return next(sharing, SYSTEM)
        kinds = [kind for kind in _LOAD_KINDS if len(found[kind]) == most]
        # Loads that are named after their buses, one at each, mean the same either way.
        if kinds[:2] == ["load", "bus"]:
            buses = [target.id for _, target in found["bus"]]
            at_buses = sum(map(set(buses).__contains__, self._bus_of_load.values()))
            if [self._bus_of_load[t.id] for _, t in found["load"]] == buses and at_buses == most:
                kinds.remove("bus")
        said = [k for k in kinds if re.match(_WORDS[k], key(frame.id_header or ""))]
        kinds = said or kinds
        if (
            kinds[1:]
            and kinds[0] == "load"
            and not any(self._indexes["load"].find(s.element, False) for s in sources)
        ):
            kinds.remove("load")
        if len(kinds) > 1:
            names = name_some((source.element for source, _ in found[kinds[0]]), 4)
            message = f"{names} fit both the {kinds[0]} and the {kinds[1]} ids of the network"
            raise invalid(frame.table.name, f"{message}; set load_columns to {' or '.join(kinds)}")
        return kinds[0]


def _locate(frame: Frame, source: Source) -> str:
    if source.entries is None or not frame.id_header:
        return frame.table.locate(None, source.column)
    return f"{frame.table.locate(int(source.entries[0]))}, column '{frame.id_header}'"


def _chosen(frame: Frame, wanted: str) -> list[Source]:
    """By its whole header, by the header up to its unit, or by a part that only one has."""
    sources = frame.sources
    found = (
        [source for source in sources if source.name == wanted]
        or [source for source in sources if is_named(source.name, wanted)]
        or [source for source in sources if key(wanted) in key(source.name)]
    )
    if len({(source.name, source.column) for source in found}) != 1:
        among = name_some(source_names(found or sources))
        fault = "fits more than one of" if found else "is none of"
        raise invalid("column", f"'{wanted}' {fault} the columns of {frame.table.name}: {among}")
    return found
