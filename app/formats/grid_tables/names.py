"""Names that are spelled in more than one way."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from app.formats.models import Element
from app.formats.reading import Reading
from app.formats.tables.headers import composed, folded

_KINDS = ("buses", "branches", "dc_links", "generators", "loads")
_ENDS = ("from_bus", "to_bus", "bus")


def _elements(document: Element) -> Iterator[Element]:
    return (element for kind in _KINDS for element in document.get(kind, ()))


def _ends(document: Element) -> Iterator[tuple[Element, str]]:
    return ((element, end) for element in _elements(document) for end in _ENDS if end in element)


def by_id_or_name(elements: Iterable[Element]) -> dict[str, list[Element]]:
    """In NFC. A name counts only where it is no id, and may stand for several elements."""
    by_id, by_name = defaultdict(list), defaultdict(list)
    for element in elements:
        by_id[composed(element["id"])].append(element)
        if element.get("name"):
            by_name[composed(element["name"])].append(element)
    return {**by_name, **by_id}


def resolve_bus_names(document: Element) -> None:
    """A table may refer to a bus by its name, where that is no id and only one bus has it."""
    ids, buses = {bus["id"] for bus in document["buses"]}, by_id_or_name(document["buses"])
    for element, end in _ends(document):
        if element[end] not in ids and len(found := buses.get(composed(element[end]), [])) == 1:
            element[end] = found[0]["id"]


def buses_of_ends(document: Element, reading: Reading) -> list[Element]:
    """With no bus table. A slip in one spelling would else open a loop, and change every flow."""
    assets = document["branches"] + document["dc_links"]
    uses = Counter(asset[end] for asset in assets for end in _ENDS[:2])
    # A branch from `a` to `A` shows that those are two buses.
    joined = (a for a in assets if composed(a["from_bus"]) != composed(a["to_bus"]))
    apart = {_bare(a["to_bus"]) for a in joined if _bare(a["from_bus"]) == _bare(a["to_bus"])}
    usual = {_bare(name): name for name, _ in reversed(uses.most_common())}
    message = "Bus names that differ only in case, padding or a final point are read as one"
    for element, end in _ends(document):
        name, bare = element[end], _bare(element[end])
        if bare not in apart and usual.get(bare, name) != name:
            element[end] = usual[bare]
            reading.note("bus_names_merged", message, f"{name} as {usual[bare]}")
    buses = dict.fromkeys(asset[end] for asset in assets for end in _ENDS[:2])
    alike = Counter(map(_number, buses))
    message = "These stand for the same number, but each is a bus of its own"
    reading.note("similar_names", message, *(bus for bus in buses if alike[_number(bus)] > 1))
    return [{"id": bus} for bus in buses]


def _bare(name: str) -> str:
    return folded(name).removesuffix(".").rstrip()


def _number(name: str) -> str:
    return match[1] if (match := re.fullmatch(r"0*(\d+)(\.0)?", name)) else name


def unify_labels(document: Element) -> None:
    """An accent may be one character or two, and a party spelled both ways is still one."""
    first: dict[tuple[str, str], str] = {}
    for element in _elements(document):
        for field in ("zone", "generation_zone", "demand_zone", "party", "owner", "technology"):
            if isinstance(text := element.get(field), str) and not text.isascii():
                element[field] = first.setdefault((field, composed(text)), text)
