"""What is wrong or doubtful in a network, beyond the types of its fields.

Faults are looked for in the unvalidated document, so that a bad field hides no other fault.
"""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

from app.core.ids import name_some
from app.core.outcomes import Notice
from app.core.tolerances import LIMIT_MW, MIN_REACTANCE_PU
from app.schemas.networks import NetworkBody
from app.schemas.problems import Fault
from app.schemas.validation import elements, repeated_ids, text_of, validate


def parse_network(document: Any) -> NetworkBody:
    """The network, or one refusal that lists every fault."""
    faults = chain(
        repeated_ids(document, "buses"),
        repeated_ids(document, "branches", "dc_links"),
        repeated_ids(document, "generators", "loads"),
        _unknown_buses(document),
        _rating_faults(document),
        _generator_faults(document),
    )
    return validate(NetworkBody, document, "The network", faults)


def _unknown_buses(document: Any) -> Iterator[Fault]:
    known = {None} | {text_of(bus, "id") for _, bus in elements(document, "buses")}
    holders = elements(document, "branches", "dc_links", "generators", "loads")
    for location, element in holders:
        for field in ("from_bus", "to_bus", "bus"):
            if (bus := text_of(element, field)) not in known:
                yield Fault(location=f"{location}.{field}", message=f"Unknown bus '{bus:.200}'")
    if (bus := text_of(document, "reference_bus")) not in known:
        yield Fault(location="reference_bus", message=f"Unknown bus '{bus:.200}'")


def _number(element: Any, field: str) -> float:
    """A field of an unvalidated element; NaN, which fails every comparison, if it is no number."""
    value = element.get(field) if isinstance(element, dict) else None
    return value if isinstance(value, int | float) else float("nan")


def _rating_faults(document: Any) -> Iterator[Fault]:
    for location, branch in elements(document, "branches"):
        rating_mw = _number(branch, "rating_mw")
        if rating_mw == 0:
            message = "A rating must be above 0; leave it out for an unlimited branch"
            yield Fault(location=f"{location}.rating_mw", message=message)
        if 0 <= _number(branch, "emergency_rating_mw") < rating_mw:
            message = f"The emergency rating cannot be below the rating of {rating_mw} MW"
            yield Fault(location=f"{location}.emergency_rating_mw", message=message)


def _generator_faults(document: Any) -> Iterator[Fault]:
    for location, generator in elements(document, "generators"):
        if _number(generator, "min_mw") > _number(generator, "max_mw") >= 0:
            yield Fault(location=f"{location}.min_mw", message="min_mw is above max_mw")
        bands = generator.get("offer_bands")
        if not isinstance(bands, list):
            continue
        if generator.get("offer") is not None:
            yield Fault(location=f"{location}.offer", message="Give offer or offer_bands, not both")
        if any(_number(b, "price") < _number(a, "price") for a, b in pairwise(bands)):
            message = "Prices must not fall from one band to the next"
            yield Fault(location=f"{location}.offer_bands", message=message)


def network_notices(network: NetworkBody) -> list[Notice]:
    """What the calculation will assume about this network."""
    branches = network.branches
    findings = {
        ("small_reactance", f"A reactance under {MIN_REACTANCE_PU:f} pu is raised to that"): [
            b.id for b in branches if b.x_pu is not None and abs(b.x_pu) < MIN_REACTANCE_PU
        ],
        ("looped_branch", "A branch with both ends on one bus carries no flow"): [
            b.id for b in branches if b.from_bus == b.to_bus
        ],
        ("emergency_rating_unused", "Without a rating, an emergency rating limits nothing"): [
            b.id for b in branches if b.rating_mw is None and b.emergency_rating_mw is not None
        ],
        ("capacity_not_offered", "Capacity above the last offer band is never dispatched"): [
            g.id
            for g in network.generators
            if g.offer_bands and sum(band.mw for band in g.offer_bands) < g.max_mw - LIMIT_MW
        ],
    }
    return [
        Notice(code, f"{text}: {name_some(ids)}.") for (code, text), ids in findings.items() if ids
    ]
