"""A RAW file's sections, and the fields of their records in each version."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from app.formats.models import check_size
from app.formats.psse.records import Layout, Record, layout, split_line
from app.formats.reading import Reading
from app.schemas.problems import invalid

_VERSIONS = range(30, 36)
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_WINDING = "WINDV NOMV ANG RATE1 RATE2 RATE3"
_LAYOUTS = {
    "bus": {30: "I NAME BASKV IDE GL _ AREA _3 OWNER", 31: "I NAME BASKV IDE AREA _ OWNER"},
    "load": {
        30: "I ID STATUS _2 PL _ IP _ YP",
        34: "I ID STATUS _2 PL _ IP _ YP _4 DGENP _ DGENF",
    },
    "fixed shunt": {31: "I ID STATUS GL"},
    "generator": {30: "I ID PG _11 STAT _ PT PB", 35: "I ID PG _12 STAT _ PT PB"},
    "branch": {
        30: f"I J CKT R X _ RATE1 RATE2 RATE3 _4 STAT LEN {_OWNERS}",
        31: f"I J CKT R X _ RATE1 RATE2 RATE3 _4 STAT _ LEN {_OWNERS}",
        34: f"I J CKT R X _2 RATE1 RATE2 RATE3 _13 STAT _ LEN {_OWNERS}",
    },
    "switching device": {34: "I J CKT X RATE1 RATE2 RATE3 _9 STAT"},
    "transformer": {30: f"I J K CKT CW CZ _5 STAT {_OWNERS} _ ZCOD"},
    "impedance": {30: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1"},
    "winding": {30: f"{_WINDING} _7 TAB", 34: f"{_WINDING} _16 TAB", 35: f"{_WINDING} _17 TAB"},
    "two-terminal DC": {30: "NAME MDC _ SETVL VSCHD"},
    "VSC DC": {30: f"NAME MDC _ {_OWNERS}"},
    "converter": {30: "IBUS TYPE _ DCSET _4 SMAX"},
    "multi-terminal DC": {30: "NAME NCONV NDCBS NDCLN MDC VCONV"},
    "terminal": {30: "IBUS _11 SETVL"},
    "impedance correction": {30: "I"},
    "owner": {30: "I NAME"},
    "FACTS": {30: "NAME I J MODE PDES _8 LINX _3 SET2"},
}
"""For each kind of line, the version from which a layout holds."""

_LATER = ["impedance correction", "multi-terminal DC", "multi-section line", "zone", "transfer"]
_TELLING = re.compile(r"end of (bus|load|generator|branch|transformer) data", re.IGNORECASE)
_HEADER = layout("IC SBASE REV")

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
    ]


def read_sections(file: str, text: str, reading: Reading) -> RawCase:
    numbered = enumerate(text.split("\n"), 1)
    lines = ((n, line) for n, line in numbered if not line.lstrip().startswith("@!"))
    number, first = next(((n, line) for n, line in lines if line.strip()), (1, ""))
    header = Record(file, number, split_line(first)[0], _HEADER)
    if header.whole("IC", 0):
        raise header.refusal("This file adds to another case (IC is 1); save the whole case")
    base_mva = header.number("SBASE", 100)
    if base_mva < 1e-3:
        raise header.refusal("SBASE must be above 0")
    body = [(n, line) for n, line in islice(lines, 2, None) if line.strip()[:1] not in ("", "/")]
    version = _version(header, first, body, reading)
    return _Parser(file, version, body, reading).read(RawCase(base_mva, version))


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
        self._layouts: dict[str, Layout] = {
            kind: layout(by_version[max(since)])
            for kind, by_version in _LAYOUTS.items()
            if (since := [each for each in by_version if each <= version])
        }

    def read(self, case: RawCase) -> RawCase:
        if self._version > 33:
            self._skip_system_data()
        order = _order(self._version)
        for place, section in enumerate(order):
            if self._at_quit() or (not self._lines and place > order.index("transformer")):
                break
            if section == "switching device" and "BEGIN TRANSFORMER" in self._last_comment.upper():
                continue
            for entry in self._entries(section):
                if section in ("GNE device", "induction machine"):
                    message = f"{self._file} is not read from its {section} data on"
                    self._reading.tell("devices_skipped", f"{message}, line {entry[0].line}.")
                    return case
                case.sections[section].append(entry)
            branches = sum(len(case.sections[each]) for each in ("branch", "transformer"))
            check_size(self._file, self._reading, len(case.sections["bus"]), branches)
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
        while not self._at_quit():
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
        if section == "transformer":
            kinds = ["impedance", *["winding"] * (3 if first.whole("K", 0) else 2)]
        elif section in ("two-terminal DC", "VSC DC"):
            kinds = ["converter"] * 2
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
