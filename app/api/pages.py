"""What every page has: its headers, and a signed link that opens it."""

from datetime import timedelta

from fastapi import Request

from app.db.tables import Resource
from app.schemas.reports import Link, LinkBody
from app.services.auth import signed_links
from app.services.common.unit_of_work import Work

PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
}
LINK_EXAMPLE = {"expires_in_s": 3600}


def page_link(
    request: Request, work: Work, subject: Resource, body: LinkBody, path: str = ""
) -> Link:
    """`path` is that of what the page shows, if that is only a part of `subject`."""
    path = path or f"{subject.__tablename__}/{subject.id}"
    query = body.model_dump(exclude={"expires_in_s"}, exclude_defaults=True)
    pairs = [(name, "true" if value is True else value) for name, value in query.items()]
    page = signed_links.Page(f"/v1/{path}/report", pairs)
    lasts = timedelta(seconds=body.expires_in_s)
    address, expires_at = signed_links.make_link(work, subject, page, lasts)
    return Link(url=str(request.base_url).rstrip("/") + address, expires_at=expires_at)
