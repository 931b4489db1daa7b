"""What every usage rule provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from app.core.allocation.choices import Choices, Side
from app.core.allocation.counterflow import use_mw
from app.core.allocation.year import Moments
from app.core.arrays import Floats, Flows, Ints
from app.core.lazy import cached_property

Block = tuple[Ints, slice, Flows]
"""Assets, snapshot columns, and a (those columns x assets x users) array."""


class Meter(ABC):
    """Measures U, the flow that each user of one side causes on each asset, in some snapshots.

    A users axis runs over `users`: those with any MW on the side.
    """

    batch_cells: ClassVar[int]
    """Assets times snapshots that it is best given at a time."""

    def __init__(self, choices: Choices, side: Side, moments: Moments) -> None:
        self.choices, self.side, self.moments = choices, side, moments
        self.year, self.assets = moments.year, moments.year.assets
        side_mw = self.side_mw()
        self.users = np.flatnonzero(side_mw.any(axis=1))
        self.user_mw = side_mw[self.users]
        self.user_bus = self.year.network.user_bus[self.users]
        self.shared = np.flatnonzero(self.assets.shared_under(choices.usage))

    @cached_property
    def flow(self) -> Flows:
        """(all assets x snapshots). Like U, it is complex under the measure `mva`."""
        return self.moments.flow(self.choices)

    @property
    def rating_mw(self) -> Floats:
        """(all assets x snapshots)."""
        return np.broadcast_to(self.moments.rating_mw, self.moments.flow_mw.shape)

    def side_mw(self) -> Floats:
        """(all users x snapshots): the MW that count."""
        return self.side.mw(self.moments.injection_mw)

    @abstractmethod
    def flows_at(self, assets: Ints, columns: Ints, flow_mw: Flows) -> tuple[Flows, Floats]:
        """(assets x users) of U, each asset in its own column, and its offset for the ledger."""

    @abstractmethod
    def flow_blocks(self, assets: Ints) -> Iterator[Block]:
        """U for these assets in every snapshot, a block at a time."""

    @abstractmethod
    def user_flows_mw(self, row: int) -> Flows:
        """(all assets x snapshots) of U for `users[row]`."""

    def user_use_mw(self, row: int) -> Floats:
        """(all assets x snapshots) of use by `users[row]`."""
        return use_mw(self.choices, self.user_flows_mw(row), self.flow, self.moments.rating_mw)

    def use_sums(self, rows: Ints, weights: Floats) -> Floats:
        """(sums x all assets x rows): the use by `users[rows]` times each of the (sums x all assets
        x snapshots) `weights`, added up over the snapshots. A rule may know a faster way."""
        sums = [np.einsum("skt,kt->sk", weights, self.user_use_mw(row)) for row in rows.tolist()]
        return np.stack(sums, axis=2)

    def use_blocks(self, assets: Ints) -> Iterator[Block]:
        for some, columns, user_flow_mw in self.flow_blocks(assets):
            flow_mw = self.flow[some, columns].T[:, :, None]
            rating_mw = self.rating_mw[some, columns].T[:, :, None]
            yield some, columns, use_mw(self.choices, user_flow_mw, flow_mw, rating_mw)

    def side_use_mw(self) -> Floats:
        """(all assets x snapshots): the users' use, added up. A rule may know a faster way."""
        total_mw = np.zeros(self.moments.flow_mw.shape)
        for some, columns, used_mw in self.use_blocks(self.shared):
            total_mw[some, columns] = used_mw.sum(axis=2).T
        return total_mw

    def weighted_use(self, weight: Floats) -> Floats:
        """(users x owners): use times the (all assets x snapshots) `weight`, added up."""
        total = np.zeros((len(self.users), len(self.assets.owners)))
        for some, columns, used_mw in self.use_blocks(self.shared):
            owners, is_owned = self.assets.by_owner(some, np.ones(len(some)))
            total[:, owners] += (
                is_owned @ np.einsum("kt,tku->ku", weight[some, columns], used_mw)
            ).T
        return total
