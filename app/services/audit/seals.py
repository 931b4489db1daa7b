"""Every action that an event can tell of, and the seal by which it vouches for what is stored.

A seal reads the database afresh, so the same function makes it and checks it. It covers every
column that is not null, by name, and rows in an order of their own. So no collation changes it, and
a column that is added later is sealed by itself, and breaks no old seal if it starts as null.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from app.db import tables as t
from app.services.audit.first_seals import Seal
from app.services.audit.row_hashes import of_charges, read_rows, results_sha256
from app.services.common.hashing import json_sha256

SEAL_VERSION = "2"
"""An event's `seal_version`. One with none has a seal of version 1."""

_RATES = (
    "string_agg(int4send(sequence) || coalesce(float8send(rate_per_mw), ''), '' ORDER BY sequence)"
)
_SET_AS_A_RUN_GOES = {
    *("status", "stage", "done", "waiting_for", "started_at", "finished_at", "error", "warnings"),
    *("dispatch_id", "reproduces", "versions", "summary", "results_sha256"),
}


def rows_sha256(
    session: Session, table: type[t.Base], where: ColumnElement[bool], but: Collection[str] = ()
) -> str:
    names = [name for name in table.__table__.columns.keys() if name not in but]  # noqa: SIM118
    rows = (zip(names, row, strict=True) for row in read_rows(session, table, names, where))
    hashes = (json_sha256({n: value for n, value in row if value is not None}) for row in rows)
    return json_sha256(sorted(hashes))


@dataclass(frozen=True)
class Action:
    """An action with `is_sealed` vouches for its resource's row, and for what `owned` hashes."""

    table: type[t.Resource]
    is_sealed: bool = True
    owned: Callable[[Session, UUID], Seal] = lambda session, row_id: {}
    still_to_change: Collection[str] = ()
    needed_where: ColumnElement[bool] | None = None
    """The rows that must have such an event. Every row must have been `created`."""

    def seal(self, session: Session, row_id: UUID) -> Seal:
        row = rows_sha256(session, self.table, self.table.id == row_id, self.still_to_change)
        return {"stored_sha256": row, **self.owned(session, row_id)}


def _content_and_files(table: Any) -> Callable[[Session, UUID], Seal]:
    def owned(session: Session, row_id: UUID) -> Seal:
        files = (t.FileRow.network_id == row_id) | (t.FileRow.scenario_id == row_id)
        return {
            "sha256": session.scalars(select(table.sha256).filter_by(id=row_id)).one(),
            "owned_sha256": rows_sha256(session, t.FileRow, files),
        }

    return owned


def _results(session: Session, run_id: UUID) -> Seal:
    dispatch_id = session.scalar(select(t.RunRow.dispatch_id).filter_by(id=run_id))
    owned = [
        of_charges(session, run_id, _RATES),
        rows_sha256(session, t.RecordRow, t.RecordRow.run_id == run_id),
        rows_sha256(session, t.DispatchRow, t.DispatchRow.id == dispatch_id),
        rows_sha256(session, t.ChunkRow, t.ChunkRow.dispatch_id == dispatch_id),
    ]
    return {"results_sha256": results_sha256(session, run_id), "owned_sha256": json_sha256(owned)}


def _owning(column: Any) -> Callable[[Session, UUID], Seal]:
    """The rows whose `column` names the resource."""
    return lambda session, row_id: {
        "owned_sha256": rows_sha256(session, column.class_, column == row_id)
    }


def derivation_sha256(session: Session, run_id: UUID, subject: str) -> str:
    """What the event `run.derived` records."""
    own = (t.DerivationRow.run_id == run_id) & (t.DerivationRow.subject == subject)
    return rows_sha256(session, t.DerivationRow, own)


ACTIONS = {
    "network.created": Action(t.NetworkRow, owned=_content_and_files(t.NetworkRow)),
    "network.deleted": Action(t.NetworkRow, is_sealed=False),
    "scenario.created": Action(t.ScenarioRow, owned=_content_and_files(t.ScenarioRow)),
    "scenario.deleted": Action(t.ScenarioRow, is_sealed=False),
    "run.created": Action(t.RunRow, still_to_change=_SET_AS_A_RUN_GOES),
    "run.succeeded": Action(t.RunRow, owned=_results, needed_where=t.RunRow.status == "succeeded"),
    "run.failed": Action(t.RunRow, needed_where=t.RunRow.status == "failed"),
    "run.cancelled": Action(t.RunRow, needed_where=t.RunRow.status == "cancelled"),
    "run.derived": Action(t.RunRow, is_sealed=False),
    "run.linked": Action(t.RunRow, is_sealed=False),
    "run.deleted": Action(t.RunRow, is_sealed=False),
    "publication.created": Action(t.PublicationRow),
    "quote.created": Action(t.QuoteRow),
    "tnuos_tariff.created": Action(t.TnuosTariffRow),
    "comparison.created": Action(t.ComparisonRow),
    "comparison.linked": Action(t.ComparisonRow, is_sealed=False),
    "tariff.created": Action(t.TariffRow),
    "tariff.linked": Action(t.TariffRow, is_sealed=False),
    "tariff_publication.created": Action(t.TariffPublicationRow),
    "reading.created": Action(t.ReadingRow, owned=_owning(t.FileRow.reading_id)),
    "billing_run.created": Action(t.BillingRunRow, owned=_owning(t.InvoiceRow.billing_run_id)),
    "billing_run.linked": Action(t.BillingRunRow, is_sealed=False),
    "key.created": Action(t.KeyRow, still_to_change={"revoked_at"}),
    "key.revoked": Action(t.KeyRow, needed_where=t.KeyRow.revoked_at.is_not(None)),
    "webhook.created": Action(t.WebhookRow),
    "webhook.deleted": Action(t.WebhookRow, is_sealed=False),
}
