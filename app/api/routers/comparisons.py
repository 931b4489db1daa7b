"""/v1/comparisons."""

from collections.abc import Callable
from functools import partial
from typing import Annotated
from uuid import uuid4

from app.api import examples
from app.api.auth import READERS, WRITERS, guarded_router
from app.api.bodies import Json
from app.api.calculations import are_small_runs, calculated
from app.api.idempotency import Post
from app.api.lanes import LONG_READS, WAITS
from app.api.parameters import Call, ComparisonId, Listing, OneMethod, example
from app.api.spec import json_body
from app.api.waiting import from_workers
from app.schemas.base import Page, Text
from app.schemas.comparisons import BillChange, Comparison, ComparisonBody, ComparisonInfo
from app.services.common.unit_of_work import Work
from app.services.comparisons import comparisons

router = guarded_router("Comparisons")


@router.post(
    "/comparisons",
    status_code=201,
    openapi_extra=WRITERS | json_body(ComparisonBody, examples.COMPARISON),
)
@WAITS
def create_comparison(post: Post, body: Json) -> Comparison:
    """The change in each bill and each branch, and who pays for any new assets."""

    def prepare() -> Callable[[Work], Comparison]:
        wanted, request_id = body.parse(ComparisonBody, "The comparison"), uuid4()
        with post.call.work() as work:
            comparisons.check_comparison(work, wanted)
        try:
            reply = from_workers(
                post.call, lambda work: comparisons.computed_comparison(work, wanted, request_id)
            )
        finally:
            with post.call.work() as work:
                comparisons.end_request(work, wanted, request_id)
        return partial(comparisons.create_comparison, reply=reply)

    return post.once(Comparison, body, prepare)


@router.get("/comparisons", openapi_extra=READERS)
def list_comparisons(call: Call, paging: Listing) -> Page[ComparisonInfo]:
    with call.work() as work:
        return comparisons.list_comparisons(work, paging)


@router.get("/comparisons/{comparison_id}", openapi_extra=READERS)
def get_comparison(call: Call, comparison_id: ComparisonId) -> Comparison:
    with call.work() as work:
        return comparisons.get_comparison(work, comparison_id)


@router.get("/comparisons/{comparison_id}/users/{user_id:text}", openapi_extra=READERS)
@LONG_READS
def get_bill_change(
    call: Call,
    comparison_id: ComparisonId,
    user_id: Annotated[Text, example("Town")],
    method: OneMethod = None,
) -> BillChange:
    """Why one user's bill changed: costs, use, new and retired assets, and the residual."""

    def is_small(work: Work) -> bool:
        return are_small_runs(work, comparisons.compared_runs(work, comparison_id))

    return calculated(call, is_small, comparisons.get_bill_change, comparison_id, user_id, method)
