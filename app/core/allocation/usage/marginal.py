"""Marginal participation: U[k, u] = s * H[k, u] * P_u, with H taken against the reference bus,
or against the other side pro rata.
"""

from collections.abc import Iterator

import numpy as np

from app.core.allocation.choices import Impact
from app.core.allocation.counterflow import use_mw
from app.core.allocation.usage.shifts import ShiftMeter, Sums
from app.core.arrays import Floats, Ints, ratio, slabs
from app.core.lazy import cached_property
from app.core.tolerances import IDLE_MW


class MarginalMeter(ShiftMeter):
    """Against one bus a user's factor never changes, so a year's use is a few matrix products:
    each MW that it adds to a flow, or takes from it, counts the same whoever causes it.
    """

    def offset(self, sums: Sums) -> Floats:
        if not self.choices.distributed_reference:
            return -self.side.sign * sums.reference_shift
        total_mw = sums.total_mw(self.side.other)
        spread = ratio(sums.caused_mw(self.side.other), total_mw, IDLE_MW)
        return -self.side.sign * np.where(total_mw >= IDLE_MW, spread, sums.reference_shift)

    @cached_property
    def _is_linear(self) -> bool:
        return not self.choices.distributed_reference and self.choices.impact is Impact.MARGINAL

    def _terms(self) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Branches, their (branches x users) factors of one sign, and the use that 1 MW makes."""
        for part in slabs(len(self.shared), self.year.network.bus_count, cells=2**19, least=32):
            some = self.shared[part]
            factors = self.within_island(some, self.signed_shifts(some) + self.offsets[some, :1])
            flow_mw, rating_mw = self.moments.flow_mw[some], self.moments.rating_mw[some]
            for sign in (1.0, -1.0):
                unit_use = use_mw(self.choices, np.full(flow_mw.shape, sign), flow_mw, rating_mw)
                yield some, np.maximum(sign * factors, 0), unit_use

    def side_use_mw(self) -> Floats:
        if not self._is_linear:
            return super().side_use_mw()
        total_mw = np.zeros(self.moments.flow_mw.shape)
        for some, factors, unit_use in self._terms():
            total_mw[some] += unit_use * (factors @ self.user_mw)
        return total_mw

    def use_sums(self, rows: Ints, weights: Floats) -> Floats:
        if not self._is_linear or len(rows) == 1:
            return super().use_sums(rows, weights)
        sums = np.zeros((*weights.shape[:2], len(rows)))
        for some, factors, unit_use in self._terms():
            sums[:, some] += factors[:, rows] * (
                (weights[:, some] * unit_use) @ self.user_mw[rows].T
            )
        return sums

    def weighted_use(self, weight: Floats) -> Floats:
        if not self._is_linear:
            return super().weighted_use(weight)
        total = np.zeros((len(self.users), len(self.assets.owners)))
        for some, factors, unit_use in self._terms():
            owners, is_owned = self.assets.by_owner(some, np.ones(len(some)))
            by_branch = factors * ((weight[some] * unit_use) @ self.user_mw.T)
            total[:, owners] += (is_owned @ by_branch).T
        return total
