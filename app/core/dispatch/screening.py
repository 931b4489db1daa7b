"""Checking a dispatch against every limit, to find the few that the program needs as rows."""

import numpy as np

from app.core.arrays import Bools, Floats, slabs
from app.core.dispatch.problem import Problem
from app.core.powerflow.outages import OutageFactors, States
from app.core.powerflow.sweep import Stress
from app.core.tolerances import LIMIT_MW, OVERLOAD_MW

_LEAST_NEW_ROWS = 40
"""Broken limits added in one round. Mending the worst few mends most of the others."""


def add_reached_limits(
    problem: Problem, factors: OutageFactors, limits: Stress, flow_mw: Floats, slack_mw: Floats
) -> Bools:
    """Add rows for limits that the flows reach, and say which snapshots to solve again.

    Of the broken limits only each branch's worst is added, and only for the worst branches.
    Limits that are just met are added once a snapshot breaks none, as its prices may rest on them.
    """
    allowed_mw = np.zeros(len(flow_mw))
    allowed_mw[problem.slack_branches] = slack_mw.min(axis=1)
    slack_row = np.full(len(flow_mw), -1)
    slack_row[problem.slack_branches] = np.arange(len(slack_mw))
    slack_mw = np.r_[slack_mw, np.zeros((1, flow_mw.shape[1]))]
    states, is_complete = _suspects(factors, limits, flow_mw, allowed_mw, has_rows=slack_row >= 0)
    limit_mw = states.pick(limits.normal_offset_mw, limits.post_offset_mw)

    is_broken = np.zeros(flow_mw.shape[1], dtype=bool)
    reached, directions, excesses = [states[:0]], [np.zeros(0)], [np.zeros(0)]
    just_met = [np.zeros((0, flow_mw.shape[1]), dtype=bool)]
    for part in slabs(len(states), flow_mw.shape[1]):
        some = states[part]
        post_mw = some.apply(flow_mw)
        for sign, peak_mw in ((1.0, post_mw.max(axis=1)), (-1.0, -post_mw.min(axis=1))):
            near = np.flatnonzero(peak_mw >= limit_mw[part] + allowed_mw[some.branch] - LIMIT_MW)
            near = near[~np.isin(problem.key(some[near], np.full(len(near), sign)), problem.keys)]
            excess_mw = sign * post_mw[near] - limit_mw[part][near, None]
            excess_mw -= slack_mw[slack_row[some.branch[near]]]
            is_broken |= (excess_mw > LIMIT_MW).any(axis=0)
            reached.append(some[near])
            directions.append(np.full(len(near), sign))
            excesses.append(excess_mw.max(axis=1))
            just_met.append(excess_mw >= -LIMIT_MW)

    found, direction, excess_mw = States.joined(reached), np.r_[*directions], np.r_[*excesses]
    order = np.lexsort((found.outage, -excess_mw.round(7), found.branch))
    worst = order[np.unique(found.branch[order], return_index=True)[1]]
    is_met = np.r_[*just_met]
    wanted = is_met[:, ~is_broken].any(axis=1)
    worst = worst[excess_mw[worst] > LIMIT_MW]
    severity = excess_mw[worst] / np.maximum(problem.limit_mw(found[worst]), 1)
    most = _LEAST_NEW_ROWS + len(problem.keys) // 4
    wanted[worst[np.argsort(-severity, kind="stable")[:most]]] = True
    problem.add_limits(found[order[wanted[order]]], direction[order[wanted[order]]])
    return is_met.any(axis=0) | (not is_complete)


def _suspects(
    factors: OutageFactors, limits: Stress, flow_mw: Floats, allowed_mw: Floats, has_rows: Bools
) -> tuple[States, bool]:
    """States that may reach their limit plus `allowed_mw`, and whether no other can.

    A branch that is over its limit with no outage is over it with nearly every one. Where that is
    common, the strongest outages give enough rows for one round.
    """
    largest_mw = np.maximum(flow_mw.max(axis=1), -flow_mw.min(axis=1))
    normal = np.flatnonzero(largest_mw >= limits.normal_offset_mw + allowed_mw - LIMIT_MW)
    over = np.flatnonzero(~has_rows & (largest_mw > limits.post_offset_mw + OVERLOAD_MW))
    if is_complete := len(over) <= _LEAST_NEW_ROWS:
        post_outage = factors.reaching(flow_mw, limits.post_offset_mw + allowed_mw - LIMIT_MW)
    else:
        post_outage = factors.strongest(over)
    return States.joined([States.normal(normal), post_outage]), is_complete
