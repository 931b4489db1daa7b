"""A user's charge, and its explanation."""

from typing import Annotated

from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict

from app.schemas.base import Amount, Reply
from app.schemas.tnuos import TnuosCharge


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
    peak_mw: float | None = None
    capacity_mw: float | None = None
    """A generator's `max_mw`, null if assumed. A load's `contracted_mw`, else its highest MW."""
    energy_mwh: float | None = None
    """What a generator injects or a load withdraws, scaled to a year."""
    rate_per_capacity_mw: float | None = None
    rate_per_mwh: float | None = None
    """The total over each of those two; null if that is 0."""


# A statement has many thousands of lines, and plain dictionaries are much faster to make.
@with_config(ConfigDict(use_attribute_docstrings=True))
class ChargeLine(TypedDict):
    """amount = fraction * annual_cost * share. A figure that a method does not have is null."""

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
    flow_mvar: float | None
    user_flow_mvar: float | None
    """Under the measure `mva`. `use_mw` and `capacity_mw` are then in MVA."""
    use_mw: float | None
    """What the counterflow rule makes of that; the year's mean under `weighted_average`."""
    capacity_mw: float | None
    share: float
    """`use_mw` over `capacity_mw`, or over the whole side's use where that is larger."""
    fraction: float
    """The side's fraction of the revenue, times the method's locational fraction."""
    annual_cost: Annotated[str, Field(examples=["1234.50"])]
    """Scaled so that all costs add up to the revenue."""
    amount: Annotated[str, Field(examples=["1234.50"])]
    background: str | None
    """Under TNUoS, `peak` or `year_round`: the one that the branch and its flow belong to."""


class ResidualShare(Reply):
    """amount = pool * weight / total_weight."""

    side: str
    """The side whose part of the revenue the pool is left of."""
    rule: str
    """What the weights are: a residual rule, or `icrp_mw` or `tnuos_mw`, the MW charged on."""
    pool: Amount
    weight: float
    total_weight: float
    amount: Amount


class TransportCharge(Reply):
    """Under ICRP: mw * (zonal_km + split_km) * expansion_constant * security_factor."""

    side: str
    mw: float
    zonal_km: float
    split_km: float
    expansion_constant: float
    security_factor: float


class Explanation(Charge):
    residual: list[ResidualShare]
    """The amounts add up to `residual_charge`."""
    transport: list[TransportCharge]
    """Empty except under ICRP."""
    tnuos: TnuosCharge | None = None
    lines: list[ChargeLine]
    """Largest first. The amounts add up to `usage_charge`."""
    lines_disclosed: bool = True
    """False where the publication keeps the lines from participants. There are then none."""


class Pending(Reply):
    """Workers are deriving the lines. Ask again after `Retry-After` seconds."""

    status: str = "deriving"
