"""A quote: the priced transactions, exact to the cent, and whether the grid can carry them."""

from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.outcomes import Notice, StudyError
from app.core.storage import stored
from app.core.tariff.cents import apportion, to_cents
from app.core.tariff.wheeling.ac_steps import ac_steps
from app.core.tariff.wheeling.deals import Deals, Pricing, Terms
from app.core.tariff.wheeling.feasibility import Headroom, headroom
from app.core.tariff.wheeling.methods import PRICE_BY

_MOST_MONEY = 1e15


@stored
@dataclass(frozen=True, eq=False)
class Working:
    """Arrays are (assets x transactions)."""

    flow_mw: Floats
    step_mw: Floats
    use_mw: Floats | None
    impact_mw_km: Floats | None
    cents: Ints
    flow_mvar: Floats | None = None
    step_mvar: Floats | None = None


@dataclass(frozen=True, eq=False)
class Quote:
    pricing: Pricing
    working: Working
    residual_cents: list[int] | None
    headroom: list[Headroom]
    """One for each transaction, or one for all if they are simultaneous."""
    rebate_cents: list[int] | None = None
    """With each charge it makes that of counterflow `absolute`."""
    loss_mw: Floats | None = None
    """Under an AC flow model: by transaction."""

    @property
    def notices(self) -> list[Notice]:
        return self.pricing.notices


def _rounded(charges: Floats, is_one_sum: bool) -> list[int]:
    """Where the transactions share one sum, it is rounded first."""
    if is_one_sum:
        return apportion(charges, to_cents(charges.sum()))
    return [to_cents(charge) for charge in charges]


def make_quote(deals: Deals, terms: Terms) -> Quote:
    if terms.is_ac:
        deals = replace(deals, ac=ac_steps(deals, terms))
    pricing, assets = PRICE_BY[terms.method](deals, terms), deals.year.assets
    if not np.abs(pricing.amount).sum() <= _MOST_MONEY:
        raise StudyError(f"The charges would pass {_MOST_MONEY:,.0f}. Check the MW and the rate.")
    charges = pricing.amount.sum(axis=0)
    is_one_sum = (
        terms.simultaneous or pricing.residual is not None or pricing.distance_km is not None
    )
    totals, residual_cents, rebate_cents = _rounded(charges, is_one_sum), None, None
    if pricing.absolute_charge is not None:
        in_full = _rounded(pricing.absolute_charge, is_one_sum)
        rebate_cents = [full - paid for full, paid in zip(in_full, totals, strict=True)]
    if pricing.residual is not None:
        left_cents = to_cents(pricing.residual + charges.sum()) - sum(totals)
        residual_cents = apportion(pricing.residual * deals.mw / deals.mw.sum(), left_cents)

    cents = np.zeros(pricing.amount.shape, dtype=np.int64)
    by_owner = assets.owner_totals(pricing.amount)
    owned = [np.flatnonzero(assets.owner_number == owner) for owner in range(len(assets.owners))]
    for deal, total_cents in enumerate(totals):
        for own, owner_cents in zip(owned, apportion(by_owner[:, deal], total_cents), strict=True):
            cents[own, deal] = apportion(pricing.amount[own, deal], owner_cents)

    moved = list(zip(deals.step_mw.T, deals.mw, strict=True))
    if terms.simultaneous:
        moved = [(deals.step_mw.sum(axis=1), deals.mw.sum())]
    step_mw, source_mw = assets.padded(deals.step_mw), deals.moment.source_mw[:, 0]
    flow_mw = deals.moment.flow_mw[:, 0]
    working = Working(flow_mw, step_mw, pricing.use_mw, pricing.impact_mw_km, cents)
    if ac := deals.ac:
        working = replace(
            working,
            flow_mw=np.r_[ac.flow_mva.real, flow_mw[assets.branch_count :]],
            step_mw=assets.padded(ac.step_mva.real),
            flow_mvar=assets.padded(ac.flow_mva.imag),
            step_mvar=assets.padded(ac.step_mva.imag),
        )
    return Quote(
        pricing=pricing,
        working=working,
        loss_mw=ac.loss_mw if ac else None,
        residual_cents=residual_cents,
        headroom=[headroom(deals.year.factors, source_mw, step, mw) for step, mw in moved],
        rebate_cents=rebate_cents,
    )
