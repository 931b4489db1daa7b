"""Routing a quote's transactions over the network, and why they cannot be priced."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from app.core.allocation.choices import Side
from app.core.allocation.year import Moments
from app.core.arrays import Floats, Ints
from app.core.ids import name_some
from app.core.tariff.revenue import Revenue
from app.core.tariff.wheeling.deals import Deals, JointSplit, RateBasis, WheelingMethod
from app.core.tariff.wheeling.mw_mile import MOST_SHAPLEY_DEALS
from app.core.tolerances import IDLE_MW
from app.schemas.problems import Fault, refuse_if_any
from app.schemas.quotes import QuoteBody, Transaction
from app.services.common.grid import Grid

_MOST_CELLS = 20_000_000


def method_faults(body: QuoteBody, grid: Grid, has_prices: bool) -> Iterator[Fault]:
    branches, count = grid.network.branches, len(body.transactions)
    problems = {}
    if grid.without_reactance:
        problems["run_id"] = f"A quote needs x_pu for branch {name_some(grid.without_reactance)}"
    if not branches.ids:
        problems["run_id"] = "The run's network has no branches"
    if count * len(branches.ids) > _MOST_CELLS:
        most = _MOST_CELLS // len(branches.ids)
        problems["transactions"] = f"On a network this large the limit is {most:,} in one quote"
    if body.method is WheelingMethod.SRMC and not has_prices:
        problems["method"] = "srmc needs prices, and so a run in mode 'scopf' or 'opf'"
    if body.method is WheelingMethod.MW_MILE:
        basis = body.rate_basis if body.rate_per_mw_km is None else None
        needs = {
            "length_km": np.isnan(branches.length_km) & (basis is not RateBasis.BRANCH),
            "rating_mw": np.isinf(branches.rating_mw)
            & (basis in (RateBasis.RATING, RateBasis.BRANCH)),
        }
        for field, lacks in needs.items():
            if len(lacking := np.flatnonzero(lacks & branches.carries_flow)):
                names = name_some(branches.ids[k] for k in lacking)
                message = f"Give {field} for branch {names}, or choose a basis that needs none"
                yield Fault(location="rate_basis", message=message)
        if (
            body.simultaneous
            and body.joint_split is JointSplit.SHAPLEY
            and count > MOST_SHAPLEY_DEALS
        ):
            problems["joint_split"] = f"shapley has a limit of {MOST_SHAPLEY_DEALS} transactions"
    yield from (Fault(location=location, message=text) for location, text in problems.items())


class _Unroutable(Exception):
    """A field of a transaction, and what is wrong with it."""


class _Router:
    def __init__(self, moment: Moments, grid: Grid, method: WheelingMethod) -> None:
        self._year, self._grid, self._method = moment.year, grid, method
        network = grid.network
        self._bus = {bus_id: bus for bus, bus_id in enumerate(network.buses.ids)}
        self._asset = {asset_id: k for k, asset_id in enumerate(moment.year.assets.ids)}
        self._zone = np.array(network.buses.zone, dtype=object)
        self._mw = {s: network.users_to_buses @ s.mw(moment.injection_mw[:, 0]) for s in Side}

    def _members(self, deal: Transaction, end: str) -> Ints:
        bus, zone = getattr(deal, f"{end}_bus"), getattr(deal, f"{end}_zone")
        if bus is not None and bus not in self._bus:
            raise _Unroutable(f"{end}_bus", f"The network has no bus '{bus}'")
        members = np.flatnonzero(self._zone == zone) if bus is None else np.array([self._bus[bus]])
        if not len(members):
            raise _Unroutable(f"{end}_zone", f"The network has no zone '{zone}'")
        return members

    def end(self, deal: Transaction, end: str) -> Floats:
        """Its weight at each bus."""
        members, side = self._members(deal, end), Side.GENERATION if end == "from" else Side.DEMAND
        weight, zone = np.zeros(len(self._zone)), getattr(deal, f"{end}_zone")
        weight[members] = 1 if zone is None else self._mw[side][members]
        if weight.sum() < IDLE_MW:
            raise _Unroutable(f"{end}_zone", f"Zone '{zone}' has no {side} in this snapshot")
        unlocated = np.flatnonzero((weight > 0) & np.isnan(self._grid.position_deg).any(axis=1))
        if self._method is WheelingMethod.DISTANCE and len(unlocated):
            names = name_some(self._grid.network.buses.ids[bus] for bus in unlocated)
            raise _Unroutable(
                f"{end}_bus", f"distance needs latitude and longitude for bus {names}"
            )
        return weight / weight.sum()

    def check_islands(self, deal: Transaction, source: Floats, sink: Floats) -> None:
        if np.abs(self._year.model.buses_to_islands @ (source - sink)).max() > 1e-9:
            start, end = deal.from_bus or deal.from_zone, deal.to_bus or deal.to_zone
            raise _Unroutable("to_bus", f"'{start}' and '{end}' lie in different islands")

    def path(self, deal: Transaction) -> Ints:
        if self._method is not WheelingMethod.CONTRACT_PATH:
            return np.zeros(0, dtype=np.int64)
        if not deal.path:
            raise _Unroutable(
                "path", "contract_path needs a path: branch ids, from the sending end"
            )
        assets, buses = self._year.assets, self._grid.network.buses.ids
        at = set(self._members(deal, "from").tolist())
        for step, branch_id in enumerate(deal.path):
            if (k := self._asset.get(branch_id)) is None:
                raise _Unroutable("path", f"The network has no branch '{branch_id}'")
            if not assets.carries_flow[k] or branch_id in deal.path[:step]:
                raise _Unroutable("path", f"Branch '{branch_id}' is out of service or repeated")
            if not 0 < assets.rating_mw[k] < np.inf:
                raise _Unroutable("path", f"contract_path needs rating_mw for branch '{branch_id}'")
            ends = int(assets.from_bus[k]), int(assets.to_bus[k])
            if not (reached := {far for near, far in (ends, ends[::-1]) if near in at}):
                names = name_some(buses[bus] for bus in sorted(at))
                raise _Unroutable(
                    "path", f"The path breaks: branch '{branch_id}' does not touch bus {names}"
                )
            at = reached
        if at.isdisjoint(self._members(deal, "to").tolist()):
            end = deal.to_bus or deal.to_zone
            raise _Unroutable("path", f"The path ends at bus '{buses[min(at)]}', short of '{end}'")
        return np.array([self._asset[branch_id] for branch_id in deal.path])


def route_deals(
    deals: list[Transaction], method: WheelingMethod, moment: Moments, grid: Grid, revenue: Revenue
) -> Deals:
    router, faults = _Router(moment, grid, method), []
    sources, sinks, paths = [], [], []
    for deal in deals:
        try:
            source, sink = router.end(deal, "from"), router.end(deal, "to")
            router.check_islands(deal, source, sink)
            paths.append(router.path(deal))
        except _Unroutable as error:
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
    )
