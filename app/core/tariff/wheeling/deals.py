"""Transactions, and the flows that they add."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import compress

import numpy as np
from scipy import sparse

from app.core.allocation.choices import Counterflow, Impact, Measure
from app.core.allocation.year import Moments, Year
from app.core.arrays import Bools, Complexes, Floats, Flows, Ints
from app.core.ids import name_some
from app.core.lazy import cached_property
from app.core.outcomes import Notice, StudyError
from app.core.tariff.revenue import Revenue


class WheelingMethod(StrEnum):
    MW_MILE = "mw_mile"
    POSTAGE_STAMP = "postage_stamp"
    CONTRACT_PATH = "contract_path"
    DISTANCE = "distance"
    SRMC = "srmc"
    SRIC = "sric"


class RateBasis(StrEnum):
    RATING = "rating"
    FLOW = "flow"
    USE = "use"
    BRANCH = "branch"


class JointSplit(StrEnum):
    SIZE = "size"
    SHAPLEY = "shapley"


class QuoteFlowModel(StrEnum):
    DC = "dc"
    AC_DIFFERENCE = "ac_difference"
    AC_DECOMPOSITION = "ac_decomposition"


@dataclass(frozen=True)
class Terms:
    method: WheelingMethod = WheelingMethod.MW_MILE
    impact: Impact = Impact.INCREMENTAL_ABSOLUTE
    counterflow: Counterflow = Counterflow.SHARED
    sharing_factor: float = 2.0
    rate_basis: RateBasis = RateBasis.RATING
    rate_per_mw_km: float | None = None
    pooled: bool = False
    locational_fraction: float = 1.0
    simultaneous: bool = False
    joint_split: JointSplit = JointSplit.SIZE
    transformer_rate: bool = False
    flow_model: QuoteFlowModel = QuoteFlowModel.DC
    measure: Measure = Measure.MW

    @property
    def is_ac(self) -> bool:
        return self.flow_model is not QuoteFlowModel.DC


@dataclass(frozen=True, eq=False)
class AcSteps:
    flow_mva: Complexes
    """By branch, without any transaction."""
    step_mva: Complexes
    """(branches x transactions)."""
    loss_mw: Floats
    """By transaction."""


@dataclass(frozen=True, eq=False)
class Deals:
    """Transactions in id order. Their ends are (buses x transactions) weights that add up to 1."""

    moment: Moments
    revenue: Revenue
    ids: list[str]
    mw: Floats
    source: sparse.csc_array
    sink: sparse.csc_array
    paths: list[Ints] = field(default_factory=list)
    """For `contract_path`: each one's assets."""
    position_deg: Floats | None = None
    """For `distance`: (buses x 2) of latitude and longitude."""
    is_transformer: Bools | None = None
    """For `transformer_rate`: by branch."""
    redispatch: Callable[[Floats], tuple[Floats, Floats]] | None = None
    """For `sric`: the snapshot's offer cost and overload penalties, with each column of (buses x
    cases) injections added."""
    ac: AcSteps | None = None
    """Under an AC flow model. `flow_mw` and `step_mw` stay the DC ones."""

    @property
    def year(self) -> Year:
        return self.moment.year

    @cached_property
    def flow_mw(self) -> Floats:
        return self.moment.flow_mw[: self.year.assets.branch_count, 0]

    @cached_property
    def step_mw(self) -> Floats:
        """(branches x transactions): mw * (H[k, from] - H[k, to])."""
        return self.year.model.ptdf_times((self.source - self.sink).toarray(order="C")) * self.mw

    def step_in(self, snapshot: int) -> Floats:
        """The same in another snapshot's topology."""
        if (year := self.year.at(snapshot)) is self.year:
            return self.step_mw
        ends = (self.source - self.sink).toarray(order="C")
        if (is_cut := np.abs(year.model.buses_to_islands @ ends).max(axis=0) > 1e-9).any():
            raise StudyError(
                f"In snapshot '{year.profile.scenario.ids[snapshot]}' a planned outage leaves no "
                f"path for transaction {name_some(compress(self.ids, is_cut))}."
            )
        return year.model.ptdf_times(ends) * self.mw

    def counted(self, measure: Measure) -> tuple[Flows, Flows]:
        """The flows and the steps that are priced."""
        if self.ac is None:
            return self.flow_mw, self.step_mw
        return measure.of(self.ac.flow_mva), measure.of(self.ac.step_mva)

    @cached_property
    def cost(self) -> Floats:
        """Each asset's annual cost, scaled to the run's revenue."""
        return self.year.assets.annual_cost * self.revenue.cost_scale(self.year.network)


@dataclass(frozen=True, eq=False)
class Pricing:
    """What a method makes of the deals. Arrays are (assets x transactions); NaN is no figure."""

    amount: Floats
    use_mw: Floats | None = None
    """The MW that count on each asset."""
    impact_mw_km: Floats | None = None
    joint_impact_mw_km: float | None = None
    residual: float | None = None
    """What is left of the owners' cost, for the transactions to share by MW."""
    distance_km: Floats | None = None
    """By transaction."""
    notices: list[Notice] = field(default_factory=list)
    positive_mw_km: Floats | None = None
    negative_mw_km: Floats | None = None
    """By transaction, each alone: the size of its impact with the flows, and against them."""
    absolute_charge: Floats | None = None
    """By transaction: its charge if counterflows paid in full."""
    overload_penalty: Floats | None = None
    """By transaction: what it adds to the dispatch's penalties."""
