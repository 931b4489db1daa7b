"""One user's bill, line by line, from the record that set it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.shares import UserShares, user_shares
from app.core.allocation.spanning import UserPart, user_part, whole_user_shares
from app.core.allocation.year import Year
from app.core.arrays import Floats, Ints, ratio
from app.core.powerflow.outages import NO_OUTAGE
from app.core.storage import stored
from app.core.tariff.bills import Bills
from app.core.tariff.cents import FLOAT_ERROR, apportion
from app.core.tariff.icrp import Transport, expanded_km, paying_mw, user_growth_mw
from app.core.tariff.residual import Pool
from app.core.tolerances import IDLE_MW

SIDES = list(Side)


@stored
@dataclass(frozen=True, eq=False)
class Lines:
    """One entry per asset and side on which the user causes a flow, largest amount first.

    amount = fraction * annual_cost * share, where annual_cost is scaled to the revenue.
    """

    asset: Ints
    side: Ints
    """A place in `SIDES`."""
    fraction: Floats
    annual_cost: Floats
    figures: UserShares
    cents: list[int]


@stored
@dataclass(frozen=True, eq=False)
class LinesPart:
    """What one chunk adds to a user's lines, for each of the bills' ledgers."""

    sides: list[UserPart]


def lines_part(year: Year, bills: Bills, user: int, number: int) -> LinesPart:
    """Needed for every chunk under a method that spans the year, and under no other."""
    choices = bills.method.choices
    assert choices is not None
    return LinesPart([user_part(year, choices, each.side, user, number) for each in bills.ledgers])


def explain_usage(
    year: Year, bills: Bills, user: int, parts: Sequence[LinesPart] | None = None
) -> Lines | None:
    """None under a method that charges nothing by use. Parts that are not given are worked out."""
    cost = year.assets.annual_cost * bills.revenue.cost_scale(year.network)
    if bills.transport:
        sides, fractions = SIDES, np.ones(len(SIDES))
        both = [_transport_shares(year, bills.transport, side, user, cost) for side in SIDES]
        by_side, amount = [shares for shares, _ in both], np.stack([a for _, a in both], axis=1)
    elif choices := bills.method.choices:
        sides = [ledger.side for ledger in bills.ledgers]
        fractions = np.array([bills.revenue.fraction(side) for side in sides], dtype=float)
        fractions *= choices.locational_fraction
        by_side = _usage_shares(year, bills, user, parts)
        amount = cost[:, None] * fractions * np.stack([each.share for each in by_side], axis=1)
    else:
        return None

    table = {f.name: np.stack([getattr(s, f.name) for s in by_side], 1) for f in fields(UserShares)}
    is_used = np.fmax(np.abs(table["user_flow_mw"]), np.abs(table["use_mw"])) >= IDLE_MW
    asset, side = np.nonzero(is_used | (np.abs(amount) >= 1e-7))
    # The shares are worked out afresh, and their last digits are multiplied by the costs.
    cents = apportion(amount[asset, side], bills.usage_cents[user], FLOAT_ERROR * cost.sum())
    order = np.argsort(-np.array(cents, dtype=float), kind="stable")
    asset, side = asset[order], side[order]
    return Lines(
        asset=asset,
        side=np.array([SIDES.index(each) for each in sides])[side],
        fraction=fractions[side],
        annual_cost=cost[asset],
        figures=UserShares(**{name: values[asset, side] for name, values in table.items()}),
        cents=[cents[index] for index in order.tolist()],
    )


def _usage_shares(
    year: Year, bills: Bills, user: int, parts: Sequence[LinesPart] | None
) -> list[UserShares]:
    choices = bills.method.choices
    assert choices is not None
    if not bills.method.spans_year:
        return [user_shares(year, choices, ledger, user) for ledger in bills.ledgers]
    parts = parts or [lines_part(year, bills, user, number) for number in range(len(year.chunks))]
    return [
        whole_user_shares(year, choices, ledger, [part.sides[place] for part in parts])
        for place, ledger in enumerate(bills.ledgers)
    ]


def _transport_shares(
    year: Year, transport: Transport, side: Side, user: int, cost: Floats
) -> tuple[UserShares, Floats]:
    """An ICRP amount does not come from the branch's cost, so its share is worked backwards."""
    count = len(year.assets)
    growth_mw = year.assets.padded(user_growth_mw(year, transport, side, user))
    amount = transport.per_mw_km * year.assets.padded(expanded_km(year.network)) * growth_mw
    shares = UserShares(
        share=ratio(amount, cost, 1e-9),
        use_mw=growth_mw,
        snapshot=np.full(count, year.states.peak_snapshot),
        outage=np.full(count, NO_OUTAGE),
        flow_mw=year.peak.flow_mw[:, 0],
        user_mw=np.full(count, paying_mw(year, side)[user]),
        user_flow_mw=growth_mw,
        capacity_mw=np.full(count, np.nan),
    )
    return shares, amount


def explain_residual(bills: Bills, user: int) -> list[tuple[Pool, int]]:
    """Each pool in which the user has a weight, and the cents that it pays of it."""
    pools = [pool for pool in bills.pools if pool.weight[user]]
    amounts = np.array([pool.charges[user] for pool in pools])
    return list(zip(pools, apportion(amounts, bills.residual_cents[user]), strict=True))
