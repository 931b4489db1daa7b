"""Distribution factors, with labelled rows and columns."""

from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum
from typing import Any

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.factor_tables import (
    generalised_factors,
    jdf,
    lodf,
    ptdf,
    sensitivity_indices,
)
from app.core.arrays import Floats, Ints
from app.core.dispatch.options import Mode
from app.core.ids import name_some, positions
from app.core.network.model import Network
from app.core.powerflow.outages import OutageFactors
from app.schemas.problems import invalid
from app.schemas.results import FactorRow, Factors
from app.services.common.finished_run import FinishedRun
from app.services.common.grid import Grid
from app.services.common.paging import Paging
from app.services.results.ac_states import require_ac

_PAGE_CELLS = 1_000_000


class NetworkFactor(StrEnum):
    PTDF = "ptdf"
    LODF = "lodf"
    JDF = "jdf"


class RunFactor(StrEnum):
    GGDF = "ggdf"
    GLDF = "gldf"
    FLOW_MW_PER_MW = "flow_mw_per_mw"
    FLOW_MW_PER_MVAR = "flow_mw_per_mvar"
    FLOW_MVAR_PER_MW = "flow_mvar_per_mw"
    FLOW_MVAR_PER_MVAR = "flow_mvar_per_mvar"


def network_factors(
    grid: Grid,
    outages: Callable[[], OutageFactors],
    kind: NetworkFactor,
    branch_ids: list[str],
    reference_bus: str | None,
    paging: Paging,
) -> Factors:
    network, buses = grid.network, grid.network.buses.ids
    if grid.without_reactance:
        raise invalid(
            "network_id", f"Factors need x_pu for branch {name_some(grid.without_reactance)}"
        )
    if reference_bus is not None and reference_bus not in buses:
        raise invalid("reference_bus", f"The network has no bus '{reference_bus}'")
    reference = (
        (network.reference_bus or 0) if reference_bus is None else buses.index(reference_bus)
    )

    labels: dict[str, Any] = {"kind": kind, "column_kind": "bus", "columns": buses}
    rows: dict[NetworkFactor, Callable[[Ints], Floats]] = {
        NetworkFactor.PTDF: lambda some: ptdf(grid.model, some, reference),
        NetworkFactor.JDF: lambda some: jdf(grid.model, some),
        NetworkFactor.LODF: lambda some: lodf(outages(), some),
    }
    if kind is NetworkFactor.LODF:
        labels |= {"column_kind": "outage", "columns": network.branches.ids}
    elif kind is NetworkFactor.PTDF:
        labels["reference_bus"] = buses[reference]
    return _page(network, branch_ids, paging, rows[kind], labels)


def run_factors(
    run: FinishedRun,
    kind: RunFactor,
    branch_ids: list[str],
    snapshot_id: str | None,
    paging: Paging,
) -> Factors:
    if run.options.dispatch.mode is Mode.MEASURED:
        raise invalid("run_id", "A run on measured flows has no distribution factors")
    year = run.year
    ids, snapshot = year.profile.scenario.ids, run.snapshot(snapshot_id)
    labels: dict[str, Any] = {"kind": kind, "snapshot": ids[snapshot]}
    if kind not in (RunFactor.GGDF, RunFactor.GLDF):
        require_ac(run, "kind")
        rows = sensitivity_indices(year, snapshot, "mvar_per" in kind, "per_mvar" in kind)
        labels |= {"column_kind": "bus", "columns": year.network.buses.ids}
        return _page(year.network, branch_ids, paging, rows, labels)
    side = Side.GENERATION if kind is RunFactor.GGDF else Side.DEMAND
    users, rows = generalised_factors(year, side, snapshot)
    columns = [year.network.user_ids[user] for user in users]
    labels |= {"column_kind": "user", "columns": columns}
    return _page(year.network, branch_ids, paging, rows, labels)


def _page(
    network: Network,
    branch_ids: list[str],
    paging: Paging,
    rows: Callable[[Ints], Floats],
    labels: dict[str, Any],
) -> Factors:
    """A page is cut short where its rows would hold more than a million values."""
    ids = network.branches.ids
    chosen = positions(branch_ids, ids) if branch_ids else np.arange(len(ids))
    if (chosen < 0).any():
        unknown = (each for each, k in zip(branch_ids, chosen, strict=True) if k < 0)
        raise invalid("branch_id", f"The network has no branch {name_some(unknown)}")
    most = max(_PAGE_CELLS // max(len(labels["columns"]), 1), 1)
    page = replace(paging, limit=min(paging.limit, most)).of_list(chosen.tolist(), int)
    values = rows(np.array(page.items, dtype=np.int64)) + 0.0 if page.items else np.zeros((0, 0))
    items = [
        FactorRow(branch_id=ids[k], values=[None if v != v else v for v in row])
        for k, row in zip(page.items, values.tolist(), strict=True)
    ]
    return Factors(items=items, next_cursor=page.next_cursor, **labels)
