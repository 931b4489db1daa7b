"""Storing and reading comparisons. A worker computes each, since it may bill a year again."""

import json
from functools import partial
from uuid import UUID

from sqlalchemy import select

from app.db.codec import compress, decompress
from app.db.queue import Task, defer
from app.db.tables import ComparisonRow, NetworkRow, RunRow
from app.reports.labels import Labels
from app.schemas.base import Page
from app.schemas.comparisons import (
    BillChange,
    Comparison,
    ComparisonBody,
    ComparisonInfo,
)
from app.services.audit import trail
from app.services.common import loaders
from app.services.common.paging import Paging
from app.services.common.stored_run import StoredRun
from app.services.common.unit_of_work import Service, Work
from app.services.comparisons.causes import explain_change
from app.services.comparisons.changes import check_comparable, compare
from app.services.results import derivations


def _runs(work: Work, body: ComparisonBody) -> tuple[StoredRun, StoredRun]:
    return (
        StoredRun(work.session, work.referred(RunRow, body.base_run_id, "base_run_id")),
        StoredRun(work.session, work.referred(RunRow, body.run_id, "run_id")),
    )


def _subject(body: ComparisonBody, request_id: UUID) -> str:
    return json.dumps([Task.COMPARE, str(request_id), body.model_dump(mode="json")])


def check_comparison(work: Work, body: ComparisonBody) -> None:
    check_comparable(*_runs(work, body), body)


def computed_comparison(work: Work, body: ComparisonBody, request_id: UUID) -> Comparison | None:
    """None until a worker has it. The first call for a request queues the task."""
    run, subject = work.referred(RunRow, body.run_id, "run_id"), _subject(body, request_id)
    start = partial(defer, work.session, Task.COMPARE, run.queue, run.id, subject=subject)
    if not derivations.is_derived(work, run.id, subject, start):
        return None
    return Comparison.model_validate_json(decompress(derivations.content(work, run.id, subject)))


def end_request(work: Work, body: ComparisonBody, request_id: UUID) -> None:
    derivations.forget(work, body.run_id, _subject(body, request_id))


def derive_comparison(service: Service, run_id: UUID, subject: str) -> None:
    body = ComparisonBody.model_validate(json.loads(subject)[-1])
    with service.work() as work:
        if not derivations.is_awaited(work, run_id, subject):
            return
    with service.reading() as work:
        base, later = (
            StoredRun(work.session, work.find(RunRow, each)) for each in (body.base_run_id, run_id)
        )
        content = compress(compare(base, later, body).model_dump_json().encode())
    with service.work() as work:
        if derivations.is_awaited(work, run_id, subject):
            derivations.complete(work, run_id, subject, content)


def create_comparison(work: Work, reply: Comparison) -> Comparison:
    for field in ("base_run_id", "run_id"):
        work.referred(RunRow, getattr(reply, field), field)
    columns = reply.model_dump(include=set(ComparisonInfo.model_fields))
    row = work.add(ComparisonRow(**columns, content=compress(reply.model_dump_json().encode())))
    trail.record(work, "created", row, base_run_id=reply.base_run_id, run_id=reply.run_id)
    return reply


def get_comparison(work: Work, comparison_id: UUID) -> Comparison:
    return Comparison.model_validate_json(
        decompress(work.find(ComparisonRow, comparison_id).content)
    )


def compared_runs(work: Work, comparison_id: UUID) -> tuple[UUID, UUID]:
    row = work.find(ComparisonRow, comparison_id)
    return row.base_run_id, row.run_id


def get_bill_change(
    work: Work, comparison_id: UUID, user_id: str, method: str | None
) -> BillChange:
    rows = (work.find(RunRow, each) for each in compared_runs(work, comparison_id))
    base, later = (StoredRun(work.session, row) for row in rows)
    return explain_change(base, later, get_comparison(work, comparison_id), user_id, method)


def list_comparisons(work: Work, paging: Paging) -> Page[ComparisonInfo]:
    query = select(ComparisonRow)
    return paging.of_rows(
        work.session, query, ComparisonRow.sequence, ComparisonInfo.model_validate
    )


def compared_names(work: Work, comparison_id: UUID) -> tuple[str, str]:
    row = work.find(ComparisonRow, comparison_id)
    runs = (work.find(RunRow, run_id) for run_id in (row.base_run_id, row.run_id))
    base, later = (work.find(NetworkRow, run.network_id).name for run in runs)
    return base, later


def compared_labels(work: Work, comparison_id: UUID) -> Labels:
    row = work.find(ComparisonRow, comparison_id)
    runs = [work.find(RunRow, run_id) for run_id in (row.base_run_id, row.run_id)]
    custom = [each.name for run in runs for each in loaders.options(run).custom_methods or ()]
    networks = (loaders.grid(work.session, run.network_id).network for run in runs)
    return Labels(*networks, custom_methods=custom)
