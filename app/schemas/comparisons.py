"""Comparisons of two runs."""

from datetime import datetime
from uuid import UUID

from app.core.storage import stored
from app.schemas.base import Amount, Body, Fraction, Remark, Reply, Text


class ComparisonBody(Body):
    base_run_id: UUID
    run_id: UUID
    """A later run on the same snapshots, usually of a variant."""
    usage_method: Text | None = None
    """The later run's method that measures the use of new assets. By default `zcf_optimal` if it
    has that, else its first that charges by use."""
    usage_weight: Fraction = 0.5
    """How far use, and not benefit, shares the new assets' cost."""


@stored
class UserChange(Reply):
    user_id: str
    kind: str
    party: str
    present_in: str
    """`both`, `base` or `later`. Where a user is absent, its charge counts as 0."""
    base_charges: dict[str, Amount]
    charges: dict[str, Amount]
    charge_changes: dict[str, Amount]
    """By method, for those that both runs have."""
    benefit: Amount | None
    """The rise in its surplus at nodal prices, and never below 0. Null without prices."""
    benefit_share: float | None
    new_usage_charge: Amount | None
    """Its usage charge on the new assets."""
    use_share: float | None
    expansion_charge: Amount | None
    """Its part of the new assets' cost. These four are null if there are no new assets."""


@stored
class CapacityChange(Reply):
    branch_id: str
    present_in: str
    base_optimal_capacity_mw: float | None
    optimal_capacity_mw: float | None
    optimal_capacity_change_mw: float
    annual_cost_change: Amount


class ComparisonInfo(Reply):
    id: UUID
    base_run_id: UUID
    run_id: UUID
    created_at: datetime
    warnings: list[Remark]


@stored
class Comparison(ComparisonInfo):
    currency: str | None
    methods: list[str]
    dispatch_cost_change: Amount | None
    """The short-run incremental cost. Null if a run lacks offers."""
    asset_cost_change: Amount
    long_run_incremental_cost: Amount | None
    """The two together."""
    new_assets: list[str]
    new_asset_cost: Amount
    """The users' expansion charges add up to it."""
    usage_method: str | None
    usage_weight: float
    users: list[UserChange]
    branches: list[CapacityChange]
