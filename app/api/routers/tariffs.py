"""/v1/tariffs."""

from collections.abc import Callable
from functools import partial
from typing import Annotated
from uuid import UUID

from fastapi import Query, Request, Response
from fastapi.responses import HTMLResponse

from app.api import examples
from app.api.auth import ADMINS, BY_LINK, EVERYONE, READERS, WRITERS, guarded_router
from app.api.bodies import Json
from app.api.calculations import are_small_runs, calculated
from app.api.idempotency import Post
from app.api.lanes import LONG_READS, WAITS
from app.api.pages import LINK_EXAMPLE, PAGE_HEADERS, page_link
from app.api.parameters import Call, NamedListing, Pages, TariffId
from app.api.replies import XLSX, download, file_reply
from app.api.spec import json_body
from app.reports import billing
from app.schemas.base import Page, Text
from app.schemas.reports import Link, LinkBody
from app.schemas.tariffs import (
    Reconciliation,
    Tariff,
    TariffBody,
    TariffCharge,
    TariffInfo,
    TariffPublicationBody,
)
from app.services.billing import tariff_publications, tariffs
from app.services.billing.documents import tariff_labels
from app.services.common.unit_of_work import Work

router = guarded_router("Tariffs")


@router.post(
    "/tariffs", status_code=201, openapi_extra=WRITERS | json_body(TariffBody, examples.TARIFF)
)
@WAITS
def create_tariff(post: Post, body: Json) -> Tariff:
    """Rates per kW or MWh from one method of a run. It is a draft until it is published."""

    def prepare() -> Callable[[Work], Tariff]:
        wanted = body.parse(TariffBody, "The tariff")
        is_small = partial(are_small_runs, run_ids=wanted.run_ids)
        state = calculated(post.call, is_small, tariffs.draft_tariff, wanted)
        return partial(tariffs.create_tariff, state=state)

    return post.once(Tariff, body, prepare)


@router.get("/tariffs", openapi_extra=EVERYONE)
def list_tariffs(
    call: Call,
    paging: NamedListing,
    network_id: Annotated[UUID | None, Query(description="It and its variants.")] = None,
) -> Page[TariffInfo]:
    with call.work() as work:
        return tariffs.list_tariffs(work, network_id, paging)


@router.get("/tariffs/{tariff_id}", openapi_extra=EVERYONE)
def get_tariff(call: Call, tariff_id: TariffId) -> Tariff:
    """A participant reads a published one, without quantities or other parties' user rates."""
    with call.work() as work:
        return tariffs.get_tariff(work, tariff_id)


@router.get("/tariffs/{tariff_id}/charges", openapi_extra=EVERYONE)
def list_tariff_charges(
    call: Call, tariff_id: TariffId, paging: Pages, party: Text | None = None
) -> Page[TariffCharge]:
    """Each user's expected bill, beside its allocated one."""
    with call.work() as work:
        return tariffs.list_tariff_charges(work, tariff_id, party, paging)


@router.post(
    "/tariffs/{tariff_id}/publish",
    status_code=201,
    openapi_extra=ADMINS | json_body(TariffPublicationBody, {}, required=False),
)
def publish_tariff(post: Post, tariff_id: TariffId, body: Json) -> Tariff:
    """Makes it binding. Until it has invoices, another can be published with `supersedes`."""

    def prepare() -> Callable[[Work], Tariff]:
        wanted = body.parse(TariffPublicationBody, "The publication")
        return partial(tariff_publications.publish_tariff, tariff_id=tariff_id, body=wanted)

    return post.once(Tariff, body, prepare)


@router.get(
    "/tariffs/{tariff_id}/report",
    response_class=HTMLResponse,
    openapi_extra=EVERYONE | {BY_LINK: True},
)
@LONG_READS
def get_tariff_report(call: Call, tariff_id: TariffId) -> Response:
    """The schedule of rates, as one page to gazette. It has no quantities."""
    tariff = get_tariff(call, tariff_id)
    with call.work() as work:
        labels = tariff_labels(work, tariff)
    return HTMLResponse(billing.schedule_page(tariff, labels), 200, PAGE_HEADERS)


@router.post(
    "/tariffs/{tariff_id}/report-links",
    status_code=201,
    openapi_extra=EVERYONE | json_body(LinkBody, LINK_EXAMPLE, required=False),
)
def create_tariff_link(request: Request, call: Call, tariff_id: TariffId, body: Json) -> Link:
    """A signed link that opens the schedule in a browser."""
    wanted = body.parse(LinkBody, "The link")
    with call.work() as work:
        return page_link(request, work, tariffs.visible_tariff(work, tariff_id), wanted)


@router.get(
    "/tariffs/{tariff_id}/export",
    response_class=Response,
    responses=file_reply(XLSX),
    openapi_extra=EVERYONE,
)
@LONG_READS
def export_tariff(call: Call, tariff_id: TariffId) -> Response:
    """The rates as a workbook."""
    workbook = billing.tariff_workbook(get_tariff(call, tariff_id))
    return download(workbook, f"tariff-{tariff_id}.xlsx", XLSX)


@router.get("/tariffs/{tariff_id}/reconciliation", openapi_extra=READERS)
def get_reconciliation(call: Call, tariff_id: TariffId) -> Reconciliation:
    """What each side was allowed to be charged, and what it has been invoiced."""
    with call.work() as work:
        return tariffs.get_reconciliation(work, tariff_id)
