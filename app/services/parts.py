"""Results of chunks that wait for each other. The caller holds a lock that they all take."""

from typing import TypeVar
from uuid import UUID

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.db.codec import decode
from app.db.tables import PartRow

Value = TypeVar("Value")

CHARGES = ""
"""The subject of the parts that a run's own charges need."""


def add_part(
    session: Session, run_id: UUID, subject: str, number: int, content: bytes
) -> list[int]:
    """The numbers of the parts that are in. A task that is delivered twice adds nothing."""
    row = {"run_id": run_id, "subject": subject, "number": number, "content": content}
    session.execute(insert(PartRow).values(row).on_conflict_do_nothing())
    return list(session.scalars(select(PartRow.number).filter_by(run_id=run_id, subject=subject)))


def all_parts(session: Session, run_id: UUID, subject: str, kind: type[Value]) -> list[Value]:
    """In order of number, so that sums do not depend on which worker was first."""
    query = select(PartRow.content).filter_by(run_id=run_id, subject=subject)
    return [decode(kind, content) for content in session.scalars(query.order_by(PartRow.number))]
