"""A whole run in one call, for use without the service."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import count
from operator import add
from typing import TypeVar

import numpy as np

from app.core.allocation.choices import Method
from app.core.allocation.year import Year
from app.core.arrays import Ints
from app.core.dispatch.options import Dispatch
from app.core.outcomes import Notice
from app.core.study.billing import Tariff, bill_year, measure_part, part_count, year_of
from app.core.study.chunk import solve_chunk
from app.core.study.findings import Findings, join_chunks
from app.core.study.inputs import Study
from app.core.study.plan import plan_study
from app.core.study.snapshot import SnapshotState, snapshot_state
from app.core.tariff.bills import Bills
from app.core.tariff.losses import LossBills, LossOptions
from app.core.tariff.revenue import Revenue

Step = TypeVar("Step")


@dataclass(frozen=True, eq=False)
class Outcome:
    study: Study
    chunks: list[tuple[Ints, Dispatch]]
    findings: Findings
    year: Year
    bills: dict[str, Bills]
    losses: LossBills | None
    notices: list[Notice]

    def snapshot(self, snapshot_id: str) -> SnapshotState:
        return state_in(self.year, self.study.profile.scenario.ids.index(snapshot_id))


def state_in(year: Year, snapshot: int) -> SnapshotState:
    number = next(number for number, chunk in enumerate(year.chunks) if snapshot in chunk)
    column = int(np.flatnonzero(year.chunks[number] == snapshot)[0])
    dispatch = year.dispatch_of(number)
    state = snapshot_state(year.at(snapshot).model, year.profile, dispatch, column, snapshot)
    if dispatch.ac is None:
        return state
    solved = year.in_ac(year.moments(np.array([snapshot])))
    return replace(state, flow_mw=solved.ac.flow_mva[:, 0].real, link_mw=solved.link_mw[:, 0])


def run_study(
    study: Study,
    revenue: Revenue,
    methods: Sequence[Method],
    chunk_size: int | None = None,
    losses: LossOptions | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Outcome:
    """The same steps that workers take, one after the other. `progress` is told of each."""
    plan, tariff = plan_study(study, chunk_size), Tariff(revenue, methods, losses)
    parts = range(part_count(study.network, len(plan.chunks), tariff))
    done = count(1)

    def counted(result: Step) -> Step:
        progress(next(done), len(plan.chunks) + len(parts))
        return result

    solved = (counted(solve_chunk(study, chunk)) for chunk in plan.chunks)
    dispatches, tallies = zip(*solved, strict=True)
    findings = join_chunks(study, tallies, dispatches)
    year = year_of(study, findings, plan.chunks, dispatches.__getitem__)
    use = reduce(add, (counted(measure_part(year, tariff, number)) for number in parts))
    billing = bill_year(year, findings, tariff, use)
    return Outcome(
        study=study,
        chunks=list(zip(plan.chunks, dispatches, strict=True)),
        findings=findings,
        year=year,
        bills={each.method.name: each for each in billing.bills},
        losses=billing.losses,
        notices=plan.notices + findings.notices + billing.notices,
    )
