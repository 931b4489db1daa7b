"""The part of users' usage charges that their bilateral contracts account for.

A contract takes mw / P of each of its seller's generation lines and of its buyer's demand lines.
Where a user's contracts on a side add up to M, and that is more than P, they take mw / M.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from app.core.allocation.choices import Choices, Side, SnapshotRule
from app.core.allocation.spanning import weighted_shares_per_mw
from app.core.allocation.usage.registry import meters
from app.core.allocation.year import Year
from app.core.arrays import Floats, Ints
from app.core.ids import id_key, name_some
from app.core.outcomes import Notice
from app.core.tariff.bills import Bills
from app.core.tariff.cents import FLOAT_ERROR, apportion
from app.core.tariff.explanation import SIDES, explain_users
from app.core.tolerances import TIE_MW


@dataclass(frozen=True, eq=False)
class Contracts:
    """In id order."""

    user: Mapping[Side, Ints]
    """The sellers and the buyers."""
    mw: Floats


class ContractSplit:
    """Arrays over the users who have a contract are (users x sides), and then by asset."""

    def __init__(self, year: Year, bills: Bills, contracts: Contracts) -> None:
        self._year, self._bills, self._contracts = year, bills, contracts
        self._users, row = np.unique([contracts.user[s] for s in SIDES], return_inverse=True)
        self._row = row.reshape(len(SIDES), -1)
        count = len(self._users)
        self._total_mw = np.stack([np.bincount(r, contracts.mw, count) for r in self._row], axis=1)
        self._per_mw = np.zeros((count, len(SIDES), len(year.assets)))
        """What each MW of contract takes of each line."""
        self._least_mw = np.full(self._total_mw.shape, np.inf)
        """The lowest P in a snapshot that counts."""
        choices = bills.method.choices
        if choices and choices.snapshot is SnapshotRule.WEIGHTED_AVERAGE:
            self._enter_each_snapshot(choices)
        else:
            self._enter_lines()

    def _enter_lines(self) -> None:
        year, choices = self._year, self._bills.method.choices
        counted = None
        for row, lines in enumerate(explain_users(year, self._bills, self._users.tolist())):
            if lines is None or not len(lines.asset):
                continue
            # A transport model charges on MW of its own, and not on shares of the costs.
            amount, user_mw = np.array(lines.cents, dtype=float) / 100, lines.figures.user_mw
            if choices:
                amount = lines.fraction * lines.annual_cost * lines.figures.share
                if choices.snapshot is SnapshotRule.USER_PEAK:
                    counted = self._sizes_mw(choices, lines.figures.snapshot)
                snapshots, size_mw = counted = counted or self._sizes_mw(
                    choices, year.asset_states(choices).snapshot
                )
                user_mw = size_mw[row, np.searchsorted(snapshots, lines.figures.snapshot)]
            divisor_mw = np.maximum(user_mw, self._total_mw[row, lines.side])
            self._per_mw[row, lines.side, lines.asset] = amount / np.maximum(divisor_mw, 1e-300)
            np.minimum.at(self._least_mw[row], lines.side, user_mw)

    def _sizes_mw(self, choices: Choices, snapshots: Ints) -> tuple[Ints, Floats]:
        """The distinct snapshots, and each user's MW in them as the method sees it."""
        snapshots = np.unique(snapshots)
        size_mw = np.zeros((len(self._users), len(snapshots)))
        for alike in self._year.moments(snapshots).by_topology():
            injection_mw = alike.year.seen_by(choices, alike).injection_mw[self._users]
            size_mw[:, np.searchsorted(snapshots, alike.snapshots)] = np.abs(injection_mw)
        return snapshots, size_mw

    def _enter_each_snapshot(self, choices: Choices) -> None:
        year, revenue = self._year, self._bills.revenue
        cost = year.assets.annual_cost * revenue.cost_scale(year.network)
        for side in revenue.paying_sides:
            number = SIDES.index(side)
            if not len(rows := np.flatnonzero(self._total_mw[:, number])):
                continue
            users, total_mw = self._users[rows], self._total_mw[rows, number, None]
            own_cost = cost * revenue.fraction(side) * choices.locational_fraction
            for chunk in map(year.chunk, range(len(year.chunks))):
                for meter in meters(choices, side, chunk, users.tolist()):
                    user_mw = side.mw(meter.moments.injection_mw[users])
                    least_mw = np.where(user_mw > 0, user_mw, np.inf).min(axis=1)
                    self._least_mw[rows, number] = np.minimum(
                        self._least_mw[rows, number], least_mw
                    )
                    weight = 1 / np.maximum(user_mw, total_mw)
                    per_mw = weighted_shares_per_mw(meter)[1] * own_cost[:, None]
                    _, theirs, ours = np.intersect1d(meter.users, users, return_indices=True)
                    for own, index in zip(theirs.tolist(), ours.tolist(), strict=True):
                        amounts = per_mw * meter.user_use_mw(own)
                        self._per_mw[rows[index], number] += amounts @ weight[index]

    def notices(self) -> Iterator[Notice]:
        ids, year = self._year.network.user_ids, self._year
        highest_mw = np.stack([year.highest_mw[side][self._users] for side in SIDES], axis=1)
        least_mw = np.where(highest_mw > 0, self._least_mw, 0)
        if len(over := self._users[(self._total_mw > least_mw + TIE_MW).any(axis=1)]):
            message = (
                f"The contracts of {name_some(sorted((ids[user] for user in over), key=id_key))} "
                "come to more than the user's own MW in a snapshot that counts. There they are "
                "scaled down together."
            )
            yield Notice("contracts_scaled", message)

    def charges_cents(self) -> list[list[int]]:
        """(sides x contracts). With what no contract takes, a user's add up to its usage charge."""
        bills, per_mw = self._bills, self._per_mw.sum(axis=2)
        cents = [[0] * len(self._contracts.mw) for _ in SIDES]
        noise = FLOAT_ERROR * bills.revenue.requirement_cents / 100
        for row, user in enumerate(self._users.tolist()):
            side, contract = np.nonzero(self._row == row)
            taken = per_mw[row, side] * self._contracts.mw[contract]
            whole = sum(float(each[user].sum()) for each in bills.usage.values())
            if bills.method.choices is None:
                whole = bills.usage_cents[user] / 100
            left = whole - taken.sum()
            parts = apportion(
                np.r_[taken, left * (abs(left) >= 1e-4)], bills.usage_cents[user], noise
            )
            for number, column, part in zip(side, contract, parts, strict=False):
                cents[number][column] = part
        return cents

    def lines_cents(self, contract: int, side: int, charge_cents: int) -> list[int]:
        """By asset."""
        amounts = self._per_mw[self._row[side, contract], side] * self._contracts.mw[contract]
        return apportion(amounts, charge_cents, 0.01) if len(amounts) else []
