"""Generalised generation and load distribution factors (GGDF and GLDF).

    offset_k = (f_k - sum_v s * H[k, v] * P_v) / sum_v P_v

with v over the side within the branch's island. A side's flows add up to f_k, and adding a
constant to a row of H, as another reference bus would, changes nothing.
"""

from app.core.allocation.usage.shifts import ShiftMeter, Sums
from app.core.arrays import Floats, ratio
from app.core.tolerances import IDLE_MW


class FactorsMeter(ShiftMeter):
    def offset(self, sums: Sums) -> Floats:
        unexplained_mw = sums.flow_mw - self.side.sign * sums.caused_mw(self.side)
        return ratio(unexplained_mw, sums.total_mw(self.side), IDLE_MW)
