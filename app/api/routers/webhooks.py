"""/v1/webhooks."""

from typing import Annotated
from uuid import UUID

from app.api import examples
from app.api.auth import ADMINS, AUDITORS, guarded_router
from app.api.bodies import Json
from app.api.parameters import Call, Listing, NamedListing, example
from app.api.spec import json_body
from app.schemas.base import Page
from app.schemas.webhooks import Delivery, NewWebhook, Webhook, WebhookBody
from app.services.operations import webhooks

router = guarded_router("Webhooks")

WebhookId = Annotated[UUID, example(examples.PLACEHOLDERS["webhooks"])]


@router.post(
    "/webhooks", status_code=201, openapi_extra=ADMINS | json_body(WebhookBody, examples.WEBHOOK)
)
def create_webhook(call: Call, body: Json) -> NewWebhook:
    """The reply shows the secret this once, so Idempotency-Key is ignored."""
    parsed = body.parse(WebhookBody, "The webhook")
    with call.work() as work:
        return webhooks.create_webhook(work, parsed)


@router.get("/webhooks", openapi_extra=AUDITORS)
def list_webhooks(call: Call, paging: NamedListing) -> Page[Webhook]:
    with call.work() as work:
        return webhooks.list_webhooks(work, paging)


@router.get("/webhooks/{webhook_id}/deliveries", openapi_extra=AUDITORS)
def list_deliveries(call: Call, webhook_id: WebhookId, paging: Listing) -> Page[Delivery]:
    with call.work() as work:
        return webhooks.list_deliveries(work, webhook_id, paging)


@router.delete("/webhooks/{webhook_id}", status_code=204, openapi_extra=ADMINS)
def delete_webhook(call: Call, webhook_id: WebhookId) -> None:
    """What has not been delivered to it is dropped."""
    with call.work() as work:
        webhooks.delete_webhook(work, webhook_id)
