"""The N-1 sweep: the capacity that each branch needs, and where flows pass their limits."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints, slabs
from app.core.network.model import Branches
from app.core.powerflow.outages import NO_OUTAGE, OutageFactors, States
from app.core.tolerances import OVERLOAD_MW, TIE_MW


@dataclass(frozen=True, eq=False)
class Stress:
    """A measure of a branch's worst state: the larger of

    abs(f_k) - normal_offset_k and abs(f_k + L[k, m] * f_m) * post_scale_k - post_offset_k.
    """

    normal_offset_mw: Floats
    post_scale: Floats
    post_offset_mw: Floats


def needed_capacity(branches: Branches) -> Stress:
    """Fopt: a post-outage flow may use the emergency rating, so it needs less normal rating."""
    nothing = np.zeros(len(branches.ids))
    return Stress(nothing, branches.rating_ratio, nothing)


def overload(branches: Branches, with_outages: bool) -> Stress:
    post_limit_mw = np.where(with_outages, branches.emergency_rating_mw, np.inf)
    return Stress(branches.rating_mw, np.ones(len(branches.ids)), post_limit_mw)


def needed_capacity_mw(factors: OutageFactors, flow_mw: Floats) -> Floats:
    """(branches x snapshots) of Fopt.

    Exact wherever it is within the tie tolerance of the branch's largest; elsewhere it may be low.
    """
    ratio = factors.model.network.branches.rating_ratio
    needed_mw = np.abs(flow_mw)
    everyone, busiest = np.arange(len(flow_mw)), needed_mw.argmax(axis=1)
    post_mw = factors.shortlisted_peak_mw(flow_mw, everyone, busiest)
    best_mw = np.maximum(needed_mw[everyone, busiest], post_mw * ratio)

    states = factors.reaching(flow_mw, (best_mw - 2 * TIE_MW) / ratio)
    has_rival = np.bincount(states.branch, minlength=len(flow_mw))[states.branch] > 1
    unrivalled, states = states[~has_rival], states[has_rival]
    peak_mw = np.empty(len(states))
    for part in slabs(len(states), flow_mw.shape[1]):
        post_mw = states[part].apply(flow_mw)
        peak_mw[part] = np.abs(post_mw, out=post_mw).max(axis=1)
    peak_mw *= ratio[states.branch]
    np.maximum.at(best_mw, states.branch, peak_mw)

    states = States.joined([unrivalled, states[peak_mw >= best_mw[states.branch] - TIE_MW]])
    _raise_to(needed_mw, everyone, states, flow_mw, needed_capacity(factors.model.network.branches))
    return needed_mw


def overloads_mw(factors: OutageFactors, flow_mw: Floats, stress: Stress) -> tuple[Ints, Floats]:
    """The overloaded branches, and (those x snapshots) their worst overload where they have one."""
    states = factors.reaching(flow_mw, stress.post_offset_mw + OVERLOAD_MW)
    largest_mw = np.maximum(flow_mw.max(axis=1), -flow_mw.min(axis=1))
    suspects = np.union1d(np.flatnonzero(largest_mw > stress.normal_offset_mw), states.branch)
    excess_mw = np.abs(flow_mw[suspects]) - stress.normal_offset_mw[suspects, None]
    _raise_to(excess_mw, suspects, states, flow_mw, stress)
    overloaded = excess_mw.max(axis=1) > OVERLOAD_MW
    return suspects[overloaded], excess_mw[overloaded]


def _raise_to(
    worst_mw: Floats, branches: Ints, states: States, flow_mw: Floats, stress: Stress
) -> None:
    """Raise each row of `worst_mw`, one for each of `branches`, to the stress of its states."""
    states = states[np.argsort(states.branch, kind="stable")]
    # Taking every branch's first state, then every second one, no row is written twice at once.
    turn = np.arange(len(states)) - np.searchsorted(states.branch, states.branch)
    order = np.argsort(turn, kind="stable")
    for same_turn in np.split(order, np.flatnonzero(np.diff(turn[order])) + 1):
        for part in slabs(len(same_turn), flow_mw.shape[1]):
            some = states[same_turn[part]]
            post_mw = some.apply(flow_mw)
            np.abs(post_mw, out=post_mw)
            post_mw *= stress.post_scale[some.branch, None]
            post_mw -= stress.post_offset_mw[some.branch, None]
            row = np.searchsorted(branches, some.branch)
            worst_mw[row] = np.maximum(worst_mw[row], post_mw, out=post_mw)


def worst_states(
    factors: OutageFactors, flow_mw: Floats, branches: Ints, column: Ints, stress: Stress
) -> tuple[Ints, Floats]:
    """The outage that stresses each branch most in its own column of `flow_mw`, and how much.

    The normal state wins a tie, as NO_OUTAGE; tied outages go to the lowest id.
    """
    worst_mw = np.zeros(len(flow_mw))
    worst_mw[branches] = np.abs(flow_mw[branches, column]) - stress.normal_offset_mw[branches]
    outage = np.full(len(flow_mw), NO_OUTAGE)
    within_mw = 2 * TIE_MW / stress.post_scale[branches]
    for rows, outages, post_mw in factors.post_outage_mw(flow_mw, branches, column, within_mw):
        post_mw = post_mw * stress.post_scale[rows, None] - stress.post_offset_mw[rows, None]
        peak_mw = post_mw.max(axis=1, initial=-np.inf)
        tied = np.where(post_mw >= peak_mw[:, None] - TIE_MW, outages, len(flow_mw))
        lowest = tied.min(axis=1, initial=len(flow_mw))
        outage[rows] = np.where(peak_mw - TIE_MW > worst_mw[rows], lowest, NO_OUTAGE)
        worst_mw[rows] = np.maximum(worst_mw[rows], peak_mw)
    return outage[branches], worst_mw[branches]
