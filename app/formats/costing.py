"""Annual costs for a grid's assets: from a total, by the km, or from an asset register."""

from collections.abc import Callable, Iterator
from decimal import Decimal

import numpy as np

from app.core.ids import name_some
from app.core.outcomes import Notice
from app.core.tariff.capital import CapitalRule, capital_charge
from app.core.tariff.cents import apportion, to_cents
from app.schemas.base import MAX_MONEY
from app.schemas.imports import CapitalCosting, Costing, CostKey
from app.schemas.network_arrays import by_id
from app.schemas.networks import Branch, NetworkBody
from app.schemas.problems import Fault, invalid, refuse_if_any

_WEIGHTS: dict[CostKey, Callable[[Branch], float | None]] = {
    CostKey.LENGTH: lambda branch: branch.length_km,
    CostKey.REACTANCE: lambda branch: branch.x_pu and abs(branch.x_pu),
    CostKey.RATING: lambda branch: branch.rating_mw,
    CostKey.EQUAL: lambda _: 1.0,
}


def costed(network: NetworkBody, costing: Costing, notices: list[Notice]) -> NetworkBody:
    if costing.total_cost is not None:
        return spread_total_cost(network, costing.total_cost, costing.cost_key, notices)
    if costing.capital:
        refuse_if_any("The costing", _cost_by_capital(network, costing.capital, notices))
    else:
        refuse_if_any("The costing", _cost_by_unit(network, costing))
    return network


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


def _cost_by_unit(network: NetworkBody, costing: Costing) -> Iterator[Fault]:
    """Sets each branch's cost, yielding a fault for each that cannot be costed."""
    kv = {bus.id: bus.kv for bus in network.buses}
    per_km = {each.kv: each.cost for each in costing.cost_per_km or ()}
    for branch in network.branches:
        start_kv, end_kv, cost = kv[branch.from_bus], kv[branch.to_bus], None
        if start_kv is None or end_kv is None:
            lack = f"Give kv for bus '{branch.from_bus if start_kv is None else branch.to_bus}'"
        elif branch.is_transformer(start_kv, end_kv):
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


def _cost_by_capital(
    network: NetworkBody, terms: CapitalCosting, notices: list[Notice]
) -> Iterator[Fault]:
    """Sets each registered asset's cost, yielding a fault for each that cannot be costed."""
    rate, upkeep_rate = Decimal(repr(terms.rate)), Decimal(repr(terms.upkeep_rate))
    unregistered, unbuilt = [], []
    for asset in (*network.branches, *network.dc_links):
        location = f"{'branches' if isinstance(asset, Branch) else 'dc_links'}[{asset.id}]"
        life = asset.life_years or terms.life_years
        age = terms.year - asset.commissioned if terms.year and asset.commissioned else 0
        if (capital := asset.capital_cost) is None:
            unregistered.append(asset.id)
        elif age < 0:
            unbuilt.append(asset.id)
            asset.annual_cost = Decimal(0)
        elif life is None and terms.rule is not CapitalRule.FIXED_CHARGE:
            yield Fault(location=location, message="Give its life_years, or one in the costing")
        elif asset.commissioned is None and terms.rule is CapitalRule.BUILDING_BLOCKS:
            yield Fault(location=location, message="Give the year in which it was commissioned")
        else:
            cost = capital_charge(terms.rule, capital, rate, Decimal(repr(life or 1)), age)
            asset.annual_cost = Decimal(to_cents(cost + upkeep_rate * capital)).scaleb(-2)
            if asset.annual_cost > MAX_MONEY:
                yield Fault(location=location, message=f"Its cost would pass {MAX_MONEY:,}")
    if len(unregistered) == len(network.branches) + len(network.dc_links):
        yield Fault(location="costing.capital", message="No asset has a capital_cost")
    if unregistered:
        message = "These have no capital_cost, and keep any annual_cost that they have"
        notices.append(Notice("no_capital_cost", f"{message}: {name_some(unregistered)}."))
    if unbuilt:
        message = f"These are commissioned after {terms.year}, so they cost nothing"
        notices.append(Notice("not_commissioned", f"{message}: {name_some(unbuilt)}."))
