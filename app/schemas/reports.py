"""Links to reports."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from app.schemas.base import Body, Flag, Id, Remark, Reply, Text


class LinkBody(Body):
    expires_in_s: Annotated[int, Field(strict=True, ge=1, le=30 * 86_400)] = 86_400


class RunLinkBody(LinkBody):
    party: Id | None = None
    """For that party's statement."""
    method: Text | None = None
    as_party: Flag = False
    """Show no more than that party's own key would: only what is published, as it is disclosed."""


class Link(Reply):
    url: str
    """It opens in a browser, with the rights of the key that made it and while that is valid."""
    expires_at: datetime
    warnings: list[Remark] = Field(default_factory=list)
