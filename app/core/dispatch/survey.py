"""Which limits bind at which demand, from a few snapshots on the intact grid.

An outage plan cuts a year into many small chunks, and this spares each most of its rounds of
screening. Every worker makes the same survey, and a poor one costs time, never accuracy.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.dispatch.balance import IslandBalance
from app.core.dispatch.offers import lowest_output_mw, minimum_mw, usable_mw
from app.core.dispatch.optimal import binding_limits
from app.core.dispatch.options import Commitment, DispatchOptions
from app.core.dispatch.problem import OutputRange
from app.core.dispatch.screening import Limits
from app.core.network.profile import Profile
from app.core.network.scenario import Overrides
from app.core.outcomes import StudyError
from app.core.powerflow.outages import OutageFactors

_SURVEYED, _NEIGHBOURS = 64, 8
_FEW_TOPOLOGIES = 24


@dataclass(frozen=True, eq=False)
class Survey:
    limits: Limits
    binds: Bools
    """(limits x surveyed snapshots)."""
    demand_mw: Floats
    """Of those snapshots, rising."""

    @classmethod
    def of(cls, factors: OutageFactors, profile: Profile, options: DispatchOptions) -> Self | None:
        """None where it would not pay."""
        if profile.conditions.topology.max() < _FEW_TOPOLOGIES:
            return None
        order = np.lexsort((profile.precedence, profile.load_demand_mw))
        snapshots = order[np.linspace(0, len(order) - 1, _SURVEYED).astype(np.int64)]
        intact = Profile(profile.network, replace(profile.scenario, out_of_service=Overrides()))
        most_mw = usable_mw(intact, snapshots)
        least_mw = minimum_mw(intact.network, most_mw) * (options.commitment is Commitment.GIVEN)
        units = OutputRange(lowest_output_mw(intact, snapshots, least_mw), most_mw)
        balance = IslandBalance(factors.model, intact, options.mode)
        try:
            limits, binds = binding_limits(factors, balance, options, snapshots, units)
        except StudyError:
            return None
        return cls(limits, binds, profile.load_demand_mw[snapshots])

    def likely(self, demand_mw: Floats) -> Limits:
        """Those that bound within this range of demand, or near it."""
        low, high = np.searchsorted(self.demand_mw, [demand_mw.min(), demand_mw.max()])
        near = self.binds[:, max(low - _NEIGHBOURS, 0) : high + _NEIGHBOURS]
        return self.limits[near.sum(axis=1) > 0]
