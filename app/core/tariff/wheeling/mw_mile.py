"""MW-mile: each branch's impact, times its length, at its owner's rate.

Under the measure `mva`, flows and steps are complex, and the same formulas hold.
"""

from dataclasses import replace
from math import factorial

import numpy as np

from app.core.allocation.choices import Counterflow, Impact
from app.core.allocation.counterflow import counted, part_along
from app.core.arrays import Floats, ratio, slabs
from app.core.outcomes import Notice
from app.core.tariff.wheeling.deals import Deals, JointSplit, Pricing, RateBasis, Terms
from app.core.tolerances import IDLE_MW

MOST_SHAPLEY_DEALS = 12


def impacts_mw(impact: Impact, flow_mw: Floats, step_mw: Floats) -> tuple[Floats, Floats]:
    """The impact signed along the flow, and the figure whose size `absolute` counts."""
    if impact is Impact.MARGINAL:
        return part_along(step_mw, flow_mw), step_mw
    growth_mw = np.abs(flow_mw + step_mw) - np.abs(flow_mw)
    return growth_mw, growth_mw


def rates_by_use(cost: Floats, impact_mw_km: Floats) -> Floats:
    """Each owner's cost over the total of its (owners x transactions) impacts, as in ERCOT."""
    return ratio(cost, impact_mw_km.sum(axis=1), IDLE_MW)


class _MwMile:
    """Arrays are (branches x columns), a column being a transaction, all of them, or some."""

    def __init__(self, deals: Deals, terms: Terms) -> None:
        self._terms, self._assets = terms, deals.year.assets
        branches = self._branches = deals.year.network.branches
        self._flow_mw = deals.counted(terms.measure)[0][:, None]
        cost = deals.cost[: len(branches.ids)]
        self.is_apart = np.zeros(len(cost), dtype=bool)
        """The transformers, where they have a rate of their own."""
        if terms.transformer_rate and deals.is_transformer is not None:
            self.is_apart = deals.is_transformer & branches.carries_flow
        self._transformer_rate = ratio(
            cost[self.is_apart].sum(), branches.rating_mw[self.is_apart].sum(), IDLE_MW
        )
        is_line = branches.carries_flow & ~self.is_apart
        self._cost = cost * is_line
        self.km = np.where(is_line, branches.length_km * branches.expansion_factor, 0)

    def use_mw(self, rule: Counterflow, step_mw: Floats, rows: slice = slice(None)) -> Floats:
        along_mw, caused_mw = impacts_mw(self._terms.impact, self._flow_mw[rows], step_mw)
        return counted(rule, along_mw, caused_mw, self._terms.sharing_factor)

    def price_per_mw(self, step_mw: Floats, use_mw: Floats) -> Floats:
        terms, km = self._terms, self.km[:, None]
        rating_mw = np.where(self._branches.carries_flow, self._branches.rating_mw, 1)[:, None]
        cost = self._of_owner(self._cost[:, None])
        if terms.rate_per_mw_km is not None:
            price = km * terms.rate_per_mw_km
        elif terms.rate_basis is RateBasis.BRANCH:
            price = self._cost[:, None] / rating_mw
        elif terms.rate_basis is RateBasis.USE:
            price = km * rates_by_use(cost[:, 0], self._of_owner(km * use_mw))[:, None]
        else:
            is_rated = terms.rate_basis is RateBasis.RATING
            base_mw = rating_mw if is_rated else np.abs(self._flow_mw + step_mw)
            price = km * ratio(cost, self._of_owner(km * base_mw), IDLE_MW)
        price = np.where(self.is_apart[:, None], self._transformer_rate, price)
        return terms.locational_fraction * price

    def _of_owner(self, values: Floats) -> Floats:
        """For each branch, the sum over its owner's branches; over all if they are pooled."""
        if self._terms.pooled:
            return np.broadcast_to(values.sum(axis=0), values.shape)
        totals = self._assets.owner_totals(self._assets.padded(values))
        return totals[self._assets.owner_number[: len(values)]]

    def amounts(self, rule: Counterflow, step_mw: Floats) -> Floats:
        use_mw = self.use_mw(rule, step_mw)
        return use_mw * self.price_per_mw(step_mw, use_mw)

    def charges(self, step_mw: Floats, mw: Floats) -> Floats:
        if not self._terms.simultaneous:
            return self.amounts(self._terms.counterflow, step_mw)
        if self._terms.joint_split is JointSplit.SIZE:
            return self.split_by_size(step_mw, mw)
        return self.split_by_shapley(step_mw)

    def split_by_size(self, step_mw: Floats, mw: Floats) -> Floats:
        """The `absolute` charge by MW, less the rebate by the counterflow that each makes alone."""
        joint_mw = step_mw.sum(axis=1, keepdims=True)
        absolute = self.amounts(Counterflow.ABSOLUTE, joint_mw)
        rebate = absolute - self.amounts(self._terms.counterflow, joint_mw)
        km = np.ones(len(self.km)) if np.isnan(self.km).any() else self.km
        relief = km @ np.maximum(-self.use_mw(Counterflow.REVERSE, step_mw), 0)
        relief = relief if relief.sum() >= IDLE_MW else mw
        return absolute * mw / mw.sum() - rebate * relief / relief.sum()

    def split_by_shapley(self, step_mw: Floats) -> Floats:
        """A coalition's cost is its joint charge, at the rates of the coalition of all."""
        rule, joint_mw = self._terms.counterflow, step_mw.sum(axis=1, keepdims=True)
        members, weights = coalitions(step_mw.shape[1])
        share_mw = np.empty(step_mw.shape)
        for part in slabs(len(step_mw), len(members)):
            share_mw[part] = self.use_mw(rule, step_mw[part] @ members.T, part) @ weights
        return share_mw * self.price_per_mw(joint_mw, self.use_mw(rule, joint_mw))


def coalitions(count: int) -> tuple[Floats, Floats]:
    """(coalitions x players): who is in each, and its cost's weight in each one's Shapley value."""
    members = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    by_others = [factorial(n) * factorial(count - 1 - n) / factorial(count) for n in range(count)]
    others = members.sum(axis=1, keepdims=True) - members
    return members.astype(float), np.array(by_others)[others] * (2 * members - 1)


def price_by_mw_mile(deals: Deals, terms: Terms) -> Pricing:
    method, step_mw, assets = (
        _MwMile(deals, terms),
        deals.counted(terms.measure)[1],
        deals.year.assets,
    )
    amount = method.charges(step_mw, deals.mw)
    in_full = _MwMile(deals, replace(terms, counterflow=Counterflow.ABSOLUTE))
    along_mw, notices = method.use_mw(Counterflow.REVERSE, step_mw), []
    if terms.transformer_rate and not method.is_apart.any():
        message = "No branch in service joins two voltages, or has a tap or a phase shift."
        notices.append(Notice("no_transformers", message))

    use_mw, has_lengths = method.use_mw(terms.counterflow, step_mw), not np.isnan(method.km).any()
    joint_mw = method.use_mw(terms.counterflow, step_mw.sum(axis=1, keepdims=True))[:, 0]
    by_use = terms.rate_basis is RateBasis.USE and terms.rate_per_mw_km is None
    return Pricing(
        amount=assets.padded(amount),
        use_mw=assets.padded(use_mw),
        impact_mw_km=assets.padded(method.km[:, None] * use_mw) if has_lengths else None,
        joint_impact_mw_km=float(method.km @ joint_mw) if has_lengths else None,
        residual=float(deals.cost.sum() - amount.sum()) if by_use else None,
        notices=notices,
        positive_mw_km=method.km @ np.maximum(along_mw, 0) if has_lengths else None,
        negative_mw_km=method.km @ np.maximum(-along_mw, 0) if has_lengths else None,
        absolute_charge=in_full.charges(step_mw, deals.mw).sum(axis=0),
    )
