"""One branch of a run: who pays for it, and what it has to carry."""

from datetime import datetime

from app.schemas.base import Amount, Page, Reply


class BranchPayer(Reply):
    user_id: str
    kind: str
    party: str
    usage_amount: Amount
    """Its usage line for the branch."""
    residual_amount: Amount
    """Its share of the side's residual, times what usage left of the branch's cost."""
    amount: Amount


class BranchPayers(Page[BranchPayer]):
    branch_id: str
    method: str
    annual_cost: Amount
    """Scaled to the revenue. The amounts of all pages and `unrecovered` add up to it."""
    unrecovered: Amount
    """0 unless a residual rule is `none`."""


class BranchNeed(Reply):
    snapshot: str
    time: datetime | None
    hours: float
    flow_mw: float
    """Over the year, with nothing lost. Within one `snapshot`, after this item's outage."""
    outage: str | None
    """Over the year, the worst. Null for the normal state."""
    outage_flow_mw: float
    """The flow in that state."""
    needed_capacity_mw: float
    """Its size; after an outage, times the rating over the emergency rating."""
    rating_mw: float | None
    emergency_rating_mw: float | None
    in_service: bool
    """These three are as the snapshot has them."""


class BranchNeeds(Page[BranchNeed]):
    branch_id: str
    optimal_capacity_mw: float
    """The year's largest need."""
    binding_snapshot: str
