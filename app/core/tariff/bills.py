"""Every user's bill under each method, exact to the cent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from app.core.allocation.choices import Capacity, Choices, Method, Side
from app.core.allocation.ledger import Ledger
from app.core.allocation.year import Year
from app.core.arrays import Floats, ratio
from app.core.ids import name_some
from app.core.outcomes import Notice
from app.core.storage import stored
from app.core.tariff.cents import apportion_by_id, split_in_two, to_cents
from app.core.tariff.icrp import Transport, transport_tariffs
from app.core.tariff.residual import Pool, Residuals, Weigh
from app.core.tariff.revenue import Revenue
from app.core.tariff.tnuos.transport import TnuosRecord, revenue_split, tnuos_charges

Ledgers = Mapping[tuple[Choices, Side], Ledger]


@stored
@dataclass(frozen=True, eq=False)
class Bills:
    """One method's charges, by user, and the record of how they arose."""

    method: Method
    revenue: Revenue
    usage_cents: list[int]
    residual_cents: list[int]
    usage: dict[Side, Floats]
    """(users x owners), before rounding."""
    branch_share: Floats
    """The part of each asset's cost that is charged by use."""
    ledgers: list[Ledger]
    pools: list[Pool]
    transport: Transport | None
    tnuos: TnuosRecord | None = None

    @property
    def total_cents(self) -> list[int]:
        return [a + b for a, b in zip(self.usage_cents, self.residual_cents, strict=True)]

    @property
    def usage_share(self) -> float:
        """Usage charges over revenue."""
        requirement_cents = self.revenue.requirement_cents
        return sum(self.usage_cents) / requirement_cents if requirement_cents else 0.0

    def side_usage_share(self, side: Side) -> float | None:
        """The side's usage charges over its part of the revenue, if it has one."""
        part = self.revenue.fraction(side) * self.revenue.requirement_cents / 100
        return float(self.usage[side].sum()) / part if part else None

    @property
    def unrecovered_cents(self) -> int:
        return self.revenue.requirement_cents - sum(self.total_cents)


def bill_users(
    year: Year, revenue: Revenue, methods: Sequence[Method], ledgers: Ledgers
) -> tuple[list[Bills], list[Notice]]:
    residuals = Residuals(year, revenue)
    bills = [_bill(year, revenue, method, ledgers, residuals) for method in methods]
    return bills, _unshared_costs(year, methods) + list(dict.fromkeys(residuals.notices))


def _bill(
    year: Year, revenue: Revenue, method: Method, ledgers: Ledgers, residuals: Residuals
) -> Bills:
    users, assets, scale = year.network.user_ids, year.assets, revenue.cost_scale(year.network)
    usage = {side: np.zeros((len(users), len(assets.owners))) for side in Side}
    branch_share, transport, tnuos = np.zeros(len(assets)), None, None
    own_rule: tuple[str, Weigh] | None = None
    own = [ledgers[method.choices, side] for side in revenue.paying_sides if method.choices]
    if method.choices:
        for ledger in own:
            fraction = revenue.fraction(ledger.side) * method.choices.locational_fraction
            usage[ledger.side] = fraction * scale * ledger.cost_used
            branch_share += fraction * ledger.branch_share
    elif method.icrp:
        transport, usage = transport_tariffs(year, method.icrp, revenue, residuals.notices)
        branch_share = ratio(assets.padded(transport.by_branch), scale * assets.annual_cost, 1e-9)
        own_rule = "icrp_mw", partial(transport.mw_on, year)
    elif method.tnuos:
        tnuos, usage = tnuos_charges(year, method.tnuos, revenue, notices := residuals.notices)
        branch_share = ratio(assets.padded(tnuos.by_branch), scale * assets.annual_cost, 1e-9)
        revenue = revenue_split(revenue, method.tnuos, float(usage[Side.GENERATION].sum()))
        residuals, own_rule = Residuals(year, revenue), ("tnuos_mw", tnuos.mw_on)
        residuals.notices = notices

    by_user = {side: charges.sum(axis=1) for side, charges in usage.items()}
    pools = residuals.pools(by_user, own_rule, both_sides=tnuos is not None)
    used = np.sum(list(by_user.values()), axis=0)
    residual = sum((pool.charges for pool in pools), np.zeros(len(users)))
    total_cents = to_cents(used.sum() + residual.sum())
    if pools and revenue.recovers_all:
        total_cents = revenue.requirement_cents
    cents = split_in_two(used, residual, apportion_by_id(used + residual, total_cents, users))
    return Bills(method, revenue, *cents, usage, branch_share, own, pools, transport, tnuos)


def _unshared_costs(year: Year, methods: Sequence[Method]) -> list[Notice]:
    assets, names = year.assets, list[str]()
    unrated = np.zeros(len(assets), dtype=bool)
    for method in methods:
        if method.choices and method.choices.capacity is Capacity.RATING:
            unrated |= assets.shared_under(method.choices.usage) & np.isinf(assets.rating_mw)
            names.append(method.name)
    if not len(costly := np.flatnonzero(unrated & (assets.annual_cost > 0))):
        return []
    message = (
        f"Under {', '.join(names)}, the cost of a branch with no rating goes to the residual: "
        f"{name_some(assets.ids[k] for k in costly)}."
    )
    return [Notice("unrated_branches", message)]
