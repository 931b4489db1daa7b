"""Deleting a resource that nothing refers to."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import JSON, Text, cast, delete, select
from sqlalchemy.orm import InstrumentedAttribute

from app.db.tables import Resource
from app.schemas.problems import MAX_FAULTS, Conflict, Fault
from app.services.common.unit_of_work import Work


def delete_unless_used(
    work: Work, row: Resource, references: Sequence[InstrumentedAttribute[Any]]
) -> None:
    """`row` must be locked for deletion, so that no new reference can appear meanwhile."""
    faults = []
    for column in references:
        table: Any = column.class_
        is_list = isinstance(column.type, JSON)
        refers = cast(column, Text).contains(str(row.id)) if is_list else column == row.id
        for user_id in work.session.scalars(select(table.id).where(refers).limit(MAX_FAULTS)):
            message = f"The {table.noun} {user_id} refers to this {row.noun}"
            faults.append(Fault(location=f"{table.noun}[{user_id}].{column.key}", message=message))
    if faults:
        raise Conflict(f"The {row.noun} is in use, so it cannot be deleted.", faults)
    work.session.execute(delete(type(row)).where(type(row).id == row.id))
