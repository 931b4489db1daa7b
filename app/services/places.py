"""A run's charges gathered by bus and by zone, and what each owner gets of them."""

from collections import Counter
from collections.abc import Sequence
from enum import StrEnum
from typing import Any
from uuid import UUID

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.ids import id_key
from app.core.tariff.bills import Bills
from app.core.tariff.rates import on_side
from app.core.tariff.settlement import settle
from app.core.tolerances import IDLE_MW
from app.schemas.base import Page, cents_text
from app.schemas.results import BusResult, Payment, ZoneResult
from app.services import stored
from app.services.access import results_of
from app.services.paging import Paging
from app.services.work import Work


class Payer(StrEnum):
    PARTY = "party"
    ZONE = "zone"


def _in_id_order(names: Sequence[str | None]) -> list[str | None]:
    return sorted(set(names), key=lambda name: id_key(name or ""))


class _Places:
    """One method's charges and MW by place. `place` names the place of each bus."""

    def __init__(self, year: Year, bills: Bills, place: Sequence[str | None]) -> None:
        self._bills = bills
        self._a_bus = {name: bus for bus, name in enumerate(place) if name is not None}
        self._cents = {side: Counter[str | None]() for side in Side}
        self._mw: dict[Side, dict[str | None, float]] = {s: dict.fromkeys(place, 0.0) for s in Side}
        total_cents, buses = bills.total_cents, year.network.user_bus
        for side in Side:
            for user in np.flatnonzero(on_side(year, side)).tolist():
                self._cents[side][place[buses[user]]] += total_cents[user]
                self._mw[side][place[buses[user]]] += abs(year.peak_mw[user])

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


def _year_and_bills(work: Work, run_id: UUID, method: str | None) -> tuple[Year, list[Bills]]:
    results = results_of(work, run_id)
    bills = [stored.bills(work.session, run_id, name) for name in results.chosen(method)]
    return stored.year(work.session, results.run), bills


def list_buses(work: Work, run_id: UUID, method: str | None, paging: Paging) -> Page[BusResult]:
    year, chosen = _year_and_bills(work, run_id, method)
    buses = year.network.buses
    places = [_Places(year, bills, buses.ids) for bills in chosen]

    def reply(position: int) -> BusResult:
        which, bus = divmod(position, len(buses.ids))
        transport = chosen[which].transport
        return BusResult(
            bus_id=buses.ids[bus],
            zone=buses.zone[bus],
            marginal_km=transport.marginal_km[bus] + 0.0 if transport else None,
            **places[which].rates(buses.ids[bus]),
        )

    return paging.of_list(range(len(chosen) * len(buses.ids)), reply)


def list_zones(work: Work, run_id: UUID, method: str | None, paging: Paging) -> Page[ZoneResult]:
    year, chosen = _year_and_bills(work, run_id, method)
    zones = year.network.buses.zone
    places = [_Places(year, bills, zones) for bills in chosen]
    wanted = [(each, zone) for each in places for zone in _in_id_order(zones)]
    return paging.of_list(wanted, lambda pair: ZoneResult(zone=pair[1], **pair[0].rates(pair[1])))


def list_payments(
    work: Work, run_id: UUID, method: str | None, by: Payer, paging: Paging
) -> Page[Payment]:
    year, chosen = _year_and_bills(work, run_id, method)
    network, owners = year.network, year.assets.owners
    payers: Sequence[str | None] = network.user_party
    if by is Payer.ZONE:
        payers = [network.buses.zone[bus] for bus in network.user_bus]
    payments = []
    for bills in chosen:
        paid = {payer: [0] * len(owners) for payer in _in_id_order(payers)}
        for payer, row in zip(payers, settle(year, bills), strict=True):
            paid[payer] = [a + b for a, b in zip(paid[payer], row, strict=True)]
        payments += [
            {
                "method": bills.method.name,
                "payer": payer,
                "owner": owner,
                "amount": cents_text(cents),
            }
            for payer, row in paid.items()
            for owner, cents in zip(owners, row, strict=True)
            if cents
        ]
    return paging.of_list(payments, Payment.model_validate)
