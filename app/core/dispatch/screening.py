"""Contingency screening for constraint generation: a dispatch is checked against every base-case
and N-1 limit, to find the few that the linear program needs as rows.

This is the iterative security-constrained optimal power flow (SCOPF) of Alsac and Stott, IEEE
Trans. PAS-93, 1974, with post-contingency flows from line outage distribution factors (LODF).
"""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Bools, Floats, Ints, slabs
from app.core.dispatch.problem import Problem
from app.core.powerflow.outages import NO_OUTAGE, OutageFactors, States
from app.core.powerflow.sweep import Stress
from app.core.tolerances import LIMIT_MW, OVERLOAD_MW

_MIN_NEW_CONSTRAINTS = 40
"""Violated limits added in one round. Relieving the worst few relieves most of the others."""


@dataclass(frozen=True, eq=False)
class Limits:
    """Limit rows, in terms that hold in any topology."""

    branch: Ints
    outage: Ints
    direction: Floats

    def __getitem__(self, which: Bools) -> "Limits":
        return Limits(self.branch[which], self.outage[which], self.direction[which])


def add_likely_limits(
    problem: Problem, factors: OutageFactors, limits: Stress, likely: Limits
) -> None:
    """Those of them that exist in the problem's topology, and are finite in all its snapshots."""
    is_normal = likely.outage == NO_OUTAGE
    branches = likely.branch[is_normal]
    states = States.joined(
        [
            States.normal(branches[factors.model.network.branches.carries_flow[branches]]),
            factors.states(likely.branch[~is_normal], likely.outage[~is_normal]),
        ]
    )
    rating_mw, _, emergency_mw = limits.tables()
    states = states[np.isfinite(states.pick(rating_mw, emergency_mw).max(axis=1))]
    wanted = problem.key(States(likely.branch, likely.outage, likely.direction), likely.direction)
    both, direction = States.joined([states, states]), np.repeat([1.0, -1.0], len(states))
    keys, first = np.unique(problem.key(both, direction), return_index=True)
    chosen = first[np.isin(keys, wanted)]
    problem.add_limits(both[chosen], direction[chosen])


def add_reached_limits(
    problem: Problem, factors: OutageFactors, limits: Stress, flow_mw: Floats, slack_mw: Floats
) -> Bools:
    """Add rows for limits that the flows reach, and say which snapshots to solve again.

    Of the violated limits only each branch's worst is added, and only for the worst branches.
    Limits that are just met are added once a snapshot violates none: its prices may rest on them.
    """
    rating_mw, _, emergency_mw = limits.tables()
    allowed_mw = np.zeros(len(rating_mw))
    allowed_mw[problem.slack_branches] = slack_mw.min(axis=1)
    slack_row = np.full(len(rating_mw), -1)
    slack_row[problem.slack_branches] = np.arange(len(slack_mw))
    slack_mw = np.r_[slack_mw, np.zeros((1, flow_mw.shape[1]))]
    states, is_complete = _candidate_states(
        factors, limits, flow_mw, allowed_mw, has_rows=slack_row >= 0
    )

    is_violated = np.zeros(flow_mw.shape[1], dtype=bool)
    binding, directions, violations = [states[:0]], [np.zeros(0)], [np.zeros(0)]
    at_limit = [np.zeros((0, flow_mw.shape[1]), dtype=bool)]
    for part in slabs(len(states), flow_mw.shape[1]):
        some = states[part]
        post_contingency_mw = some.apply(flow_mw)
        limit_mw = some.pick(rating_mw, emergency_mw)
        lowest_mw = limit_mw.min(axis=1) + allowed_mw[some.branch] - LIMIT_MW
        for sign, peak_mw in (
            (1.0, post_contingency_mw.max(axis=1)),
            (-1.0, -post_contingency_mw.min(axis=1)),
        ):
            near = np.flatnonzero(peak_mw >= lowest_mw)
            near = near[~np.isin(problem.key(some[near], np.full(len(near), sign)), problem.keys)]
            violation_mw = sign * post_contingency_mw[near] - limit_mw[near]
            violation_mw -= slack_mw[slack_row[some.branch[near]]]
            is_violated |= (violation_mw > LIMIT_MW).any(axis=0)
            binding.append(some[near])
            directions.append(np.full(len(near), sign))
            violations.append(violation_mw.max(axis=1))
            at_limit.append(violation_mw >= -LIMIT_MW)

    found, direction, violation_mw = States.joined(binding), np.r_[*directions], np.r_[*violations]
    order = np.lexsort((found.outage, -violation_mw.round(7), found.branch))
    worst = order[np.unique(found.branch[order], return_index=True)[1]]
    is_at_limit = np.r_[*at_limit]
    wanted = is_at_limit[:, ~is_violated].any(axis=1)
    worst = worst[violation_mw[worst] > LIMIT_MW]
    severity = violation_mw[worst] / np.maximum(problem.limit_mw(found[worst]), 1)
    most = _MIN_NEW_CONSTRAINTS + len(problem.keys) // 4
    wanted[worst[np.argsort(-severity, kind="stable")[:most]]] = True
    problem.add_limits(found[order[wanted[order]]], direction[order[wanted[order]]])
    return is_at_limit.any(axis=0) | (not is_complete)


def _candidate_states(
    factors: OutageFactors, limits: Stress, flow_mw: Floats, allowed_mw: Floats, has_rows: Bools
) -> tuple[States, bool]:
    """States that may reach their limit plus `allowed_mw`, and whether no other can.

    A branch that is over its limit with no outage is over it with nearly every one. Where that is
    common, the strongest outages give enough rows for one round.
    """
    rating_mw, _, emergency_mw = (table.min(axis=1) for table in limits.tables())
    own_mw = flow_mw[: len(rating_mw)]
    largest_mw = np.maximum(own_mw.max(axis=1), -own_mw.min(axis=1))
    base_case = np.flatnonzero(largest_mw >= rating_mw + allowed_mw - LIMIT_MW)
    is_over = ~has_rows & (largest_mw > emergency_mw + OVERLOAD_MW)
    if limits.tables()[2].shape[1] > 1:
        excess_mw = np.abs(own_mw[is_over]) - limits.post_offset_mw[is_over]
        is_over[is_over] = excess_mw.max(axis=1) > OVERLOAD_MW
    if is_complete := len(over := np.flatnonzero(is_over)) <= _MIN_NEW_CONSTRAINTS:
        post_contingency = factors.reaching(flow_mw, emergency_mw + allowed_mw - LIMIT_MW)
    else:
        post_contingency = factors.strongest(over)
    return States.joined([States.normal(base_case), post_contingency]), is_complete
