"""Routing a quote's transactions over the network, and why they cannot be priced."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from scipy import sparse

from app.core.allocation.choices import Measure, Side
from app.core.allocation.year import Moments
from app.core.arrays import Floats, Ints
from app.core.ids import name_some
from app.core.study.redispatch import redispatch_costs
from app.core.tariff.revenue import Revenue
from app.core.tariff.wheeling.ac_steps import MOST_AC_DEALS
from app.core.tariff.wheeling.deals import (
    Deals,
    JointSplit,
    QuoteFlowModel,
    RateBasis,
    Terms,
    WheelingMethod,
)
from app.core.tariff.wheeling.mw_mile import MOST_SHAPLEY_DEALS
from app.core.tolerances import IDLE_MW
from app.schemas.problems import Fault, refuse_if_any
from app.schemas.quotes import QuoteBody, Transaction
from app.services.common.grid import Grid

_MOST_CELLS = 20_000_000
_MOST_DISPATCHES = 50
_MOST_SHAPLEY = {WheelingMethod.MW_MILE: MOST_SHAPLEY_DEALS, WheelingMethod.SRIC: 5}


def grid_faults(terms: Terms, grid: Grid) -> Iterator[Fault]:
    """What the terms need and the network lacks."""
    branches = grid.network.branches
    if grid.without_reactance:
        message = f"A quote needs x_pu for branch {name_some(grid.without_reactance)}"
        yield Fault(location="run_id", message=message)
    if not branches.ids:
        yield Fault(location="run_id", message="The run's network has no branches")
    if terms.method is not WheelingMethod.MW_MILE:
        return
    basis = terms.rate_basis if terms.rate_per_mw_km is None else None
    is_apart, is_unrated = (
        grid.is_transformer & terms.transformer_rate,
        np.isinf(branches.rating_mw),
    )
    needs = {
        "length_km": np.isnan(branches.length_km) & (basis is not RateBasis.BRANCH),
        "rating_mw": is_unrated & (basis in (RateBasis.RATING, RateBasis.BRANCH)),
    }
    for field, lacks in needs.items():
        if len(lacking := np.flatnonzero(lacks & branches.carries_flow & ~is_apart)):
            names = name_some(branches.ids[k] for k in lacking)
            message = f"Give {field} for branch {names}, or choose a basis that needs none"
            yield Fault(location="rate_basis", message=message)
    if len(lacking := np.flatnonzero(is_unrated & branches.carries_flow & is_apart)):
        message = f"Give rating_mw for transformer {name_some(branches.ids[k] for k in lacking)}"
        yield Fault(location="transformer_rate", message=message)


def method_faults(body: QuoteBody, grid: Grid, has_prices: bool) -> Iterator[Fault]:
    yield from grid_faults(body.to_terms(), grid)
    branches, count, method = grid.network.branches, len(body.transactions), body.method
    problems = {}
    if count * len(branches.ids) > _MOST_CELLS:
        most = _MOST_CELLS // len(branches.ids)
        problems["transactions"] = f"On a network this large the limit is {most:,} in one quote"
    if method is WheelingMethod.SRMC and not has_prices:
        problems["method"] = "srmc needs prices, and so a run in mode 'scopf' or 'opf'"
    if method is WheelingMethod.SRIC and not has_prices:
        problems["method"] = "sric needs a least-cost dispatch: a run in mode 'scopf' or 'opf'"
    if method is WheelingMethod.SRIC and not body.simultaneous and count > _MOST_DISPATCHES:
        problems["transactions"] = f"sric has a limit of {_MOST_DISPATCHES} separate transactions"
    is_shapley = body.simultaneous and body.joint_split is JointSplit.SHAPLEY
    if is_shapley and count > (most := _MOST_SHAPLEY.get(method, count)):
        problems["joint_split"] = f"shapley has a limit of {most} transactions under {method}"
    if body.flow_model is QuoteFlowModel.DC:
        if body.measure is Measure.MVA:
            problems["measure"] = "mva needs the flow_model ac_difference or ac_decomposition"
    elif count > MOST_AC_DEALS:
        problems["transactions"] = f"An AC quote has a limit of {MOST_AC_DEALS} transactions"
    yield from (Fault(location=location, message=text) for location, text in problems.items())


class Unroutable(Exception):
    """A field of a transaction, and what is wrong with it."""


class Router:
    def __init__(self, moment: Moments, grid: Grid, method: WheelingMethod) -> None:
        self._year, self._grid, self._method = moment.year, grid, method
        network = grid.network
        self._bus = {bus_id: bus for bus, bus_id in enumerate(network.buses.ids)}
        self._asset = {asset_id: k for k, asset_id in enumerate(moment.year.assets.ids)}
        self._zone = np.array(network.buses.zone, dtype=object)
        self._mw = {s: network.users_to_buses @ s.mw(moment.injection_mw[:, 0]) for s in Side}

    def _members(
        self, end: str, bus: str | None, zone: str | None, given: Mapping[str, float] | None
    ) -> Ints:
        if zone is not None:
            if not len(members := np.flatnonzero(self._zone == zone)):
                raise Unroutable(f"{end}_zone", f"The network has no zone '{zone}'")
            return members
        field, named = (f"{end}_bus", {bus: 1.0}) if bus else (f"{end}_weights", given or {})
        if unknown := [name for name in named if name not in self._bus]:
            raise Unroutable(field, f"The network has no bus {name_some(unknown)}")
        if not any(named.values()):
            raise Unroutable(field, "Give some bus a weight above 0")
        return np.array([self._bus[name] for name, weight in named.items() if weight])

    def weights(
        self, end: str, bus: str | None, zone: str | None, given: Mapping[str, float] | None = None
    ) -> Floats:
        """The part of an end's MW at each bus."""
        members, weight = self._members(end, bus, zone, given), np.zeros(len(self._zone))
        side = Side.GENERATION if end == "from" else Side.DEMAND
        if zone is None:
            weight[members] = [each for each in given.values() if each] if given else 1
        else:
            weight[members] = self._mw[side][members]
            if weight.sum() < IDLE_MW:
                raise Unroutable(f"{end}_zone", f"Zone '{zone}' has no {side} in this snapshot")
        unlocated = np.flatnonzero((weight > 0) & np.isnan(self._grid.position_deg).any(axis=1))
        if self._method is WheelingMethod.DISTANCE and len(unlocated):
            names = name_some(self._grid.network.buses.ids[bus] for bus in unlocated)
            raise Unroutable(f"{end}_bus", f"distance needs latitude and longitude for bus {names}")
        return weight / weight.sum()

    def check_islands(self, injection: Floats, start: str | None, end: str | None) -> None:
        if np.abs(self._year.model.buses_to_islands @ injection).max() > 1e-9:
            raise Unroutable("to_bus", f"'{start}' and '{end}' lie in different islands")

    def path(self, deal: Transaction) -> Ints:
        if self._method is not WheelingMethod.CONTRACT_PATH:
            return np.zeros(0, dtype=np.int64)
        if not deal.path:
            raise Unroutable("path", "contract_path needs a path: branch ids, from the sending end")
        assets, buses = self._year.assets, self._grid.network.buses.ids
        at = set(self._members("from", *deal.end("from")).tolist())
        for step, branch_id in enumerate(deal.path):
            if (k := self._asset.get(branch_id)) is None:
                raise Unroutable("path", f"The network has no branch '{branch_id}'")
            if not assets.carries_flow[k] or branch_id in deal.path[:step]:
                raise Unroutable("path", f"Branch '{branch_id}' is out of service or repeated")
            if not 0 < assets.rating_mw[k] < np.inf:
                raise Unroutable("path", f"contract_path needs rating_mw for branch '{branch_id}'")
            ends = int(assets.from_bus[k]), int(assets.to_bus[k])
            if not (reached := {far for near, far in (ends, ends[::-1]) if near in at}):
                names = name_some(buses[bus] for bus in sorted(at))
                raise Unroutable(
                    "path", f"The path breaks: branch '{branch_id}' does not touch bus {names}"
                )
            at = reached
        if at.isdisjoint(self._members("to", *deal.end("to")).tolist()):
            end = _end_name(deal, "to")
            raise Unroutable("path", f"The path ends at bus '{buses[min(at)]}', short of '{end}'")
        return np.array([self._asset[branch_id] for branch_id in deal.path])


def _end_name(deal: Transaction, end: str) -> str:
    bus, zone, _ = deal.end(end)
    return bus or zone or f"{end}_weights"


def route_deals(
    deals: list[Transaction], method: WheelingMethod, moment: Moments, grid: Grid, revenue: Revenue
) -> Deals:
    router, faults = Router(moment, grid, method), []
    sources, sinks, paths = [], [], []
    for deal in deals:
        try:
            source, sink = (router.weights(end, *deal.end(end)) for end in ("from", "to"))
            router.check_islands(source - sink, _end_name(deal, "from"), _end_name(deal, "to"))
            paths.append(router.path(deal))
        except Unroutable as error:
            field, message = error.args
            faults.append(Fault(location=f"transactions[{deal.id}].{field}", message=message))
        else:
            sources.append(sparse.csc_array(source[:, None]))
            sinks.append(sparse.csc_array(sink[:, None]))
    refuse_if_any("The quote", faults)
    return Deals(
        moment=moment,
        revenue=revenue,
        ids=[deal.id for deal in deals],
        mw=np.array([deal.mw for deal in deals], dtype=float),
        source=sparse.hstack(sources, format="csc"),
        sink=sparse.hstack(sinks, format="csc"),
        paths=paths,
        position_deg=grid.position_deg,
        is_transformer=grid.is_transformer,
        redispatch=partial(redispatch_costs, moment.year, int(moment.snapshots[0])),
    )
