"""Tariffs: rates on quantities that can be metered, for a period of whole months."""

from calendar import monthrange
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Self
from uuid import UUID

from pydantic import AfterValidator, Field, WithJsonSchema, model_validator

from app.core.allocation.choices import Side
from app.core.ratemaking.rates import RateDesign
from app.core.ratemaking.schedule import Basis, Location
from app.core.storage import stored
from app.schemas.base import MAX_MONEY, Amount, Body, Remark, Reply, Text
from app.schemas.imports import TimeZone
from app.schemas.publications import Day

_MOST_MONTHS = 120
_MOST_RUNS = 50

_Exact = Annotated[
    Decimal,
    Field(ge=-MAX_MONEY, le=MAX_MONEY),
    AfterValidator(lambda value: value.quantize(Decimal("1e-10"))),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "number"}]}),
]
RateText = Annotated[str, Field(examples=["7.2000"])]
"""A rate in a reply: a decimal string, per kW for the period or per MWh."""


class SideBody(Body):
    location: Location = Location.ZONE
    """Which users share a locational rate. `zone` is the side's own."""
    usage_basis: Basis | None = None
    residual_basis: Basis | None = None
    """`capacity` or `peak`, per kW for the period; `energy`, per MWh. Both bases are by default
    `capacity` for generation and `peak` for demand."""
    max_change: _Exact | None = None
    """A fraction of the previous tariff's locational rate, either way."""
    floor: _Exact | None = None
    cap: _Exact | None = None
    """These two hold the locational rate, and overrule `max_change`."""
    decimals: Annotated[int, Field(strict=True, ge=0, le=10)] = 4
    """Of a rate."""

    @model_validator(mode="after")
    def _limits_leave_room(self) -> Self:
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise ValueError("floor is above cap")
        if self.max_change is not None and self.max_change < 0:
            raise ValueError("max_change holds either way, so it cannot be negative")
        return self


class TrueUpBody(Body):
    tariff_id: UUID
    """An earlier tariff whose last month is billed."""
    interest_rate: _Exact = Decimal(0)
    """For the whole delay, as a fraction."""

    @model_validator(mode="after")
    def _is_a_fraction(self) -> Self:
        if not -1 < self.interest_rate <= 10:
            raise ValueError("interest_rate is a fraction above -1 and up to 10, such as 0.05")
        return self


class TariffBody(Body):
    name: Text | None = None
    run_ids: Annotated[list[UUID], Field(min_length=1, max_length=_MOST_RUNS)]
    """Several, such as weather years with the same users and revenue, are averaged."""
    method: Text | None = None
    """It may be left out if the runs have only one."""
    valid_from: Day
    valid_to: Day
    """The first day of a month, and the last day of one."""
    time_zone: TimeZone = "UTC"
    """The IANA zone in which months begin."""
    generation: SideBody = Field(default_factory=SideBody)
    demand: SideBody = Field(default_factory=SideBody)
    previous_tariff_id: UUID | None = None
    """What changes are measured from."""
    true_up: TrueUpBody | None = None

    @model_validator(mode="after")
    def _is_whole_months(self) -> Self:
        first, last = self.valid_from, self.valid_to
        if first.day != 1 or last.day != monthrange(last.year, last.month)[1]:
            raise ValueError("valid_from must be a month's first day, and valid_to a month's last")
        if not 1 <= (last.year - first.year) * 12 + last.month - first.month + 1 <= _MOST_MONTHS:
            raise ValueError(f"The period must run forward, for 1 to {_MOST_MONTHS} months")
        if not 1900 <= first.year <= last.year < 9000:
            raise ValueError("The year is out of range")
        if len(set(self.run_ids)) < len(self.run_ids):
            raise ValueError("run_ids names a run twice")
        return self

    def design(self, side: Side) -> RateDesign:
        usual = Basis.CAPACITY if side is Side.GENERATION else Basis.PEAK
        given = getattr(self, side).model_dump(exclude_none=True)
        return RateDesign(**{"usage_basis": usual, "residual_basis": usual, **given})


class TariffPublicationBody(Body):
    supersedes: UUID | None = None
    """The published tariff that this one replaces. It must have no invoices."""


@stored
class SideUsed(Reply):
    location: str
    usage_basis: str
    residual_basis: str
    max_change: str | None
    floor: str | None
    cap: str | None
    decimals: int


@stored
class TrueUp(Reply):
    tariff_id: UUID
    interest_rate: str
    generation: Amount
    demand: Amount
    """What each side recovers on top of its revenue, with interest."""


@stored
class PeakRule(Reply):
    """A side's `peak` is its mean over the highest demands that meet this."""

    side: str
    count: int
    separation_days: float
    months: list[int] | None
    one_per_month: bool
    time_zone: str


class _Rate(Reply):
    side: str
    basis: str
    quantity: float | None
    """The forecast, in kW or MWh. Null for a participant."""
    rate: RateText
    previous_rate: RateText | None
    change: float | None
    """As a fraction of the previous rate's size."""
    lowest: RateText | None
    highest: RateText | None
    """What one run alone would give. Null unless there are several."""


@stored
class LocationalRate(_Rate):
    location: str | None
    """A user, a bus, a zone or `system`. Null for the buses that have no zone."""
    raw_rate: RateText
    """Its users' usage charges over their quantity."""
    limited_by: str | None
    """`max_change`, `floor` or `cap`."""


@stored
class ResidualRate(_Rate):
    pass


class TariffInfo(Reply):
    id: UUID
    name: str
    network_id: UUID | None
    run_ids: list[UUID]
    method: str
    valid_from: date
    valid_to: date
    created_at: datetime
    warnings: list[Remark]
    status: str = "draft"
    """`draft`, `published` or `superseded`."""
    published_at: datetime | None = None
    supersedes: UUID | None = None
    superseded_by: UUID | None = None
    trued_up_by: UUID | None = None
    """The published tariff that recovers what this one left."""


@stored
class Tariff(TariffInfo):
    time_zone: str
    currency: str | None
    generation: SideUsed
    demand: SideUsed
    previous_tariff_id: UUID | None
    true_up: TrueUp | None
    rates: list[LocationalRate]
    residual_rates: list[ResidualRate]
    """A side that pays nothing has no rates."""
    revenue: Amount
    allowed_revenue: Amount
    """The revenue and the true-up."""
    expected_revenue: Amount
    """What is invoiced if every user meets its forecast."""
    rounding_difference: Amount
    """Expected less allowed."""
    peak_rules: list[PeakRule] = Field(default_factory=list)
    """For the sides whose `peak` is not simply the system's."""


class TariffCharge(Reply):
    """What a user is invoiced over the period if it meets its forecast."""

    user_id: str
    party: str
    locational_charge: Amount
    residual_charge: Amount
    expected: Amount
    allocated: Amount
    """Its charge in the runs."""
    difference: Amount


class SideReconciliation(Reply):
    side: str
    allowed: Amount
    """Its revenue and its own true-up, for the whole period."""
    invoiced: Amount
    under_recovery: Amount


class Reconciliation(Reply):
    tariff_id: UUID
    currency: str | None
    last_month_billed: str | None
    complete: bool
    """Whether the last month is billed. Until then the under-recovery holds what is yet to come."""
    sides: list[SideReconciliation]
    allowed: Amount
    invoiced: Amount
    under_recovery: Amount
