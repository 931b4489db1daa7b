"""Every user's bill under each method, exact to the cent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.allocation.choices import Capacity, Method, Side
from app.core.allocation.shares import Ledger, share_costs
from app.core.allocation.states import YearStates
from app.core.arrays import Floats
from app.core.ids import id_ranks, name_some
from app.core.network.model import Network
from app.core.network.profile import Profile
from app.core.outcomes import Notice
from app.core.powerflow.dc import DcModel
from app.core.tariff.cents import apportion, split_in_two
from app.core.tariff.residual import Pool, residual_bases, residual_pools
from app.core.tariff.revenue import ResidualRule, Revenue


@dataclass(frozen=True, eq=False)
class Bills:
    """One method's charges, by user, and the record of how they arose."""

    method: Method
    revenue: Revenue
    usage_cents: list[int]
    residual_cents: list[int]
    ledgers: list[Ledger]
    pools: list[Pool]

    @property
    def total_cents(self) -> list[int]:
        return [a + b for a, b in zip(self.usage_cents, self.residual_cents, strict=True)]

    @property
    def usage_share(self) -> float:
        """Usage charges over revenue."""
        return sum(self.usage_cents) / (self.revenue.requirement_cents or 1)

    def branch_usage_share(self, branch_count: int) -> Floats:
        """The part of each branch's cost that is charged by use."""
        shares = (self.revenue.fraction(each.side) * each.branch_share for each in self.ledgers)
        return sum(shares, np.zeros(branch_count))


def bill_users(
    model: DcModel,
    profile: Profile,
    year: YearStates,
    energy_mwh: Mapping[Side, Floats],
    revenue: Revenue,
    methods: Sequence[Method],
) -> tuple[list[Bills], list[Notice]]:
    notices = _unshared_costs(model.network, methods)
    peak_mw = peak_injection_mw(profile, year)
    weights = {
        side: {ResidualRule.PEAK_MW: side.mw(peak_mw), ResidualRule.ENERGY: energy_mwh[side]}
        for side in Side
    }
    bases = residual_bases(revenue, weights, notices)
    distinct = list(dict.fromkeys(method.choices for method in methods if method.choices))
    by_side = [share_costs(model, profile, year, distinct, side) for side in bases]

    scale, ranks = revenue.cost_scale(model.network), id_ranks(model.network.user_ids)
    bills = []
    for method in methods:
        ledgers = [each[distinct.index(method.choices)] for each in by_side if method.choices]
        usage = np.zeros(len(ranks))
        left = {side: revenue.fraction(side) * revenue.requirement_cents / 100 for side in bases}
        for ledger in ledgers:
            charges = revenue.fraction(ledger.side) * scale * ledger.cost_used
            usage += charges
            left[ledger.side] -= float(charges.sum())
        pools = residual_pools(bases, left)
        residual = np.sum([pool.charges for pool in pools], axis=0)

        in_id_order = apportion((usage + residual)[np.argsort(ranks)], revenue.requirement_cents)
        cents = split_in_two(usage, residual, [in_id_order[rank] for rank in ranks.tolist()])
        bills.append(Bills(method, revenue, *cents, ledgers, pools))
    return bills, notices


def peak_injection_mw(profile: Profile, year: YearStates) -> Floats:
    return year.kept.injection_mw(profile, np.array([year.peak_snapshot]))[:, 0]


def _unshared_costs(network: Network, methods: Sequence[Method]) -> list[Notice]:
    branches = network.branches
    unrated = branches.carries_flow & np.isinf(branches.rating_mw) & (branches.annual_cost > 0)
    by_rating = [m.name for m in methods if m.choices and m.choices.capacity is Capacity.RATING]
    if not (by_rating and unrated.any()):
        return []
    message = (
        f"Under {', '.join(by_rating)}, the cost of a branch with no rating goes to the "
        f"residual: {name_some(branches.ids[k] for k in np.flatnonzero(unrated))}."
    )
    return [Notice("unrated_branches", message)]
