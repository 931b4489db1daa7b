"""Reports, the links that open them, and exports."""

from dataclasses import replace
from typing import Annotated, Literal
from uuid import UUID

from fastapi import Query, Request, Response
from fastapi.responses import HTMLResponse
from starlette.concurrency import run_in_threadpool

from app.api.auth import BY_LINK, EVERYONE, READERS, guarded_router
from app.api.bodies import Json
from app.api.documents import document_reply
from app.api.lanes import LONG_READS
from app.api.pages import LINK_EXAMPLE, PAGE_HEADERS, page_link
from app.api.parameters import Call, ComparisonId, RunId
from app.api.replies import PENDING_REPLY, XLSX, attachment, file_reply, pending
from app.api.spec import json_body
from app.db.tables import ComparisonRow, RunRow
from app.reports import pages
from app.schemas.base import Remark, Text
from app.schemas.problems import invalid
from app.schemas.reports import Layout, Link, LinkBody, RunLinkBody
from app.services.auth import visibility
from app.services.billing.documents import RunDocument
from app.services.comparisons import comparisons
from app.services.results import reports

router = guarded_router("Reports")

Party = Annotated[Text | None, Query(description="Makes it that party's statement.")]
Method = Annotated[
    Text | None, Query(description="Narrows a statement or a CSV; a report's findings are of it.")
]
AsParty = Annotated[bool, Query(description="Shows no more than that party's own key would.")]

_SHOWS_TOO_MUCH = Remark(
    code="shows_unpublished",
    message="This link has your rights: it shows unpublished methods, and every flow. "
    "To send it to the party, make it with as_party.",
)


def _seen_by(call: Call, party: str | None, is_as_party: bool) -> Call:
    return replace(call, caller=visibility.as_party(call.caller, party)) if is_as_party else call


def _whose(call: Call, run_id: UUID, party: str | None, method: str | None) -> str | None:
    with call.work() as work:
        return reports.statement_party(work, run_id, party, method)


@router.get(
    "/runs/{run_id}/report",
    response_class=HTMLResponse,
    responses={202: {"description": "A page that reloads until the statement's lines are derived"}},
    openapi_extra=EVERYONE | {BY_LINK: True},
)
async def get_report(
    request: Request,
    call: Call,
    run_id: RunId,
    party: Party = None,
    method: Method = None,
    as_party: AsParty = False,
) -> Response:
    """The run as one self-contained page, or one party's statement."""
    call = _seen_by(call, party, as_party)
    party = await run_in_threadpool(_whose, call, run_id, party, method)
    page = RunDocument(run_id, party, method, "html")
    reply = await document_reply(request, call, page, "text/html", PAGE_HEADERS)
    return reply or HTMLResponse(pages.waiting_page(), 202, PAGE_HEADERS | {"Retry-After": "2"})


@router.post(
    "/runs/{run_id}/report-links",
    status_code=201,
    openapi_extra=EVERYONE | json_body(RunLinkBody, LINK_EXAMPLE, required=False),
)
def create_report_link(
    request: Request, call: Call, run_id: RunId, body: Json, party: Party = None
) -> Link:
    """A signed link that opens this one report in a browser. Idempotency-Key is ignored."""
    wanted = body.parse(RunLinkBody, "The link")
    party = wanted.party or party
    wanted.party = _whose(_seen_by(call, party, wanted.as_party), run_id, party, wanted.method)
    with call.work() as work:
        link = page_link(request, work, work.find(RunRow, run_id), wanted)
    if wanted.party and not wanted.as_party and call.caller.sees_every_party:
        link.warnings.append(_SHOWS_TOO_MUCH)
    return link


@router.get(
    "/runs/{run_id}/export",
    response_class=Response,
    responses=file_reply("text/csv", XLSX) | PENDING_REPLY,
    openapi_extra=EVERYONE,
)
async def export_run(
    request: Request,
    call: Call,
    run_id: RunId,
    format: Literal["csv", "xlsx"] = "csv",
    party: Party = None,
    method: Method = None,
    as_party: AsParty = False,
    layout: Layout = Layout.PLAIN,
) -> Response:
    """The charges as CSV, or all the results as a workbook. A party's workbook has its lines."""
    if layout is Layout.ANALYST and format != "xlsx":
        raise invalid("layout", "The layout 'analyst' is a workbook; add format=xlsx")
    call = _seen_by(call, party, as_party)
    party = await run_in_threadpool(_whose, call, run_id, party, method)
    export, headers = (
        RunDocument(run_id, party, method, format, layout),
        attachment(f"gridtoll-{run_id}.{format}"),
    )
    media_type = XLSX if format == "xlsx" else "text/csv"
    return await document_reply(request, call, export, media_type, headers) or pending()


@router.get(
    "/comparisons/{comparison_id}/report",
    response_class=HTMLResponse,
    openapi_extra=READERS | {BY_LINK: True},
)
@LONG_READS
def get_comparison_report(call: Call, comparison_id: ComparisonId) -> Response:
    """The comparison as one self-contained page."""
    with call.work() as work:
        comparison = comparisons.get_comparison(work, comparison_id)
        names = comparisons.compared_names(work, comparison_id)
        labels = comparisons.compared_labels(work, comparison_id)
    return HTMLResponse(pages.comparison_page(comparison, names, labels), 200, PAGE_HEADERS)


@router.post(
    "/comparisons/{comparison_id}/report-links",
    status_code=201,
    openapi_extra=READERS | json_body(LinkBody, LINK_EXAMPLE, required=False),
)
def create_comparison_link(
    request: Request, call: Call, comparison_id: ComparisonId, body: Json
) -> Link:
    """A signed link that opens the comparison's page in a browser."""
    wanted = body.parse(LinkBody, "The link")
    with call.work() as work:
        return page_link(request, work, work.find(ComparisonRow, comparison_id), wanted)
