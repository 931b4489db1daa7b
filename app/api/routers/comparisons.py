"""/v1/comparisons."""

from collections.abc import Callable
from functools import partial

from app.api import examples
from app.api.bodies import Json
from app.api.guard import READERS, WRITERS, guarded_router
from app.api.parameters import Call, ComparisonId, Pages
from app.api.posts import Post
from app.api.spec import json_body
from app.schemas.base import Page
from app.schemas.comparisons import Comparison, ComparisonBody, ComparisonInfo
from app.services import comparisons
from app.services.work import Work

router = guarded_router("Comparisons")


@router.post(
    "/comparisons",
    status_code=201,
    openapi_extra=WRITERS | json_body(ComparisonBody, examples.COMPARISON),
)
def create_comparison(post: Post, body: Json) -> Comparison:
    """The change in each bill and each branch, and who pays for any new assets."""

    def prepare() -> Callable[[Work], Comparison]:
        return partial(
            comparisons.create_comparison, body=body.parse(ComparisonBody, "The comparison")
        )

    return post.once(Comparison, body, prepare)


@router.get("/comparisons", openapi_extra=READERS)
def list_comparisons(call: Call, paging: Pages) -> Page[ComparisonInfo]:
    with call.work() as work:
        return comparisons.list_comparisons(work, paging)


@router.get("/comparisons/{comparison_id}", openapi_extra=READERS)
def get_comparison(call: Call, comparison_id: ComparisonId) -> Comparison:
    with call.work() as work:
        return comparisons.get_comparison(work, comparison_id)
