"""One branch of a finished run: who pays for it, and what it has to carry."""

import numpy as np

from app.core.allocation.needs import branch_needs
from app.core.allocation.year import Moments, Year
from app.core.arrays import Ints
from app.core.ids import id_key
from app.core.powerflow.outages import NO_OUTAGE
from app.core.tariff.payers import asset_payers
from app.schemas.base import cents_text
from app.schemas.branch_views import BranchNeed, BranchNeeds, BranchPayer, BranchPayers
from app.schemas.problems import invalid
from app.schemas.scenario_arrays import snapshot_time
from app.services.common.finished_run import FinishedRun, user_kinds
from app.services.common.paging import Paging
from app.services.results.operating_states import finite

_CELLS = 2**20


def _index(ids: list[str], branch_id: str) -> int:
    if branch_id not in ids:
        raise invalid("branch_id", f"The run has no branch '{branch_id}'")
    return ids.index(branch_id)


def list_branch_payers(
    run: FinishedRun, branch_id: str, method: str | None, paging: Paging
) -> BranchPayers:
    """The largest amount first."""
    year, bills = run.year, run.bills(run.method(method))
    found = asset_payers(year, bills, _index(year.assets.ids, branch_id))
    network, kinds = year.network, user_kinds(year.network)
    pairs = list(zip(found.usage_cents, found.residual_cents, strict=True))
    paying = [user for user, pair in enumerate(pairs) if any(pair)]
    paying.sort(key=lambda user: (-sum(pairs[user]), id_key(network.user_ids[user])))

    def reply(user: int) -> BranchPayer:
        return BranchPayer(
            user_id=network.user_ids[user],
            kind=kinds[user],
            party=network.user_party[user],
            usage_amount=cents_text(pairs[user][0]),
            residual_amount=cents_text(pairs[user][1]),
            amount=cents_text(sum(pairs[user])),
        )

    return BranchPayers(
        **dict(paging.of_list(paying, reply)),
        branch_id=branch_id,
        method=bills.method.name,
        annual_cost=cents_text(found.cost_cents),
        unrecovered=cents_text(found.unrecovered_cents),
    )


def list_branch_needs(
    run: FinishedRun, branch_id: str, snapshot_id: str | None, paging: Paging
) -> BranchNeeds:
    """An item for each snapshot; or, within one, for each state, the worst first."""
    year = run.year
    if branch_id in year.network.links.ids:
        raise invalid("branch_id", f"'{branch_id}' is a DC link, whose flow no outage moves")
    branch = _index(year.network.branches.ids, branch_id)
    if snapshot_id is None:
        snapshots = paging.of_list(range(year.profile.count), int)
        items = _worst_states(year, branch, np.array(snapshots.items, dtype=np.int64))
        cursor = snapshots.next_cursor
    else:
        own = _Replies(year.moments(np.array([run.snapshot(snapshot_id)])), branch)
        needs = own.needs
        order = np.argsort(-needs.needed_mw[:, 0].round(6), kind="stable").tolist()
        order.sort(key=int(needs.worst[0]).__ne__)
        page = paging.of_list(order, lambda state: own.reply(state, 0))
        items = [each.model_copy(update={"flow_mw": each.outage_flow_mw}) for each in page.items]
        cursor = page.next_cursor
    return BranchNeeds(
        items=items,
        next_cursor=cursor,
        branch_id=branch_id,
        optimal_capacity_mw=year.optimal_capacity_mw[branch],
        binding_snapshot=year.profile.scenario.ids[year.states.at_binding.snapshot[branch]],
    )


def _worst_states(year: Year, branch: int, snapshots: Ints) -> list[BranchNeed]:
    found = {}
    for alike in year.moments(snapshots).by_topology() if len(snapshots) else ():
        for batch in alike.batches(_CELLS):
            own = _Replies(batch, branch)
            for column, state in enumerate(own.needs.worst.tolist()):
                found[batch.snapshots[column]] = own.reply(state, column)
    return [found[snapshot] for snapshot in snapshots]


class _Replies:
    def __init__(self, moments: Moments, branch: int) -> None:
        self._moments, self.needs = moments, branch_needs(moments, branch)
        ratings = moments.year.profile.conditions.ratings(moments.snapshots)
        limits_mw = [ratings.rating_mw[branch], ratings.emergency_rating_mw[branch]]
        self._limits_mw = np.broadcast_to(limits_mw, (2, len(moments.snapshots)))
        self._is_on = bool(moments.year.network.branches.in_service[branch])

    def reply(self, state: int, column: int) -> BranchNeed:
        year, snapshot, needs = self._moments.year, self._moments.snapshots[column], self.needs
        scenario, outage = year.profile.scenario, int(needs.outage[state])
        return BranchNeed(
            snapshot=scenario.ids[snapshot],
            time=snapshot_time(scenario, snapshot),
            hours=scenario.hours[snapshot],
            flow_mw=needs.flow_mw[0, column] + 0.0,
            outage=None if outage == NO_OUTAGE else year.factors.table.ids[outage],
            outage_flow_mw=needs.flow_mw[state, column] + 0.0,
            needed_capacity_mw=needs.needed_mw[state, column],
            rating_mw=finite(self._limits_mw[0, column]),
            emergency_rating_mw=finite(self._limits_mw[1, column]),
            in_service=self._is_on,
        )
