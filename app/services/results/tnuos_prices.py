"""The zonal prices of a run's TNUoS method."""

from app.core.allocation.choices import Side
from app.core.tariff.bills import Bills
from app.core.tariff.tnuos.transport import TnuosRecord
from app.schemas.base import Page
from app.schemas.problems import invalid
from app.schemas.tnuos import TnuosCharge, TnuosPrice
from app.services.common.finished_run import FinishedRun
from app.services.common.paging import Paging


def tnuos_bills(run: FinishedRun, method: str | None) -> tuple[Bills, TnuosRecord]:
    """Of the method that is named, or else of the run's only TNUoS method."""
    found = [(bills, bills.tnuos) for bills in map(run.bills, run.chosen(method)) if bills.tnuos]
    if len(found) > 1:
        raise invalid("method", "The run has several TNUoS methods; name one")
    if not found:
        raise invalid(
            "method", "Name a method of the run that is, or is made from, the preset tnuos"
        )
    return found[0]


def _price(record: TnuosRecord, side: Side, zone: int) -> TnuosPrice:
    prices, is_shared = record.prices[side], side is Side.GENERATION
    return TnuosPrice(
        side=side,
        zone=prices.zones[zone],
        peak=prices.peak[zone] + 0.0,
        year_round=prices.year_round[zone] + 0.0,
        shared=prices.year_round[zone] - prices.not_shared[zone] if is_shared else None,
        not_shared=prices.not_shared[zone] + 0.0 if is_shared else None,
    )


def list_prices(run: FinishedRun, method: str | None, paging: Paging) -> Page[TnuosPrice]:
    _, record = tnuos_bills(run, method)
    zones = [(side, zone) for side in Side for zone in range(len(record.prices[side].zones))]
    return paging.of_list(zones, lambda each: _price(record, *each))


def tnuos_charge(record: TnuosRecord, user: int) -> TnuosCharge:
    is_generator = (side := record.side_of(user)) is Side.GENERATION
    return TnuosCharge(
        **dict(_price(record, side, record.zone[user])),
        mw=record.paying_mw[user],
        plant_class=record.plant_class[user] if is_generator else None,
        load_factor=record.load_factor[user] if is_generator else None,
        expansion_constant=record.expansion_constant,
        security_factor=record.security_factor,
    )
