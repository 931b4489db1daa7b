"""Links to reports, and what only a report shows."""

from datetime import datetime
from enum import StrEnum
from typing import Annotated

from pydantic import Field

from app.schemas.base import Amount, Body, Flag, Id, Remark, Reply, Text


class Layout(StrEnum):
    """Of a workbook: `plain` is for programs, and `analyst` has units and live formulas."""

    PLAIN = "plain"
    ANALYST = "analyst"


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


class AgainstPostageStamp(Reply):
    """What a party pays under a method, and what it would if all the revenue were residual."""

    party: str
    method: str
    user_count: int
    postage_stamp_charge: Amount
    charge: Amount
    change: Amount
    change_percent: float | None
    """Of the postage stamp charge. Null where that is 0."""
