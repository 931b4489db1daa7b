"""Checking the audit trail, and that what it vouches for is still what is stored."""

from collections.abc import Iterator
from itertools import chain
from uuid import UUID

from sqlalchemy import func, select, text
from sqlalchemy.orm import Session

from app.db.tables import EventRow, HeadRow, RunRow
from app.schemas.audit import Verification
from app.schemas.runs import Status
from app.services.audit.seals import SEALS
from app.services.audit.trail import event_hash
from app.services.common.unit_of_work import Work

FIRST_HASH = "0" * 64

Break = tuple[int | None, str]


def verify(work: Work) -> Verification:
    session = work.session
    session.execute(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"))
    first_invalid, reason = next(chain(_broken_links(session), _unrecorded(session)), (None, None))
    last = select(EventRow.hash).order_by(EventRow.sequence.desc()).limit(1)
    return Verification(
        valid=reason is None,
        count=session.scalar(select(func.count()).select_from(EventRow)) or 0,
        head=session.scalar(last) or FIRST_HASH,
        first_invalid=first_invalid,
        reason=reason,
    )


def is_intact(session: Session, resource_id: UUID) -> bool:
    events = session.scalars(select(EventRow).where(EventRow.resource_id == resource_id)).all()
    return bool(events) and not any(_altered(session, event, set()) for event in events)


def _broken_links(session: Session) -> Iterator[Break]:
    deletions = select(EventRow.resource_id).where(EventRow.action.endswith(".deleted"))
    deleted = set(session.scalars(deletions))
    count, previous_hash = 0, FIRST_HASH
    events = select(EventRow).order_by(EventRow.sequence).execution_options(yield_per=1000)
    for count, event in enumerate(session.scalars(events), 1):
        if event.sequence != count:
            yield count, f"Event {count} is missing."
        elif event.hash != event_hash(event):
            yield count, f"Event {count} does not have the hash that it states."
        elif event.previous_hash != previous_hash:
            yield count, f"Event {count} does not follow from the event before it."
        elif reason := _altered(session, event, deleted):
            yield count, reason
        previous_hash = event.hash

    head = session.get(HeadRow, 1)
    if head is None or head.count > count:
        yield count + 1, f"The trail is cut off after event {count}."
    elif (head.count, head.hash) != (count, previous_hash):
        yield min(head.count + 1, count), "The trail does not end where its head says."


def _altered(session: Session, event: EventRow, deleted: set[UUID]) -> str | None:
    if event.action not in SEALS:
        return None
    table, seal = SEALS[event.action]
    subject = f"The {table.noun} {event.resource_id}"
    if session.scalar(select(table.id).where(table.id == event.resource_id)) is None:
        return None if event.resource_id in deleted else f"{subject} is gone, with no deletion."
    for name, value in seal(session, event.resource_id).items():
        if event.details.get(name) != value:
            return f"{subject} no longer has the {name} that event {event.sequence} recorded."
    return None


def _unrecorded(session: Session) -> Iterator[Break]:
    """Rows that were put in behind the trail's back."""
    for action, (table, _) in SEALS.items():
        recorded = select(EventRow.resource_id).where(EventRow.action == action)
        query = select(table.id).where(table.id.not_in(recorded))
        if action == "run.succeeded":
            query = query.where(RunRow.status == Status.SUCCEEDED)
        elif not action.endswith(".created"):
            continue
        if row_id := session.scalar(query.limit(1)):
            yield None, f"The {table.noun} {row_id} has no event {action}."
