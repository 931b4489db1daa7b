"""Stored rows as seals read them. Bytes are hashed by the database, and never travel."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, LargeBinary, case, func, select, text
from sqlalchemy.orm import Session

from app.db.pieces import STUB, pieces_sha256
from app.db.tables import Base

_CHARGE = "method user_id kind bus zone party usage_charge residual_charge total"


def read_rows(
    session: Session, table: type[Base], names: Sequence[str], where: ColumnElement[bool]
) -> list[list[Any]]:
    """In the order of their keys, which for text is the database's."""

    def field(column: Any) -> Any:
        if not isinstance(getattr(column.type, "impl", None), LargeBinary):
            return column
        is_stub = func.substr(column, 1, len(STUB)) == STUB
        return case((is_stub, column), else_=func.sha256(column))

    def plain(value: Any) -> Any:
        if isinstance(value, bytes):
            return pieces_sha256(session, value) if value.startswith(STUB) else value.hex()
        return value.astimezone(UTC) if isinstance(value, datetime) else value

    query = select(*(field(table.__table__.c[name]) for name in names)).where(where)
    rows = session.execute(query.order_by(*table.__table__.primary_key)).all()
    return [[*map(plain, row)] for row in rows]


def results_sha256(session: Session, run_id: UUID) -> str:
    """Of the charges as compact JSON: an array for each, of its fields but the rate, as text."""
    fields = ", ".join(f"{name}::text" for name in _CHARGE.split())
    rows = f"string_agg(array_to_json(ARRAY[{fields}])::text, ',' ORDER BY sequence)"
    return of_charges(session, run_id, f"convert_to('[' || {rows} || ']', 'UTF8')")


def of_charges(session: Session, run_id: UUID, content: str) -> str:
    query = f"SELECT encode(sha256({content}), 'hex') FROM charges WHERE run_id = :run_id"
    return session.scalar(text(query), {"run_id": run_id}) or ""
