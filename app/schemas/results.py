"""What a finished run gives, besides its charges."""

from datetime import datetime

from app.core.storage import stored
from app.schemas.base import Amount, Page, Reply


@stored
class RateStatistics(Reply):
    """Over the users of one side that have the quantity: by default, MW at system peak."""

    count: int
    minimum: float | None
    maximum: float | None
    mean: float | None
    standard_deviation: float | None
    """Of the sample."""
    volatility: float | None
    """The deviation over the mean."""


@stored
class IcrpFigures(Reply):
    expansion_constant: float
    security_factor: float
    split_km: float
    """The constant that splits the transport revenue between the sides."""


@stored
class MethodSummary(Reply):
    method: str
    usage_share: float
    """Usage charges over revenue."""
    usage_charges: Amount
    residual_charges: Amount
    unrecovered: Amount
    """0 unless the residual is `none`."""
    generation: RateStatistics
    demand: RateStatistics
    generation_per_capacity_mw: RateStatistics | None = None
    demand_per_capacity_mw: RateStatistics | None = None
    generation_per_mwh: RateStatistics | None = None
    demand_per_mwh: RateStatistics | None = None
    """These four are null in a run of the first release."""
    icrp: IcrpFigures | None
    generation_usage_share: float | None = None
    demand_usage_share: float | None = None
    """The side's usage charges over its part of the revenue. Null if it has none."""


@stored
class Summary(Reply):
    currency: str | None
    requirement: Amount
    congestion_rent_deducted: Amount
    revenue: Amount
    """What the charges recover: the requirement less any deduction."""
    dispatch_cost: Amount | None
    """Offer cost over all hours, without overload penalties. Null if an offer is missing."""
    congestion_rent: Amount | None
    """Without snapshots that have an overload. Null unless the dispatch is optimised."""
    redispatch_cost: Amount | None
    """Dispatch cost less that of the unconstrained merit order. Null unless optimised."""
    loss_mwh: float | None
    loss_cost: Amount | None
    """Null unless the run bills losses."""
    snapshot_count: int
    total_hours: float
    peak_snapshot: str
    peak_demand_mw: float
    overloaded_branch_count: int
    methods: list[MethodSummary]


class BranchResult(Reply):
    branch_id: str
    rating_mw: float | None
    """In the binding snapshot."""
    optimal_capacity_mw: float
    binding_snapshot: str
    binding_outage: str | None
    """A branch or another contingency. Null where the normal state needs the most."""
    flow_mw: float
    """In the binding snapshot, before the outage."""
    is_skipped_bridge: bool
    """Its outage would split the network, in some snapshots or all, and was not studied then."""
    usage_share: float | None
    """The part of its cost that is charged by use. Null unless `method` is given."""


class ContingencyResult(Reply):
    id: str
    """As an `outage` names it. A branch's own is the branch's id."""
    branches: list[str]
    generators: list[str]
    dc_links: list[str]
    skipped: str | None
    """`splits_island`, or `no_pickup` if nobody would make up what it loses."""
    skipped_hours: float
    binding_count: int
    """The branches whose optimal capacity it sets."""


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


class PlaceRates(Reply):
    """MW are at system peak, and each rate is the charge over them: null where there are none."""

    method: str
    generation_mw: float
    generation_charge: Amount
    generation_rate_per_mw: float | None
    demand_mw: float
    demand_charge: Amount
    demand_rate_per_mw: float | None
    generation_capacity_mw: float | None = None
    generation_energy_mwh: float | None = None
    generation_rate_per_capacity_mw: float | None = None
    generation_rate_per_mwh: float | None = None
    demand_capacity_mw: float | None = None
    demand_energy_mwh: float | None = None
    demand_rate_per_capacity_mw: float | None = None
    demand_rate_per_mwh: float | None = None
    """The sums of its users' figures, and the charge over each."""
    generation_km: float | None = None
    demand_km: float | None = None
    """Under ICRP: the zone's figures, before the split constant."""
    generation_tariff_per_mw: float | None = None
    demand_tariff_per_mw: float | None = None
    """Under ICRP: the transport tariffs, before the residual."""


class BusResult(PlaceRates):
    bus_id: str
    zone: str | None
    marginal_km: float | None = None
    """Under ICRP."""


class ZoneResult(PlaceRates):
    zone: str | None
    """Null for the buses that have none."""
    generation_price: float | None = None
    demand_price: float | None = None
    """The mean nodal price per MWh, weighted by the side's energy. Null without prices."""


class ConnectionRate(Reply):
    bus_id: str
    zone: str | None
    usage_rate_per_mw: float
    """A year, per MW of capacity, before the residual."""


class Payment(Reply):
    method: str
    payer: str | None
    """The party or the zone. Null for the users whose bus has no zone."""
    owner: str | None
    """Null for the assets that name no owner."""
    amount: Amount


class LossCharge(Reply):
    user_id: str
    kind: str
    party: str
    loss_mwh: float | None
    loss_charge: Amount | None
    """Null unless the run bills losses."""
    redispatch_cost: Amount | None
    """Its share by demand. Reported, not billed; null unless the dispatch is optimised."""


class FactorRow(Reply):
    branch_id: str
    values: list[float | None]
    """One for each column. Null for the outage of a bridge, after which there is no such flow."""


class Factors(Page[FactorRow]):
    kind: str
    column_kind: str
    """What the columns are: `bus`, `outage` or `user`."""
    columns: list[str]
    reference_bus: str | None = None
    snapshot: str | None = None
