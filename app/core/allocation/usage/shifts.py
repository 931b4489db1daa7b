"""What the usages that rest on shift factors share: U[k, u] = P_u * (s * H[k, u] + offset_k).

Each rule is its offset. Only users in the branch's own island cause a flow on it.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.usage.meter import Block, Meter
from app.core.allocation.year import Year
from app.core.arrays import Floats, Ints, slabs
from app.core.lazy import cached_property


@dataclass(frozen=True, eq=False)
class Sums:
    """What an offset is made from, for some branches in some snapshots."""

    flow_mw: Floats
    reference_shift: Floats
    """H[k] at the reference bus."""
    total_mw: Callable[[Side], Floats]
    """sum_v P_v, over a side within the branch's island."""
    caused_mw: Callable[[Side], Floats]
    """sum_v H[k, v] * P_v."""


def bus_shifts(year: Year, bus: int | None) -> Floats:
    """H[:, bus]. The model takes an island's imbalance at its lowest bus id, which has zeros."""
    unit_mw = np.zeros((year.network.bus_count, 1))
    if bus is not None:
        unit_mw[bus] = 1
    return year.model.ptdf_times(unit_mw)[:, 0]


def user_factors(year: Year, side: Side, users: Ints, branches: Ints, offset: Floats) -> Floats:
    """(users x branches) of U for 1 MW, from those branches' offsets."""
    buses, island = year.network.user_bus[users], year.model.island
    unit_mw = 1.0 * (np.arange(len(island))[:, None] == buses)
    is_near = island[buses, None] == island[year.network.branches.from_bus[branches]]
    return (side.sign * year.model.ptdf_times(unit_mw)[branches].T + offset) * is_near


def shifted_flows_mw(year: Year, side: Side, user: int, offset: Floats, user_mw: Floats) -> Floats:
    """One user's U from (... x assets) offsets and MW."""
    bus, island = year.network.user_bus[user], year.model.island
    is_near = year.assets.padded(1.0 * (island[year.network.branches.from_bus] == island[bus]))
    return (side.sign * year.assets.padded(bus_shifts(year, bus)) + offset) * user_mw * is_near


class ShiftMeter(Meter):
    batch_cells = 2**21

    @abstractmethod
    def offset(self, sums: Sums) -> Floats: ...

    @cached_property
    def _by_bus(self) -> dict[Side, Floats]:
        to_buses, injection_mw = self.year.network.users_to_buses, self.moments.injection_mw
        return {side: to_buses @ side.mw(injection_mw) for side in self._sides()}

    @cached_property
    def _by_island(self) -> dict[Side, Floats]:
        return {side: self.year.model.buses_to_islands @ mw for side, mw in self._by_bus.items()}

    @cached_property
    def _by_snapshot(self) -> Floats:
        return self.user_mw.T.copy()

    def _island(self, branches: Ints | slice) -> Ints:
        return self.year.model.island[self.year.network.branches.from_bus[branches]]

    def within_island(self, branches: Ints, by_user: Floats) -> Floats:
        """(... x branches x users), with zeros where the two lie in different islands."""
        if self.year.model.island_count == 1:
            return by_user
        return by_user * (self._island(branches)[:, None] == self.year.model.island[self.user_bus])

    def signed_shifts(self, branches: Ints) -> Floats:
        by_user = self.year.shifts(branches).T.take(self.user_bus, axis=0)
        return np.multiply(by_user.T, self.side.sign, order="C")

    def flows_at(self, assets: Ints, columns: Ints, flow_mw: Floats) -> tuple[Floats, Floats]:
        shifts, reference = self.year.shifts(assets), self.year.network.reference_bus
        user_mw, user_flow_mw = self._by_snapshot[columns], self.signed_shifts(assets)

        def caused_mw(side: Side) -> Floats:
            if side is self.side:
                return side.sign * np.einsum("ku,ku->k", user_flow_mw, user_mw)
            return np.einsum("kb,kb->k", shifts, self._by_bus[side].T[columns])

        sums = Sums(
            flow_mw=flow_mw,
            reference_shift=np.zeros(len(assets)) if reference is None else shifts[:, reference],
            total_mw=lambda side: self._by_island[side][self._island(assets), columns],
            caused_mw=caused_mw,
        )
        offset = self.offset(sums)
        user_flow_mw += offset[:, None]
        user_flow_mw *= user_mw
        return self.within_island(assets, user_flow_mw), offset

    def _sides(self) -> list[Side]:
        return list(Side) if self.choices.distributed_reference else [self.side]

    @cached_property
    def offsets(self) -> Floats:
        """(assets x snapshots)."""
        year, every = self.year, slice(self.assets.branch_count)
        sums = Sums(
            flow_mw=self.moments.flow_mw[every],
            reference_shift=bus_shifts(year, year.network.reference_bus)[:, None],
            total_mw=lambda side: self._by_island[side][self._island(every)],
            caused_mw=lambda side: year.model.ptdf_times(self._by_bus[side]),
        )
        return self.assets.padded(np.broadcast_to(self.offset(sums), sums.flow_mw.shape))

    def flow_blocks(self, assets: Ints) -> Iterator[Block]:
        user_mw = np.ascontiguousarray(self.user_mw.T)[:, None, :]
        for part in self.year.model.slabs(len(assets)):
            some = assets[part]
            shifts = self.signed_shifts(some)
            for columns in slabs(len(user_mw), shifts.size):
                block = shifts + self.offsets[some, columns].T[:, :, None]
                block *= user_mw[columns]
                yield some, columns, self.within_island(some, block)

    def user_flows_mw(self, row: int) -> Floats:
        user, user_mw = int(self.users[row]), self.user_mw[row, :, None]
        return shifted_flows_mw(self.year, self.side, user, self.offsets.T, user_mw).T
