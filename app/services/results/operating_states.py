"""How the grid ran: its branches, overloads, snapshots and losses."""

import numpy as np

from app.core.allocation.year import Year
from app.core.arrays import Floats, Ints
from app.core.network.model import Branches
from app.core.powerflow.outages import NO_OUTAGE
from app.core.study.whole import state_in
from app.core.tariff.cents import apportion_by_id, to_cents
from app.core.tolerances import IDLE_MW
from app.schemas.base import Page, amount_text, cents_text
from app.schemas.problems import NotFound
from app.schemas.results import BranchResult, LossCharge, Overload, SnapshotResult
from app.schemas.scenario_arrays import snapshot_time
from app.services.common.finished_run import FinishedRun, user_kinds
from app.services.common.paging import Paging


def finite(value: float) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None


def outage_id(year: Year, outage: int) -> str | None:
    return None if outage == NO_OUTAGE else year.factors.table.ids[outage]


def _branches_at(year: Year, branches: Ints, snapshot: Ints) -> Branches:
    """All of them, and these with the ratings of their own snapshots."""
    own = np.zeros(len(year.assets), dtype=np.int64)
    own[branches] = snapshot
    return year.profile.conditions.network_at(own).branches


def list_branches(run: FinishedRun, method: str | None, paging: Paging) -> Page[BranchResult]:
    year, bills = run.year, None if method is None else run.bills(run.method(method))
    states = year.states.at_binding
    branches = _branches_at(year, np.arange(len(states.snapshot)), states.snapshot)
    bridges = set(run.findings.skipped_bridges.tolist())

    def reply(k: int) -> BranchResult:
        return BranchResult(
            branch_id=branches.ids[k],
            rating_mw=finite(branches.rating_mw[k]),
            optimal_capacity_mw=year.optimal_capacity_mw[k],
            binding_snapshot=year.profile.scenario.ids[states.snapshot[k]],
            binding_outage=outage_id(year, states.outage[k]),
            flow_mw=states.flow_mw[k],
            is_skipped_bridge=k in bridges,
            usage_share=bills.branch_share[k] if bills else None,
        )

    return paging.of_list(range(len(branches.ids)), reply)


def list_overloads(run: FinishedRun, paging: Paging) -> Page[Overload]:
    """The worst first."""
    year = run.year
    found = run.findings.overloads
    branches = _branches_at(year, found.branch, found.snapshot)

    def reply(index: int) -> Overload:
        k, is_normal = found.branch[index], found.outage[index] == NO_OUTAGE
        return Overload(
            branch_id=branches.ids[k],
            outage=outage_id(year, found.outage[index]),
            snapshot=year.profile.scenario.ids[found.snapshot[index]],
            overload_mw=found.overload_mw[index],
            limit_mw=(branches.rating_mw if is_normal else branches.emergency_rating_mw)[k],
            hours=found.hours[index],
        )

    return paging.of_list(np.argsort(-found.overload_mw.round(4), kind="stable").tolist(), reply)


def get_snapshot(run: FinishedRun, snapshot_id: str) -> SnapshotResult:
    year = run.year
    network, scenario = year.network, year.profile.scenario
    if snapshot_id not in scenario.ids:
        raise NotFound(f"The run has no snapshot '{snapshot_id}'.")
    index = scenario.ids.index(snapshot_id)
    state = state_in(year, index)

    def by_id(ids: list[str], values: Floats) -> dict[str, float]:
        return dict(zip(ids, (values + 0.0).tolist(), strict=True))

    return SnapshotResult(
        id=snapshot_id,
        time=snapshot_time(scenario, index),
        hours=scenario.hours[index],
        demand_mw=state.demand_mw,
        output_mw=by_id(network.generators.ids, state.output_mw),
        load_mw=by_id(network.loads.ids, state.load_mw),
        flow_mw=by_id(year.assets.ids, np.r_[state.flow_mw, state.link_mw]),
        price={} if state.price is None else by_id(network.buses.ids, state.price),
        dispatch_cost=None if state.dispatch_cost is None else amount_text(state.dispatch_cost),
    )


def list_losses(run: FinishedRun, paging: Paging) -> Page[LossCharge]:
    network = run.year.network
    findings, kinds = run.findings, user_kinds(network)
    losses = run.losses
    redispatch_cents = None
    if findings.redispatch_by_user is not None:
        total_cents = to_cents(findings.redispatch_cost or 0)
        # Redispatch in a snapshot with no demand is nobody's, so it falls on all alike.
        leeway = np.inf if (findings.demand_mw < IDLE_MW).any() else 0
        redispatch_cents = apportion_by_id(
            findings.redispatch_by_user, total_cents, network.user_ids, leeway
        )

    def reply(user: int) -> LossCharge:
        return LossCharge(
            user_id=network.user_ids[user],
            kind=kinds[user],
            party=network.user_party[user],
            loss_mwh=losses.user_mwh[user] if losses else None,
            loss_charge=cents_text(losses.cents[user]) if losses else None,
            redispatch_cost=cents_text(redispatch_cents[user]) if redispatch_cents else None,
        )

    return paging.of_list(range(len(kinds)), reply)
