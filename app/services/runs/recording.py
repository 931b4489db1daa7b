"""Storing a run's results: its charges, the record of how they arose, and its summary."""

import csv
import io
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, islice
from uuid import UUID

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.study.billing import Billing
from app.db.codec import encode
from app.db.engine import driver_connection
from app.db.pieces import to_field
from app.db.tables import ChargeRow, RecordRow, RunRow
from app.schemas.base import as_warnings, money_text
from app.schemas.results import Summary
from app.services.audit.row_hashes import results_sha256
from app.services.common import loaders
from app.services.common.unit_of_work import Work
from app.services.results.summary import CHARGE_FIELDS, charge_rows, summarise
from app.services.runs.provenance import versions

_COPY = f"COPY charges (run_id, sequence, {', '.join(CHARGE_FIELDS)}) FROM STDIN (FORMAT csv)"


def prepare_results(work: Work, run: RunRow, billing: Billing) -> tuple[dict[str, bytes], Summary]:
    """The records and the summary: what takes time, and so comes before the run's lock."""
    session = work.session
    records: dict[str, object] = {bills.method.name: bills for bills in billing.bills}
    if billing.losses:
        records[loaders.LOSSES] = billing.losses
    summary = summarise(
        loaders.year(session, run),
        loaders.findings(session, run.dispatch_id),
        billing,
        loaders.options(run).revenue.to_revenue().requirement_cents,
        loaders.grid(session, run.network_id).currency,
    )
    return {name: encode(record) for name, record in records.items()}, summary


def record_results(
    work: Work, run: RunRow, billing: Billing, records: dict[str, bytes], summary: Summary
) -> None:
    session, run_id = work.session, str(run.id)
    year = loaders.year(session, run)
    rows = chain.from_iterable(charge_rows(year, bills) for bills in billing.bills)
    _copy_charges(session, ((run_id, sequence, *row) for sequence, row in enumerate(rows, 1)))
    for name, content in records.items():
        session.add(RecordRow(run_id=run.id, name=name, content=to_field(session, run.id, content)))

    notices = loaders.plan(session, run.dispatch_id).notices
    notices = notices + loaders.findings(session, run.dispatch_id).notices + billing.notices
    run.warnings = run.warnings + as_warnings(notices)
    run.summary = summary.model_dump(mode="json")
    run.versions, run.results_sha256 = versions(), results_sha256(session, run.id)
    if run.original_run_id:
        run.reproduces = _reproduction(session, run.id, run.original_run_id)


def _copy_charges(session: Session, rows: Iterator[tuple[object, ...]]) -> None:
    """In batches, so that Postgres indexes one while the next is being written."""
    with driver_connection(session).cursor().copy(_COPY) as copy:
        while batch := list(islice(rows, 500)):
            text = io.StringIO()
            csv.writer(text).writerows(batch)
            copy.write(text.getvalue())


def _reproduction(session: Session, run_id: UUID, original_id: UUID) -> dict[str, object]:
    """Against the original's charges as they are stored now, so an edit to those shows."""

    def charges(of: UUID) -> dict[tuple[str, str], tuple[Decimal, ...]]:
        c = ChargeRow
        query = select(c.method, c.user_id, c.usage_charge, c.residual_charge, c.total)
        return {
            (row[0], row[1]): tuple(row[2:]) for row in session.execute(query.filter_by(run_id=of))
        }

    new, old, nothing = charges(run_id), charges(original_id), (Decimal(0),) * 3
    differences = (
        abs(a - b)
        for key in new.keys() | old.keys()
        for a, b in zip(new.get(key, nothing), old.get(key, nothing), strict=True)
    )
    return {
        "run_id": str(original_id),
        "identical": results_sha256(session, run_id) == results_sha256(session, original_id),
        "max_difference": money_text(max(differences, default=Decimal(0))),
    }
