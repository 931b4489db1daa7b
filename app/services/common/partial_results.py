"""Results of chunks that wait for each other. The caller holds a lock that they all take."""

from collections.abc import Iterator
from typing import TypeVar
from uuid import UUID

from sqlalchemy import func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.db.codec import decode
from app.db.pieces import from_field, to_field
from app.db.tables import PartRow

Value = TypeVar("Value")

CHARGES = ""
"""The subject of the parts that a run's own charges need."""


def add_part(session: Session, run_id: UUID, subject: str, number: int, content: bytes) -> int:
    """How many parts are in. A task that is delivered twice adds nothing."""
    content = to_field(session, run_id, content)
    row = {"run_id": run_id, "subject": subject, "number": number, "content": content}
    session.execute(insert(PartRow).values(row).on_conflict_do_nothing())
    query = select(func.count(PartRow.number)).filter_by(run_id=run_id, subject=subject)
    return session.scalars(query).one()


def all_parts(session: Session, run_id: UUID, subject: str, kind: type[Value]) -> Iterator[Value]:
    """One at a time and in order of number, so that sums do not depend on who was first."""
    query = select(PartRow.content).filter_by(run_id=run_id, subject=subject)
    query = query.order_by(PartRow.number).execution_options(yield_per=4)
    return (decode(kind, from_field(session, field)) for field in session.scalars(query))
