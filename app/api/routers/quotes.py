"""/v1/wheeling-quotes."""

from collections.abc import Callable
from functools import partial
from typing import Annotated
from uuid import UUID

from app.api import examples
from app.api.auth import READERS, WRITERS, guarded_router
from app.api.bodies import Json
from app.api.idempotency import Post
from app.api.parameters import Call, Listing, Pages, example
from app.api.spec import json_body
from app.schemas.base import Page, Text
from app.schemas.quotes import Quote, QuoteBody, QuoteInfo, QuoteLine
from app.services.common.unit_of_work import Work
from app.services.wheeling import quotes
from app.services.wheeling.pricing import parse_quote

router = guarded_router("Wheeling")

QuoteId = Annotated[UUID, example(examples.PLACEHOLDERS["wheeling-quotes"])]


@router.post(
    "/wheeling-quotes",
    status_code=201,
    openapi_extra=WRITERS | json_body(QuoteBody, examples.QUOTE),
)
def create_quote(post: Post, body: Json) -> Quote:
    """Prices transactions on top of one snapshot of a run, and says whether they are N-1 secure."""

    def prepare() -> Callable[[Work], Quote]:
        parsed = body.read(parse_quote, post.call.service.settings.max_transactions)
        return partial(quotes.create_quote, body=parsed)

    return post.once(Quote, body, prepare)


@router.get("/wheeling-quotes", openapi_extra=READERS)
def list_quotes(call: Call, paging: Listing, run_id: UUID | None = None) -> Page[QuoteInfo]:
    with call.work() as work:
        return quotes.list_quotes(work, run_id, paging)


@router.get("/wheeling-quotes/{quote_id}", openapi_extra=READERS)
def get_quote(call: Call, quote_id: QuoteId) -> Quote:
    with call.work() as work:
        return quotes.get_quote(work, quote_id)


@router.get("/wheeling-quotes/{quote_id}/lines", openapi_extra=READERS)
def list_quote_lines(
    call: Call, quote_id: QuoteId, paging: Pages, transaction_id: Text | None = None
) -> Page[QuoteLine]:
    """The whole working, branch by branch. Each transaction's amounts add up to its charge."""
    with call.work() as work:
        return quotes.list_lines(work, quote_id, transaction_id, paging)
