"""A TNUoS tariff from its request, and from a run if that names one."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal
from uuid import uuid4

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.tnuos_choices import PlantClass
from app.core.ids import name_some
from app.core.outcomes import Notice
from app.core.tariff.cents import to_cents
from app.core.tariff.tnuos import tariff as rules
from app.core.tariff.tnuos.tariff import KW_PER_MW
from app.schemas.base import amount_text, as_warnings, cents_text
from app.schemas.problems import Fault, refuse_if_any
from app.schemas.tnuos import GenerationZone, TnuosTariff, TnuosTariffBody
from app.services.common.finished_run import FinishedRun
from app.services.common.paging import EVERYTHING
from app.services.results.tnuos_prices import list_prices, tnuos_bills

_FROM_A_RUN = "generation_zones", "revenue", "wider_revenue", "chargeable_mw"


def _fill_from(run: FinishedRun, body: TnuosTariffBody, notices: list[Notice]) -> None:
    bills, record = tnuos_bills(run, body.method)
    prices = list_prices(run, bills.method.name, EVERYTHING).items
    generators = len(record.plant_class)
    own = {
        "method": bills.method.name,
        "revenue": Decimal(cents_text(bills.revenue.requirement_cents)),
        "wider_revenue": Decimal(cents_text(sum(bills.usage_cents[:generators]))),
        "chargeable_mw": float(record.mw_on(Side.GENERATION).sum()) or None,
        "generation_zones": [
            GenerationZone.model_construct(
                zone=each.zone,
                **{n: getattr(each, n) / KW_PER_MW for n in ("peak", "shared", "not_shared")},
            )
            for each in prices
            if each.side == Side.GENERATION
        ],
    }
    for name, value in own.items():
        if getattr(body, name) is None:
            setattr(body, name, value)
    demand = {each.zone: each for each in prices if each.side == Side.DEMAND}
    for zone in body.demand_zones:
        if price := demand.pop(zone.zone, None):
            for name in ("peak", "year_round"):
                if getattr(zone, name) is None:
                    setattr(zone, name, getattr(price, name) / KW_PER_MW)
    if demand:
        message = f"The run's demand zone {name_some(demand)} has no forecast, and gets no rates."
        notices.append(Notice("zone_left_out", message))


def _faults(body: TnuosTariffBody, has_run: bool) -> Iterator[tuple[str, str]]:
    for name in _FROM_A_RUN:
        if getattr(body, name) is None:
            yield name, "Give it, or a run that has it"
    if body.method and not has_run:
        yield "method", "It names a method of a run; give run_id too"
    lists = {
        "generation_zones": "zone",
        "demand_zones": "zone",
        "boundary_sites": "site",
        "bands": "band",
    }
    for name, key in lists.items():
        for each, count in Counter(getattr(row, key) for row in getattr(body, name) or ()).items():
            if count > 1:
                yield f"{name}[{each}]", f"The {key} '{each}' is repeated"
    for zone in body.demand_zones:
        if zone.peak is None or zone.year_round is None:
            lack = f"The run has no demand zone '{zone.zone}'. " * has_run
            yield f"demand_zones[{zone.zone}]", f"{lack}Give its peak and year_round"
    known = {zone.zone for zone in body.demand_zones}
    for site in body.boundary_sites:
        if unknown := [zone for zone in site.zones if zone not in known]:
            yield (
                f"boundary_sites[{site.site}].zones",
                f"demand_zones has no zone {name_some(unknown)}",
            )
    if body.bands and not sum(band.gwh for band in body.bands) >= 1e-6:
        yield "bands", "The bands have no consumption to share the residual by"


def make_tariff(request: TnuosTariffBody, run: FinishedRun | None) -> TnuosTariff:
    body, notices = request.model_copy(deep=True), list[Notice]()
    if run:
        _fill_from(run, body, notices)
    refuse_if_any("The tariff", (Fault(location=k, message=v) for k, v in _faults(body, bool(run))))
    generation = rules.GenerationForecast(
        wider_revenue=float(body.wider_revenue or 0),
        local_revenue=float(body.offshore_revenue + body.substation_revenue + body.circuit_revenue),
        pre_existing_revenue=float(body.pre_existing_revenue),
        chargeable_mw=body.chargeable_mw or 0,
        output_mwh=1e6 * body.output_twh,
        cap_eur_per_mwh=body.cap_eur_per_mwh,
        error_margin=body.error_margin,
        exchange_rate=body.exchange_rate,
    )
    zones = body.demand_zones
    peak, year_round, gross_mw, hh_mw, nhh_twh, export_mw = (
        np.array([getattr(zone, name) for zone in zones], dtype=float)
        for name in ("peak", "year_round", "gross_peak_mw", "hh_mw", "nhh_twh", "export_mw")
    )
    price = peak + year_round
    rate, export_rate = rules.half_hourly(price), rules.embedded_export(price, body.agic)
    per_kwh = rules.non_half_hourly(price, gross_mw - hh_mw, 1000 * nhh_twh)
    if len(unpaid := np.flatnonzero((rate * (gross_mw - hh_mw) > 0) & (nhh_twh == 0))):
        names = name_some(zones[zone].zone for zone in unpaid)
        message = f"With no nhh_twh, no rate recovers the demand above hh_mw in zone {names}."
        notices.append(Notice("no_evening_use", message))
    price_of = dict(zip((zone.zone for zone in zones), price.tolist(), strict=True))
    site_price = np.array([np.mean([price_of[z] for z in s.zones]) for s in body.boundary_sites])

    # Each amount is rounded once, and the residual is what they leave, so they add up exactly.
    cents = {
        "revenue": to_cents(body.revenue or Decimal(0)),
        "generation_revenue": to_cents(generation.revenue),
        "demand_revenue": to_cents(KW_PER_MW * float(rate @ gross_mw)),
        "export_payments": to_cents(KW_PER_MW * float(export_rate @ export_mw)),
    }
    revenue, by_generation, by_demand, to_exports = cents.values()
    cents["residual"] = revenue - by_generation - by_demand + to_exports
    if cents["residual"] < 0:
        notices.append(
            Notice("negative_residual", "Locational rates recover more than the revenue.")
        )
    return TnuosTariff.model_validate(
        {name: cents_text(amount) for name, amount in cents.items()}
        | {
            "id": uuid4(),
            "name": body.name,
            "run_id": body.run_id,
            "created_at": datetime.now(UTC),
            "warnings": as_warnings(notices),
            "cap": amount_text(generation.cap),
            "adjustment_revenue": amount_text(generation.adjustment_revenue),
            "adjustment": generation.adjustment,
            "generation_zones": [*_generation_rates(body, generation.adjustment)],
            "demand_zones": [
                {**dict(zone), "half_hourly": a, "embedded_export": b, "non_half_hourly_per_kwh": c}
                for zone, a, b, c in zip(zones, rate, export_rate, per_kwh, strict=True)
            ],
            "boundary_sites": [
                {"site": site.site, "half_hourly": a, "embedded_export": b}
                for site, a, b in zip(
                    body.boundary_sites,
                    rules.half_hourly(site_price),
                    rules.embedded_export(site_price, body.agic),
                    strict=True,
                )
            ],
            "bands": [*_band_rates(body, cents["residual"] / 100)],
            "inputs": body.model_dump(mode="json"),
        }
    )


def _generation_rates(body: TnuosTariffBody, adjustment: float) -> Iterator[dict[str, object]]:
    for zone in body.generation_zones or ():
        prices = zone.peak, zone.shared, zone.not_shared
        yield dict(zone) | {
            name: rules.wider_rate(PlantClass(name), load_factor, *prices) + adjustment
            for name, load_factor in body.load_factors
        }


def _band_rates(body: TnuosTariffBody, residual: float) -> Iterator[dict[str, object]]:
    if body.bands:
        gwh, sites = np.array([(band.gwh, band.sites) for band in body.bands], dtype=float).T
        for band, rate in zip(
            body.bands, rules.band_rates(residual, gwh, sites, body.days), strict=True
        ):
            yield {"band": band.band, "rate": rate, "per": "site_day" if band.sites else "kwh"}
