"""Usage by AC sensitivity indices: U[k, u] = R[k, u] + offset_k * weight_u.

R is a user's raw flow, dF/dP * P + dF/dQ * Q at its bus. Each rule is its offset and its weights.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.counterflow import use_mw
from app.core.allocation.usage.meter import Block, Meter
from app.core.arrays import Complexes, Floats, Flows, Ints, ratio, slabs
from app.core.lazy import cached_property
from app.core.powerflow.sensitivity import Sensitivity
from app.core.tolerances import IDLE_MW


@dataclass(frozen=True, eq=False)
class _Linearised:
    """One snapshot. The arrays by user are over all users."""

    sensitivity: Sensitivity
    is_member: Floats
    offset: Complexes
    weight: Floats


class SensitivityMeter(Meter):
    batch_cells = 2**16

    @abstractmethod
    def offset(self, sensitivity: Sensitivity, column: int) -> tuple[Complexes, Floats]:
        """By branch, and the weights by user."""

    def raw_flow(self, sensitivity: Sensitivity, side: Side) -> Complexes:
        """By branch: R, added up over a side."""
        own = sensitivity.injection_mva * (side.mw(sensitivity.injection_mva.real) > 0)
        return sensitivity.flow_changes(self.year.network.users_to_buses @ own[:, None])[:, 0]

    def per_island_total(self, by_user: Floats) -> Floats:
        """By branch: 1 over the sum within its island, or 0 if there is none."""
        model, network = self.year.model, self.year.network
        total = model.buses_to_islands @ (network.users_to_buses @ by_user)
        return ratio(np.ones(1), total, IDLE_MW)[model.island[network.branches.from_bus]]

    @cached_property
    def _kept(self) -> dict[int, _Linearised]:
        return {}

    def _linearised(self, column: int) -> _Linearised:
        if (found := self._kept.get(column)) is None:
            sensitivity = Sensitivity.of(self.moments.ac, column)
            is_member = np.sign(self.side.mw(sensitivity.injection_mva.real))
            found = _Linearised(sensitivity, is_member, *self.offset(sensitivity, column))
            if column in self.moments.ac.linearised:
                self._kept[column] = found
        return found

    def _flows(self, at: _Linearised, raw: Flows, branches: Ints, users: Ints) -> Flows:
        """(branches x users) of U, from R."""
        island, network = self.year.model.island, self.year.network
        is_near = (
            island[network.branches.from_bus[branches], None] == island[network.user_bus[users]]
        )
        offset = self.choices.measure.of(at.offset[branches, None])
        return (raw + offset * at.weight[users] * is_near) * at.is_member[users]

    def _of_branches(self, at: _Linearised, branches: Ints) -> Flows:
        raw = at.sensitivity.raw_flows(branches, self.choices.counts_mvar)
        return self._flows(at, raw[self.users].T, branches, self.users)

    def _of_users(self, column: int, users: Ints) -> Flows:
        at, count = self._linearised(column), self.assets.branch_count
        own = (
            self.year.network.users_to_buses[:, users].toarray()
            * at.sensitivity.injection_mva[users]
        )
        raw = self.choices.measure.of(at.sensitivity.flow_changes(own))
        return self.assets.padded(self._flows(at, raw, np.arange(count), users))

    def flows_at(self, assets: Ints, columns: Ints, flow_mw: Flows) -> tuple[Flows, Floats]:
        flows = np.zeros((len(assets), len(self.users)), flow_mw.dtype)
        for column in np.unique(columns).tolist():
            here = columns == column
            flows[here] = self._of_branches(self._linearised(column), assets[here])
        return flows, np.zeros(len(assets))

    def flow_blocks(self, assets: Ints) -> Iterator[Block]:
        for column in range(len(self.moments.snapshots)):
            at = self._linearised(column)
            for part in self.year.model.slabs(len(assets)):
                some = assets[part]
                yield some, slice(column, column + 1), self._of_branches(at, some)[None]

    def user_flows_mw(self, row: int) -> Flows:
        columns = range(len(self.moments.snapshots))
        return np.hstack([self._of_users(column, self.users[[row]]) for column in columns])

    def use_sums(self, rows: Ints, weights: Floats) -> Floats:
        sums = np.zeros((*weights.shape[:2], len(rows)))
        for column in range(len(self.moments.snapshots)):
            for part in slabs(len(rows), len(self.assets), 2**21):
                flows = self._of_users(column, self.users[rows[part]])
                used_mw = use_mw(
                    self.choices, flows, self.flow[:, [column]], self.rating_mw[:, [column]]
                )
                sums[:, :, part] += weights[:, :, [column]] * used_mw
        return sums


class AcFactorsMeter(SensitivityMeter):
    """What the raw flows leave of F is shared by MW, so that a side adds up to F."""

    def offset(self, sensitivity: Sensitivity, column: int) -> tuple[Complexes, Floats]:
        side_mw = self.side.mw(sensitivity.injection_mva.real)
        left = self.moments.ac.flow_mva[:, column] - self.raw_flow(sensitivity, self.side)
        return left * self.per_island_total(side_mw), side_mw


class AcMarginalMeter(SensitivityMeter):
    """A load is served by the slack. A generator serves all loads, which grow together until the
    slack is back where it was."""

    def offset(self, sensitivity: Sensitivity, column: int) -> tuple[Complexes, Floats]:
        slack_mw = sensitivity.slack_mw
        if self.side is Side.DEMAND:
            return np.zeros(self.assets.branch_count, complex), slack_mw
        of_demand = self.per_island_total(slack_mw * (sensitivity.injection_mva.real < 0))
        return -self.raw_flow(sensitivity, Side.DEMAND) * of_demand, slack_mw
