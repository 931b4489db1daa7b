"""/v1/publications, and each party's bills."""

from functools import partial
from typing import Annotated
from uuid import UUID

from app.api import examples
from app.api.auth import ADMINS, EVERYONE, guarded_router
from app.api.bodies import Json
from app.api.idempotency import Post
from app.api.parameters import Call, Pages, RunId, example
from app.api.spec import json_body
from app.schemas.base import Page, Text
from app.schemas.publications import PartyBill, Publication, PublicationBody
from app.services.billing import publications

router = guarded_router("Publications")


@router.post(
    "/runs/{run_id}/publish",
    status_code=201,
    openapi_extra=ADMINS | json_body(PublicationBody, examples.PUBLICATION),
)
def publish_run(post: Post, run_id: RunId, body: Json) -> Publication:
    """A publication is for good. To correct it, publish again with `supersedes`."""
    publish = partial(publications.publish, run_id=run_id)
    return post.once(
        Publication,
        body,
        lambda: partial(publish, body=body.parse(PublicationBody, "The publication")),
    )


@router.get("/publications", openapi_extra=EVERYONE)
def list_publications(call: Call, paging: Pages, run_id: UUID | None = None) -> Page[Publication]:
    with call.work() as work:
        return publications.list_publications(work, run_id, paging)


@router.get("/publications/{publication_id}", openapi_extra=EVERYONE)
def get_publication(
    call: Call, publication_id: Annotated[UUID, example(examples.PLACEHOLDERS["publications"])]
) -> Publication:
    with call.work() as work:
        return publications.get_publication(work, publication_id)


@router.get("/parties/{party:text}/charges", openapi_extra=EVERYONE)
def list_party_bills(
    call: Call, party: Annotated[Text, example("City Power")], paging: Pages
) -> Page[PartyBill]:
    """A party's bills, one per publication."""
    with call.work() as work:
        return publications.list_bills(work, party, paging)
