"""Why a user's bill changed from one run, or one method, to another.

An amount is a cost times a share, and d(c * s) = dc * mean(s) + mean(c) * ds leaves nothing over.
"""

from dataclasses import dataclass

import numpy as np

from app.core.allocation.year import Year
from app.core.arrays import Floats
from app.core.ids import id_key, positions
from app.core.tariff.bills import Bills
from app.core.tariff.cents import FLOAT_ERROR, apportion
from app.core.tariff.explanation import SIDES, explain_usage

CAUSES = "residual_share", "residual_pool", "use", "asset_costs", "new_assets", "retired_assets"
"""If nothing but the rounding of two bills differs, that falls to the first."""


@dataclass(frozen=True, eq=False)
class Bill:
    """One user's. Tables are (assets x sides), and the residual's arrays are by side."""

    asset_ids: list[str]
    cost: Floats
    """Times the side's fraction."""
    share: Floats
    line_cents: dict[tuple[str, int], int]
    usage: float
    pool: Floats
    pool_share: Floats
    total_cents: int
    is_by_cost: bool
    """False under ICRP and its kin, whose amounts do not come from the assets' costs."""


@dataclass(frozen=True)
class MovedLine:
    asset_id: str
    side: int
    base_cents: int
    cents: int


def bill_of(year: Year, bills: Bills, user: int | None) -> Bill:
    """With no user, that of one who is not in the run."""
    choices, revenue, ids = bills.method.choices, bills.revenue, year.assets.ids
    fractions = [
        revenue.fraction(s) * (choices.locational_fraction if choices else 1) for s in SIDES
    ]
    cost = np.outer(year.assets.annual_cost * revenue.cost_scale(year.network), fractions)
    share, line_cents = np.zeros(cost.shape), dict[tuple[str, int], int]()
    if user is not None and (lines := explain_usage(year, bills, user)):
        share[lines.asset, lines.side] = lines.figures.share
        for asset, side, cents in zip(lines.asset, lines.side.tolist(), lines.cents, strict=True):
            line_cents[ids[asset], side] = line_cents.get((ids[asset], side), 0) + cents
    pool, pool_share = np.zeros((2, len(SIDES)))
    for each in bills.pools:
        pool[side := SIDES.index(each.side)] = each.amount
        pool_share[side] = 0 if user is None else each.weight[user] / each.weight.sum()
    return Bill(
        asset_ids=ids,
        cost=cost,
        share=share,
        line_cents=line_cents,
        usage=0 if user is None else float(sum(own[user].sum() for own in bills.usage.values())),
        pool=pool,
        pool_share=pool_share,
        total_cents=0 if user is None else bills.total_cents[user],
        is_by_cost=choices is not None or not bills.method.charges_use,
    )


def causes_cents(old: Bill, new: Bill) -> dict[str, int]:
    """They add up to the change in the bill."""
    amounts = dict.fromkeys(CAUSES, 0.0) | {
        "residual_pool": (new.pool - old.pool) @ (new.pool_share + old.pool_share) / 2,
        "residual_share": (new.pool + old.pool) @ (new.pool_share - old.pool_share) / 2,
        "use": new.usage - old.usage,
    }
    if old.is_by_cost and new.is_by_cost:
        earlier = positions(new.asset_ids, old.asset_ids)
        is_kept, is_retired = earlier >= 0, positions(old.asset_ids, new.asset_ids) < 0
        cost, share = new.cost[is_kept], new.share[is_kept]
        old_cost, old_share = old.cost[earlier[is_kept]], old.share[earlier[is_kept]]
        amounts |= {
            "asset_costs": ((cost - old_cost) * (share + old_share)).sum() / 2,
            "use": ((cost + old_cost) * (share - old_share)).sum() / 2,
            "new_assets": (new.cost * new.share)[~is_kept].sum(),
            "retired_assets": -(old.cost * old.share)[is_retired].sum(),
        }
    # Each bill was rounded by up to a cent, and its shares have been worked out afresh.
    leeway = 0.02 + FLOAT_ERROR * sum(b.cost.sum() + np.abs(b.pool).sum() for b in (old, new))
    cents = apportion(np.array([*amounts.values()]), new.total_cents - old.total_cents, leeway)
    return dict(zip(amounts, cents, strict=True))


def moved_lines(old: Bill, new: Bill) -> list[MovedLine]:
    """The largest change first."""
    keys = sorted(old.line_cents | new.line_cents, key=lambda key: (id_key(key[0]), key[1]))
    lines = (
        MovedLine(*key, old.line_cents.get(key, 0), new.line_cents.get(key, 0)) for key in keys
    )
    moved = [line for line in lines if line.cents != line.base_cents]
    return sorted(moved, key=lambda line: -abs(line.cents - line.base_cents))
