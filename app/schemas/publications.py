"""Publications: one method of a run as the bill for a period."""

from datetime import date, datetime
from typing import Annotated, Self
from uuid import UUID

from pydantic import model_validator

from app.core.storage import stored
from app.schemas.base import Amount, Body, Flag, Remark, Reply, Text, iso_text
from app.schemas.charges import Charge

Day = Annotated[date, iso_text("A date is text such as 2026-01-31")]


class PublicationBody(Body):
    method: Text
    valid_from: Day
    valid_to: Day
    """The last day of the period."""
    supersedes: UUID | None = None
    """The publication that this one corrects."""
    disclose_flows: Flag = False
    """Whether participants see the MW in their lines. A flow can give away a rival's output."""
    disclose_lines: Flag = True
    """Whether participants see their lines at all. Shares alone can give away rivals' outputs."""

    @model_validator(mode="after")
    def _period_runs_forward(self) -> Self:
        if self.valid_to < self.valid_from:
            raise ValueError("valid_to is before valid_from")
        if self.disclose_flows and not self.disclose_lines:
            raise ValueError("Flows are shown in the lines, so disclose_flows needs disclose_lines")
        return self


@stored
class Publication(Reply):
    id: UUID
    run_id: UUID
    method: str
    valid_from: date
    valid_to: date
    supersedes: UUID | None
    superseded_by: UUID | None = None
    """The publication that corrects this one."""
    disclose_flows: bool
    disclose_lines: bool = True
    created_at: datetime
    warnings: list[Remark]


class PartyBill(Reply):
    """What one party owes under one publication."""

    publication_id: UUID
    run_id: UUID
    party: str
    method: str
    valid_from: date
    valid_to: date
    supersedes: UUID | None
    superseded_by: UUID | None
    currency: str | None
    usage_charge: Amount
    residual_charge: Amount
    total: Amount
    charges: list[Charge]
    network_id: UUID | None = None
    results_sha256: str | None = None
    """Of all the run's charges, as its manifest and the audit trail have it."""


class Party(Reply):
    party: str
    network_ids: list[UUID]
    """The networks in which it has a user, oldest first."""
    grid_count: int
    """How many unrelated grids those are. With more than one, tie its keys to a network."""
