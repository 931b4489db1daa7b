"""Queueing, listing, cancelling and deleting runs."""

from collections.abc import Collection
from uuid import UUID

from sqlalchemy import select

from app.core.outcomes import Notice
from app.core.study.plan import element_count
from app.db.queue import Queue, Task, cancel_jobs, defer
from app.db.tables import (
    ComparisonRow,
    DispatchRow,
    Document,
    NetworkRow,
    PublicationRow,
    QuoteRow,
    RunRow,
    ScenarioRow,
    TariffRow,
    TnuosTariffRow,
)
from app.schemas.as_stored import as_stored
from app.schemas.base import Page, as_warnings
from app.schemas.problems import Conflict, invalid
from app.schemas.runs import UNFINISHED, RunBody, RunInfo, RunOptions, Stage, Status
from app.schemas.validation import check_count
from app.services.audit import trail
from app.services.common import loaders
from app.services.common.deletion import delete_unless_used
from app.services.common.hashing import json_sha256
from app.services.common.paging import Paging
from app.services.common.stored_run import run_info, succeeded
from app.services.common.unit_of_work import Work
from app.services.runs.checks import added_unit_notices, checked_options, run_notices
from app.services.runs.lifecycle import drop_dispatch_if_unused, end_run, start_billing
from app.services.runs.provenance import dispatch_inputs_sha256
from app.services.runs.slowness import slowness

_QUICK_CELLS = 1_000_000
"""A run with no more elements times snapshots than this takes a second or so."""


def create_run(work: Work, body: RunBody) -> RunInfo:
    scenario = body.scenario_id and work.referred(ScenarioRow, body.scenario_id, "scenario_id")
    network_id = body.network_id or (scenario.network_id if scenario else None)
    if network_id is None:
        raise invalid("scenario_id", "Give scenario_id, network_id or both")
    work.referred(NetworkRow, network_id, "network_id")
    check_count(len(body.method_names), work.settings.max_methods, "methods")

    options = RunOptions.model_construct(**{n: getattr(body, n) for n in RunOptions.model_fields})
    grid = loaders.grid(work.session, network_id)
    year = loaders.scenario(work.session, body.scenario_id)
    options = checked_options(options, grid, year)
    run = _new_run(work, options.model_dump(mode="json"), network_id, body.scenario_id, body.name)
    run.warnings = run.warnings + as_warnings(slowness(options, grid, year))
    if not scenario:
        run.warnings = run.warnings + as_warnings(_unused_scenario(work, network_id))
    run.time_limit_s = min(filter(None, (body.time_limit_s, run.time_limit_s)), default=None)
    return _queue(work, run, _reusable_dispatch(work, run))


def _reusable_dispatch(work: Work, run: RunRow) -> DispatchRow | None:
    """The hash only finds candidates. What decides is the sealed request of a run that has one."""
    candidates = (
        select(DispatchRow.id, RunRow.options)
        .where(DispatchRow.inputs_sha256 == dispatch_inputs_sha256(run))
        .where(DispatchRow.findings.is_not(None))
        .join(RunRow, RunRow.dispatch_id == DispatchRow.id)
        .where(RunRow.network_id == run.network_id, RunRow.scenario_id == run.scenario_id)
    )
    for dispatch_id, options in work.session.execute(candidates.limit(10)).all():
        if options["dispatch"] == run.options["dispatch"]:
            keep = {"read": True, "key_share": True}
            return work.session.get(DispatchRow, dispatch_id, with_for_update=keep)
    return None


def _unused_scenario(work: Work, network_id: UUID) -> list[Notice]:
    own = select(ScenarioRow.id).where(ScenarioRow.network_id == network_id)
    if (latest := work.session.scalar(own.order_by(ScenarioRow.sequence.desc()).limit(1))) is None:
        return []
    message = "With no scenario_id, this run is of one snapshot: the network's own values. "
    return [Notice("scenario_unused", f"{message}For its latest scenario, give {latest}.")]


def reproduce_run(work: Work, run_id: UUID) -> RunInfo:
    """The same inputs again, from the start: a stored dispatch would prove nothing."""
    original = succeeded(work.find(RunRow, run_id, "keep"))
    run = _new_run(work, original.options, original.network_id, original.scenario_id, original.name)
    run.original_run_id, run.reproduces = original.id, {"run_id": str(original.id)}
    return _queue(work, run, None)


def _new_run(
    work: Work, document: Document, network_id: UUID, scenario_id: UUID | None, name: str | None
) -> RunRow:
    grid = loaders.grid(work.session, network_id)
    scenario = loaders.scenario(work.session, scenario_id)
    is_quick = element_count(grid.network) * max(len(scenario.ids), 1000) <= _QUICK_CELLS
    notices = run_notices(as_stored(RunOptions, document), grid, scenario)
    if scenario_id and scenario.available_mw.ids:
        made_for = loaders.grid(work.session, work.find(ScenarioRow, scenario_id).network_id)
        notices += added_unit_notices(grid, scenario, made_for.network.generators.ids)
    return RunRow(
        name=name,
        network_id=network_id,
        scenario_id=scenario_id,
        options=document,
        queue=Queue.QUICK if is_quick else Queue.HEAVY,
        status=Status.QUEUED,
        stage=Stage.QUEUED,
        total=len(scenario.ids),
        time_limit_s=work.settings.max_run_s,
        warnings=as_warnings(notices),
    )


def _queue(work: Work, run: RunRow, dispatch: DispatchRow | None) -> RunInfo:
    work.add(run)
    if dispatch is None:
        defer(work.session, Task.PLAN, run.queue, run.id)
        if run.queue == Queue.HEAVY:
            defer(work.session, Task.PREPARE, run.queue, run.id)
    else:
        message = f"The stored dispatch and sweep of run {dispatch.first_run_id} are used again."
        run.warnings = run.warnings + as_warnings([Notice("dispatch_reused", message)])
        run.dispatch_id, run.reused_run_id = dispatch.id, dispatch.first_run_id
        start_billing(work, run)
    scenario = run.scenario_id and work.find(ScenarioRow, run.scenario_id)
    trail.record(
        work,
        "created",
        run,
        network_id=run.network_id,
        network_sha256=work.find(NetworkRow, run.network_id).sha256,
        scenario_id=run.scenario_id,
        scenario_sha256=scenario.sha256 if scenario else None,
        options_sha256=json_sha256(run.options),
        reproduces=run.original_run_id,
    )
    return run_info(run)


def get_run(work: Work, run_id: UUID) -> RunInfo:
    return run_info(work.find(RunRow, run_id))


def list_runs(work: Work, paging: Paging, **wanted: object) -> Page[RunInfo]:
    query = select(RunRow).filter_by(**{k: v for k, v in wanted.items() if v is not None})
    return paging.of_rows(work.session, query, RunRow.sequence, run_info)


def cancel_run(work: Work, run_id: UUID) -> RunInfo:
    run = work.find(RunRow, run_id, "change")
    if run.status in UNFINISHED:
        end_run(work, run, Status.CANCELLED)
    elif run.status != Status.CANCELLED:
        raise Conflict(f"The run has already {run.status}, so it cannot be cancelled.")
    return run_info(run)


def delete_run(work: Work, run_id: UUID) -> None:
    run = work.find(RunRow, run_id, "delete")
    if run.status in UNFINISHED:
        raise Conflict(f"The run is still {run.status}. Cancel it first.")
    users = [
        PublicationRow.run_id,
        RunRow.original_run_id,
        QuoteRow.run_id,
        TnuosTariffRow.run_id,
        ComparisonRow.run_id,
        ComparisonRow.base_run_id,
        TariffRow.run_ids,
    ]
    delete_unless_used(work, run, users)
    cancel_jobs(work.session, run.id)
    drop_dispatch_if_unused(work, run.dispatch_id)
    trail.record(work, "deleted", run, name=run.name, results_sha256=run.results_sha256)


def finished_among(work: Work, run_ids: Collection[UUID]) -> tuple[set[UUID], bool]:
    """Those that have ended or are gone, and whether another is in its last stage."""
    query = (
        select(RunRow.id, RunRow.stage).filter_by(finished_at=None).where(RunRow.id.in_(run_ids))
    )
    stages = {row[0]: row[1] for row in work.session.execute(query)}
    return {*run_ids} - {*stages}, Stage.CHARGES in stages.values()
