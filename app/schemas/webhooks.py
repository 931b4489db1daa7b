"""Webhooks, and what became of each delivery."""

from datetime import datetime
from enum import StrEnum
from typing import Annotated
from uuid import UUID

from pydantic import Field

from app.schemas.base import Body, Remark, Reply, Text


class WebhookEvent(StrEnum):
    RUN_SUCCEEDED = "run.succeeded"
    RUN_FAILED = "run.failed"
    RUN_CANCELLED = "run.cancelled"
    PUBLICATION_CREATED = "publication.created"
    TARIFF_PUBLISHED = "tariff.published"
    BILLING_RUN_CREATED = "billing_run.created"


class WebhookBody(Body):
    url: Annotated[str, Field(max_length=2000)]
    """Its host must be one of GRIDTOLL_WEBHOOK_HOSTS."""
    events: Annotated[list[WebhookEvent], Field(min_length=1, max_length=100)] | None = None
    """By default all that there are today."""
    name: Text | None = None


class Webhook(Reply):
    id: UUID
    name: str | None
    url: str
    events: list[str]
    created_at: datetime
    warnings: list[Remark]


class NewWebhook(Webhook):
    secret: str
    """For checking signatures, as Standard Webhooks lays down. It is shown this once."""


class Delivery(Reply):
    id: UUID
    """Its `webhook-id` header, which is the same in every attempt."""
    event: str
    status: str
    """`pending`, `delivered` or `failed`."""
    attempts: int
    error: str | None
    """What went wrong in the last attempt."""
    created_at: datetime
