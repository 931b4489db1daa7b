"""A run's charges gathered by bus and by zone."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.arrays import Floats
from app.core.ids import id_key
from app.core.tariff.bills import Bills
from app.core.tariff.market import trade
from app.core.tariff.quantities import side_zones, user_quantities
from app.core.tariff.rates import on_side
from app.core.tolerances import IDLE_MW
from app.schemas.base import Page, cents_text
from app.schemas.results import BusResult, ZoneResult
from app.services.common.finished_run import FinishedRun
from app.services.common.paging import Paging
from app.services.results.summary import quantity_fields

ZonePrices = dict[str | None, dict[str, Any]]
"""The fields of each zone."""


def in_id_order(names: Sequence[str | None]) -> list[str | None]:
    return sorted(set(names), key=lambda name: id_key(name or ""))


class _Locations:
    """One method's charges and MW by bus or by zone. `location` names that of each bus."""

    def __init__(
        self, year: Year, bills: Bills, location: Mapping[Side, Sequence[str | None]]
    ) -> None:
        self._bills = bills
        self._a_bus = {s: {name: bus for bus, name in enumerate(location[s])} for s in Side}
        self._cents = {side: Counter[str | None]() for side in Side}
        self._sizes = {side: defaultdict[str | None, Floats](lambda: np.zeros(3)) for side in Side}
        total_cents, buses, own = bills.total_cents, year.network.user_bus, user_quantities(year)
        sizes = np.c_[own.peak_mw, own.capacity_mw, own.energy_mwh]
        for side in Side:
            for user in np.flatnonzero(on_side(year, side)).tolist():
                self._cents[side][location[side][buses[user]]] += total_cents[user]
                self._sizes[side][location[side][buses[user]]] += sizes[user]

    def rates(self, name: str | None) -> dict[str, Any]:
        fields: dict[str, Any] = {"method": self._bills.method.name}
        for side in Side:
            cents, (mw, *sizes) = self._cents[side][name], self._sizes[side][name].tolist()
            fields |= {f"{side}_{k}": v for k, v in quantity_fields(cents / 100, *sizes).items()}
            fields[f"{side}_mw"], fields[f"{side}_charge"] = mw, cents_text(cents)
            fields[f"{side}_rate_per_mw"] = cents / 100 / mw if mw >= IDLE_MW else None
            if (transport := self._bills.transport) and name and name in self._a_bus[side]:
                bus = self._a_bus[side][name]
                fields[f"{side}_km"] = transport.zonal_km[side][bus]
                fields[f"{side}_tariff_per_mw"] = transport.tariff_at(side, bus)
        return fields


def list_buses(run: FinishedRun, method: str | None, paging: Paging) -> Page[BusResult]:
    year, chosen = run.year, [run.bills(name) for name in run.chosen(method)]
    buses = year.network.buses
    locations = [_Locations(year, bills, dict.fromkeys(Side, buses.ids)) for bills in chosen]

    def reply(position: int) -> BusResult:
        which, bus = divmod(position, len(buses.ids))
        transport = chosen[which].transport
        return BusResult(
            bus_id=buses.ids[bus],
            zone=buses.zone[bus],
            marginal_km=transport.marginal_km[bus] + 0.0 if transport else None,
            **locations[which].rates(buses.ids[bus]),
        )

    return paging.of_list(range(len(chosen) * len(buses.ids)), reply)


def list_zones(
    run: FinishedRun, method: str | None, paging: Paging, prices: ZonePrices | None = None
) -> Page[ZoneResult]:
    year, chosen = run.year, [run.bills(name) for name in run.chosen(method)]
    zones = {side: side_zones(year.network, side) for side in Side}
    locations = [_Locations(year, bills, zones) for bills in chosen]
    wanted = [
        (each, zone)
        for each in locations
        for zone in in_id_order([z for own in zones.values() for z in own])
    ]
    known = prices or {}

    def reply(pair: tuple[_Locations, str | None]) -> ZoneResult:
        return ZoneResult(zone=pair[1], **pair[0].rates(pair[1]), **known.get(pair[1], {}))

    return paging.of_list(wanted, reply)


def zone_prices(run: FinishedRun) -> ZonePrices:
    """It takes a pass over the year."""
    prices: ZonePrices = {}
    for side in Side if run.options.dispatch.mode.optimises else ():
        traded, zones = trade(run.year), side_zones(run.year.network, side)
        sums = defaultdict[str | None, Floats](lambda: np.zeros(2))
        own = np.c_[traded.value[side], traded.energy_mwh[side]]
        for bus, figures in zip(run.year.network.user_bus.tolist(), own, strict=True):
            sums[zones[bus]] += figures
        for zone, (value, mwh) in sums.items():
            prices.setdefault(zone, {})[f"{side}_price"] = value / mwh if mwh >= IDLE_MW else None
    return prices
