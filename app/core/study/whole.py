"""A whole run in one call, for use without the service."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.core.allocation.choices import Method
from app.core.arrays import Ints
from app.core.dispatch.options import Dispatch
from app.core.outcomes import Notice
from app.core.study.chunk import solve_chunk
from app.core.study.findings import Findings, join_chunks
from app.core.study.inputs import Study
from app.core.study.plan import plan_study
from app.core.study.snapshot import SnapshotState, snapshot_state
from app.core.tariff.bills import Bills, bill_users
from app.core.tariff.revenue import Revenue


@dataclass(frozen=True, eq=False)
class Outcome:
    study: Study
    chunks: list[tuple[Ints, Dispatch]]
    findings: Findings
    bills: dict[str, Bills]
    notices: list[Notice]

    def snapshot(self, snapshot_id: str) -> SnapshotState:
        index = self.study.profile.scenario.ids.index(snapshot_id)
        snapshots, dispatch = next(chunk for chunk in self.chunks if index in chunk[0])
        column = int(np.flatnonzero(snapshots == index)[0])
        return snapshot_state(self.study.model, self.study.profile, dispatch, column, index)


def run_study(
    study: Study, revenue: Revenue, methods: Sequence[Method], chunk_size: int | None = None
) -> Outcome:
    """The same steps that workers take, one after the other."""
    plan = plan_study(study, chunk_size)
    dispatches, tallies = zip(*(solve_chunk(study, chunk) for chunk in plan.chunks), strict=True)
    findings = join_chunks(study, tallies, dispatches)
    bills, notices = bill_users(
        study.model, study.profile, findings.states, findings.energy_mwh, revenue, methods
    )
    return Outcome(
        study=study,
        chunks=list(zip(plan.chunks, dispatches, strict=True)),
        findings=findings,
        bills={each.method.name: each for each in bills},
        notices=plan.notices + findings.notices + notices,
    )
