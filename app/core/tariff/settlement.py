"""What each user pays each owner of assets."""

import numpy as np

from app.core.allocation.year import Year
from app.core.tariff.bills import Bills
from app.core.tariff.cents import FLOAT_ERROR, apportion


def settle(year: Year, bills: Bills) -> list[list[int]]:
    """(users x owners) in cents. Each user's add up to its bill.

    Usage charges go to the owners of the assets used. A side's residual goes to each owner as far
    as that side's usage left its cost unrecovered, so every owner gets its whole cost.
    """
    assets, revenue = year.assets, bills.revenue
    if len(assets.owners) <= 1:
        return [[cents] * len(assets.owners) for cents in bills.total_cents]
    cost = assets.owner_totals(
        assets.annual_cost if assets.annual_cost.any() else np.ones(len(assets))
    )
    owed = revenue.requirement_cents / 100 * cost / cost.sum()
    exact = np.sum(list(bills.usage.values()), axis=0)
    for pool in bills.pools:
        unrecovered = revenue.fraction(pool.side) * owed - bills.usage[pool.side].sum(axis=0)
        exact += np.outer(pool.weight / pool.weight.sum(), unrecovered)

    # What rounding takes from an owner in one bill, it is given back in the next.
    rows, carried, noise = [], np.zeros(len(owed)), FLOAT_ERROR * owed.sum()
    for amounts, total_cents in zip(exact, bills.total_cents, strict=True):
        given_back = carried * (np.abs(amounts) >= 0.005)
        rows.append(apportion(amounts + given_back, total_cents, abs(given_back.sum()) + noise))
        carried += amounts - np.array(rows[-1], dtype=float) / 100
    return rows
