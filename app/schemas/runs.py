"""Runs: what users ask for, and how far each has come."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum
from typing import Annotated, Any, Self
from uuid import UUID

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from app.core.allocation.choices import FlowModel, Method, Side
from app.core.allocation.presets import ALL_PRESETS, DEFAULT_METHODS
from app.core.ids import name_some
from app.core.storage import stored
from app.core.study.billing import Tariff
from app.core.tariff.cents import to_cents
from app.core.tariff.losses import LossMethod, LossOptions
from app.core.tariff.revenue import ResidualRule, Revenue
from app.schemas.base import Amount, Body, Flag, Fraction, Money, Positive, Remark, Reply, Text
from app.schemas.dispatch import DispatchBody, DispatchUsed
from app.schemas.files import FileInfo
from app.schemas.imports import TimeZone
from app.schemas.methods import CustomMethod, MethodInfo, PresetName


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (Status.QUEUED, Status.RUNNING)


class Stage(StrEnum):
    QUEUED = "queued"
    DISPATCH = "dispatch"
    SWEEP = "sweep"
    USAGE = "usage"
    CHARGES = "charges"
    DONE = "done"


Month = Annotated[int, Field(strict=True, ge=1, le=12)]
_LATER_FIELDS = {
    *("generation_residual", "demand_residual"),
    *("peak_months", "one_peak_per_month", "time_zone"),
}


@stored
class RevenueBody(Body):
    requirement: Money | None = None
    """By default the sum of the annual costs. Another figure scales every cost alike."""
    generator_share: Fraction = 0
    """The generation side's fraction of the revenue."""
    deduct_congestion_rent: Flag = False
    """Take the congestion rent, scaled to a year, off the requirement first."""
    residual: ResidualRule = ResidualRule.PEAK_MW
    """What usage charges leave is shared by: `peak_mw`, MW at system peak; `energy`, MWh;
    `capacity`; `coincident_peaks`; `scale`, the usage charges; `ramsey`, peak MW over elasticity.
    `none` leaves it unrecovered."""
    peak_count: Annotated[int, Field(strict=True, ge=1, le=1000)] = 3
    """For `coincident_peaks`: how many."""
    peak_separation_days: Annotated[float, Field(strict=True, ge=0, le=366)] = 10
    """For `coincident_peaks`: how far apart, at least."""
    generation_residual: ResidualRule | None = None
    demand_residual: ResidualRule | None = None
    """Each side's own rule, in place of `residual`."""
    peak_months: Annotated[list[Month], Field(min_length=1, max_length=12)] | None = None
    """For `coincident_peaks`: the months in which they are sought, such as 11, 12, 1 and 2."""
    one_peak_per_month: Flag = False
    time_zone: TimeZone = "UTC"
    """That of those months."""

    @model_serializer(mode="wrap")
    def _without_unused_rules(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """So that options which use none of the later fields keep their hash."""
        fields, known = dump(self).items(), RevenueBody.model_fields
        return {n: v for n, v in fields if n not in _LATER_FIELDS or v != known[n].default}

    def rule_field(self, side: Side) -> str:
        """The field that sets a side's residual rule."""
        return (
            f"revenue.{side}_residual" if getattr(self, f"{side}_residual") else "revenue.residual"
        )

    def to_revenue(self) -> Revenue:
        assert self.requirement is not None
        return Revenue(to_cents(self.requirement), **self.model_dump(exclude={"requirement"}))


@stored
class LossesBody(Body):
    """Losses are billed apart from the revenue."""

    price: Money
    """Per MWh."""
    method: LossMethod = LossMethod.TRACING
    generator_share: Fraction = 0
    flow_model: FlowModel = FlowModel.DC
    """`ac` bills the losses of an AC power flow."""

    def to_options(self) -> LossOptions:
        return LossOptions(float(self.price), self.method, self.generator_share, self.flow_model)


@stored
class RunOptions(Body):
    dispatch: DispatchBody = Field(default_factory=DispatchBody)
    revenue: RevenueBody = Field(default_factory=RevenueBody)
    losses: LossesBody | None = None
    methods: list[PresetName] | None = None
    """Names from `GET /v1/methods`. With neither list: `postage_stamp` and the three `_used` and
    three `_optimal` presets."""
    custom_methods: list[CustomMethod] | None = None

    @model_validator(mode="after")
    def _names_methods_once(self) -> Self:
        if self.methods is None and not self.custom_methods:
            self.methods = list(DEFAULT_METHODS)
        if not (names := self.method_names):
            raise ValueError("Name at least one method, or leave methods out for the default ones")
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise ValueError(
                f"Each method needs a name of its own; repeated: {name_some(repeated)}"
            )
        return self

    @property
    def method_names(self) -> list[str]:
        return [*(self.methods or ()), *(custom.name for custom in self.custom_methods or ())]

    def to_tariff(self, methods: Sequence[Method] | None = None) -> Tariff:
        """`methods` take the place of those that its names stand for."""
        if methods is None:
            presets = [ALL_PRESETS[name] for name in self.methods or ()]
            methods = presets + [custom.to_method() for custom in self.custom_methods or ()]
        losses = self.losses.to_options() if self.losses else None
        return Tariff(self.revenue.to_revenue(), methods, losses)


class RunBody(RunOptions):
    """With only `network_id`, the network's own values are one snapshot, `peak`, of 8,760 hours.
    With both ids, the scenario is applied to that network."""

    name: Text | None = None
    network_id: UUID | None = None
    scenario_id: UUID | None = None
    time_limit_s: Positive | None = None
    """The run fails if it takes longer from its start. It cannot lift the service's own limit."""


@stored
class RevenueUsed(Reply):
    requirement: Amount
    generator_share: float
    deduct_congestion_rent: bool
    residual: str
    peak_count: int
    peak_separation_days: float
    generation_residual: str | None = None
    demand_residual: str | None = None
    peak_months: list[int] | None = None
    one_peak_per_month: bool = False
    time_zone: str = "UTC"


@stored
class LossesUsed(Reply):
    price: Amount
    method: str
    generator_share: float
    flow_model: str = "dc"


@stored
class Progress(Reply):
    stage: str
    """`queued`, `dispatch`, `sweep`, `usage`, `charges` or `done`."""
    done: int
    """Snapshots that have been dispatched; in stage `usage`, how far it is, out of `total`."""
    total: int


@stored
class Reproduction(Reply):
    """How a reproduction compares with its original. The figures are null until it succeeds."""

    run_id: UUID
    identical: bool | None = None
    """Whether every charge is the same to the cent."""
    max_difference: Amount | None = None
    """The largest difference in any user's usage charge, residual charge or total."""


@stored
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
    losses: LossesUsed | None
    methods: list[str]
    """The names of its presets and custom methods."""
    reused_run_id: UUID | None
    """The earlier run whose stored dispatch and sweep this one uses."""
    reproduces: Reproduction | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    time_limit_s: float | None = None
    waiting_for: str | None = None
    """What holds the run up and an operator must mend, such as a full disk."""


class Manifest(Reply):
    """All that is needed to say what was computed from what."""

    run_id: UUID
    network_id: UUID
    network_sha256: str
    scenario_id: UUID | None
    scenario_sha256: str | None
    files: list[FileInfo]
    """The uploads that the network, those it is a variant of, and the scenario came from."""
    options: dict[str, Any]
    """Every option, with its default filled in."""
    methods: list[MethodInfo]
    """Every choice of every method."""
    versions: dict[str, str]
    """Of Gridtoll and its solvers, and the hash of the calculation's source code."""
    results_sha256: str
    """Of the charges, as recorded when the run succeeded."""
    results_intact: bool
    """Whether the run and its inputs still have the hashes that the audit trail recorded."""
