"""The contingency sweep: the capacity that each branch needs, and where flows pass their limits.

Every `flow_mw` here is the `sources` of the outage factors: the branches' flows come first.
"""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints, groups, slabs
from app.core.network.conditions import Ratings
from app.core.network.model import Branches
from app.core.powerflow.outages import NO_OUTAGE, OutageFactors, States
from app.core.tolerances import OVERLOAD_MW, TIE_MW

_MANY_STATES = 12


@dataclass(frozen=True, eq=False)
class Stress:
    """A measure of a branch's worst state: the larger of

    abs(f_k) - normal_offset_k and abs(f_k + L[k, m] * f_m) * post_scale_k - post_offset_k.

    Each is by branch or, where ratings vary, (branches x snapshots).
    """

    normal_offset_mw: Floats
    post_scale: Floats
    post_offset_mw: Floats

    def tables(self) -> list[Floats]:
        """The three as (branches x snapshots), or with one column for all."""
        parts = self.normal_offset_mw, self.post_scale, self.post_offset_mw
        return [part if part.ndim == 2 else part[:, None] for part in parts]

    def only(self, columns: Ints) -> "Stress":
        return Stress(*(t.take(columns, axis=1) if t.shape[1] > 1 else t for t in self.tables()))


def needed_capacity(branches: Branches | Ratings) -> Stress:
    """Fopt: a post-outage flow may use the emergency rating, so it needs less normal rating."""
    nothing = np.zeros(len(branches.rating_mw))
    return Stress(nothing, branches.rating_ratio, nothing)


def overload(branches: Branches | Ratings, with_outages: bool) -> Stress:
    post_limit_mw = np.where(with_outages, branches.emergency_rating_mw, np.inf)
    return Stress(branches.rating_mw, np.ones(len(branches.rating_mw)), post_limit_mw)


def _at(table: Floats, branches: Ints, column: Ints) -> Floats:
    return table[branches, column if table.shape[1] > 1 else 0]


def needed_capacity_mw(
    factors: OutageFactors, flow_mw: Floats, ratings: Ratings | None = None
) -> Floats:
    """(branches x snapshots) of Fopt, by default with the network's ratings.

    Exact wherever it is within the tie tolerance of the branch's largest; elsewhere it may be low.
    """
    stress = needed_capacity(ratings or factors.model.network.branches)
    ratio = stress.tables()[1]
    needed_mw = np.abs(flow_mw[: len(ratio)])
    everyone, busiest = np.arange(len(ratio)), needed_mw.argmax(axis=1)
    post_mw = factors.shortlisted_peak_mw(flow_mw, everyone, busiest)
    best_mw = np.maximum(needed_mw[everyone, busiest], post_mw * _at(ratio, everyone, busiest))

    states = factors.reaching(flow_mw, (best_mw - 2 * TIE_MW) / ratio.max(axis=1))
    has_rival = np.bincount(states.branch, minlength=len(ratio))[states.branch] > 1
    unrivalled, states = states[~has_rival], states[has_rival]
    peak_mw = np.empty(len(states))
    for part in slabs(len(states), flow_mw.shape[1]):
        post_mw = states[part].apply(flow_mw)
        np.abs(post_mw, out=post_mw)
        post_mw = post_mw if ratio.shape[1] > 1 else post_mw.max(axis=1, keepdims=True)
        peak_mw[part] = (post_mw * ratio[states.branch[part]]).max(axis=1)
    np.maximum.at(best_mw, states.branch, peak_mw)

    states = States.joined([unrivalled, states[peak_mw >= best_mw[states.branch] - TIE_MW]])
    _raise_to(needed_mw, everyone, states, flow_mw, stress)
    return needed_mw


def overloads_mw(factors: OutageFactors, flow_mw: Floats, stress: Stress) -> tuple[Ints, Floats]:
    """The overloaded branches, and (those x snapshots) their worst overload where they have one."""
    rating_mw, _, emergency_mw = stress.tables()
    states = factors.reaching(flow_mw, emergency_mw.min(axis=1) + OVERLOAD_MW)
    own_mw = flow_mw[: len(rating_mw)]
    largest_mw = np.maximum(own_mw.max(axis=1), -own_mw.min(axis=1))
    suspects = np.union1d(np.flatnonzero(largest_mw > rating_mw.min(axis=1)), states.branch)
    excess_mw = np.abs(flow_mw[suspects]) - rating_mw[suspects]
    _raise_to(excess_mw, suspects, states, flow_mw, stress)
    overloaded = excess_mw.max(axis=1) > OVERLOAD_MW
    return suspects[overloaded], excess_mw[overloaded]


def _raise_to(
    worst_mw: Floats, branches: Ints, states: States, flow_mw: Floats, stress: Stress
) -> None:
    """Raise each row of `worst_mw`, one for each of `branches`, to the stress of its states."""
    _, scale, offset_mw = stress.tables()
    is_scaled, has_offset = (scale != 1).any(), offset_mw.any()

    def raise_rows(rows: Ints, post_mw: Floats) -> None:
        if is_scaled:
            post_mw *= scale[branches[rows]]
        if has_offset:
            post_mw -= offset_mw[branches[rows]]
        worst_mw[rows] = np.maximum(worst_mw[rows], post_mw, out=post_mw)

    # An overloaded branch has nearly every outage among its states.
    has_many = np.bincount(states.branch)[states.branch] > _MANY_STATES
    crowded, states = states[has_many], states[~has_many]
    for own in groups(crowded.branch):
        row = np.searchsorted(branches, crowded.branch[own[:1]])
        for part in slabs(len(own), flow_mw.shape[1]):
            post_mw = crowded[own[part]].apply(flow_mw)
            raise_rows(row, np.abs(post_mw, out=post_mw).max(axis=0, keepdims=True))

    # Taking every branch's first state, then every second one, no row is written twice at once.
    states = states[np.argsort(states.branch, kind="stable")]
    turn = np.arange(len(states)) - np.searchsorted(states.branch, states.branch)
    for same_turn in groups(turn):
        for part in slabs(len(same_turn), flow_mw.shape[1]):
            some = states[same_turn[part]]
            post_mw = some.apply(flow_mw)
            raise_rows(np.searchsorted(branches, some.branch), np.abs(post_mw, out=post_mw))


def worst_states(
    factors: OutageFactors, flow_mw: Floats, branches: Ints, column: Ints, stress: Stress
) -> tuple[Ints, Floats]:
    """The outage that stresses each branch most in its own column of `flow_mw`, and how much.

    The normal state wins a tie, as NO_OUTAGE; tied outages go to the first in the table.
    """
    own = np.zeros((3, len(stress.post_scale)))
    own[:, branches] = [_at(table, branches, column) for table in stress.tables()]
    (worst_mw, scale, offset_mw), none = own, len(factors.table)
    worst_mw[branches] = np.abs(flow_mw[branches, column]) - worst_mw[branches]
    outage = np.full(len(scale), NO_OUTAGE)
    within_mw = 2 * TIE_MW / scale[branches]
    for rows, outages, post_mw in factors.post_outage_mw(flow_mw, branches, column, within_mw):
        post_mw = post_mw * scale[rows, None] - offset_mw[rows, None]
        peak_mw = post_mw.max(axis=1, initial=-np.inf)
        tied = np.where(post_mw >= peak_mw[:, None] - TIE_MW, outages, none)
        lowest = tied.min(axis=1, initial=none)
        outage[rows] = np.where(peak_mw - TIE_MW > worst_mw[rows], lowest, NO_OUTAGE)
        worst_mw[rows] = np.maximum(worst_mw[rows], peak_mw)
    return outage[branches], worst_mw[branches]
