"""One branch's flow in every state that is studied, and the capacity that each state needs."""

from dataclasses import dataclass

import numpy as np

from app.core.allocation.year import Moments
from app.core.arrays import Floats, Ints
from app.core.powerflow.outages import States
from app.core.tolerances import TIE_MW


@dataclass(frozen=True, eq=False)
class Needs:
    """Tables are (states x snapshots). The normal state is first, and then the contingencies that
    move the branch's flow, in the order of their table."""

    outage: Ints
    flow_mw: Floats
    needed_mw: Floats

    @property
    def worst(self) -> Ints:
        """By snapshot. As in the sweep, the normal state wins a tie, and then the first of them."""
        return (self.needed_mw >= self.needed_mw.max(axis=0) - TIE_MW).argmax(axis=0)


def branch_needs(moments: Moments, branch: int) -> Needs:
    """For snapshots of one topology."""
    year, own = moments.year, np.array([branch])
    lost = year.factors.states(own[year.network.branches.carries_flow[own]])
    states = States.joined([States.normal(own), lost[np.argsort(lost.outage)]])
    flow_mw = states.apply(moments.source_mw)
    needed_mw = np.abs(flow_mw)
    needed_mw[1:] *= year.profile.conditions.ratings(moments.snapshots).rating_ratio[branch]
    return Needs(states.outage, flow_mw, needed_mw)
