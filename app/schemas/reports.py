"""Links to reports."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from app.schemas.base import Body, Id, Reply, Text


class LinkBody(Body):
    expires_in_s: Annotated[int, Field(strict=True, ge=1, le=30 * 86_400)] = 86_400


class RunLinkBody(LinkBody):
    party: Id | None = None
    """For that party's statement."""
    method: Text | None = None


class Link(Reply):
    url: str
    """It opens in a browser, with the rights of the key that made it and while that is valid."""
    expires_at: datetime
