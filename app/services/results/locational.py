"""A run's charges gathered by bus and by zone."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.ids import id_key
from app.core.tariff.bills import Bills
from app.core.tariff.rates import on_side
from app.core.tolerances import IDLE_MW
from app.schemas.base import Page, cents_text
from app.schemas.results import BusResult, ZoneResult
from app.services.common.finished_run import FinishedRun
from app.services.common.paging import Paging


def in_id_order(names: Sequence[str | None]) -> list[str | None]:
    return sorted(set(names), key=lambda name: id_key(name or ""))


class _Locations:
    """One method's charges and MW by bus or by zone. `location` names that of each bus."""

    def __init__(self, year: Year, bills: Bills, location: Sequence[str | None]) -> None:
        self._bills = bills
        self._a_bus = {name: bus for bus, name in enumerate(location) if name is not None}
        self._cents = {side: Counter[str | None]() for side in Side}
        self._mw: dict[Side, dict[str | None, float]] = {
            s: dict.fromkeys(location, 0.0) for s in Side
        }
        total_cents, buses = bills.total_cents, year.network.user_bus
        for side in Side:
            for user in np.flatnonzero(on_side(year, side)).tolist():
                self._cents[side][location[buses[user]]] += total_cents[user]
                self._mw[side][location[buses[user]]] += abs(year.peak_mw[user])

    def rates(self, name: str | None) -> dict[str, Any]:
        fields: dict[str, Any] = {"method": self._bills.method.name}
        for side in Side:
            cents, mw = self._cents[side][name], self._mw[side][name]
            fields[f"{side}_mw"], fields[f"{side}_charge"] = mw, cents_text(cents)
            fields[f"{side}_rate_per_mw"] = cents / 100 / mw if mw >= IDLE_MW else None
            if (transport := self._bills.transport) and name is not None:
                bus = self._a_bus[name]
                fields[f"{side}_km"] = transport.zonal_km[side][bus]
                fields[f"{side}_tariff_per_mw"] = transport.tariff_at(side, bus)
        return fields


def list_buses(run: FinishedRun, method: str | None, paging: Paging) -> Page[BusResult]:
    year, chosen = run.year, [run.bills(name) for name in run.chosen(method)]
    buses = year.network.buses
    locations = [_Locations(year, bills, buses.ids) for bills in chosen]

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


def list_zones(run: FinishedRun, method: str | None, paging: Paging) -> Page[ZoneResult]:
    year, chosen = run.year, [run.bills(name) for name in run.chosen(method)]
    zones = year.network.buses.zone
    locations = [_Locations(year, bills, zones) for bills in chosen]
    wanted = [(each, zone) for each in locations for zone in in_id_order(zones)]
    return paging.of_list(wanted, lambda pair: ZoneResult(zone=pair[1], **pair[0].rates(pair[1])))
