"""Sharing each branch's cost among a side's users.

The pass that sets the charges records a ledger: three figures per branch, from which any one
user's lines follow by the very same formulas.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.core.allocation.capacity import capacity_mw, share_per_mw
from app.core.allocation.choices import Choices, Side, SnapshotRule
from app.core.allocation.counterflow import use_mw
from app.core.allocation.states import YearStates
from app.core.allocation.usage import factors
from app.core.arrays import Floats
from app.core.network.profile import Profile
from app.core.powerflow.dc import DcModel


@dataclass(frozen=True, eq=False)
class Ledger:
    """One side under one method."""

    side: Side
    offset: Floats
    share_per_mw: Floats
    branch_share: Floats
    """The side's shares of each branch, added up."""
    cost_used: Floats
    """Per user: sum_k C_k * share."""


@dataclass(frozen=True, eq=False)
class UserShares:
    """One user's part in each branch."""

    user_mw: Floats
    user_flow_mw: Floats
    use_mw: Floats
    share: Floats


def share_costs(
    model: DcModel, profile: Profile, year: YearStates, methods: Sequence[Choices], side: Side
) -> list[Ledger]:
    """A ledger for each method. Methods that look at the same snapshots share their flows."""
    network, branches = model.network, model.network.branches
    side_mw = side.mw(year.kept.injection_mw(profile, year.kept.snapshots))
    users = np.flatnonzero(side_mw.any(axis=1))
    side_mw, bus = side_mw[users], network.user_bus[users]

    ledgers = []
    by_rule: defaultdict[SnapshotRule, list[tuple[Choices, Floats, Ledger]]] = defaultdict(list)
    for choices in methods:
        offset, per_mw, share = np.zeros((3, len(branches.ids)))
        ledgers.append(Ledger(side, offset, per_mw, share, np.zeros(len(network.user_ids))))
        divisor_mw = capacity_mw(choices.capacity, branches, year.chosen(choices.snapshot))
        by_rule[choices.snapshot].append((choices, divisor_mw, ledgers[-1]))

    live = np.flatnonzero(branches.carries_flow)
    for part in model.slabs(len(live) if methods else 0):
        some = live[part]
        signed_ptdf = side.sign * model.ptdf_transposed(some)[bus]
        for rule, members in by_rule.items():
            states = year.chosen(rule)
            flow_mw = states.flow_mw[some]
            user_mw = side_mw.take(year.kept.columns(states.snapshot[some]), axis=1)
            if model.island_count > 1:
                user_mw *= model.island[bus, None] == model.island[branches.from_bus[some]]
            offset = factors.offsets(flow_mw, signed_ptdf, user_mw)
            user_flow_mw = factors.user_flows_mw(offset, signed_ptdf, user_mw)
            for choices, divisor_mw, ledger in members:
                used_mw = use_mw(choices.counterflow, user_flow_mw, flow_mw)
                side_use_mw = used_mw.sum(axis=0)
                per_mw = share_per_mw(divisor_mw[some], side_use_mw)
                ledger.offset[some], ledger.share_per_mw[some] = offset, per_mw
                ledger.branch_share[some] = side_use_mw * per_mw
                ledger.cost_used[users] += used_mw @ (branches.annual_cost[some] * per_mw)
    return ledgers


def user_shares(
    model: DcModel, profile: Profile, year: YearStates, choices: Choices, ledger: Ledger, user: int
) -> UserShares:
    network, states = model.network, year.chosen(choices.snapshot)
    bus, branches = network.user_bus[user], network.branches
    unit_mw = np.zeros((network.bus_count, 1))
    unit_mw[bus] = ledger.side.sign
    signed_ptdf = model.ptdf_times(unit_mw)[:, 0]

    user_mw = ledger.side.mw(year.kept.one_injection_mw(profile, user))
    user_mw = user_mw[year.kept.columns(states.snapshot)]
    user_mw *= model.island[branches.from_bus] == model.island[bus]
    user_flow_mw = factors.user_flows_mw(ledger.offset, signed_ptdf, user_mw)
    used_mw = use_mw(choices.counterflow, user_flow_mw, states.flow_mw)
    return UserShares(user_mw, user_flow_mw, used_mw, used_mw * ledger.share_per_mw)
