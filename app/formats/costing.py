"""Spreading a grid's total annual cost over its branches."""

from collections.abc import Callable
from decimal import Decimal

import numpy as np

from app.core.ids import name_some
from app.core.outcomes import Notice
from app.core.tariff.cents import apportion, to_cents
from app.schemas.imports import CostKey
from app.schemas.network_arrays import by_id
from app.schemas.networks import Branch, NetworkBody
from app.schemas.problems import invalid

_WEIGHTS: dict[CostKey, Callable[[Branch], float | None]] = {
    CostKey.LENGTH: lambda branch: branch.length_km,
    CostKey.REACTANCE: lambda branch: branch.x_pu and abs(branch.x_pu),
    CostKey.RATING: lambda branch: branch.rating_mw,
    CostKey.EQUAL: lambda _: 1.0,
}


def spread_total_cost(
    network: NetworkBody, total_cost: Decimal, cost_key: CostKey | None, notices: list[Notice]
) -> NetworkBody:
    """The network with branch costs that add up to `total_cost`, to the cent."""
    branches = by_id(network.branches)
    if not branches:
        raise invalid("total_cost", "The network has no branches to spread a cost over")
    key = cost_key or _default_key(branches)
    weights = np.array(_weights(branches, key))
    total_cents = to_cents(total_cost)
    cents = apportion(weights / weights.sum() * (total_cents / 100), total_cents)
    cost = {b.id: Decimal(each).scaleb(-2) for b, each in zip(branches, cents, strict=True)}

    if cost_key is None:
        message = f"total_cost was spread with cost_key '{key}', as none was given."
        notices.append(Notice("cost_key_assumed", message))
    if replaced := network.total_annual_cost():
        message = f"total_cost replaces the assets' own costs, which came to {replaced:,.2f}."
        notices.append(Notice("costs_replaced", message))
    free = [b.id for b, weight in zip(branches, weights, strict=True) if not weight]
    if free := free + [link.id for link in network.dc_links]:
        message = f"DC links, and branches whose {key} is 0, get no part of total_cost"
        notices.append(Notice("no_cost", f"{message}: {name_some(free)}."))
    return network.model_copy(
        update={
            "branches": [
                b.model_copy(update={"annual_cost": cost[b.id]}) for b in network.branches
            ],
            "dc_links": [k.model_copy(update={"annual_cost": None}) for k in network.dc_links],
        }
    )


def _default_key(branches: list[Branch]) -> CostKey:
    if all(branch.length_km for branch in branches):
        return CostKey.LENGTH
    return CostKey.REACTANCE if any(branch.x_pu for branch in branches) else CostKey.EQUAL


def _weights(branches: list[Branch], key: CostKey) -> list[float]:
    weights = [_WEIGHTS[key](branch) for branch in branches]
    if lacking := [b.id for b, weight in zip(branches, weights, strict=True) if weight is None]:
        message = f"Choose another cost_key, or give these branches a {key}: {name_some(lacking)}"
        raise invalid("cost_key", message)
    if not any(weights):
        raise invalid("cost_key", f"Every branch's {key} is 0; choose another cost_key")
    return [weight or 0.0 for weight in weights]
