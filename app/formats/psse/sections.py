"""A RAW file's sections, as records."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, dropwhile, islice

from app.formats.models import check_size, note_not_modelled
from app.formats.psse.layouts import layouts_of
from app.formats.psse.records import Record, layout, split_line
from app.formats.reading import Reading
from app.schemas.problems import invalid

_VERSIONS = range(30, 36)
_LATER = ["impedance correction", "multi-terminal DC", "multi-section line", "zone", "transfer"]
_TELLING = re.compile(r"end of (bus|load|generator|branch|transformer) data", re.IGNORECASE)
_HEADER = layout("IC SBASE REV")
_BUS_LINE = re.compile(r"""\s*\d+[\s,]+('.*'|".*")[\s,]+[\d.]+[\s,]+-?[1-4]\s*($|[,\s])""")
_UNMODELLED = ("GNE device", "induction machine")
_SUBSTATION_PARTS = ("node", "substation switch", "substation terminal")
_TERMINAL_FIELDS = {"B": "J ID", "2": "J ID", "3": "J K ID"}
"""What follows a terminal's type, if that is more than an id."""

Entry = list[Record]
"""The lines that describe one element."""


@dataclass
class RawCase:
    base_mva: float
    version: int
    sections: defaultdict[str, list[Entry]] = field(default_factory=lambda: defaultdict(list))

    def records(self, section: str) -> list[Record]:
        return [entry[0] for entry in self.sections[section]]


def looks_like_raw(head: str) -> bool:
    """A case identification line, and sections that end in a line of 0."""
    lines = [
        line for line in head.split("\n") if line.strip() and not line.lstrip().startswith("@!")
    ]
    if not (lines and re.match(r"\s*[01]?\s*[,\s]\s*\d+\.?\d*\s*($|[,/\s])", lines[0])):
        return False
    ended = any(re.fullmatch(r"\s*0\s*(/.*)?", line) for line in lines)
    return ended or any(re.match(r"\s*\d+[\s,]+['\"]", line) for line in lines[1:30])


def _order(version: int) -> list[str]:
    return [
        *["bus", "load", *["fixed shunt"] * (version > 30), "generator", "branch"],
        *[*["switching device"] * (version > 33), "transformer", "area"],
        *["two-terminal DC", "VSC DC", *["switched shunt"] * (version == 30), *_LATER],
        *["owner", "FACTS", *["switched shunt"] * (version > 30), "GNE device"],
        "induction machine",
        *["substation"] * (version > 33),
    ]


def read_sections(file: str, text: str, reading: Reading) -> RawCase:
    numbered = enumerate(text.split("\n"), 1)
    lines = ((n, line) for n, line in numbered if not line.lstrip().startswith("@!"))
    number, first = next(((n, line) for n, line in lines if line.strip()), (1, ""))
    header = Record(file, number, split_line(first)[0], _HEADER)
    base_mva = base_mva_of(header)
    titles = list(islice(lines, 2))
    if buses := list(dropwhile(lambda title: not _BUS_LINE.match(title[1]), titles)):
        message = f"{file} lacks a title line, so its buses start in line {buses[0][0]}."
        reading.tell("titles_missing", message)
    body = [(n, line) for n, line in chain(buses, lines) if line.strip()[:1] not in ("", "/")]
    version = _version(header, first, body, reading)
    return _Parser(file, version, body, reading).read(RawCase(base_mva, version))


def base_mva_of(header: Record) -> float:
    """From the identification of a case, which must be a whole one."""
    if header.whole("IC", 0):
        raise header.refusal("This file adds to another case (IC is 1); save the whole case")
    base_mva = header.number("SBASE", 100)
    if base_mva < 1e-3:
        raise header.refusal("SBASE must be above 0")
    return base_mva


def _version(header: Record, line: str, body: list[tuple[int, str]], reading: Reading) -> int:
    named = re.search(r"PSS\S{0,5}E[- ]?(\d\d)\b", line, re.IGNORECASE)
    version = header.whole("REV", int(named[1]) if named else 0)
    if not version:
        # Only version 30 has a bus's shunt among its fields.
        version = 30 if body and len(split_line(body[0][1])[0]) == 11 else 33
        reading.tell("version_assumed", f"{header.file} names no version; it is read as {version}.")
    if version not in _VERSIONS:
        raise header.refusal(f"This is RAW version {version}; save it as a version from 30 to 35")
    return version


class _Parser:
    def __init__(
        self, file: str, version: int, lines: list[tuple[int, str]], reading: Reading
    ) -> None:
        self._file, self._version, self._reading = file, version, reading
        self._lines = lines[::-1]
        self._last_comment = ""
        self._layouts = layouts_of(version)

    def read(self, case: RawCase) -> RawCase:
        if self._version > 33:
            self._skip_system_data()
        order = _order(self._version)
        for place, section in enumerate(order):
            if self._at_quit() or (not self._lines and place > order.index("transformer")):
                break
            if section == "switching device" and "BEGIN TRANSFORMER" in self._last_comment.upper():
                continue
            case.sections[section] += self._entries(section)
            branches = sum(len(case.sections[each]) for each in ("branch", "transformer"))
            check_size(self._file, self._reading, len(case.sections["bus"]), branches)
        while self._peek()[:1] == ["0"]:
            self._lines.pop()
        if self._lines and not self._at_quit():
            what = f"the data that follows the last section of version {self._version}"
            note_not_modelled(self._reading, what, f"{self._file}, line {self._lines[-1][0]}")
        return case

    def _peek(self) -> list[str]:
        return split_line(self._lines[-1][1])[0] if self._lines else []

    def _at_quit(self) -> bool:
        return bool(self._lines) and bool(re.match(r"\s*[Qq]\s*($|/)", self._lines[-1][1]))

    def _skip_system_data(self) -> None:
        while self._lines and self._lines[-1][1].lstrip()[0].isalpha():
            self._lines.pop()
        if self._peek()[:1] == ["0"]:
            self._lines.pop()

    def _next(self, kind: str) -> Record:
        if not self._lines:
            raise invalid(self._file, f"The file ends within its {kind} data; it may be cut short")
        number, line = self._lines.pop()
        fields, self._last_comment = split_line(line)
        return Record(self._file, number, fields, self._layouts.get(kind, {}))

    def _entries(self, section: str) -> Iterator[Entry]:
        while not self._at_quit() and (self._lines or section not in _UNMODELLED):
            first = self._next(section)
            if first.fields[:1] == ["0"]:
                ended = _TELLING.search(self._last_comment)
                if ended and ended[1].lower() != section:
                    raise first.refusal(
                        f"The {ended[1].lower()} data ends here, where version {self._version} has "
                        f"its {section} data; check the version in the first line"
                    )
                return
            yield [first, *self._further_lines(section, first)]

    def _further_lines(self, section: str, first: Record) -> list[Record]:
        kinds: list[str] = []
        if section == "substation":
            return self._substation()
        if section == "GNE device":
            return self._gne_values(first)
        if section == "induction machine":
            # Its further lines, where it has any, start with a parameter and not with a bus.
            further = []
            while (fields := self._peek()) and "." in fields[0]:
                further.append(self._next(section))
            return further
        if section == "transformer":
            kinds = ["impedance", *["winding"] * (3 if first.whole("K", 0) else 2)]
        elif section in ("two-terminal DC", "VSC DC"):
            kinds = ["converter" if section == "VSC DC" else "bridge"] * 2
        elif section == "multi-terminal DC":
            counts = [first.whole(n, among=range(100)) for n in ("NCONV", "NDCBS", "NDCLN")]
            kinds = ["terminal"] * counts[0] + [section] * (counts[1] + counts[2])
        elif section == "impedance correction" and self._version > 33:
            # A table runs on in lines of whole points, three numbers each.
            further = []
            while (count := len(self._peek())) and count % 3 == 0 and len(first.fields) % 3 == 1:
                further.append(self._next(section))
            return further
        records = [self._next(kind) for kind in kinds]
        for record in records:
            if record.fields == ["0"]:
                raise record.refusal(f"The {section} that starts in line {first.line} lacks a line")
        return records

    def _substation(self) -> list[Record]:
        records = [entry[0] for part in _SUBSTATION_PARTS for entry in self._entries(part)]
        return [
            replace(r, places=layout(f"I NI TYPE {_TERMINAL_FIELDS.get(r.text('TYPE'), 'ID')}"))
            if "TYPE" in r.places
            else r
            for r in records
        ]

    def _gne_values(self, first: Record) -> list[Record]:
        """A line of status, and then its reals, integers and texts, ten to a line."""
        names = ("NREAL", "NINTG", "NCHAR")
        skipped = 3 + first.whole("NTERM", 1, range(1, 99))
        counts = replace(first, places=layout(f"_{skipped} {' '.join(names)}"))
        line_count = 1 + sum(math.ceil(counts.whole(name, 0, range(999)) / 10) for name in names)
        return [self._next("GNE device") for _ in range(line_count)]
