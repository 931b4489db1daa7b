"""Applying a variant to its parent network."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from app.core.outcomes import Notice
from app.core.tariff.cents import to_cents
from app.formats.costing import spread_total_cost
from app.schemas.base import MAX_MONEY
from app.schemas.limits import Limits
from app.schemas.networks import NetworkBody
from app.schemas.problems import Fault, refuse_if_any
from app.schemas.validation import read_json, validate
from app.schemas.variants import Additions, Costing, VariantBody
from app.services.common.grid import unpack_network
from app.services.inputs.parsing import Draft, checked_network, draft_network

_OFFERS = {"offer", "offer_bands"}


def variant_from_json(content: bytes, packed_parent: bytes, limits: Limits) -> Draft:
    variant = validate(VariantBody, read_json(content), "The variant")
    document = unpack_network(packed_parent).model_dump(exclude_none=True)
    refuse_if_any("The variant", _apply(variant, document))
    notices = []
    if document.get("reference_bus") not in {None, *(b["id"] for b in document["buses"])}:
        message = (
            f"The reference bus '{document.pop('reference_bus')}' is gone; the lowest id serves."
        )
        notices.append(Notice("reference_removed", message))
    document["name"] = variant.name or f"{document['name'][:190]} (variant)"
    network = checked_network(document, limits)

    if (costing := variant.costing) and costing.total_cost is not None:
        network = spread_total_cost(network, costing.total_cost, costing.cost_key, notices)
    elif costing:
        refuse_if_any("The costing", _cost_by_unit(network, costing))
    return draft_network(network, notices)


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


def _cost_by_unit(network: NetworkBody, costing: Costing) -> Iterator[Fault]:
    """Sets each branch's cost, yielding a fault for each that cannot be costed."""
    kv = {bus.id: bus.kv for bus in network.buses}
    per_km = {each.kv: each.cost for each in costing.cost_per_km or ()}
    for branch in network.branches:
        start_kv, end_kv, cost = kv[branch.from_bus], kv[branch.to_bus], None
        if start_kv is None or end_kv is None:
            lack = f"Give kv for bus '{branch.from_bus if start_kv is None else branch.to_bus}'"
        elif start_kv != end_kv or branch.tap_ratio not in (0, 1) or branch.shift_deg:
            cost, lack = costing.transformer_cost, "This is a transformer: give transformer_cost"
        elif start_kv not in per_km:
            lack = f"cost_per_km has no entry for {start_kv:g} kV"
        elif branch.length_km is None:
            lack = "Give its length_km"
        else:
            cost = per_km[start_kv] * Decimal(repr(branch.length_km))
            cost, lack = cost if cost <= MAX_MONEY else None, f"Its cost would pass {MAX_MONEY:,}"
        if cost is None:
            yield Fault(location=f"branches[{branch.id}]", message=lack)
        else:
            branch.annual_cost = Decimal(to_cents(cost)).scaleb(-2)
