"""The hashes by which an audit event vouches for what is stored.

Each seal reads the database afresh, so the same function makes it and checks it. The columns are
listed by name, since a column added later must not change an old seal.
"""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, LargeBinary, func, select, text
from sqlalchemy.orm import Session

from app.db import tables as t
from app.services.common.hashing import json_sha256

Seal = dict[str, str]

_CHARGE = "method user_id kind bus zone party usage_charge residual_charge total"
_RATES = "string_agg(float8send(coalesce(rate_per_mw, 'NaN')), '' ORDER BY sequence)"
_REQUEST = "name network_id scenario_id original_run_id options created_at"


def _rows(
    session: Session, table: type[t.Base], names: str, where: ColumnElement[bool]
) -> list[list[Any]]:
    """In key order. Bytes are hashed by the database, and never travel."""
    columns = [getattr(table, name) for name in names.split()]
    chosen = [
        func.encode(func.sha256(column), "hex") if isinstance(column.type, LargeBinary) else column
        for column in columns
    ]
    rows = session.execute(select(*chosen).where(where).order_by(*table.__table__.primary_key))
    return [[v.astimezone(UTC) if isinstance(v, datetime) else v for v in row] for row in rows]


def results_sha256(session: Session, run_id: UUID) -> str:
    """Of the charges as compact JSON: an array for each, of its fields but the rate, as text."""
    fields = ", ".join(f"{name}::text" for name in _CHARGE.split())
    rows = f"string_agg(array_to_json(ARRAY[{fields}])::text, ',' ORDER BY sequence)"
    return _of_charges(session, run_id, f"convert_to('[' || {rows} || ']', 'UTF8')")


def _of_charges(session: Session, run_id: UUID, content: str) -> str:
    query = f"SELECT encode(sha256({content}), 'hex') FROM charges WHERE run_id = :run_id"
    return session.scalar(text(query), {"run_id": run_id}) or ""


def _whole(table: type[t.Resource], names: str) -> Callable[[Session, UUID], Seal]:
    def seal(session: Session, row_id: UUID) -> Seal:
        return {"stored_sha256": json_sha256(_rows(session, table, names, table.id == row_id))}

    return seal


def _with_files(table: type[t.Resource], names: str) -> Callable[[Session, UUID], Seal]:
    def seal(session: Session, row_id: UUID) -> Seal:
        owned = (t.FileRow.network_id == row_id) | (t.FileRow.scenario_id == row_id)
        own = _rows(session, table, f"sha256 content warnings {names}", table.id == row_id)
        files = _rows(session, t.FileRow, "field name sha256 content", owned)
        return {"sha256": own[0][0], "stored_sha256": json_sha256([own, files])}

    return seal


def _succeeded_run(session: Session, run_id: UUID) -> Seal:
    names = "dispatch_id status summary warnings versions reproduces results_sha256 finished_at"
    run = _rows(session, t.RunRow, names, t.RunRow.id == run_id)
    dispatch_id = run[0][0]
    stored = [
        run,
        _of_charges(session, run_id, _RATES),
        _rows(session, t.RecordRow, "name content", t.RecordRow.run_id == run_id),
        _rows(session, t.DispatchRow, "plan findings", t.DispatchRow.id == dispatch_id),
        _rows(session, t.ChunkRow, "dispatch", t.ChunkRow.dispatch_id == dispatch_id),
    ]
    return {"results_sha256": results_sha256(session, run_id), "stored_sha256": json_sha256(stored)}


_ended_run = _whole(t.RunRow, "status error finished_at")

SEALS: dict[str, tuple[type[t.Resource], Callable[[Session, UUID], Seal]]] = {
    "network.created": (t.NetworkRow, _with_files(t.NetworkRow, "name currency parent_id")),
    "scenario.created": (t.ScenarioRow, _with_files(t.ScenarioRow, "name network_id")),
    "run.created": (t.RunRow, _whole(t.RunRow, _REQUEST)),
    "run.succeeded": (t.RunRow, _succeeded_run),
    "run.failed": (t.RunRow, _ended_run),
    "run.cancelled": (t.RunRow, _ended_run),
    "publication.created": (
        t.PublicationRow,
        _whole(t.PublicationRow, "run_id method valid_from valid_to supersedes disclose_flows"),
    ),
    "quote.created": (t.QuoteRow, _whole(t.QuoteRow, "run_id method total_charge content working")),
    "comparison.created": (t.ComparisonRow, _whole(t.ComparisonRow, "base_run_id run_id content")),
    "key.created": (t.KeyRow, _whole(t.KeyRow, "name role party digest")),
    "key.revoked": (t.KeyRow, _whole(t.KeyRow, "revoked_at")),
}
"""By action: the table of its resource, and its seal."""
