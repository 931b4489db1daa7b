"""A method is five choices, and the flows that they apply to."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from app.core.allocation.tnuos_choices import TnuosChoices
from app.core.arrays import Floats, Flows
from app.core.storage import stored


class Side(StrEnum):
    """In each snapshot a user that injects is generation, and one that withdraws is demand."""

    GENERATION = "generation"
    DEMAND = "demand"

    @property
    def sign(self) -> float:
        return 1.0 if self is Side.GENERATION else -1.0

    @property
    def other(self) -> "Side":
        return Side.DEMAND if self is Side.GENERATION else Side.GENERATION

    def mw(self, injection_mw: Floats) -> Floats:
        """The users' MW on this side."""
        return np.maximum(self.sign * injection_mw, 0)


class Usage(StrEnum):
    """How the flow that a user causes is found."""

    FACTORS = "factors"
    TRACING = "tracing"
    COMMONS = "commons"
    MARGINAL = "marginal"

    @property
    def follows_flows(self) -> bool:
        """Whether it needs flows alone, and no reactances."""
        return self in (Usage.TRACING, Usage.COMMONS)


class SnapshotRule(StrEnum):
    """Which state counts for a branch."""

    SYSTEM_PEAK = "system_peak"
    N1_PEAK = "n1_peak"
    BRANCH_PEAK = "branch_peak"
    WEIGHTED_AVERAGE = "weighted_average"
    USER_PEAK = "user_peak"

    @property
    def spans_year(self) -> bool:
        return self in (SnapshotRule.WEIGHTED_AVERAGE, SnapshotRule.USER_PEAK)


class Counterflow(StrEnum):
    """How a flow against the branch's own counts."""

    ABSOLUTE = "absolute"
    REVERSE = "reverse"
    ZERO = "zero"
    SHARED = "shared"


class Impact(StrEnum):
    """How a user's effect on a flow is measured."""

    MARGINAL = "marginal"
    INCREMENTAL_ABSOLUTE = "incremental_absolute"


class Capacity(StrEnum):
    """What use is divided by to give a share of the cost."""

    RATING = "rating"
    OPTIMAL = "optimal"
    BRANCH_USE = "branch_use"
    SYSTEM_USE = "system_use"


class FlowModel(StrEnum):
    DC = "dc"
    AC = "ac"


class Measure(StrEnum):
    """Whether a flow's MVAr count."""

    MW = "mw"
    MVA = "mva"

    def of(self, flow_mva: Flows) -> Flows:
        return flow_mva if self is Measure.MVA else flow_mva.real


@stored
@dataclass(frozen=True)
class Choices:
    """Raises ValueError, with the reason, for a combination that has no meaning."""

    usage: Usage
    snapshot: SnapshotRule
    counterflow: Counterflow
    capacity: Capacity
    impact: Impact = Impact.MARGINAL
    sharing_factor: float = 2.0
    counterflow_min_loading: float = 0.0
    locational_fraction: float = 1.0
    net_at_bus: bool = False
    distributed_reference: bool = False
    flow_model: FlowModel = FlowModel.DC
    measure: Measure = Measure.MW

    @property
    def is_ac(self) -> bool:
        return self.flow_model is FlowModel.AC

    @property
    def counts_mvar(self) -> bool:
        return self.measure is Measure.MVA

    def __post_init__(self) -> None:
        if self.snapshot is SnapshotRule.USER_PEAK and self.counterflow is Counterflow.REVERSE:
            raise ValueError(
                "Snapshot 'user_peak' cannot go with counterflow 'reverse': a user's highest use "
                "would be its smallest credit"
            )
        if self.net_at_bus and not self.usage.follows_flows:
            raise ValueError("net_at_bus applies only to usage 'tracing' and 'commons'")
        if self.distributed_reference and self.usage is not Usage.MARGINAL:
            raise ValueError("distributed_reference applies only to usage 'marginal'")
        if self.counts_mvar and not self.is_ac:
            raise ValueError("Measure 'mva' needs flow_model 'ac'")
        if self.counts_mvar and self.usage is Usage.COMMONS:
            raise ValueError("Usage 'commons' takes only measure 'mw'")


class DemandBasis(StrEnum):
    """The MW on which demand pays under ICRP."""

    PEAK_MW = "peak_mw"
    COINCIDENT_PEAKS = "coincident_peaks"


class IcrpDispatch(StrEnum):
    """The generation background of ICRP's transport model."""

    RUN = "run"
    SCALED = "scaled"


@stored
@dataclass(frozen=True)
class IcrpChoices:
    """What is left out is computed from the network."""

    expansion_constant: float | None = None
    security_factor: float | None = None
    demand_basis: DemandBasis = DemandBasis.PEAK_MW
    dispatch: IcrpDispatch = IcrpDispatch.RUN

    @property
    def has_coincident_demand(self) -> bool:
        return self.demand_basis is DemandBasis.COINCIDENT_PEAKS


@stored
@dataclass(frozen=True)
class Method:
    """With none of `choices`, `icrp` and `tnuos`, all of the revenue is residual."""

    name: str
    choices: Choices | None
    description: str = ""
    source: str = ""
    icrp: IcrpChoices | None = None
    tnuos: TnuosChoices | None = None

    @property
    def charges_use(self) -> bool:
        return bool(self.choices or self.icrp or self.tnuos)

    @property
    def spans_year(self) -> bool:
        return self.choices is not None and self.choices.snapshot.spans_year

    @property
    def is_ac(self) -> bool:
        return self.choices is not None and self.choices.is_ac

    @property
    def needs_reactances(self) -> bool:
        return self.icrp is not None or bool(self.choices and not self.choices.usage.follows_flows)
