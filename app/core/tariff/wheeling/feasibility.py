"""Whether added flows overload a branch, normally or after an outage, and how far they could go.

A limit that the snapshot already passes counts only if the added flow makes it worse.
"""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats
from app.core.powerflow.outages import OutageFactors, States
from app.core.tolerances import LIMIT_MW, OVERLOAD_MW

_UNLIMITED_MW = 1e9
_NO_EFFECT = 1e-8
"""MW on a branch per MW moved: less is rounding, and must not close a full branch to trade."""


@dataclass(frozen=True, eq=False)
class Headroom:
    max_mw: float | None
    """None if no limit stands in the way."""
    limit: States
    """The state that sets `max_mw`, if any does."""
    overloaded: States
    """Each branch's worst, at the MW that were asked for; the worst first."""
    overload_mw: Floats


class _Transfer:
    """Every state's flow is linear in the MW moved, so those that pass a limit at some MW include
    all that reach one sooner.
    """

    def __init__(self, factors: OutageFactors, flow_mw: Floats, per_mw: Floats) -> None:
        self._factors, self._branches = factors, factors.model.network.branches
        self._both = np.c_[flow_mw, np.pad(per_mw, (0, len(flow_mw) - len(per_mw)))]
        self.normal = States.normal(np.flatnonzero(np.isfinite(self._branches.rating_mw)))

    def passing(self, mw: float) -> States:
        flow_mw = self._both @ [[1], [mw]]
        post_outage = self._factors.reaching(flow_mw, self._branches.emergency_rating_mw - LIMIT_MW)
        return States.joined([self.normal, post_outage])

    def room(self, states: States) -> tuple[Floats, Floats]:
        """The MW left under each limit in the direction of the change, and the change per MW."""
        flow_mw, slope = states.apply(self._both).T
        limit_mw = states.pick(self._branches.rating_mw, self._branches.emergency_rating_mw)
        return limit_mw - np.sign(slope) * flow_mw, np.abs(slope) * (np.abs(slope) > _NO_EFFECT)

    def most_mw(self, states: States) -> Floats:
        room_mw, slope = self.room(states)
        unlimited = np.full(len(states), _UNLIMITED_MW)
        return np.divide(np.maximum(room_mw, 0), slope, out=unlimited, where=slope > 0)


def headroom(factors: OutageFactors, flow_mw: Floats, step_mw: Floats, mw: float) -> Headroom:
    """`flow_mw` is the factors' `sources`, and `step_mw` what moving `mw` adds to each branch."""
    transfer = _Transfer(factors, flow_mw, step_mw / mw)
    states = transfer.passing(mw)
    room_mw, slope = transfer.room(states)
    is_over = slope * mw - np.maximum(room_mw, 0) > OVERLOAD_MW
    overloaded, overload_mw = states[is_over], (slope * mw - room_mw)[is_over]
    order = np.lexsort((overloaded.outage, overloaded.branch, -overload_mw.round(4)))
    order = order[np.sort(np.unique(overloaded.branch[order], return_index=True)[1])]

    if (bound_mw := transfer.most_mw(states).min(initial=_UNLIMITED_MW)) > mw:
        likely = factors.strongest(transfer.normal.branch)
        bound_mw = min(bound_mw, transfer.most_mw(likely).min(initial=_UNLIMITED_MW))
        states = transfer.passing(bound_mw)
    most_mw = transfer.most_mw(states)
    if (max_mw := float(most_mw.min(initial=_UNLIMITED_MW))) >= _UNLIMITED_MW:
        return Headroom(None, states[:0], overloaded[order], overload_mw[order])
    tied = states[most_mw <= max_mw + LIMIT_MW]
    limit = tied[np.lexsort((tied.outage, tied.branch))[:1]]
    return Headroom(max_mw, limit, overloaded[order], overload_mw[order])
