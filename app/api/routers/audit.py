"""/v1/audit-events, and a run's manifest."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query, Request

from app.api.auth import AUDITORS, READERS, guarded_router
from app.api.lanes import LONG_READS
from app.api.parameters import Call, Listing, RunId
from app.schemas.audit import Event, KeySet, Signed, Verification
from app.schemas.base import Page, Text, Time
from app.schemas.runs import Manifest
from app.services.audit import manifest, signing, trail, verification

public = APIRouter(tags=["Audit"])
router = guarded_router("Audit")


@router.get("/runs/{run_id}/manifest", openapi_extra=READERS)
def get_manifest(call: Call, run_id: RunId) -> Manifest:
    """The hashes of a run's inputs and results, its options, and the versions that computed it."""
    with call.work() as work:
        return manifest.get_manifest(work, run_id)


@router.get("/audit-events", openapi_extra=AUDITORS)
def list_events(
    call: Call,
    paging: Listing,
    resource_id: UUID | None = None,
    resource_type: Annotated[Text | None, Query(description="Such as `run` or `network`.")] = None,
    action: Annotated[Text | None, Query(description="Such as `run.succeeded`.")] = None,
    actor: Annotated[Text | None, Query(description="A key's name or its id.")] = None,
    since: Annotated[Time | None, Query(description="At or after this time.")] = None,
    until: Annotated[Time | None, Query(description="Before this time.")] = None,
) -> Page[Event]:
    wanted = trail.EventFilter(resource_id, resource_type, action, actor, since, until)
    with call.work() as work:
        return trail.list_events(work, wanted, paging)


@router.get("/audit-events/verify", openapi_extra=AUDITORS)
@LONG_READS
def verify_events(
    call: Call,
    head: Annotated[
        str | None,
        Query(pattern="^[0-9a-fA-F]{64}$", description="An earlier head, that was kept elsewhere."),
    ] = None,
) -> Verification:
    """Checks the hash chain, and that everything stored still has the hashes that it recorded."""
    with call.work() as work:
        return verification.verify(work, head and head.lower())


@router.get("/audit-events/checkpoint", openapi_extra=AUDITORS)
def get_checkpoint(call: Call) -> Signed:
    """The head of the trail, signed. Its payload has `type`, `signed_at`, `count` and `head`."""
    with call.work() as work:
        return signing.sign(work, "checkpoint")


@public.get("/.well-known/jwks.json")
def get_signing_keys(request: Request) -> KeySet:
    """The public keys that check a checkpoint or a signed bill."""
    return signing.key_set(request.app.state.service.settings)
