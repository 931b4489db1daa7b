"""The audit trail: a hash chain of events, each written in the transaction that it tells of."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from sqlalchemy import String, cast, select
from sqlalchemy.orm import Session

from app.db.tables import EventRow, HeadRow, Resource, now
from app.schemas.audit import Event
from app.schemas.base import Page
from app.services.audit.seals import ACTIONS, SEAL_VERSION
from app.services.common.hashing import json_sha256
from app.services.common.paging import Paging
from app.services.common.unit_of_work import Work

_HASHED = (
    *("sequence", "time", "actor", "key_id", "action"),
    *("resource_type", "resource_id", "details", "previous_hash"),
)
"""Every stored event's hash is over just these. What an event gains goes into its `details`."""


def record(work: Work, verb: str, resource: Resource, **details: object) -> None:
    """Call it last: from here until the commit, every other writer waits."""
    session, action = work.session, f"{resource.noun}.{verb}"
    session.flush()
    if ACTIONS[action].is_sealed:
        details |= ACTIONS[action].seal(session, resource.id) | {"seal_version": SEAL_VERSION}
    details["issuer"] = work.caller.issuer
    work.limit_idling()
    head = session.get_one(HeadRow, 1, with_for_update=True, populate_existing=True)
    event = EventRow(
        sequence=head.count + 1,
        time=now(),
        actor=work.caller.name,
        key_id=work.caller.key_id,
        action=action,
        resource_type=resource.noun,
        resource_id=resource.id,
        details={name: _text(value) for name, value in details.items() if value is not None},
        previous_hash=head.hash,
        hash="",
    )
    event.hash = event_hash(event)
    head.count, head.hash = event.sequence, event.hash
    session.add(event)
    session.flush()


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _hashed_fields(row: EventRow) -> dict[str, Any]:
    fields = {name: getattr(row, name) for name in _HASHED}
    return fields | {"time": f"{row.time.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%f}Z"}


def event_hash(row: EventRow) -> str:
    return json_sha256(_hashed_fields(row))


@dataclass(frozen=True)
class EventFilter:
    resource_id: UUID | None = None
    resource_type: str | None = None
    action: str | None = None
    actor: str | None = None
    since: datetime | None = None
    until: datetime | None = None


def list_events(work: Work, wanted: EventFilter, paging: Paging) -> Page[Event]:
    query = select(EventRow)
    for name in ("resource_id", "resource_type", "action"):
        if (value := getattr(wanted, name)) is not None:
            query = query.where(getattr(EventRow, name) == value)
    if wanted.actor is not None:
        by_key = cast(EventRow.key_id, String) == wanted.actor
        query = query.where((EventRow.actor == wanted.actor) | by_key)
    if wanted.since:
        query = query.where(EventRow.time >= wanted.since)
    if wanted.until:
        query = query.where(EventRow.time < wanted.until)
    return paging.of_rows(
        work.session,
        query,
        EventRow.sequence,
        lambda row: Event(**_hashed_fields(row), hash=row.hash),
    )


def has_event(session: Session, resource_id: UUID, action: str, **details: str) -> bool:
    query = select(EventRow.details).filter_by(resource_id=resource_id, action=action)
    return any(details.items() <= each.items() for each in session.scalars(query))
