"""Wheeling quotes."""

from datetime import datetime
from typing import Annotated, Self
from uuid import UUID

from pydantic import Field, model_validator

from app.core.allocation.choices import Counterflow, Impact, Measure
from app.core.storage import stored
from app.core.tariff.wheeling.deals import (
    JointSplit,
    QuoteFlowModel,
    RateBasis,
    Terms,
    WheelingMethod,
)
from app.schemas.base import (
    Amount,
    Body,
    Flag,
    Fraction,
    Id,
    Money,
    NonNegative,
    Page,
    Positive,
    Remark,
    Reply,
)
from app.schemas.methods import SharingFactor


class Transaction(Body):
    """Each end is a bus, a zone or weighted buses. A zone sends by its generation and takes by its
    demand."""

    id: Id
    from_bus: Id | None = None
    from_zone: Id | None = None
    to_bus: Id | None = None
    to_zone: Id | None = None
    from_weights: dict[Id, NonNegative] | None = None
    to_weights: dict[Id, NonNegative] | None = None
    """By bus, in any unit: the MW are split in proportion."""
    mw: Positive
    path: list[Id] | None = None
    """For `contract_path`: branch ids, in order from the sending end."""

    @model_validator(mode="after")
    def _has_two_ends(self) -> Self:
        for end in ("from", "to"):
            if self.end(end).count(None) != 2:
                raise ValueError(f"Give either {end}_bus or {end}_zone, or else {end}_weights")
        return self

    def end(self, end: str) -> tuple[str | None, str | None, dict[str, float] | None]:
        """The bus, the zone and the weights of `from` or `to`."""
        if end == "from":
            return self.from_bus, self.from_zone, self.from_weights
        return self.to_bus, self.to_zone, self.to_weights


class QuoteBody(Body):
    run_id: UUID
    transactions: Annotated[list[Transaction], Field(min_length=1)]
    snapshot: Id | None = None
    """By default the system peak."""
    method: WheelingMethod = WheelingMethod.MW_MILE
    impact: Impact = Impact.INCREMENTAL_ABSOLUTE
    counterflow: Counterflow = Counterflow.SHARED
    sharing_factor: SharingFactor = 2
    rate_basis: RateBasis = RateBasis.RATING
    """An owner's cost is divided by its MW-km of `rating`, of `flow`, or of the transactions'
    `use`; or each `branch`'s cost by its rating."""
    rate_per_mw_km: Money | None = None
    """Takes the place of the rate basis."""
    pooled: Flag = False
    """One rate for all owners."""
    locational_fraction: Fraction = 1
    simultaneous: Flag = False
    """Price the transactions as one, and split the charge."""
    joint_split: JointSplit = JointSplit.SIZE
    transformer_rate: Flag = False
    """Transformers leave the MW-km rate, and charge their pooled cost over their pooled rating."""
    flow_model: QuoteFlowModel = QuoteFlowModel.DC
    """How the steps are found. Feasibility is always judged on DC flows."""
    measure: Measure = Measure.MW
    """`mva` counts the MVAr too, and needs an AC `flow_model`."""

    def to_terms(self) -> Terms:
        rate = None if self.rate_per_mw_km is None else float(self.rate_per_mw_km)
        own = self.model_dump(exclude={"run_id", "transactions", "snapshot", "rate_per_mw_km"})
        return Terms(**own, rate_per_mw_km=rate)


class RateTerms(Body):
    """Those of a quote that a rate matrix takes. Its impact is always `marginal`."""

    counterflow: Counterflow = Counterflow.SHARED
    sharing_factor: SharingFactor = 2
    rate_basis: RateBasis = RateBasis.RATING
    rate_per_mw_km: Money | None = None
    pooled: Flag = False
    locational_fraction: Fraction = 1
    transformer_rate: Flag = False

    def to_terms(self) -> Terms:
        rate = None if self.rate_per_mw_km is None else float(self.rate_per_mw_km)
        own = self.model_dump(exclude={"rate_per_mw_km"})
        return Terms(**own, rate_per_mw_km=rate, impact=Impact.MARGINAL)


@stored
class TermsUsed(Reply):
    impact: str
    counterflow: str
    sharing_factor: float
    rate_basis: str
    rate_per_mw_km: float | None
    pooled: bool
    locational_fraction: float
    simultaneous: bool
    joint_split: str
    transformer_rate: bool = False
    flow_model: str = "dc"
    measure: str = "mw"


class WheelingRate(Reply):
    from_bus: str | None = None
    from_zone: str | None = None
    to_bus: str | None = None
    to_zone: str | None = None
    rate_per_mw: float | None = None
    """A year."""
    impact_mw_km: float | None = None
    owner_rates: dict[str, float] = Field(default_factory=dict)
    """They add up to the rate. The key is empty for branches that name no owner."""
    reason: str | None = None
    """Why the pair has no rate."""


class WheelingRates(Page[WheelingRate]):
    snapshot: str
    terms: TermsUsed


@stored
class QuoteLine(Reply):
    transaction_id: str
    branch_id: str
    owner: str | None
    flow_mw: float
    """Without any transaction."""
    step_mw: float
    """What this transaction adds to it."""
    use_mw: float | None
    """What the impact and counterflow rules make of that; the MW itself along a contract path."""
    impact_mw_km: float | None
    amount: Amount
    flow_mvar: float | None = None
    step_mvar: float | None = None
    """Null under the `dc` flow model."""


@stored
class Limit(Reply):
    branch_id: str
    outage: str | None
    """Null for the normal state."""
    limit_mw: float


@stored
class QuoteOverload(Limit):
    overload_mw: float


@stored
class QuotedTransaction(Reply):
    id: str
    from_bus: str | None
    from_zone: str | None
    to_bus: str | None
    to_zone: str | None
    mw: float
    path: list[str] | None
    impact_mw_km: float | None
    """Of this transaction alone. Null unless the method is `mw_mile` and lengths are given."""
    distance_km: float | None
    charge: Amount
    owner_charges: dict[str, Amount]
    """They add up to `charge`. The key is empty for branches that name no owner."""
    residual_charge: Amount | None
    """Under the rate basis `use`: its part, by MW, of the cost that is left. Not in `charge`."""
    feasible: bool
    """Whether no branch is overloaded by it, normally or after an outage."""
    max_mw: float | None
    """The largest MW that is feasible; null if nothing limits it. Simultaneous transactions are
    scaled together."""
    limited_by: Limit | None
    overloads: list[QuoteOverload]
    """The worst 20."""
    lines: list[QuoteLine]
    """The largest. `GET /v1/wheeling-quotes/{id}/lines` has them all."""
    other_lines_amount: Amount
    """With the lines' amounts it adds up to `charge`."""
    from_weights: dict[str, float] | None = None
    to_weights: dict[str, float] | None = None
    positive_mw_km: float | None = None
    negative_mw_km: float | None = None
    """The size of its own impact with the flows, and against them. Null as `impact_mw_km` is."""
    rebate: Amount | None = None
    """Under `mw_mile`: its charge under counterflow `absolute`, less `charge`."""
    overload_penalty: Amount | None = None
    """Under `sric`: what it adds to the dispatch's overload penalties. Not in `charge`."""
    loss_mw: float | None = None
    """Under an AC `flow_model`: the losses that it adds. Not in `charge`."""


class QuoteInfo(Reply):
    id: UUID
    run_id: UUID
    method: str
    total_charge: Amount
    """Simultaneous transactions' joint charge; else the sum of the separate ones."""
    created_at: datetime
    warnings: list[Remark]


@stored
class Quote(QuoteInfo):
    snapshot: str
    terms: TermsUsed
    joint_impact_mw_km: float | None
    """Null unless the transactions are simultaneous."""
    feasible: bool
    transactions: list[QuotedTransaction]
