"""What pypowsybl leaves out of a DGS file: names, lengths, ratings, scales and parallel units."""

import csv
import math
from collections import Counter, defaultdict
from dataclasses import dataclass

from app.formats.files import Upload
from app.formats.models import Element, check_size, label, note_common, note_not_modelled
from app.formats.reading import Reading
from app.schemas.problems import invalid

_DEFAULT_LIMIT_MW = 10_000
"""What PowerFactory gives a machine, both ways, where no limit was entered."""

_HARMLESS = {"ElmNet", "ElmTerm", "ElmSubstat", "ElmTrfstat", "ElmSite", "ElmBay", "ElmZone"}
_HARMLESS |= {"ElmArea", "ElmOwner", "ElmOperator", "ElmFeeder", "ElmBoundary", "ElmBranch"}
_HARMLESS |= {"ElmCoup", "ElmShnt", "ElmSvs", "ElmStactrl", "ElmRelay", "ElmComp", "ElmDsl"}


@dataclass(frozen=True)
class _Object:
    place: str
    values: dict[str, str]

    def number(self, column: str, default: float = 0) -> float:
        text = self.values.get(column, "")
        try:
            number = float(text.replace(",", ".")) if text else default
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise invalid(self.place, f"{column} must be a number, not {text:.40}")
        return number


def add_from_dgs(upload: Upload, document: Element, known: set[str], reading: Reading) -> None:
    """`known` are the ids of all that pypowsybl has read."""
    tables = _tables(upload, reading)
    types = {each.values.get("ID"): each for kind in ("TypLne", "TypTr2") for each in tables[kind]}
    elements = {e["id"]: e for kind in ("branches", "generators", "loads") for e in document[kind]}
    kv = {bus["id"]: bus["kv"] for bus in document["buses"]}
    for kind, objects in tables.items():
        if not kind.startswith("Elm") or kind in _HARMLESS:
            continue
        for own_id, each in _by_id(objects).items():
            if own_id not in known and not each.number("outserv"):
                note_not_modelled(reading, f"these objects of class {kind:.40}", own_id)
            if (element := elements.get(own_id)) is None:
                continue
            if kind in ("ElmLne", "ElmTr2") and "from_bus" in element:
                own_type = types.get(each.values.get("typ_id", "")) or _Object("", {})
                document["branches"] += _circuits(kind, each, own_type, element, kv, reading)
            elif "mw" in element:
                _multiply(element, each.number("scale0", 1), "mw", "mvar")
            elif "max_mw" in element:
                _scale_machine(each, element, reading)
    scaled = (
        e.values.get("loc_name", "") for e in tables["ElmZone"] if e.number("curscale", 1) != 1
    )
    note_not_modelled(reading, "the load scale of zone", *scaled)
    _name_buses(tables["ElmTerm"], document["buses"])


def _multiply(element: Element, factor: float, *fields: str) -> None:
    element |= {field: element[field] * factor for field in fields if element.get(field)}


def _tables(upload: Upload, reading: Reading) -> defaultdict[str, list[_Object]]:
    tables, kind, columns = defaultdict(list), "", list[str]()
    for number, line in enumerate(reading.text(upload).split("\n"), 1):
        place = f"{upload.name}, line {number}"
        try:
            cells = [cell.strip() for cell in next(csv.reader([line.strip()], delimiter=";"), [])]
        except csv.Error as error:
            raise invalid(place, f"The line cannot be read ({error})") from None
        if line.startswith("$$"):
            kind, columns = cells[0][2:], [cell.partition("(")[0] for cell in cells[1:]]
            columns[:1] = ["ID"]
        elif cells and not cells[0].startswith("*"):
            tables[kind].append(_Object(place, dict(zip(columns, cells, strict=False))))
    return tables


def _by_id(objects: list[_Object]) -> dict[str, _Object]:
    """pypowsybl's id is the name, with #0, #1 on its repeats."""
    seen: Counter[str] = Counter()
    found = {}
    for each in objects:
        name = each.values.get("loc_name", "")
        found[f"{name}#{seen[name] - 1}" if seen[name] else name] = each
        seen[name] += 1
    return found


def _circuits(
    kind: str,
    each: _Object,
    own_type: _Object,
    branch: Element,
    kv: dict[str, float],
    reading: Reading,
) -> list[Element]:
    """Make the branch one circuit of its parallel ones, and return the others."""
    count = max(round(each.number("nlnum" if kind == "ElmLne" else "ntnum", 1)), 1)
    check_size(each.place, reading, branches=count)
    reading.allowance.spend(each.place, 1000 * (count - 1))
    if kind == "ElmLne":
        # pypowsybl has put a line's circuits in parallel, but not a transformer's.
        branch |= {field: branch[field] * count for field in ("r_pu", "x_pu")}
        _multiply(branch, 1 / count, "b_pu")
        branch["length_km"] = each.number("dline") or None
        current_ka = own_type.number("sline") * each.number("fline", 1)
        rating_mw = math.sqrt(3) * kv[branch["from_bus"]] * current_ka
    else:
        rating_mw = own_type.number("strn") * each.number("ratfac", 1)
    branch["rating_mw"] = branch["rating_mw"] or (rating_mw if rating_mw > 0 else None)
    if count > 1:
        note_common(reading, "circuits_split", branch["id"])
    return [branch | {"id": f"{branch['id']}#{number}"} for number in range(2, count + 1)]


def _scale_machine(each: _Object, unit: Element, reading: Reading) -> None:
    if unit["max_mw"] == _DEFAULT_LIMIT_MW:
        unit["max_mw_assumed"] = True
    if unit["min_mw"] == -_DEFAULT_LIMIT_MW:
        unit["min_mw"] = None
    count = each.number("ngnum", 1)
    _multiply(unit, count, "max_mw", "min_mw", "output_mw", "min_mvar", "max_mvar", "fixed_mvar")
    _multiply(unit, each.number("scale0", 1), "output_mw", "fixed_mvar")
    if each.number("i_mot"):
        note_not_modelled(reading, "that these machines are motors; check their sign", unit["id"])


def _name_buses(terminals: list[_Object], buses: list[Element]) -> None:
    """pypowsybl names a voltage level after a terminal, which settles a level of one bus."""
    names = {f"VL{each.values.get('ID')}": each.values.get("loc_name") for each in terminals}
    levels = Counter(bus["id"].rpartition("_")[0] for bus in buses)
    for bus in buses:
        if levels[level := bus["id"].rpartition("_")[0]] == 1:
            bus["name"] = bus.get("name") or label(names.get(level))
