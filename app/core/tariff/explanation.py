"""One user's bill, line by line, from the record that set it."""

from dataclasses import dataclass

import numpy as np

from app.core.allocation.capacity import capacity_mw
from app.core.allocation.choices import Capacity, Side
from app.core.allocation.shares import user_shares
from app.core.allocation.states import YearStates
from app.core.arrays import Floats, Ints
from app.core.network.profile import Profile
from app.core.powerflow.dc import DcModel
from app.core.powerflow.outages import NO_OUTAGE
from app.core.tariff.bills import Bills
from app.core.tariff.cents import apportion
from app.core.tariff.residual import Pool
from app.core.tolerances import IDLE_MW


@dataclass(frozen=True, eq=False)
class Lines:
    """One entry per branch and side on which the user causes a flow, largest amount first.

    amount = the side's fraction * annual_cost * share, where annual_cost is scaled to the revenue.
    """

    branch: Ints
    side: list[Side]
    snapshot: Ints
    outage: Ints
    flow_mw: Floats
    user_mw: Floats
    user_flow_mw: Floats
    use_mw: Floats
    capacity_mw: Floats
    share: Floats
    annual_cost: Floats
    cents: list[int]


def explain_usage(
    model: DcModel, profile: Profile, year: YearStates, bills: Bills, user: int
) -> Lines | None:
    """None under a method that charges nothing by use."""
    if (choices := bills.method.choices) is None:
        return None
    branches, states = model.network.branches, year.chosen(choices.snapshot)
    by_side = [user_shares(model, profile, year, choices, each, user) for each in bills.ledgers]
    user_mw, user_flow_mw, use_mw, share = (
        np.stack([getattr(shares, name) for shares in by_side], axis=1)
        for name in ("user_mw", "user_flow_mw", "use_mw", "share")
    )
    annual_cost = branches.annual_cost * bills.revenue.cost_scale(model.network)
    fractions = np.array([bills.revenue.fraction(ledger.side) for ledger in bills.ledgers])
    amount = annual_cost[:, None] * fractions * share

    branch, side = np.nonzero((np.abs(user_flow_mw) >= IDLE_MW) | (np.abs(amount) >= 1e-7))
    cents = apportion(amount[branch, side], bills.usage_cents[user])
    order = np.argsort(-np.array(cents, dtype=float), kind="stable")
    branch, side = branch[order], side[order]
    return Lines(
        branch=branch,
        side=[bills.ledgers[index].side for index in side.tolist()],
        snapshot=states.snapshot[branch],
        outage=np.where(choices.capacity is Capacity.OPTIMAL, states.outage[branch], NO_OUTAGE),
        flow_mw=states.flow_mw[branch],
        user_mw=user_mw[branch, side],
        user_flow_mw=user_flow_mw[branch, side],
        use_mw=use_mw[branch, side],
        capacity_mw=capacity_mw(choices.capacity, branches, states)[branch],
        share=share[branch, side],
        annual_cost=annual_cost[branch],
        cents=[cents[index] for index in order.tolist()],
    )


def explain_residual(bills: Bills, user: int) -> list[tuple[Pool, int]]:
    """Each pool in which the user has a weight, and the cents that it pays of it."""
    pools = [pool for pool in bills.pools if pool.basis.weight[user]]
    amounts = np.array([pool.charges[user] for pool in pools])
    return list(zip(pools, apportion(amounts, bills.residual_cents[user]), strict=True))
