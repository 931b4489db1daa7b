"""Great Britain's TNUoS: a method's choices, a run's prices, and the tariffs made from them."""

from dataclasses import fields
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any, Literal, Self
from uuid import UUID

from pydantic import (
    AfterValidator,
    AliasChoices,
    Field,
    PlainSerializer,
    WithJsonSchema,
    model_validator,
)

from app.core.allocation.tnuos_choices import TECHNOLOGIES, PlantClass, Technology
from app.core.storage import stored
from app.schemas.base import (
    MAX_MONEY,
    Amount,
    Body,
    Fraction,
    Id,
    Money,
    NonNegative,
    Number,
    Positive,
    Remark,
    Reply,
    Text,
    money_text,
)

_VARIABLE = "variable"
Factor = Fraction | Literal["variable"]
SignedMoney = Annotated[
    Decimal,
    Field(ge=-MAX_MONEY, le=MAX_MONEY),
    AfterValidator(lambda amount: amount.quantize(Decimal("1e-10"))),
    PlainSerializer(money_text, return_type=str, when_used="json"),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "number"}]}),
]
"""Locational charges may add up to a credit."""


@stored
class TechnologyBody(Body):
    """What is left out comes from the row that it is `like`, or from the row of its own name."""

    like: Text | None = None
    peak: Factor | None = None
    year_round: Factor | None = None
    """The part of `max_mw` that runs in each background, or `variable`."""
    plant_class: Annotated[
        PlantClass | None, Field(validation_alias=AliasChoices("plant_class", "class"))
    ] = None

    @model_validator(mode="before")
    @classmethod
    def _text_is_a_likeness(cls, value: object) -> object:
        return {"like": value} if isinstance(value, str) else value

    def to_technology(self, name: str) -> Technology:
        base = TECHNOLOGIES.get((self.like or name).casefold())
        given: dict[str, Any] = {
            field: None if value == _VARIABLE else value
            for field, value in self.model_dump(exclude={"like"}, exclude_none=True).items()
        }
        if base is None and (self.like or len(given) < len(fields(Technology))):
            raise ValueError(
                f"The technology '{name}' needs peak, year_round and plant_class, or to be like "
                f"one of {', '.join(TECHNOLOGIES)}"
            )
        return Technology(**(vars(base) if base else {}) | given)


class TechnologyUsed(Reply):
    peak: float | None
    year_round: float | None
    """Null stands for the variable factor."""
    plant_class: str


class TnuosPrice(Reply):
    """Per MW and year. `shared` and `not_shared` make `year_round`, and are null for demand."""

    side: str
    zone: str
    """A bus that has no zone is its own."""
    peak: float
    year_round: float
    shared: float | None
    not_shared: float | None


class TnuosCharge(TnuosPrice):
    """The prices of a user's zone, and what it pays them on."""

    mw: float
    plant_class: str | None
    load_factor: float | None
    """Both are null for a load."""
    expansion_constant: float
    security_factor: float


class GenerationZone(Body):
    """Prices per kW."""

    zone: Id
    peak: Number
    shared: Number
    not_shared: Number


class DemandZone(Body):
    zone: Id
    peak: Number | None = None
    year_round: Number | None = None
    """Per kW. With a run, they are by default the run's."""
    gross_peak_mw: NonNegative
    hh_mw: NonNegative = 0
    """The part of that which has half-hourly meters."""
    nhh_twh: NonNegative = 0
    """What the rest uses from 16:00 to 19:00 over the year."""
    export_mw: NonNegative = 0
    """Of embedded generators at the peak."""

    @model_validator(mode="after")
    def _part_is_within_whole(self) -> Self:
        if self.hh_mw > self.gross_peak_mw:
            raise ValueError("hh_mw is above gross_peak_mw")
        return self


class BoundarySite(Body):
    site: Id
    zones: Annotated[list[Id], Field(min_length=1)]


class Band(Body):
    band: Id
    gwh: NonNegative
    sites: Positive | None = None
    """Leave it out for unmetered supplies, which pay per kWh."""


class ExampleLoadFactors(Body):
    carbon: Fraction = 0.4
    low_carbon: Fraction = 0.75
    intermittent: Fraction = 0.45


class TnuosTariffBody(Body):
    """With `run_id`, the prices and the next three figures are by default the run's."""

    name: Text | None = None
    run_id: UUID | None = None
    method: Text | None = None
    """It may be left out if the run has only one TNUoS method."""
    generation_zones: list[GenerationZone] | None = None
    revenue: Money | None = None
    wider_revenue: SignedMoney | None = None
    """What generators pay of the zonal prices."""
    chargeable_mw: Positive | None = None
    offshore_revenue: Money = Field(default_factory=Decimal)
    substation_revenue: Money = Field(default_factory=Decimal)
    circuit_revenue: SignedMoney = Field(default_factory=Decimal)
    pre_existing_revenue: Money = Field(default_factory=Decimal)
    """The part of those local charges that is for pre-existing assets."""
    output_twh: NonNegative
    cap_eur_per_mwh: NonNegative = 2.5
    error_margin: Fraction = 0
    exchange_rate: Positive
    """Euros for one unit of the currency."""
    load_factors: ExampleLoadFactors = Field(default_factory=ExampleLoadFactors)
    """Those of the example rates in each generation zone."""
    agic: NonNegative = 0
    """The avoided grid supply point infrastructure credit, per kW."""
    demand_zones: list[DemandZone]
    boundary_sites: list[BoundarySite] = Field(default_factory=list)
    bands: list[Band] = Field(default_factory=list)
    days: Annotated[int, Field(strict=True, ge=1, le=366)] = 365


@stored
class GenerationRates(Reply):
    """Per kW. The three classes are at the example load factors, with the adjustment."""

    zone: str
    peak: float
    shared: float
    not_shared: float
    carbon: float
    low_carbon: float
    intermittent: float


@stored
class SiteRates(Reply):
    site: str
    half_hourly: float
    embedded_export: float


@stored
class DemandRates(Reply):
    """Per kW, but for the last."""

    zone: str
    peak: float
    year_round: float
    half_hourly: float
    embedded_export: float
    non_half_hourly_per_kwh: float


@stored
class BandRate(Reply):
    band: str
    rate: float
    per: str
    """`site_day` or `kwh`."""


class TnuosTariffInfo(Reply):
    id: UUID
    name: str | None
    run_id: UUID | None
    created_at: datetime
    warnings: list[Remark]


@stored
class TnuosTariff(TnuosTariffInfo):
    """revenue = generation_revenue + demand_revenue - export_payments + residual."""

    revenue: Amount
    cap: Amount
    adjustment_revenue: Amount
    adjustment: float
    """Per kW."""
    generation_revenue: Amount
    demand_revenue: Amount
    export_payments: Amount
    residual: Amount
    generation_zones: list[GenerationRates]
    demand_zones: list[DemandRates]
    boundary_sites: list[SiteRates]
    bands: list[BandRate]
    inputs: dict[str, Any]
    """The request, with every default filled in."""
