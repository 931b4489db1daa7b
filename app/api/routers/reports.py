"""Reports, the links that open them, and exports."""

from datetime import timedelta
from typing import Annotated, Literal

from fastapi import Query, Request, Response
from fastapi.responses import HTMLResponse

from app.api.auth import BY_LINK, EVERYONE, READERS, guarded_router
from app.api.bodies import Json
from app.api.parameters import Call, ComparisonId, RunId
from app.api.replies import PENDING_REPLY, XLSX, download, file_reply, pending
from app.api.spec import json_body
from app.db.tables import ComparisonRow, Resource, RunRow
from app.reports import pages, spreadsheets
from app.schemas.base import Text
from app.schemas.reports import Link, LinkBody, RunLinkBody
from app.services.auth import signed_links
from app.services.billing import statements
from app.services.common.unit_of_work import Work
from app.services.comparisons import comparisons
from app.services.results import reports

router = guarded_router("Reports")

Party = Annotated[Text | None, Query(description="Makes it that party's statement.")]
Method = Annotated[Text | None, Query(description="Narrows a statement or a CSV; colours the map.")]

_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
}
_LINK_EXAMPLE = {"expires_in_s": 3600}


def _link(request: Request, work: Work, subject: Resource, body: LinkBody) -> Link:
    query = body.model_dump(exclude={"expires_in_s"}, exclude_none=True)
    page = signed_links.Page(
        f"/v1/{subject.__tablename__}/{subject.id}/report", list(query.items())
    )
    address, expires_at = signed_links.make_link(
        work, subject, page, timedelta(seconds=body.expires_in_s)
    )
    return Link(url=str(request.base_url).rstrip("/") + address, expires_at=expires_at)


@router.get(
    "/runs/{run_id}/report",
    response_class=HTMLResponse,
    responses={202: {"description": "A page that reloads until the statement's lines are derived"}},
    openapi_extra=EVERYONE | {BY_LINK: True},
)
def get_report(call: Call, run_id: RunId, party: Party = None, method: Method = None) -> Response:
    """The run as one self-contained page, or one party's statement."""
    with call.work() as work:
        if (party := reports.statement_party(work, run_id, party, method)) is None:
            return HTMLResponse(
                pages.run_page(reports.run_content(work, run_id, method)), 200, _PAGE_HEADERS
            )
        statement = statements.statement(work, run_id, party, method)
    if statement is None:
        return HTMLResponse(pages.waiting_page(), 202, _PAGE_HEADERS | {"Retry-After": "2"})
    return HTMLResponse(pages.statement_page(statement), 200, _PAGE_HEADERS)


@router.post(
    "/runs/{run_id}/report-links",
    status_code=201,
    openapi_extra=EVERYONE | json_body(RunLinkBody, _LINK_EXAMPLE, required=False),
)
def create_report_link(
    request: Request, call: Call, run_id: RunId, body: Json, party: Party = None
) -> Link:
    """A signed link that opens this one report in a browser. Idempotency-Key is ignored."""
    wanted = body.parse(RunLinkBody, "The link")
    with call.work() as work:
        wanted.party = reports.statement_party(work, run_id, wanted.party or party, wanted.method)
        return _link(request, work, work.find(RunRow, run_id), wanted)


@router.get(
    "/runs/{run_id}/export",
    response_class=Response,
    responses=file_reply("text/csv", XLSX) | PENDING_REPLY,
    openapi_extra=EVERYONE,
)
def export_run(
    call: Call,
    run_id: RunId,
    format: Literal["csv", "xlsx"] = "csv",
    party: Party = None,
    method: Method = None,
) -> Response:
    """The charges as CSV, or all the results as a workbook. A party's workbook has its lines."""
    name = f"gridtoll-{run_id}.{format}"
    with call.work() as work:
        party = reports.statement_party(work, run_id, party, method)
        if format == "csv":
            charges = reports.all_charges(work, run_id, party, method)
            return download(spreadsheets.charges_csv(charges), name, "text/csv")
        if party is None:
            return download(
                spreadsheets.run_workbook(reports.run_content(work, run_id, method)), name, XLSX
            )
        statement = statements.statement(work, run_id, party, method)
    return (
        download(spreadsheets.statement_workbook(statement), name, XLSX) if statement else pending()
    )


@router.get(
    "/comparisons/{comparison_id}/report",
    response_class=HTMLResponse,
    openapi_extra=READERS | {BY_LINK: True},
)
def get_comparison_report(call: Call, comparison_id: ComparisonId) -> Response:
    """The comparison as one self-contained page."""
    with call.work() as work:
        comparison = comparisons.get_comparison(work, comparison_id)
        names = comparisons.compared_names(work, comparison_id)
        labels = comparisons.compared_labels(work, comparison_id)
    return HTMLResponse(pages.comparison_page(comparison, names, labels), 200, _PAGE_HEADERS)


@router.post(
    "/comparisons/{comparison_id}/report-links",
    status_code=201,
    openapi_extra=READERS | json_body(LinkBody, _LINK_EXAMPLE, required=False),
)
def create_comparison_link(
    request: Request, call: Call, comparison_id: ComparisonId, body: Json
) -> Link:
    """A signed link that opens the comparison's page in a browser."""
    wanted = body.parse(LinkBody, "The link")
    with call.work() as work:
        return _link(request, work, work.find(ComparisonRow, comparison_id), wanted)
