"""The contingencies of a run: what each loses, whether it was studied, and what it decides."""

import numpy as np

from app.core.powerflow.outages import NO_OUTAGE
from app.schemas.base import Page
from app.schemas.results import ContingencyResult
from app.services.common.finished_run import FinishedRun
from app.services.common.paging import Paging


def list_contingencies(run: FinishedRun, paging: Paging) -> Page[ContingencyResult]:
    year, skipped = run.year, run.findings.skipped
    network, table, outage = year.network, year.factors.table, year.states.at_binding.outage
    binding_count = np.bincount(outage[outage != NO_OUTAGE], minlength=len(table))
    hours = np.zeros((2, len(table)))
    hours[0, run.findings.skipped_bridges] = year.profile.scenario.hours.sum()
    if skipped:
        hours[:] = skipped.splitting_hours, skipped.unmade_hours

    def reply(row: int) -> ContingencyResult:
        lost, (splitting_hours, unmade_hours) = table[row], hours[:, row]
        return ContingencyResult(
            id=lost.id,
            branches=[network.branches.ids[k] for k in lost.branches],
            generators=[network.generators.ids[unit] for unit in lost.generators],
            dc_links=[network.links.ids[k] for k in lost.links],
            skipped="splits_island" if splitting_hours else "no_pickup" if unmade_hours else None,
            skipped_hours=splitting_hours + unmade_hours,
            binding_count=binding_count[row],
        )

    return paging.of_list(np.flatnonzero(table.is_listed).tolist(), reply)
