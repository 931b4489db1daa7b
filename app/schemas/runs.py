"""Runs: what users ask for, and how far each has come."""

from datetime import datetime
from enum import StrEnum
from typing import Annotated, Literal
from uuid import UUID

from pydantic import AfterValidator, Field

from app.core.allocation.presets import DEFAULT_METHODS, PRESETS
from app.core.dispatch.options import DispatchOptions, Mode
from app.core.ids import id_key
from app.core.tariff.cents import to_cents
from app.core.tariff.revenue import ResidualRule, Revenue
from app.schemas.base import Amount, Body, Fraction, Id, Money, Remark, Reply, Text


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (Status.QUEUED, Status.RUNNING)


def _preset(name: str) -> str:
    if name not in PRESETS:
        raise ValueError(f"Unknown method; choose from {', '.join(PRESETS)}")
    return name


BranchIds = Annotated[list[Id], AfterValidator(lambda ids: sorted(set(ids), key=id_key))]


class DispatchBody(Body):
    mode: Mode = Mode.SCOPF
    """`scopf`: least cost, secure against any one outage. `opf`: least cost within the ratings.
    `given`: the outputs that you gave. `scaled`: in proportion to available capacity."""
    commitment: Literal["none"] = "none"
    """Every unit may run from 0 to its available MW."""
    outages: BranchIds | None = None
    """The branches whose outages count, in the dispatch and the sweep. By default all."""
    monitored: BranchIds | None = None
    """The branches whose limits bind the dispatch. By default all."""
    overload_price: Annotated[float, Field(strict=True, ge=0.01, le=1e7)] = 10_000
    """Per MW and hour of a branch's worst overload."""

    def to_options(self) -> DispatchOptions:
        return DispatchOptions(
            mode=self.mode,
            outages=None if self.outages is None else tuple(self.outages),
            monitored=None if self.monitored is None else tuple(self.monitored),
            overload_price=self.overload_price,
        )


class RevenueBody(Body):
    requirement: Money | None = None
    """By default the sum of the annual costs. Another figure scales every cost alike."""
    generator_share: Fraction = 0
    """The generation side's fraction of the revenue."""
    residual: ResidualRule = ResidualRule.PEAK_MW
    """What usage charges leave is shared by MW at system peak, or by MWh."""

    def to_revenue(self) -> Revenue:
        assert self.requirement is not None
        return Revenue(to_cents(self.requirement), self.generator_share, self.residual)


class RunOptions(Body):
    dispatch: DispatchBody = Field(default_factory=DispatchBody)
    revenue: RevenueBody = Field(default_factory=RevenueBody)
    methods: Annotated[list[Annotated[str, AfterValidator(_preset)]], Field(min_length=1)] = Field(
        default_factory=lambda: list(DEFAULT_METHODS)
    )
    """Names from `GET /v1/methods`. By default `postage_stamp` and the three `_used` and three
    `_optimal` presets."""


class RunBody(RunOptions):
    """With only `network_id`, the network's own values are one snapshot, `peak`, of 8,760 hours.
    With both ids, the scenario is applied to that network."""

    name: Text | None = None
    network_id: UUID | None = None
    scenario_id: UUID | None = None


class DispatchUsed(Reply):
    mode: str
    commitment: str
    outages: list[str] | None
    monitored: list[str] | None
    overload_price: float


class RevenueUsed(Reply):
    requirement: Amount
    generator_share: float
    residual: str


class Progress(Reply):
    stage: str
    """`queued`, `planning`, `dispatch`, `charges` or `done`."""
    done: int
    """Snapshots dispatched and swept."""
    total: int


class RunInfo(Reply):
    id: UUID
    name: str | None
    network_id: UUID
    scenario_id: UUID | None
    status: str
    """`queued`, `running`, `succeeded`, `failed` or `cancelled`."""
    progress: Progress
    error: str | None
    """Why a failed run could not work."""
    warnings: list[Remark]
    dispatch: DispatchUsed
    revenue: RevenueUsed
    methods: list[str]
    reused_run_id: UUID | None
    """The earlier run whose stored dispatch and sweep this one uses."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
