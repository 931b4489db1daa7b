"""/v1/tnuos-tariffs."""

from functools import partial
from typing import Annotated
from uuid import UUID

from app.api import examples
from app.api.auth import READERS, WRITERS, guarded_router
from app.api.bodies import Json
from app.api.idempotency import Post
from app.api.parameters import Call, NamedListing, example
from app.api.spec import json_body
from app.schemas.base import Page
from app.schemas.tnuos import TnuosTariff, TnuosTariffBody, TnuosTariffInfo
from app.services.tnuos import tariffs

router = guarded_router("TNUoS")


@router.post(
    "/tnuos-tariffs",
    status_code=201,
    openapi_extra=WRITERS | json_body(TnuosTariffBody, examples.TNUOS_TARIFF),
)
def create_tnuos_tariff(post: Post, body: Json) -> TnuosTariff:
    """The rates to publish, from zonal prices, a run's or given, and the year's forecasts."""
    return post.once(
        TnuosTariff,
        body,
        lambda: partial(tariffs.create_tariff, body=body.parse(TnuosTariffBody, "The tariff")),
    )


@router.get("/tnuos-tariffs", openapi_extra=READERS)
def list_tnuos_tariffs(call: Call, paging: NamedListing) -> Page[TnuosTariffInfo]:
    with call.work() as work:
        return tariffs.list_tariffs(work, paging)


@router.get("/tnuos-tariffs/{tariff_id}", openapi_extra=READERS)
def get_tnuos_tariff(
    call: Call, tariff_id: Annotated[UUID, example(examples.PLACEHOLDERS["tnuos-tariffs"])]
) -> TnuosTariff:
    with call.work() as work:
        return tariffs.get_tariff(work, tariff_id)
