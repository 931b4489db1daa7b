"""Making, storing and reading wheeling quotes."""

from uuid import UUID

from sqlalchemy import select

from app.core.allocation.assets import Assets
from app.core.tariff.wheeling.quote import Working
from app.db.codec import compress, decode, decompress, encode
from app.db.pieces import from_field
from app.db.tables import QuoteRow, RunRow
from app.schemas.base import Page
from app.schemas.quotes import (
    Quote,
    QuoteBody,
    QuoteInfo,
    QuoteLine,
)
from app.services.audit import trail
from app.services.common import loaders
from app.services.common.paging import Paging
from app.services.common.stored_run import StoredRun
from app.services.common.unit_of_work import Work
from app.services.wheeling.pricing import price_quote, quote_lines


def price_ahead(work: Work, body: QuoteBody) -> tuple[Quote, Working] | None:
    """For a quote that is too slow for the transaction that stores it. None with no such run."""
    row = work.get(RunRow, body.run_id)
    return None if row is None else price_quote(StoredRun(work.session, row), body)


def create_quote(work: Work, body: QuoteBody, priced: tuple[Quote, Working] | None = None) -> Quote:
    run = StoredRun(work.session, work.referred(RunRow, body.run_id, "run_id"))
    reply, working = priced or price_quote(run, body)
    columns = reply.model_dump(include=set(QuoteInfo.model_fields))
    content = compress(reply.model_dump_json().encode())
    row = work.add(QuoteRow(**columns, content=content, working=encode(working)))
    trail.record(work, "created", row, run_id=run.id, total_charge=row.total_charge)
    return reply


def get_quote(work: Work, quote_id: UUID) -> Quote:
    return Quote.model_validate_json(decompress(work.find(QuoteRow, quote_id).content))


def list_quotes(work: Work, run_id: UUID | None, paging: Paging) -> Page[QuoteInfo]:
    query = select(QuoteRow).filter_by(run_id=run_id) if run_id else select(QuoteRow)
    return paging.of_rows(work.session, query, QuoteRow.sequence, QuoteInfo.model_validate)


def list_lines(
    work: Work, quote_id: UUID, transaction_id: str | None, paging: Paging
) -> Page[QuoteLine]:
    row = work.find(QuoteRow, quote_id)
    assets = Assets(loaders.grid(work.session, work.find(RunRow, row.run_id).network_id).network)
    working = decode(Working, from_field(work.session, row.working))
    return quote_lines(assets, get_quote(work, quote_id), working, transaction_id, paging)
