"""A run's summary, its charges and their explanations."""

from typing import Annotated, Literal

from fastapi import Response

from app.api.auth import EVERYONE, READERS, guarded_router
from app.api.parameters import AnyMethod, Call, OneMethod, Pages, RunId, example
from app.api.replies import PENDING_REPLY, pending
from app.schemas.base import Page, Text
from app.schemas.charges import Charge, Explanation
from app.schemas.results import Summary
from app.services.results import charges, explanations

router = guarded_router("Charges")


@router.get("/runs/{run_id}/summary", openapi_extra=READERS)
def get_summary(call: Call, run_id: RunId) -> Summary:
    with call.work() as work:
        return charges.get_summary(work, run_id)


@router.get("/runs/{run_id}/charges", openapi_extra=EVERYONE)
def list_charges(
    call: Call,
    run_id: RunId,
    paging: Pages,
    method: AnyMethod = None,
    party: Text | None = None,
    kind: Literal["generator", "load"] | None = None,
    zone: Text | None = None,
) -> Page[Charge]:
    """Each method's charges add up to the revenue, to the cent."""
    with call.work() as work:
        return charges.list_charges(work, run_id, paging, method, party, kind=kind, zone=zone)


@router.get(
    "/runs/{run_id}/charges/{user_id:text}",
    response_model=Explanation,
    responses=PENDING_REPLY,
    openapi_extra=EVERYONE,
)
def get_charge(
    call: Call, run_id: RunId, user_id: Annotated[Text, example("Town")], method: OneMethod = None
) -> Response:
    """One user's charge, line by line. Under a method that spans a large year, the first call
    gets 202 while workers derive the lines from the stored dispatch."""
    with call.work() as work:
        explanation = explanations.get_explanation(work, run_id, user_id, method)
    if explanation is None:
        return pending()
    return Response(explanation.json(), media_type="application/json")
