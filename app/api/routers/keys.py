"""/v1/keys."""

from typing import Annotated
from uuid import UUID

from app.api import examples
from app.api.auth import ADMINS, AUDITORS, guarded_router
from app.api.bodies import Json
from app.api.parameters import Call, NamedListing, example
from app.api.spec import json_body
from app.schemas.base import Page
from app.schemas.keys import KeyBody, KeyInfo, NewKey
from app.services.auth import keys

router = guarded_router("Keys")


@router.post("/keys", status_code=201, openapi_extra=ADMINS | json_body(KeyBody, examples.KEY))
def create_key(call: Call, body: Json) -> NewKey:
    """The reply shows the key this once. It is never stored, so Idempotency-Key is ignored."""
    parsed = body.parse(KeyBody, "The key")
    with call.work() as work:
        return keys.create_key(work, parsed)


@router.get("/keys", openapi_extra=AUDITORS)
def list_keys(call: Call, paging: NamedListing) -> Page[KeyInfo]:
    with call.work() as work:
        return keys.list_keys(work, paging)


@router.delete("/keys/{key_id}", status_code=204, openapi_extra=ADMINS)
def revoke_key(call: Call, key_id: Annotated[UUID, example(examples.PLACEHOLDERS["keys"])]) -> None:
    """At once, and with it the report links that it made."""
    with call.work() as work:
        keys.revoke_key(work, key_id)
