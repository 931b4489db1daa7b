"""What is wrong or doubtful in a network, beyond the types of its fields.

Faults are looked for in the unvalidated document, so that a bad field hides no other fault.
"""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

from app.core.ids import name_some
from app.core.outcomes import Notice
from app.core.tolerances import LIMIT_MW, MIN_REACTANCE_PU
from app.schemas.base import as_text
from app.schemas.networks import CONTINGENCY_PARTS, NetworkBody
from app.schemas.problems import Fault
from app.schemas.validation import elements, repeated_ids, text_of, validate


def parse_network(document: Any) -> NetworkBody:
    """The network, or one refusal that lists every fault."""
    faults = chain(
        repeated_ids(document, "buses"),
        repeated_ids(document, "branches", "dc_links", "contingencies"),
        repeated_ids(document, "generators", "loads"),
        _unknown_buses(document),
        _like_faults(document),
        _contingency_faults(document),
        _rating_faults(document),
        _link_faults(document),
        _generator_faults(document),
        _bid_faults(document),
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


def _like_faults(document: Any) -> Iterator[Fault]:
    for kind, size in (("generators", "max_mw"), ("loads", "mw")):
        users = {text_of(user, "id"): user for _, user in elements(document, kind)}
        for location, user in elements(document, kind):
            if (name := text_of(user, "like")) is None:
                continue
            if (model := users.get(name)) is None:
                message = f"There is no '{name:.200}' among the {kind}"
            elif model.get("like") is not None:
                message = f"'{name}' is itself like a user; name one with a profile of its own"
            elif abs(_number(model, size)) < 1e-9 or model.get("max_mw_assumed") is True:
                message = f"'{name}' has no real {size} for a profile to be in proportion to"
            else:
                continue
            yield Fault(location=f"{location}.like", message=message)


def _contingency_faults(document: Any) -> Iterator[Fault]:
    if not (listed := list(elements(document, "contingencies"))):
        return
    known = {
        k: {text_of(each, "id") for _, each in elements(document, k)} for k in CONTINGENCY_PARTS
    }
    for location, contingency in listed:
        if not any(contingency.get(kind) for kind in CONTINGENCY_PARTS):
            yield Fault(location=location, message="Name a branch, a generator or a DC link")
        for kind, noun in CONTINGENCY_PARTS.items():
            named = contingency.get(kind)
            for name in map(as_text, named if isinstance(named, list) else ()):
                if isinstance(name, str) and name not in known[kind]:
                    message = f"The network has no {noun} '{name:.200}'"
                    yield Fault(location=f"{location}.{kind}", message=message)


def _in_service(document: Any, kind: str) -> Iterator[tuple[str, Any]]:
    """The limits of the others bind nothing, and so cannot be at fault."""
    return (each for each in elements(document, kind) if each[1].get("in_service") is not False)


def _rating_faults(document: Any) -> Iterator[Fault]:
    for location, branch in _in_service(document, "branches"):
        rating_mw = _number(branch, "rating_mw")
        if rating_mw == 0:
            message = "A rating must be above 0; leave it out for an unlimited branch"
            yield Fault(location=f"{location}.rating_mw", message=message)
        if 0 <= _number(branch, "emergency_rating_mw") < rating_mw:
            message = f"The emergency rating cannot be below the rating of {rating_mw} MW"
            yield Fault(location=f"{location}.emergency_rating_mw", message=message)


def _link_faults(document: Any) -> Iterator[Fault]:
    for location, link in elements(document, "dc_links"):
        min_mw, max_mw, rating_mw = (_number(link, f) for f in ("min_mw", "max_mw", "rating_mw"))
        lacking = [field for field in ("min_mw", "max_mw") if link.get(field) is None]
        if min_mw > max_mw:
            yield Fault(location=f"{location}.min_mw", message="min_mw is above max_mw")
        elif min_mw > rating_mw or max_mw < -rating_mw:
            message = f"The range lies wholly outside the rating of {rating_mw} MW"
            yield Fault(location=f"{location}.rating_mw", message=message)
        elif len(lacking) == 1 and link.get("rating_mw") is None:
            message = f"A range needs both ends; give {lacking[0]} or rating_mw"
            yield Fault(location=f"{location}.{lacking[0]}", message=message)


def _bid_faults(document: Any) -> Iterator[Fault]:
    for location, generator in _in_service(document, "generators"):
        if not (_number(generator, "max_draw_mw") > 0 and _number(generator, "max_mw") > 0):
            continue
        bands, lowest = generator.get("offer_bands"), _number(generator, "offer")
        if isinstance(bands, list) and bands:
            lowest = _number(bands[0], "price")
        if _number(generator, "bid") > lowest:
            message = f"A bid above the unit's own offer of {lowest} would have it buy from itself"
            yield Fault(location=f"{location}.bid", message=message)


def _generator_faults(document: Any) -> Iterator[Fault]:
    for location, generator in _in_service(document, "generators"):
        if _number(generator, "min_mw") > _number(generator, "max_mw") >= 0:
            yield Fault(location=f"{location}.min_mw", message="min_mw is above max_mw")
    for location, generator in elements(document, "generators"):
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
            if 0 < sum(band.mw for band in g.offer_bands or ()) < g.max_mw - LIMIT_MW
        ],
        ("bid_unused", "Without max_draw_mw, a bid buys nothing"): [
            g.id for g in network.generators if g.bid is not None and g.max_draw_mw is None
        ],
        ("link_range_cut", "A DC link's range is cut to its rating"): [
            k.id
            for k in network.dc_links
            if k.rating_mw is not None and max(k.max_mw or 0, -(k.min_mw or 0)) > k.rating_mw
        ],
        (
            "capacity_assumed",
            "These generators have no real limit, so that nothing can be shared by their max_mw",
        ): [g.id for g in network.generators if g.max_mw_assumed and g.in_service],
    }
    return [
        Notice(code, f"{text}: {name_some(ids)}.") for (code, text), ids in findings.items() if ids
    ]
