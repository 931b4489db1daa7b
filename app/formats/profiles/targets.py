"""Which element of the network each column of a profile stands for."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from app.core.ids import name_some
from app.formats.profiles.frame import Frame, Source, is_named
from app.formats.reading import Reading
from app.formats.tables.headers import key, parse_header
from app.schemas.imports import ScenarioImportOptions
from app.schemas.networks import NetworkBody
from app.schemas.problems import Fault, invalid, refuse_if_any

_WORDS = {
    "load": "load|demand",
    "bus": "bus|node",
    "zone": "zone|area|region",
    "generator": "generator|gen|unit",
    "branch": "branch|line|link|flow",
    "loss": "losses|loss",
}
_TOTALS = {"total", "system", "sum", "totalload", "systemload", "totaldemand"}
_LOAD_KINDS = ("load", "bus", "zone")


def _loose(text: str) -> str:
    """Spreadsheets turn 007 into 7, and people change the case."""
    number = re.fullmatch(r"0*(\d+)(\.0)?", text)
    return number[1] if number else " ".join(text.casefold().split())


class _Index:
    def __init__(self, kind: str, ids: Iterable[str], names: Iterable[tuple[str, str]]) -> None:
        self._ids = set(ids)
        self._prefix = re.compile(rf"(?:{_WORDS[kind]})[\s_:#-]*(.+)", re.IGNORECASE)
        self._suffix = re.compile(rf"(.+?)[\s_-]+(?:load|demand|{_WORDS[kind]})", re.IGNORECASE)
        self._needs_word = kind == "loss"
        self._loose = defaultdict(set)
        for text, element_id in [*((each, each) for each in self._ids), *names]:
            self._loose[_loose(text)].add(element_id)

    def find(self, header: str) -> str | None:
        text = parse_header(header).text
        spellings = [] if self._needs_word else [header, text]
        spellings += [m[1] for p in (self._prefix, self._suffix) if (m := p.fullmatch(text))]
        for spelling in spellings:
            if spelling in self._ids:
                return spelling
            if len(found := self._loose.get(_loose(spelling), ())) == 1:
                return next(iter(found))
        return None


@dataclass(frozen=True, eq=False)
class Target:
    """`kind` is `system`, which has no id, or a key of `_WORDS`."""

    kind: str
    id: str


Match = tuple[Source, Target]


class Elements:
    """A network's ids, by kind."""

    def __init__(self, network: NetworkBody) -> None:
        assets = [asset.id for asset in (*network.branches, *network.dc_links)]
        ids = {
            "load": [load.id for load in network.loads],
            "bus": [bus.id for bus in network.buses],
            "zone": [bus.zone for bus in network.buses if bus.zone],
            "generator": [generator.id for generator in network.generators],
            "branch": assets,
            "loss": assets,
        }
        names = [(bus.name, bus.id) for bus in network.buses if bus.name]
        self._indexes = {k: _Index(k, ids[k], names if k == "bus" else ()) for k in ids}
        self._bus_of_load = {load.id: load.bus for load in network.loads}

    def find(self, kinds: Iterable[str], source: Source) -> Match | None:
        for kind in kinds:
            if element_id := self._indexes[kind].find(source.name):
                return source, Target(kind, element_id)
        return None

    def has(self, kinds: Iterable[str], header: str) -> bool:
        return any(self._indexes[kind].find(header) for kind in kinds)

    def targets(self, frame: Frame, kinds: tuple[str, ...], sources: list[Source]) -> list[Match]:
        """One for each source, or a refusal that names those that match nothing."""
        found = [self.find(kinds, source) for source in sources]
        faults = (
            Fault(
                location=_locate(frame, source),
                message=f"The network has no {kinds[0]} '{source.name:.80}'",
            )
            for source, target in zip(sources, found, strict=True)
            if target is None
        )
        refuse_if_any(frame.table.name, faults)
        return [target for target in found if target]

    def load_targets(
        self, frame: Frame, options: ScenarioImportOptions, reading: Reading
    ) -> list[Match]:
        sources, file = frame.sources, frame.table.name
        kind: str | None = options.load_columns
        wanted = options.column
        if wanted and not (frame.id_header and is_named(sources[0].column.header, wanted)):
            sources = [_chosen(frame, wanted)]
            kind = kind or "system"
        if kind is None:
            kind = self._load_kind(frame)
        if kind == "system" and len(sources) > 1:
            message = f"Any of {name_some(s.name for s in sources)} may be the system's load"
            advice = "name one as `column`, or head each with the id of a load, bus or zone"
            raise invalid(file, f"{message}; {advice}")
        if kind == "system":
            return [(sources[0], Target("system", ""))]
        parts = [s for s in sources if self.has([kind], s.name) or not _is_total(s)] or sources
        totals = [source.name for source in sources if source not in parts]
        reading.note("columns_ignored", f"In {file}, totals are not read", *totals)
        return self.targets(frame, (str(kind),), parts)

    def _load_kind(self, frame: Frame) -> str:
        found = {
            kind: [target for s in frame.sources if (target := self.find([kind], s))]
            for kind in _LOAD_KINDS
        }
        most = max(map(len, found.values()))
        if not most:
            return "system"
        kinds = [kind for kind in _LOAD_KINDS if len(found[kind]) == most]
        # Loads that are named after their buses, one at each, mean the same either way.
        if kinds[:2] == ["load", "bus"]:
            buses = [target.id for _, target in found["bus"]]
            at_buses = sum(map(set(buses).__contains__, self._bus_of_load.values()))
            if [self._bus_of_load[t.id] for _, t in found["load"]] == buses and at_buses == most:
                kinds.remove("bus")
        said = [k for k in kinds if re.match(_WORDS[k], key(frame.id_header or ""))]
        if len(kinds := said or kinds) > 1:
            names = name_some((source.name for source, _ in found[kinds[0]]), 4)
            message = f"{names} fit both the {kinds[0]} and the {kinds[1]} ids of the network"
            raise invalid(frame.table.name, f"{message}; set load_columns to {' or '.join(kinds)}")
        return kinds[0]


def _is_total(source: Source) -> bool:
    return parse_header(source.name).name in _TOTALS


def _locate(frame: Frame, source: Source) -> str:
    if source.entries is None:
        return frame.table.locate(None, source.column)
    return f"{frame.table.locate(int(source.entries[0]))}, column '{frame.id_header}'"


def _chosen(frame: Frame, wanted: str) -> Source:
    """By its whole header, by the header up to its unit, or by a part that only one has."""
    sources = frame.sources
    found = (
        [source for source in sources if source.name == wanted]
        or [source for source in sources if is_named(source.name, wanted)]
        or [source for source in sources if key(wanted) in key(source.name)]
    )
    if len(found) != 1:
        among = name_some(source.name for source in found or sources)
        fault = "fits more than one of" if found else "is none of"
        raise invalid("column", f"'{wanted}' {fault} the columns of {frame.table.name}: {among}")
    return found[0]
