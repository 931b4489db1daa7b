"""Telling other systems of events, as Standard Webhooks lays down.

A delivery is queued in the transaction of its event, and arrives at least once.
"""

import base64
import hmac
import secrets
from uuid import UUID

import httpx
from pydantic import BaseModel
from pydantic_core import to_json
from sqlalchemy import delete, select

from app.core.outcomes import Notice
from app.db.queue import defer_delivery
from app.db.tables import DeliveryRow, WebhookRow, now
from app.schemas.base import Page, as_warnings
from app.schemas.problems import invalid
from app.schemas.webhooks import Delivery, NewWebhook, Webhook, WebhookBody, WebhookEvent
from app.services.audit import trail
from app.services.common.outside import client_for
from app.services.common.paging import Paging
from app.services.common.unit_of_work import Service, Work
from app.settings import Settings, is_confidential

_SECRET_PREFIX = "whsec_"
_PAUSES_S = (2, 10, 60, 300, 1800, 2 * 3600, 6 * 3600, 16 * 3600)
"""After each attempt that fails: about a day in all."""


def _objection(settings: Settings, url: str) -> str | None:
    """The address is read by the client that would call it, so the two cannot differ."""
    try:
        address = httpx.URL(url)
        host = address.host.lower()
    except (httpx.InvalidURL, UnicodeError):
        return "This is not an address"
    if address.scheme not in ("http", "https") or not host or address.userinfo:
        return "Give an http:// or https:// address, with no user or password in it"
    port = address.port or {"http": 80, "https": 443}[address.scheme]
    if {host, f"{host}:{port}"}.isdisjoint(settings.webhook_hosts):
        return f"The host '{host}' is not in GRIDTOLL_WEBHOOK_HOSTS"
    return None


def create_webhook(work: Work, body: WebhookBody) -> NewWebhook:
    if objection := _objection(work.settings, body.url):
        raise invalid("url", objection)
    plain = Notice("not_encrypted", "Deliveries to an http:// address can be read on their way.")
    row = WebhookRow(
        name=body.name,
        url=body.url,
        events=[event.value for event in WebhookEvent if event in (body.events or WebhookEvent)],
        secret=_SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode(),
        warnings=as_warnings([] if is_confidential(body.url) else [plain]),
    )
    trail.record(work, "created", work.add(row), name=row.name, host=httpx.URL(row.url).host)
    return NewWebhook.model_validate(row)


def list_webhooks(work: Work, paging: Paging) -> Page[Webhook]:
    query = select(WebhookRow)
    return paging.of_rows(work.session, query, WebhookRow.sequence, Webhook.model_validate)


def delete_webhook(work: Work, webhook_id: UUID) -> None:
    row = work.find(WebhookRow, webhook_id, "delete")
    work.session.execute(delete(WebhookRow).filter_by(id=webhook_id))
    trail.record(work, "deleted", row, name=row.name)


def list_deliveries(work: Work, webhook_id: UUID, paging: Paging) -> Page[Delivery]:
    query = select(DeliveryRow).filter_by(webhook_id=work.find(WebhookRow, webhook_id).id)
    return paging.of_rows(work.session, query, DeliveryRow.sequence, Delivery.model_validate)


def announce(work: Work, event: str, resource: BaseModel) -> None:
    payload = {"type": WebhookEvent(event), "timestamp": now(), "data": resource}
    kept = select(WebhookRow).with_for_update(read=True, key_share=True)
    for webhook in work.session.scalars(kept).all():
        if event in webhook.events:
            text = to_json(payload).decode()
            row = DeliveryRow(webhook_id=webhook.id, event=event, payload=text, status="pending")
            defer_delivery(work.session, work.add(row).id)


def _signed_headers(webhook: WebhookRow, delivery: DeliveryRow) -> dict[str, str]:
    secret = base64.b64decode(webhook.secret.removeprefix(_SECRET_PREFIX))
    sent_s = str(int(now().timestamp()))
    signature = hmac.digest(secret, f"{delivery.id}.{sent_s}.{delivery.payload}".encode(), "sha256")
    return {
        "content-type": "application/json",
        "webhook-id": str(delivery.id),
        "webhook-timestamp": sent_s,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }


def _send(webhook: WebhookRow, delivery: DeliveryRow) -> str | None:
    """What went wrong, if anything. The body of the answer is never read."""
    request = {"content": delivery.payload, "headers": _signed_headers(webhook, delivery)}
    try:
        with (
            client_for(webhook.url) as client,
            client.stream("POST", webhook.url, **request) as reply,  # type: ignore[arg-type]
        ):
            return None if reply.is_success else f"The receiver answered {reply.status_code}"
    except httpx.HTTPError as error:
        return f"The receiver could not be reached ({type(error).__name__})"


def deliver(service: Service, delivery_id: UUID) -> None:
    with service.work() as work:
        delivery = work.get(DeliveryRow, delivery_id)
        webhook = work.get(WebhookRow, delivery.webhook_id) if delivery else None
    if delivery is None or webhook is None or delivery.status != "pending":
        return
    error = _objection(service.settings, webhook.url) or _send(webhook, delivery)
    with service.work() as work:
        row = work.get(DeliveryRow, delivery_id, "change")
        if row is None or row.attempts != delivery.attempts:
            return
        if error and row.attempts < len(_PAUSES_S):
            defer_delivery(work.session, row.id, _PAUSES_S[row.attempts])
        else:
            row.status = "failed" if error else "delivered"
        row.attempts, row.error = row.attempts + 1, error


def abandon(work: Work, delivery_id: UUID, error: str) -> None:
    if row := work.get(DeliveryRow, delivery_id, "change"):
        row.status, row.error = "failed", error
