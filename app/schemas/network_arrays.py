"""From a validated network to the core's arrays."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np

from app.core.arrays import Floats
from app.core.ids import id_key, positions
from app.core.network.model import (
    MAX_VOLTAGE_PU,
    MIN_VOLTAGE_PU,
    Bands,
    Branches,
    Buses,
    Contingency,
    Generators,
    Links,
    Loads,
    Network,
)
from app.schemas import networks
from app.schemas.networks import Branch, Bus, DcLink, Generator, Load, NetworkBody

Element = TypeVar("Element", Bus, Branch, DcLink, Generator, Load, networks.Contingency)


def by_id(elements: Iterable[Element]) -> list[Element]:
    return sorted(elements, key=lambda element: id_key(element.id))


def to_network(body: NetworkBody) -> Network:
    buses, branches, links = by_id(body.buses), by_id(body.branches), by_id(body.dc_links)
    generators, loads = by_id(body.generators), by_id(body.loads)
    bus_ids = [bus.id for bus in buses]
    bands = np.array(list(_bands(generators))).reshape(-1, 4)
    return Network(
        base_mva=body.base_mva,
        reference_bus=None if body.reference_bus is None else bus_ids.index(body.reference_bus),
        buses=Buses(
            bus_ids,
            [bus.zone for bus in buses],
            **_reactive(buses),
            generation_zone=[bus.generation_zone or bus.zone for bus in buses],
            demand_zone=[bus.demand_zone or bus.zone for bus in buses],
            name=[bus.name for bus in buses],
        ),
        branches=Branches(
            **_connections(branches, bus_ids) | _ratings(branches),
            x_pu=_floats(b.x_pu for b in branches),
            r_pu=_floats((b.r_pu for b in branches), np.nan),
            b_pu=_floats(b.b_pu for b in branches),
            length_km=_floats((b.length_km for b in branches), np.nan),
            expansion_factor=_floats(b.expansion_factor for b in branches),
            tap_ratio=_floats(b.tap_ratio or 1 for b in branches),
            shift_deg=_floats(b.shift_deg for b in branches),
            in_service=np.array([b.in_service for b in branches], dtype=bool),
        ),
        links=_links(links, bus_ids),
        generators=Generators(
            **_users(generators, bus_ids),
            max_mw=_floats(g.max_mw for g in generators),
            min_mw=_floats(g.min_mw for g in generators),
            output_mw=_floats(g.output_mw for g in generators),
            in_service=np.array([g.in_service for g in generators], dtype=bool),
            technology=[g.technology for g in generators],
            max_mw_assumed=np.array([g.max_mw_assumed for g in generators], dtype=bool),
            max_draw_mw=_floats(g.max_draw_mw for g in generators),
            bid=_floats(g.bid for g in generators),
            voltage_pu=_floats((g.voltage_pu for g in generators), 1),
            min_mvar=_floats((g.min_mvar for g in generators), -np.inf),
            max_mvar=_floats((g.max_mvar for g in generators), np.inf),
            pickup_mw=_floats((g.pickup_mw for g in generators), np.nan),
            fixed_mvar=_floats((g.fixed_mvar for g in generators), np.nan),
            load_factor=_floats((g.load_factor for g in generators), np.nan),
        ),
        bands=Bands(bands[:, 0].astype(np.int64), *bands[:, 1:].T.copy()),
        loads=Loads(
            **_users(loads, bus_ids),
            mw=_floats(load.mw for load in loads),
            mvar=_floats((load.mvar for load in loads), np.nan),
            shunt_mw=_floats(load.shunt_mw for load in loads),
            contracted_mw=_floats((load.contracted_mw for load in loads), np.nan),
        ),
        contingencies=_contingencies(by_id(body.contingencies), branches, generators, links),
    )


def _contingencies(
    listed: Sequence[networks.Contingency], *kinds: Sequence[Branch | Generator | DcLink]
) -> tuple[Contingency, ...]:
    if not listed:
        return ()
    branch, unit, link = ({each.id: index for index, each in enumerate(kind)} for kind in kinds)
    return tuple(
        Contingency(
            each.id,
            tuple(branch[name] for name in each.branches),
            tuple(unit[name] for name in each.generators),
            tuple(link[name] for name in each.dc_links),
        )
        for each in listed
    )


def _floats(values: Iterable[float | Decimal | None], missing: float = 0) -> Floats:
    return np.array([missing if value is None else float(value) for value in values], dtype=float)


def _reactive(buses: Sequence[Bus]) -> dict[str, Any]:
    return {
        "shunt_mvar": _floats(bus.shunt_mvar for bus in buses),
        "load_mvar": _floats(bus.load_mvar for bus in buses),
        "min_voltage_pu": _floats((bus.min_voltage_pu for bus in buses), MIN_VOLTAGE_PU),
        "max_voltage_pu": _floats((bus.max_voltage_pu for bus in buses), MAX_VOLTAGE_PU),
    }


def _connections(assets: Sequence[Branch | DcLink], bus_ids: list[str]) -> dict[str, Any]:
    return {
        "ids": [asset.id for asset in assets],
        "name": [asset.name for asset in assets],
        "from_bus": positions((asset.from_bus for asset in assets), bus_ids),
        "to_bus": positions((asset.to_bus for asset in assets), bus_ids),
        "rating_mw": _floats((asset.rating_mw for asset in assets), np.inf),
        "annual_cost": _floats(asset.annual_cost for asset in assets),
        "owner": [asset.owner for asset in assets],
    }


def _ratings(branches: Sequence[Branch]) -> dict[str, Any]:
    """Those of a branch that is out of service have not been checked."""
    rating_mw = _floats((b.rating_mw or None for b in branches), np.inf)
    emergency_mw = np.maximum(rating_mw, _floats(b.emergency_rating_mw for b in branches))
    return {"rating_mw": rating_mw, "emergency_rating_mw": emergency_mw}


def _links(links: Sequence[DcLink], bus_ids: list[str]) -> Links:
    common = _connections(links, bus_ids)
    rating_mw = common["rating_mw"]
    min_mw = np.maximum(_floats((k.min_mw for k in links), -np.inf), -rating_mw)
    max_mw = np.minimum(_floats((k.max_mw for k in links), np.inf), rating_mw)
    flow_mw = _floats((k.flow_mw for k in links), np.nan)
    flow_mw = np.where(np.isnan(flow_mw), np.clip(0, min_mw, max_mw) + 0, flow_mw)
    return Links(**common, flow_mw=flow_mw, min_mw=min_mw, max_mw=max_mw)


def _users(users: Sequence[Generator | Load], bus_ids: list[str]) -> dict[str, Any]:
    return {
        "ids": [user.id for user in users],
        "name": [user.name for user in users],
        "bus": positions((user.bus for user in users), bus_ids),
        "like": [user.like for user in users],
        "party": [user.party or user.id for user in users],
        "elasticity": _floats(user.elasticity for user in users),
    }


def _bands(generators: list[Generator]) -> Iterator[tuple[int, float, float, float]]:
    """Generator, start, width and price of each band that can ever run."""
    for index, generator in enumerate(generators):
        offers = [(band.mw, band.price) for band in generator.offer_bands or ()]
        if generator.offer is not None:
            offers = [(generator.max_mw, generator.offer)]
        if generator.in_service and generator.max_draw_mw and generator.bid is not None:
            yield index, -generator.max_draw_mw, generator.max_draw_mw, generator.bid
        if generator.in_service and generator.max_mw and offers and not any(w for w, _ in offers):
            # It offers nothing, as storage that only follows a schedule does, but has a price.
            yield index, 0, 0, offers[-1][1]
        start_mw = 0.0
        for width_mw, price in offers:
            if generator.in_service and width_mw > 0 and start_mw < generator.max_mw:
                yield index, start_mw, width_mw, price
            start_mw += width_mw
