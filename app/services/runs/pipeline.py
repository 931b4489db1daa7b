"""The steps of a run, as workers take them.

A step calculates with no lock held, and stores under the run's lock. A task may be delivered
twice, so a step does nothing unless the run is still at its stage.
"""

from contextlib import suppress
from functools import reduce
from operator import add
from uuid import UUID

from sqlalchemy import func, select, update
from sqlalchemy.dialects.postgresql import insert

from app.core.outcomes import StudyError
from app.core.study.billing import Part, bill_year, measure_part
from app.core.study.chunk import solve_chunk
from app.core.study.findings import join_chunks
from app.core.study.plan import plan_study
from app.db.codec import encode
from app.db.pieces import to_field
from app.db.queue import Task, defer, defer_chunks
from app.db.tables import ChunkRow, DispatchRow, RunRow, now
from app.schemas.runs import UNFINISHED, Stage, Status
from app.services.common import loaders
from app.services.common.partial_results import CHARGES, add_part, all_parts
from app.services.common.unit_of_work import Service, Work
from app.services.runs.lifecycle import end_run, start_billing, usage_part_count
from app.services.runs.provenance import dispatch_inputs_sha256
from app.services.runs.recording import prepare_results, record_results


class Superseded(Exception):
    """The run has ended, or another delivery of the task has done its work."""


def _at_stage(work: Work, run_id: UUID, stage: Stage) -> RunRow:
    run = work.get(RunRow, run_id, "change")
    if run is None or run.status not in UNFINISHED or run.stage != stage:
        raise Superseded
    run.waiting_for = None
    return run


def _begin(service: Service, run_id: UUID, stage: Stage) -> RunRow:
    with service.work() as work:
        run = _at_stage(work, run_id, stage)
        if run.status == Status.QUEUED:
            run.status, run.started_at = Status.RUNNING, now()
    return run


def plan(service: Service, run_id: UUID) -> None:
    run = _begin(service, run_id, Stage.QUEUED)
    with service.work() as work:
        study = loaders.study(work.session, run)
    planned = plan_study(study, service.settings.chunk_size)
    with service.work() as work:
        run = _at_stage(work, run_id, Stage.QUEUED)
        row = DispatchRow(
            inputs_sha256=dispatch_inputs_sha256(run), first_run_id=run.id, plan=encode(planned)
        )
        work.session.add(row)
        work.session.flush()
        run.dispatch_id, run.stage = row.id, Stage.DISPATCH
        defer_chunks(work.session, Task.DISPATCH, run.queue, run.id, len(planned.chunks))


def prepare(service: Service, run_id: UUID) -> None:
    """While one worker plans, another gets its outage factors ready. Nothing waits for it."""
    with service.work() as work:
        run = work.get(RunRow, run_id)
        if run is None or run.stage not in (Stage.QUEUED, Stage.DISPATCH) or run.finished_at:
            raise Superseded
        study = loaders.study(work.session, run)
    with suppress(StudyError):
        study.prepare()


def dispatch(service: Service, run_id: UUID, number: int) -> None:
    run = _begin(service, run_id, Stage.DISPATCH)
    with service.work() as work:
        study = loaders.study(work.session, run)
        chunks = loaders.plan(work.session, run.dispatch_id).chunks
    dispatched, tally = map(encode, solve_chunk(study, chunks[number]))
    with service.work() as work:
        run = _at_stage(work, run_id, Stage.DISPATCH)
        assert run.dispatch_id
        row = {
            "dispatch_id": run.dispatch_id,
            "number": number,
            "dispatch": to_field(work.session, run.dispatch_id, dispatched),
            "tally": to_field(work.session, run.dispatch_id, tally),
        }
        work.session.execute(insert(ChunkRow).values(row).on_conflict_do_nothing())
        done = work.session.scalars(select(ChunkRow.number).filter_by(dispatch_id=run.dispatch_id))
        run.done = sum(len(chunks[each]) for each in done)
        if run.done == run.total:
            run.stage = Stage.SWEEP
            defer(work.session, Task.JOIN, run.queue, run.id)


def join(service: Service, run_id: UUID) -> None:
    run = _begin(service, run_id, Stage.SWEEP)
    with service.work() as work:
        session, dispatch_id = work.session, run.dispatch_id
        numbers = range(len(loaders.plan(session, dispatch_id).chunks))
        tallies = [loaders.tally(session, dispatch_id, number) for number in numbers]
        dispatches = (loaders.dispatch(session, dispatch_id, number) for number in numbers)
        findings = encode(join_chunks(loaders.study(session, run), tallies, dispatches))
    with service.work() as work:
        run = _at_stage(work, run_id, Stage.SWEEP)
        assert dispatch_id
        field = to_field(work.session, dispatch_id, findings)
        work.session.execute(update(DispatchRow).filter_by(id=dispatch_id).values(findings=field))
        start_billing(work, run)


def measure_use(service: Service, run_id: UUID, number: int) -> None:
    run = _begin(service, run_id, Stage.USAGE)
    with service.work() as work:
        year, tariff = loaders.year(work.session, run), loaders.tariff(work.session, run)
    part = encode(measure_part(year, tariff, number))
    with service.work() as work:
        run = _at_stage(work, run_id, Stage.USAGE)
        done = add_part(work.session, run_id, CHARGES, number, part)
        count = usage_part_count(work, run)
        run.done = run.total * done // count
        if done == count:
            run.stage = Stage.CHARGES
            defer(work.session, Task.BILL, run.queue, run.id)


def bill(service: Service, run_id: UUID) -> None:
    run = _begin(service, run_id, Stage.CHARGES)
    with service.work() as work:
        # A run that has ended meanwhile has lost all its parts at once.
        parts = all_parts(work.session, run_id, CHARGES, Part)
        if (first := next(parts, None)) is None:
            raise Superseded
        use = reduce(add, parts, first)
        year, tariff = loaders.year(work.session, run), loaders.tariff(work.session, run)
        findings = loaders.findings(work.session, run.dispatch_id)
    billing = bill_year(year, findings, tariff, use)
    with service.work() as work:
        records, summary = prepare_results(work, run, billing)
        run = _at_stage(work, run_id, Stage.CHARGES)
        record_results(work, run, billing, records, summary)
        end_run(work, run, Status.SUCCEEDED)


def fail(work: Work, run_id: UUID, error: str) -> None:
    run = work.get(RunRow, run_id, "change")
    if run is not None and run.status in UNFINISHED:
        end_run(work, run, Status.FAILED, error)


def note_waiting(work: Work, run_id: UUID, reason: str) -> None:
    unfinished = update(RunRow).filter_by(id=run_id, finished_at=None)
    work.session.execute(unfinished.values(waiting_for=reason))


def end_overdue_runs(service: Service) -> None:
    """Their tasks stop at their next checkpoint, as after a cancel."""
    elapsed_s = func.extract("epoch", func.now() - RunRow.started_at)
    overdue = select(RunRow.id, RunRow.time_limit_s).filter_by(finished_at=None)
    with service.work() as work:
        found = work.session.execute(overdue.where(elapsed_s > RunRow.time_limit_s)).all()
    for run_id, limit_s in found:
        with service.work() as work:
            fail(work, run_id, f"The run passed its time limit of {limit_s:g} s.")
