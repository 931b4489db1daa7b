"""The charges of a billing as rows, and their summary."""

from collections.abc import Iterator
from dataclasses import asdict
from math import isnan

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.year import Year
from app.core.study.billing import Billing
from app.core.study.findings import Findings
from app.core.tariff.bills import Bills
from app.core.tariff.quantities import Quantities, user_quantities
from app.core.tariff.rates import on_side, per_mw, spread, user_rates
from app.core.tolerances import IDLE_MW
from app.schemas.base import amount_text, cents_text
from app.schemas.charges import Charge
from app.schemas.results import MethodSummary, Summary
from app.services.common.finished_run import user_kinds

CHARGE_FIELDS = (
    *("user_id", "kind", "bus", "zone", "party", "method"),
    *("usage_charge", "residual_charge", "total", "rate_per_mw"),
)


def charge_rows(year: Year, bills: Bills) -> Iterator[tuple[object, ...]]:
    """The `CHARGE_FIELDS` of each user."""
    network = year.network
    buses = [(network.buses.ids[bus], network.buses.zone[bus]) for bus in network.user_bus.tolist()]
    users = network.user_ids, user_kinds(network), *zip(*buses, strict=True), network.user_party
    amounts = bills.usage_cents, bills.residual_cents, bills.total_cents
    rates = [None if isnan(rate) else rate for rate in user_rates(year, bills).tolist()]
    texts = (map(cents_text, cents) for cents in amounts)
    return zip(*users, [bills.method.name] * len(rates), *texts, rates, strict=True)


def quantity_fields(total: float, capacity_mw: float, energy_mwh: float) -> dict[str, float | None]:
    return {
        "capacity_mw": None if isnan(capacity_mw) else capacity_mw,
        "energy_mwh": energy_mwh,
        "rate_per_capacity_mw": total / capacity_mw if capacity_mw >= IDLE_MW else None,
        "rate_per_mwh": total / energy_mwh if energy_mwh >= IDLE_MW else None,
    }


def with_quantities(charge: Charge, quantities: Quantities, user: int) -> Charge:
    """They follow from the dispatch, so they are not stored with the charge."""
    sizes = float(quantities.capacity_mw[user]), float(quantities.energy_mwh[user])
    fields = quantity_fields(float(charge.total), *sizes)
    return charge.model_copy(update=fields | {"peak_mw": float(quantities.peak_mw[user])})


def summarise(
    year: Year, findings: Findings, billing: Billing, requirement_cents: int, currency: str | None
) -> Summary:
    scenario = year.profile.scenario
    revenue_cents, losses = billing.revenue.requirement_cents, billing.losses

    def amount(value: float | None) -> str | None:
        return None if value is None else amount_text(value)

    return Summary(
        currency=currency,
        requirement=cents_text(requirement_cents),
        congestion_rent_deducted=cents_text(requirement_cents - revenue_cents),
        revenue=cents_text(revenue_cents),
        dispatch_cost=amount(findings.dispatch_cost),
        congestion_rent=amount(findings.congestion_rent),
        redispatch_cost=amount(findings.redispatch_cost),
        loss_mwh=losses.total_mwh if losses else None,
        loss_cost=cents_text(sum(losses.cents)) if losses else None,
        snapshot_count=len(scenario.ids),
        total_hours=float(scenario.hours.sum()),
        peak_snapshot=scenario.ids[year.states.peak_snapshot],
        peak_demand_mw=findings.peak_demand_mw,
        overloaded_branch_count=len(findings.overloads.branch),
        methods=[_method_summary(year, bills) for bills in billing.bills],
    )


def _method_summary(year: Year, bills: Bills) -> MethodSummary:
    quantities, totals = user_quantities(year), np.array(bills.total_cents, dtype=float) / 100
    rates = {
        "": user_rates(year, bills),
        "_per_capacity_mw": per_mw(totals, quantities.capacity_mw),
        "_per_mwh": per_mw(totals, quantities.energy_mwh),
    }
    return MethodSummary.model_validate(
        {
            "method": bills.method.name,
            "usage_share": bills.usage_share,
            "usage_charges": cents_text(sum(bills.usage_cents)),
            "residual_charges": cents_text(sum(bills.residual_cents)),
            "unrecovered": cents_text(bills.unrecovered_cents),
            "icrp": bills.transport,
            **{f"{side}_usage_share": bills.side_usage_share(side) for side in Side},
            **{
                side + per: asdict(spread(own[on_side(year, side)]))
                for per, own in rates.items()
                for side in Side
            },
        }
    )
