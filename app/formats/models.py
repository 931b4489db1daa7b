"""What every network reader produces, and the rules that they share."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from app.core.network.scenario import Scenario
from app.formats.reading import Reading
from app.schemas.validation import check_count

Element = dict[str, Any]
"""A bus, branch, user or whole network as in a JSON body, not yet validated."""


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
    """Make ids unique among kinds that share an id space. Two kinds that collide get prefixes."""
    ids = {kind: {element["id"] for element in elements} for kind, elements in kinds.items()}
    for kind, elements in kinds.items():
        if any(other != kind and ids[other] & ids[kind] for other in kinds):
            for element in elements:
                element["id"] = f"{kind} {element['id']}"
            message = "These kinds share names, so each of their ids starts with its kind"
            reading.note("ids_prefixed", message, kind)
    renamed = number_repeats([element for elements in kinds.values() for element in elements])
    reading.note("ids_numbered", "A repeated id gets a number", *renamed)
