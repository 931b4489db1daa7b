"""/v1/audit-events, and a run's manifest."""

from typing import Annotated
from uuid import UUID

from fastapi import Query

from app.api.auth import AUDITORS, READERS, guarded_router
from app.api.parameters import Call, Pages, RunId
from app.schemas.audit import Event, Verification
from app.schemas.base import Page, Text
from app.schemas.runs import Manifest
from app.schemas.scenarios import Time
from app.services.audit import manifest, trail, verification

router = guarded_router("Audit")


@router.get("/runs/{run_id}/manifest", openapi_extra=READERS)
def get_manifest(call: Call, run_id: RunId) -> Manifest:
    """The hashes of a run's inputs and results, its options, and the versions that computed it."""
    with call.work() as work:
        return manifest.get_manifest(work, run_id)


@router.get("/audit-events", openapi_extra=AUDITORS)
def list_events(
    call: Call,
    paging: Pages,
    resource_id: UUID | None = None,
    resource_type: Annotated[Text | None, Query(description="Such as `run` or `network`.")] = None,
    action: Annotated[Text | None, Query(description="Such as `run.succeeded`.")] = None,
    actor: Annotated[Text | None, Query(description="A key's name or its id.")] = None,
    since: Annotated[Time | None, Query(description="At or after this time.")] = None,
    until: Annotated[Time | None, Query(description="Before this time.")] = None,
) -> Page[Event]:
    """Oldest first."""
    wanted = trail.EventFilter(resource_id, resource_type, action, actor, since, until)
    with call.work() as work:
        return trail.list_events(work, wanted, paging)


@router.get("/audit-events/verify", openapi_extra=AUDITORS)
def verify_events(call: Call) -> Verification:
    """Checks the hash chain, and that everything stored still has the hashes that it recorded."""
    with call.work() as work:
        return verification.verify(work)
