"""What a finished run gives."""

from datetime import datetime

from app.schemas.base import Amount, Reply


class MethodInfo(Reply):
    """A preset and its five choices, which are null if it charges nothing by use."""

    name: str
    description: str
    source: str
    usage: str | None = None
    snapshot: str | None = None
    counterflow: str | None = None
    impact: str | None = None
    capacity: str | None = None


class MethodSummary(Reply):
    method: str
    usage_share: float
    """Usage charges over revenue."""
    usage_charges: Amount
    residual_charges: Amount


class Summary(Reply):
    currency: str | None
    revenue: Amount
    dispatch_cost: Amount | None
    """Offer cost over all hours, without overload penalties. Null if an offer is missing."""
    congestion_rent: Amount | None
    """Without snapshots that have an overload. Null unless the dispatch is optimised."""
    redispatch_cost: Amount | None
    """Dispatch cost less that of the unconstrained merit order. Null unless optimised."""
    snapshot_count: int
    total_hours: float
    peak_snapshot: str
    peak_demand_mw: float
    overloaded_branch_count: int
    methods: list[MethodSummary]


class Charge(Reply):
    user_id: str
    kind: str
    """`generator` or `load`."""
    bus: str
    zone: str | None
    party: str
    method: str
    usage_charge: Amount
    residual_charge: Amount
    total: Amount
    rate_per_mw: float | None
    """The total over the user's MW at system peak; null if that is 0."""


class ChargeLine(Reply):
    """amount = side_fraction * annual_cost * share."""

    branch_id: str
    side: str
    """`generation` or `demand`."""
    snapshot: str | None
    outage: str | None
    """The outage that sets `capacity_mw`."""
    flow_mw: float | None
    """The branch's flow in that snapshot, before any outage."""
    user_mw: float | None
    """The user's MW on this side in that snapshot."""
    user_flow_mw: float | None
    """The part of the flow that the user causes."""
    use_mw: float | None
    """What the counterflow rule makes of that."""
    capacity_mw: float | None
    share: float
    """`use_mw` over `capacity_mw`, or over the whole side's use where that is larger."""
    side_fraction: float
    annual_cost: Amount
    """Scaled so that all costs add up to the revenue requirement."""
    amount: Amount


class ResidualShare(Reply):
    """amount = pool * weight / total_weight."""

    side: str
    rule: str
    """`peak_mw` weighs by MW at system peak, `energy` by MWh."""
    pool: Amount
    """What usage charges left of the side's part of the revenue."""
    weight: float
    total_weight: float
    amount: Amount


class Explanation(Charge):
    residual: list[ResidualShare]
    """The amounts add up to `residual_charge`."""
    lines: list[ChargeLine]
    """Largest first. The amounts add up to `usage_charge`."""


class BranchResult(Reply):
    branch_id: str
    rating_mw: float | None
    optimal_capacity_mw: float
    binding_snapshot: str
    binding_outage: str | None
    """Null where the normal state needs the most."""
    flow_mw: float
    """In the binding snapshot, before the outage."""
    is_skipped_bridge: bool
    """Its outage would split the network, so it was not studied."""
    usage_share: float | None
    """The part of its cost that is charged by use. Null unless `method` is given."""


class Overload(Reply):
    branch_id: str
    outage: str | None
    """Null for the normal state."""
    snapshot: str
    """The worst one."""
    overload_mw: float
    limit_mw: float
    hours: float
    """How long the branch is overloaded, in any state."""


class SnapshotResult(Reply):
    id: str
    time: datetime | None
    hours: float
    demand_mw: float
    output_mw: dict[str, float]
    load_mw: dict[str, float]
    flow_mw: dict[str, float]
    """By branch and DC link."""
    price: dict[str, float]
    """By bus, per MWh. Empty unless the dispatch is optimised."""
    dispatch_cost: Amount | None
    """Per hour, without overload penalties."""
