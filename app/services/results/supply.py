"""Who supplies whom in one snapshot of a finished run."""

from enum import StrEnum

import numpy as np

from app.core.allocation.choices import Usage
from app.core.allocation.supply import Mixes, mixes, supply_mw
from app.core.network.model import Network
from app.schemas.problems import invalid
from app.schemas.supply import Common, Supplies, Supply
from app.services.common.finished_run import FinishedRun
from app.services.common.paging import Paging


class SupplyRule(StrEnum):
    TRACING = "tracing"
    COMMONS = "commons"


def list_supply(
    run: FinishedRun, snapshot_id: str | None, rule: SupplyRule, user_id: str | None, paging: Paging
) -> Supplies:
    """By generator and then load. Pairs that exchange nothing are left out."""
    year, snapshot = run.year, run.snapshot(snapshot_id)
    ids, moment = year.network.user_ids, year.moments(np.array([snapshot]))
    if user_id is not None and user_id not in ids:
        raise invalid("user_id", f"The run has no user '{user_id}'")
    found = mixes(moment, Usage(rule))
    table = supply_mw(moment, found).tocoo()
    cells = np.arange(table.nnz)
    if user_id is not None:
        cells = cells[(table.row == (user := ids.index(user_id))) | (table.col == user)]

    def reply(position: int) -> Supply:
        cell = cells[position]
        giver, taker = ids[table.row[cell]], ids[table.col[cell]]
        return Supply(generator_id=giver, load_id=taker, mw=table.data[cell])

    return Supplies(
        **dict(paging.of_list(range(len(cells)), reply)),
        snapshot=year.profile.scenario.ids[snapshot],
        usage=rule,
        commons=_commons(year.network, found) if rule is SupplyRule.COMMONS else [],
    )


def _commons(network: Network, found: Mixes) -> list[Common]:
    members: dict[int, list[str]] = {}
    for bus_id, pool in zip(network.buses.ids, found.pool.tolist(), strict=True):
        members.setdefault(pool, []).append(bus_id)
    reaching = np.split(found.share.indices, found.share.indptr[1:-1])
    return [
        Common(id=buses[0], buses=buses, generators=[network.user_ids[u] for u in sorted(users)])
        for pool, buses in members.items()
        if len(users := reaching[pool])
    ]
