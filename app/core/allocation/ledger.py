"""The record of how one side shares the assets' costs under one method."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from app.core.allocation.capacity import divisors_mw, shares_per_mw
from app.core.allocation.choices import Capacity, Choices, Side, SnapshotRule
from app.core.allocation.year import Year
from app.core.arrays import Floats, Ints
from app.core.storage import stored


@stored
@dataclass(frozen=True, eq=False)
class Ledger:
    """The pass that sets the charges fills it, and any user's lines follow from it.

    Ledgers of different snapshots, or of different assets, add up.
    """

    side: Side
    cost_used: Floats
    """(users x owners): sum_k C_k * share."""
    branch_share: Floats
    """The side's shares of each asset, added up."""
    side_use_mw: Floats
    divisor_mw: Floats
    share_per_mw: Floats
    offset: Floats
    """Of the usages that rest on shift factors, in each asset's own snapshot."""

    @classmethod
    def empty(cls, year: Year, side: Side) -> Self:
        cost_used = np.zeros((len(year.network.user_ids), len(year.assets.owners)))
        return cls(side, cost_used, *np.zeros((5, len(year.assets))))

    def __add__(self, other: Self) -> Self:
        names = [each.name for each in fields(self)][1:]
        return type(self)(self.side, *(getattr(self, n) + getattr(other, n) for n in names))


class Account:
    """Keeps a ledger for methods in which each user has one figure of use for each asset."""

    def __init__(self, year: Year, choices: Choices, ledger: Ledger) -> None:
        self.choices, self.ledger = choices, ledger
        self.assets = year.counted_assets(choices)
        self.states = year.asset_states(choices)
        self._fixed_mw = self._divisors_mw()

    def _divisors_mw(self) -> Floats:
        needed_mw = self.states.needed_mw
        return divisors_mw(self.choices, self.assets, needed_mw, self.ledger.side_use_mw)

    def enter(self, assets: Ints, users: Ints, use_mw: Floats) -> None:
        """`use_mw` is (assets x users). The divisor of `system_use` has to wait for `close`."""
        self.ledger.side_use_mw[assets] = side_use_mw = use_mw @ np.ones(len(users))
        cost = self.assets.annual_cost[assets]
        if self.choices.capacity is Capacity.BRANCH_USE:
            cost = cost * shares_per_mw(self.choices, side_use_mw, side_use_mw)
        elif self.choices.capacity is not Capacity.SYSTEM_USE:
            cost = cost * shares_per_mw(self.choices, self._fixed_mw[assets], side_use_mw)
        owners, weights = self.assets.by_owner(assets, cost)
        for owner, cost_used in zip(owners.tolist(), weights @ use_mw, strict=True):
            self.ledger.cost_used[:, owner][users] += cost_used

    def close(self) -> Ledger:
        """Once all assets are entered."""
        ledger, divisor_mw = self.ledger, self._divisors_mw().copy()
        per_mw = shares_per_mw(self.choices, divisor_mw, ledger.side_use_mw)
        is_pending = self.choices.capacity is Capacity.SYSTEM_USE
        return replace(
            ledger,
            cost_used=ledger.cost_used * (per_mw.max(initial=0) if is_pending else 1),
            branch_share=ledger.side_use_mw * per_mw,
            divisor_mw=divisor_mw,
            share_per_mw=per_mw,
        )


def closed(year: Year, choices: Choices, ledger: Ledger) -> Ledger:
    """From the sum of all parts. Those of `weighted_average` hold their shares already."""
    if choices.snapshot is SnapshotRule.WEIGHTED_AVERAGE:
        return ledger
    return Account(year, choices, ledger).close()
