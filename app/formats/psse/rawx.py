"""A RAWX file, which is RAW's data as JSON tables with named fields, as RAW's records."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from app.formats.files import Upload
from app.formats.json_text import cell_text, is_json_with, parse_json
from app.formats.models import check_size, note_not_modelled
from app.formats.psse.records import Record
from app.formats.psse.sections import Entry, RawCase, base_mva_of
from app.formats.reading import Reading
from app.schemas.problems import invalid

_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_BRANCH = "I=ibus J=jbus CKT X=xpu NAME RATE1 RATE2 RATE3 STAT"
_IMPEDANCES = " ".join(
    f"{name}{pair}={name.lower()}{pair.replace('-', '_')}"
    for pair in ("1-2", "2-3", "3-1")
    for name in ("R", "X", "SBASE")
)
_WINDING = (
    "WINDV=windv# NOMV=nomv# ANG=ang# RATE1=wdg#rate1 RATE2=wdg#rate2 RATE3=wdg#rate3 "
    "COD=cod# TAB=tab#"
)
_VSC = "IBUS=ibus# TYPE=type# DCSET=dcset# SMAX=smax#"
_BRIDGE = "IBUS=ip# NB=nb# ANMN=anmn# XC=xc#"
_TABLES = {
    "bus": ("bus", ["I=ibus NAME BASKV IDE AREA OWNER VM NVHI NVLO"]),
    "load": ("load", ["I=ibus ID=loadid STATUS=stat PL QL IP IQ YP YQ DGENP DGENQ DGENF=dgenm"]),
    "fixshunt": ("fixed shunt", ["I=ibus STATUS=stat GL BL"]),
    "swshunt": ("switched shunt", ["I=ibus STATUS=stat BINIT"]),
    "generator": ("generator", ["I=ibus ID=machid PG QT QB VS IREG STAT PT PB"]),
    "acline": ("branch", [f"{_BRANCH} R=rpu B=bpu GI BI GJ BJ LEN {_OWNERS}"]),
    "sysswd": ("switching device", [_BRANCH]),
    "transformer": (
        "transformer",
        [
            f"I=ibus J=jbus K=kbus CKT CW CZ CM MAG1 MAG2 NAME STAT ZCOD {_OWNERS}",
            _IMPEDANCES,
            *(_WINDING.replace("#", number) for number in "123"),
        ],
    ),
    "area": ("area", ["I=iarea ISW PDES"]),
    "twotermdc": (
        "two-terminal DC",
        ["NAME MDC SETVL VSCHD", *(_BRIDGE.replace("#", end) for end in "ri")],
    ),
    "vscdc": ("VSC DC", [f"NAME MDC {_OWNERS}", *(_VSC.replace("#", number) for number in "12")]),
    "ntermdc": ("multi-terminal DC", ["NAME NCONV MDC VCONV VCONVN"]),
    "owner": ("owner", ["I=iowner NAME=owname"]),
    "facts": ("FACTS", ["NAME I=ibus J=jbus MODE PDES LINX SET1 SET2"]),
    "gne": ("GNE device", ["NAME"]),
    "indmach": ("induction machine", ["I=ibus ID=imid STAT"]),
    "sub": ("substation", ["IS=isub"]),
}
"""By table: its section, and for each line of an entry RAW's names, with RAWX's if they differ."""

_PARTS = {
    "ntermdcconv": ("multi-terminal DC", "NAME", "NAME IBUS=ib SETVL CNVCOD"),
    "subnode": ("substation", "IS", "IS=isub NI=inode I=ibus STATUS=stat"),
    "subswd": ("substation", "IS", "IS=isub NI=inode NJ=jnode STATUS=stat"),
    "subterm": ("substation", "IS", "IS=isub NI=inode TYPE ID=eqid I=ibus J=jbus K=kbus"),
}
"""Tables whose rows are further lines of another's entries, and the field that says whose."""

_SOLVER_SETTINGS = {"general", "gauss", "newton", "adjust", "tysl", "solver", "rating"}
_HARMLESS = {"zone", "iatrans", "iatransfer", "msline", "ntermdcbus", "ntermdclink"}
_KNOWN = {"caseid", "impcor", "voltagedroop", *_TABLES, *_PARTS, *_SOLVER_SETTINGS, *_HARMLESS}


def is_rawx(upload: Upload) -> bool:
    return is_json_with(upload, "caseid", "fields")


def read_rawx_sections(upload: Upload, reading: Reading) -> RawCase:
    document = parse_json(upload.name, reading.text(upload))
    network = document.get("network") if isinstance(document, dict) else None
    if not isinstance(network, dict):
        raise invalid(upload.name, "A RAWX file holds its tables under 'network'")
    tables = _Tables(upload.name, network)
    if not (headers := tables.records("caseid", "IC SBASE")):
        raise invalid(upload.name, "The table caseid is empty")
    case = RawCase(base_mva_of(headers[0]), 35)
    branch_count = len(tables.rows("acline")) + len(tables.rows("transformer"))
    check_size(upload.name, reading, len(tables.rows("bus")), branch_count)

    for table, (section, lines) in _TABLES.items():
        columns = (tables.records(table, names) for names in lines)
        case.sections[section] = [list(entry) for entry in zip(*columns, strict=True)]
    for entry in case.sections["transformer"]:
        if not entry[0].whole("K", 0):
            entry.pop()
    for table, (section, key, names) in _PARTS.items():
        entries = {entry[0].text(key): entry for entry in case.sections[section]}
        for record in tables.records(table, names):
            if record.text(key) not in entries:
                raise record.refusal(f"The file has no {section} '{record.text(key):.40}'")
            entries[record.text(key)].append(record)
    case.sections["impedance correction"] = _corrections(tables)
    unknown = [name for name, table in network.items() if name not in _KNOWN and _has_data(table)]
    note_not_modelled(reading, f"these tables of {upload.name}", *map(cell_text, unknown))
    return case


def _has_data(table: Any) -> bool:
    return bool(table.get("data") if isinstance(table, dict) else table)


class _Tables:
    def __init__(self, file: str, network: dict[str, Any]) -> None:
        self._file, self._network = file, network

    def rows(self, name: str) -> list[list[Any]]:
        """A table of one row may give it bare."""
        if not _has_data(table := self._network.get(name)):
            return []
        match table:
            case {"fields": list(), "data": list(data)}:
                return data if all(isinstance(row, list) for row in data) else [data]
        raise invalid(f"{self._file}, table {name}", "A table is lists of fields and of data")

    def records(self, name: str, names: str) -> list[Record]:
        if not (rows := self.rows(name)):
            return []
        column = {str(field).lower(): n for n, field in enumerate(self._network[name]["fields"])}
        pairs = [each.partition("=") for each in names.split()]
        places = {raw: place for place, (raw, _, _) in enumerate(pairs)}
        wanted = [column.get(own or raw.lower(), -1) for raw, _, own in pairs]
        file = f"{self._file}, table {name}"
        return [
            Record(file, number, [_text(row, place) for place in wanted], places, "row")
            for number, row in enumerate(rows, 1)
        ]


def _text(row: list[Any], place: int) -> str:
    return cell_text(row[place]) if 0 <= place < len(row) else ""


def _corrections(tables: _Tables) -> list[Entry]:
    """A row is one point. In RAW only a table's first point follows its number."""
    entries: defaultdict[int, Entry] = defaultdict(list)
    for point in tables.records("impcor", "I=itable T=tap RE=refact IM=imfact"):
        entry = entries[point.whole("I")]
        entry.append(replace(point, fields=point.fields[1:]) if entry else point)
    return list(entries.values())
