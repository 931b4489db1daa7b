"""Applying a variant to its parent network."""

from collections.abc import Iterator
from typing import Any

from app.core.ids import id_key, name_some
from app.core.outcomes import Notice
from app.formats.costing import costed
from app.schemas.limits import Limits
from app.schemas.networks import CONTINGENCY_PARTS
from app.schemas.problems import Fault, refuse_if_any
from app.schemas.validation import read_json, validate
from app.schemas.variants import Additions, VariantBody
from app.services.common.grid import unpack_network
from app.services.inputs.parsing import Draft, checked_network, draft_network

_OFFERS = {"offer", "offer_bands"}


def variant_from_json(content: bytes, packed_parent: bytes, limits: Limits) -> Draft:
    variant = validate(VariantBody, read_json(content), "The variant")
    document = unpack_network(packed_parent).model_dump(exclude_none=True)
    refuse_if_any("The variant", _apply(variant, document))
    notices = _trim_contingencies(variant, document)
    if document.get("reference_bus") not in {None, *(b["id"] for b in document["buses"])}:
        message = (
            f"The reference bus '{document.pop('reference_bus')}' is gone; the lowest id serves."
        )
        notices.append(Notice("reference_removed", message))
    document["name"] = variant.name or f"{document['name'][:190]} (variant)"
    network = checked_network(document, limits)

    if variant.costing:
        network = costed(network, variant.costing, notices)
    return draft_network(network, notices)


def _trim_contingencies(variant: VariantBody, document: dict[str, Any]) -> list[Notice]:
    """An element that is gone can no longer be lost. One that was added again still can."""
    trimmed = set()
    for kind in CONTINGENCY_PARTS:
        gone = set(getattr(variant.remove, kind)) - {each["id"] for each in document[kind]}
        for each in document["contingencies"]:
            if not gone.isdisjoint(each.get(kind, ())):
                each[kind] = [name for name in each[kind] if name not in gone]
                trimmed.add(each["id"])
    if not trimmed:
        return []
    document["contingencies"] = [
        each
        for each in document["contingencies"]
        if each["id"] not in trimmed or any(map(each.get, CONTINGENCY_PARTS))
    ]
    message = "What was removed has left these contingencies, and any that is now empty is gone"
    return [
        Notice("contingencies_trimmed", f"{message}: {name_some(sorted(trimmed, key=id_key))}.")
    ]


def _apply(variant: VariantBody, document: dict[str, Any]) -> Iterator[Fault]:
    """Changes `document`, yielding a fault for each id that it does not have."""
    for kind in Additions.model_fields:
        elements = {element["id"]: element for element in document[kind]}
        for element_id in dict.fromkeys(getattr(variant.remove, kind)):
            if elements.pop(element_id, None) is None:
                yield Fault(
                    location=f"remove.{kind}[{element_id}]", message="The network has no such id"
                )
        for change in getattr(variant.change, kind):
            if change.id not in elements:
                message = "The network has no such id, or it is being removed"
                yield Fault(location=f"change.{kind}[{change.id}]", message=message)
                continue
            fields = change.model_dump(exclude_unset=True)
            if any(fields.get(name) is not None for name in _OFFERS):
                fields = dict.fromkeys(_OFFERS) | fields
            if "max_mw" in fields:
                fields = {"max_mw_assumed": None} | fields
            changed = elements[change.id] | fields
            elements[change.id] = {k: v for k, v in changed.items() if v is not None}
        added = [element.model_dump() for element in getattr(variant.add, kind)]
        document[kind] = [*elements.values(), *added]
