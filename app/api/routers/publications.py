"""/v1/publications, and each party's bills."""

from functools import partial
from typing import Annotated
from uuid import UUID

from fastapi import Query

from app.api import examples
from app.api.auth import ADMINS, EVERYONE, READERS, guarded_router
from app.api.bodies import Json
from app.api.idempotency import Post
from app.api.lanes import LONG_READS
from app.api.parameters import Call, Listing, Name, Pages, RunId, example
from app.api.spec import json_body
from app.schemas.audit import Signed
from app.schemas.base import Page, Text
from app.schemas.publications import Party, PartyBill, Publication, PublicationBody
from app.services.billing import parties, publications

router = guarded_router("Publications")

PartyName = Annotated[Text, example("City Power")]
Family = Annotated[UUID | None, Query(description="Only this network and its variants.")]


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
def list_publications(call: Call, paging: Listing, run_id: UUID | None = None) -> Page[Publication]:
    with call.work() as work:
        return publications.list_publications(work, run_id, paging)


@router.get("/publications/{publication_id}", openapi_extra=EVERYONE)
def get_publication(
    call: Call, publication_id: Annotated[UUID, example(examples.PLACEHOLDERS["publications"])]
) -> Publication:
    with call.work() as work:
        return publications.get_publication(work, publication_id)


@router.get("/parties", openapi_extra=READERS)
@LONG_READS
def list_parties(
    call: Call, paging: Pages, network_id: Family = None, name: Name = None
) -> Page[Party]:
    """Every party that has a user in a stored network."""
    with call.work() as work:
        return parties.list_parties(work, network_id, name, paging)


@router.get("/parties/{party:text}/charges", openapi_extra=EVERYONE)
def list_party_bills(
    call: Call, party: PartyName, paging: Listing, network_id: Family = None
) -> Page[PartyBill]:
    """A party's bills, one per publication."""
    with call.work() as work:
        return publications.list_bills(work, party, paging, network_id)


@router.get("/parties/{party:text}/charges/signed", openapi_extra=EVERYONE)
@LONG_READS
def get_signed_bills(call: Call, party: PartyName, network_id: Family = None) -> Signed:
    """All those bills, signed. The payload is a checkpoint's, with `party` and `bills`."""
    with call.work() as work:
        return publications.signed_bills(work, party, network_id)
