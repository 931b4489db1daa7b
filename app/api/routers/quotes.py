"""/v1/wheeling-quotes, and a run's matrix of wheeling rates."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Annotated
from uuid import UUID

from fastapi import Depends, Query

from app.api import examples
from app.api.auth import READERS, WRITERS, guarded_router
from app.api.bodies import Json
from app.api.calculations import are_small_runs, calculated, viewed
from app.api.idempotency import Post
from app.api.lanes import LONG_READS
from app.api.parameters import Call, Listing, OneSnapshot, Pages, RunId, example
from app.api.spec import json_body
from app.core.allocation.choices import Counterflow
from app.core.tariff.wheeling.deals import RateBasis, WheelingMethod
from app.schemas.base import MAX_MONEY, Page, Text
from app.schemas.quotes import Quote, QuoteBody, QuoteInfo, QuoteLine, RateTerms, WheelingRates
from app.services.common.unit_of_work import Work
from app.services.wheeling import quotes
from app.services.wheeling.pricing import parse_quote
from app.services.wheeling.rates import list_wheeling_rates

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
        priced = None
        if parsed.to_terms().is_ac or parsed.method is WheelingMethod.SRIC:
            is_small = partial(are_small_runs, run_ids=[parsed.run_id])
            priced = calculated(post.call, is_small, quotes.price_ahead, parsed)
        return partial(quotes.create_quote, body=parsed, priced=priced)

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


async def _rate_terms(
    *,
    counterflow: Counterflow = Counterflow.SHARED,
    sharing_factor: Annotated[float, Query(ge=1, le=1e6)] = 2,
    rate_basis: Annotated[RateBasis, Query(description="Any but `use`.")] = RateBasis.RATING,
    rate_per_mw_km: Annotated[float | None, Query(ge=0, le=MAX_MONEY)] = None,
    pooled: bool = False,
    locational_fraction: Annotated[float, Query(ge=0, le=1)] = 1,
    transformer_rate: bool = False,
) -> RateTerms:
    return RateTerms(
        counterflow=counterflow,
        sharing_factor=sharing_factor,
        rate_basis=rate_basis,
        rate_per_mw_km=None if rate_per_mw_km is None else Decimal(repr(rate_per_mw_km)),
        pooled=pooled,
        locational_fraction=locational_fraction,
        transformer_rate=transformer_rate,
    )


@router.get("/runs/{run_id}/wheeling-rates", openapi_extra=READERS)
@LONG_READS
def get_wheeling_rates(
    call: Call,
    run_id: RunId,
    paging: Pages,
    terms: Annotated[RateTerms, Depends(_rate_terms)],
    bus_id: Annotated[
        list[Text] | None, Query(description="Repeat it for each bus; by default, the zones.")
    ] = None,
    snapshot: OneSnapshot = None,
) -> WheelingRates:
    """The MW-mile charge for 1 MW between each pair of zones, or of the given buses: that of a
    quote with these terms and the impact `marginal`."""
    return viewed(call, run_id, list_wheeling_rates, terms, bus_id or [], snapshot, paging)
