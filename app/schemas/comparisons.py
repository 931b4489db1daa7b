"""Comparisons of two runs."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from app.core.storage import stored
from app.schemas.base import Amount, Body, Fraction, Remark, Reply, Text


class ComparisonBody(Body):
    base_run_id: UUID
    run_id: UUID
    """Any run in the same currency, such as next year's or that of a variant; or the same run."""
    base_method: Text | None = None
    method: Text | None = None
    """To compare two methods. Each is by default the other; with neither, all that both have."""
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
    charge_changes_percent: dict[str, float | None] = Field(default_factory=dict)
    """Of the base charge's size. Null where that is 0."""
    base_energy_mwh: float | None = None
    energy_mwh: float | None = None
    """What a generator injects or a load withdraws, over the run's hours. Null where absent."""
    base_mean_price: float | None = None
    mean_price: float | None = None
    """Of those MWh, at its bus. Null without prices."""
    base_surplus: Amount | None = None
    surplus: Amount | None = None
    """What it earns at nodal prices, less its offer cost. A load's is minus what it pays."""


@stored
class CapacityChange(Reply):
    branch_id: str
    present_in: str
    base_optimal_capacity_mw: float | None
    optimal_capacity_mw: float | None
    optimal_capacity_change_mw: float
    annual_cost_change: Amount


class _Change(Reply):
    method: str
    base_charge: Amount
    charge: Amount
    change: Amount
    change_percent: float | None


@stored
class PartyChange(_Change):
    party: str


@stored
class ZoneChange(_Change):
    zone: str | None


class LineChange(Reply):
    branch_id: str
    side: str
    base_amount: Amount
    amount: Amount
    change: Amount


class BillChange(_Change):
    """The six causes add up to `change`. A mean is that of the two runs."""

    user_id: str
    base_method: str
    asset_costs: Amount
    """The change in the costs of the assets that both runs have, at the user's mean shares."""
    use: Amount
    """The change in its shares of those, at their mean costs. Under ICRP and its kin, the whole
    change in its usage charge."""
    new_assets: Amount
    retired_assets: Amount
    residual_pool: Amount
    """The change in the residual, at the user's mean share."""
    residual_share: Amount
    """The change in its share, of the mean residual."""
    lines: list[LineChange]
    """The twenty that moved most."""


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
    new_asset_cost: Amount | None
    """The users' expansion charges add up to it. Null if the runs' snapshots differ."""
    usage_method: str | None
    usage_weight: float
    users: list[UserChange]
    branches: list[CapacityChange]
    base_method: str | None = None
    """Where it is given, `methods` has the one method that it is compared with."""
    revenue_change: Amount | None = None
    revenue_change_percent: float | None = None
    parties: list[PartyChange] = Field(default_factory=list)
    zones: list[ZoneChange] = Field(default_factory=list)
