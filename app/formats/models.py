"""What every network reader produces, and the rules that they share."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from app.core.network.scenario import Scenario
from app.formats.reading import Reading
from app.formats.tables.headers import KM_PER
from app.schemas.imports import LengthUnit
from app.schemas.validation import check_count

Element = dict[str, Any]
"""A bus, branch, user or whole network as in a JSON body, not yet validated."""

_REFERENCE, _ISOLATED = 3, 4
_COMMON_NOTICES = {
    "bid_averaged": "A dispatchable load has one bid, the mean of its curve",
    "circuits_split": "Branches are split into their parallel circuits",
    "dc_line_off": "DC lines that are out of service are left out",
    "falling_cost": "Marginal cost falls with output, so the later bands keep the earlier price",
    "ids_prefixed": "A name that two kinds of element share is prefixed by the kind",
    "load_off": "Loads out of service are left out",
    "rating_filler": "A rating of all nines stands for no limit, so these have none",
}


@dataclass(frozen=True)
class Model:
    document: Element
    scenario: Scenario | None = None


def check_size(file: str, reading: Reading, buses: int = 0, branches: int = 0) -> None:
    check_count(buses, reading.limits.max_buses, "buses", file)
    check_count(branches, reading.limits.max_branches, "branches", file)


def number_repeats(elements: list[Element]) -> list[str]:
    """Append #2, #3 to the ids that stand more than once. Returns the new ids."""
    taken = {element["id"] for element in elements}
    seen: Counter[str] = Counter()
    renamed = []
    for element in elements:
        name = element["id"]
        seen[name] += 1
        if seen[name] > 1:
            while f"{name}#{seen[name]}" in taken:
                seen[name] += 1
            element["id"] = f"{name}#{seen[name]}"
            renamed.append(element["id"])
    return renamed


def separate_ids(kinds: dict[str, list[Element]], reading: Reading) -> None:
    """Make ids unique among kinds that share an id space."""
    users = Counter(name for each in kinds.values() for name in {e["id"] for e in each})
    for kind, elements in kinds.items():
        for element in elements:
            if users[element["id"]] > 1:
                element["id"] = f"{kind} {element['id']}"
                note_common(reading, "ids_prefixed", element["id"])
    renamed = number_repeats([element for elements in kinds.values() for element in elements])
    reading.note("ids_numbered", "A repeated id gets a number", *renamed)


def ratings(normal_mw: float | None, *others_mw: float | None) -> Element:
    """0 means no rating. The emergency rating is the largest of all."""
    if not normal_mw or normal_mw == math.inf:
        return {"rating_mw": None, "emergency_rating_mw": None}
    finite = [mw for mw in others_mw if mw is not None and mw < math.inf]
    return {"rating_mw": normal_mw, "emergency_rating_mw": max([normal_mw, *finite])}


def label(text: str | None) -> str | None:
    """A name or a technology from a file, as much of it as is kept."""
    return (text or "").replace("\0", "").strip()[:200] or None


def link_range(min_mw: float, max_mw: float) -> Element:
    """A DC link's rating and, unless it is the same both ways, its range."""
    rating_mw = max(abs(min_mw), abs(max_mw))
    if rating_mw and min_mw == -max_mw:
        return {"rating_mw": rating_mw}
    return {"rating_mw": rating_mw or None, "min_mw": min_mw + 0.0, "max_mw": max_mw + 0.0}


def note_common(reading: Reading, code: str, *ids: str) -> None:
    """Give one of the warnings that several readers share."""
    reading.note(code, _COMMON_NOTICES[code], *ids)


def note_not_modelled(reading: Reading, what: str, *ids: str) -> None:
    """Name what a file holds that would change a flow, a dispatch or a cost if it were read."""
    reading.note("not_modelled", f"Gridtoll does not model {what}", *ids)


def note_negative_minimum(reading: Reading, unit: Element) -> None:
    is_negative = (unit.get("min_mw") or 0) < 0
    if unit.get("in_service", True) and is_negative and not unit.get("max_draw_mw"):
        message = "A negative minimum counts as 0; give max_draw_mw and a bid to let these draw"
        reading.note("negative_minimum", message, unit["id"])


def km_per_unit(file: str, unit: LengthUnit | None, reading: Reading) -> float:
    """For lengths that a file gives with no unit."""
    if unit is None:
        message = "With no length_unit, lengths are read as km in"
        reading.note("length_unit_assumed", message, file)
    return KM_PER[unit or "km"]


def without_buses(
    elements: list[Element], left_out: set[str], why: str, reading: Reading
) -> list[Element]:
    """The elements that touch none of these buses."""
    kept = []
    for element in elements:
        if left_out.isdisjoint(map(element.get, ("bus", "from_bus", "to_bus"))):
            kept.append(element)
        else:
            message = f"What is connected to a bus {why} is left out"
            reading.note("isolated_elements", message, element["id"])
    return kept


def by_bus_type(
    types: dict[str, int], buses: list[Element], kinds: dict[str, list[Element]], reading: Reading
) -> Element:
    """The buses, the reference and the elements, by the types that MATPOWER and PSS/E share."""
    isolated = [bus for bus, code in types.items() if code == _ISOLATED]
    references = [bus for bus, code in types.items() if code == _REFERENCE]
    reading.note("isolated_buses", "Buses of type 4 are left out", *isolated)
    message = "Only the first bus of type 3 is the reference, not"
    reading.note("several_references", message, *references[1:])
    return {
        "reference_bus": next(iter(references), None),
        "buses": [bus for bus in buses if types.get(bus["id"]) != _ISOLATED],
        **{k: without_buses(v, set(isolated), "of type 4", reading) for k, v in kinds.items()},
    }
