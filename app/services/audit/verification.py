"""Checking the audit trail, and that what it vouches for is still what is stored."""

from collections.abc import Iterator
from itertools import chain
from uuid import UUID

from sqlalchemy import func, select, text, true
from sqlalchemy.orm import Session

from app.db import tables as t
from app.db.guards import missing_guards
from app.schemas.audit import Verification
from app.schemas.runs import Status
from app.services.audit.first_seals import FIRST_SEALS
from app.services.audit.seals import ACTIONS, SEAL_VERSION, derivation_sha256
from app.services.audit.trail import event_hash, has_event
from app.services.common.unit_of_work import Work

FIRST_HASH = "0" * 64

Break = tuple[int | None, str]


def verify(work: Work, kept_head: str | None = None) -> Verification:
    """`kept_head` is a head of the trail that was kept elsewhere. The trail must still pass it."""
    session = work.session
    if session.scalar(text("SHOW transaction_isolation")) != "repeatable read":
        session.execute(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"))
    kept_at = session.scalar(select(t.EventRow.sequence).filter_by(hash=kept_head).limit(1))
    breaks = chain(
        _broken_links(session),
        _lost_head(kept_head if kept_at is None else None),
        _unrecorded(session),
        _unrecorded_lines(session),
        _ownerless(session),
        _unguarded(session),
    )
    first_invalid, reason = next(breaks, (None, None))
    last = select(t.EventRow.hash).order_by(t.EventRow.sequence.desc()).limit(1)
    return Verification(
        valid=reason is None,
        count=session.scalar(select(func.count()).select_from(t.EventRow)) or 0,
        head=session.scalar(last) or FIRST_HASH,
        first_invalid=first_invalid,
        reason=reason,
        kept_head_sequence=kept_at,
    )


def is_intact(session: Session, resource_id: UUID) -> bool:
    events = session.scalars(select(t.EventRow).filter_by(resource_id=resource_id)).all()
    return bool(events) and not any(_untrue(session, event, set()) for event in events)


def is_derived_intact(session: Session, run_id: UUID, subject: str) -> bool:
    found = derivation_sha256(session, run_id, subject)
    return has_event(session, run_id, "run.derived", derived_sha256=found)


def _broken_links(session: Session) -> Iterator[Break]:
    deletions = [action for action in ACTIONS if action.endswith(".deleted")]
    of_deletions = select(t.EventRow.resource_type, t.EventRow.resource_id)
    found = session.execute(of_deletions.where(t.EventRow.action.in_(deletions)))
    deleted = {(row[0], row[1]) for row in found}
    count, previous_hash = 0, FIRST_HASH
    events = select(t.EventRow).order_by(t.EventRow.sequence).execution_options(yield_per=1000)
    for count, event in enumerate(session.scalars(events), 1):
        if event.sequence != count:
            yield count, f"Event {count} is missing."
        elif event.hash != event_hash(event):
            yield count, f"Event {count} does not have the hash that it states."
        elif event.previous_hash != previous_hash:
            yield count, f"Event {count} does not follow from the event before it."
        elif reason := _untrue(session, event, deleted):
            yield count, reason
        previous_hash = event.hash

    head = session.get(t.HeadRow, 1)
    if head is None or head.count > count:
        yield count + 1, f"The trail is cut off after event {count}."
    elif (head.count, head.hash) != (count, previous_hash):
        yield min(head.count + 1, count), "The trail does not end where its head says."


def _lost_head(head: str | None) -> Iterator[Break]:
    if head not in (None, FIRST_HASH):
        yield None, "No event has the head that was kept: this trail is rewritten, or is another."


def _untrue(session: Session, event: t.EventRow, deleted: set[tuple[str, UUID]]) -> str | None:
    action, row_id = ACTIONS.get(event.action), event.resource_id
    if action is None or action.table.noun != event.resource_type:
        return f"Event {event.sequence} tells of an action that Gridtoll never takes."
    subject = f"The {action.table.noun} {row_id}"
    if session.scalar(select(action.table.id).filter_by(id=row_id)) is None:
        is_deleted = (event.resource_type, row_id) in deleted
        return None if is_deleted else f"{subject} is gone, with no deletion."
    if event.action.endswith(".deleted"):
        return f"{subject} was deleted, and is there again."
    if not action.is_sealed:
        return None
    if (version := event.details.get("seal_version")) == SEAL_VERSION:
        seals = iter([action.seal(session, row_id)])
    elif version is None and event.action in FIRST_SEALS:
        seals = FIRST_SEALS[event.action](session, row_id)
    else:
        return f"Event {event.sequence} has a seal of no version that Gridtoll writes."
    differing = ["stored_sha256"]
    for seal in seals:
        if not (differing := [name for name in seal if seal[name] != event.details.get(name)]):
            return None
    return f"{subject} no longer has the {differing[0]} that event {event.sequence} recorded."


def _unrecorded(session: Session) -> Iterator[Break]:
    """Rows that were put in, or moved on, behind the trail's back."""
    for name, action in ACTIONS.items():
        needed = true() if name.endswith(".created") else action.needed_where
        if needed is not None:
            table = action.table
            recorded = select(t.EventRow).filter_by(action=name, resource_id=table.id).exists()
            if row_id := session.scalar(select(table.id).where(needed, ~recorded).limit(1)):
                yield None, f"The {table.noun} {row_id} has no event {name}."


def _unrecorded_lines(session: Session) -> Iterator[Break]:
    """A comparison's derivation lasts only as long as its request, and has no event."""
    row = t.DerivationRow
    stored = select(row.run_id, row.subject).where(row.content.is_not(None))
    stored = stored.where(~row.subject.startswith('["compare"'))
    lines = {(each[0], each[1]) for each in session.execute(stored)}
    events = select(t.EventRow).filter_by(action="run.derived")
    for event in session.scalars(events.join(t.RunRow, t.RunRow.id == t.EventRow.resource_id)):
        lines.add((event.resource_id, event.details.get("subject", "")))
    for run_id, subject in lines:
        if not is_derived_intact(session, run_id, subject):
            yield None, f"Derived lines of the run {run_id} are not those that an event recorded."


def _ownerless(session: Session) -> Iterator[Break]:
    """Rows that no seal reaches."""
    succeeded = select(t.RunRow).filter_by(status=Status.SUCCEEDED)
    strays = {
        t.ChargeRow: ~succeeded.filter_by(id=t.ChargeRow.run_id).exists(),
        t.RecordRow: ~succeeded.filter_by(id=t.RecordRow.run_id).exists(),
        t.DispatchRow: ~select(t.RunRow).filter_by(dispatch_id=t.DispatchRow.id).exists(),
        t.FileRow: func.num_nonnulls(
            t.FileRow.network_id, t.FileRow.scenario_id, t.FileRow.reading_id
        )
        != 1,
        t.InvoiceRow: ~select(t.BillingRunRow).filter_by(id=t.InvoiceRow.billing_run_id).exists(),
    }
    for table, is_stray in strays.items():
        if session.scalar(select(true()).select_from(table).where(is_stray).limit(1)):
            yield None, f"The table {table.__tablename__} has a row that belongs to nothing."


def _unguarded(session: Session) -> Iterator[Break]:
    for guard in missing_guards(session.connection()):
        yield None, f"The {guard} is dropped, disabled or changed. `gridtoll migrate` restores it."
