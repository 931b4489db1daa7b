"""Networks, as users send and read them."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated
from uuid import UUID

from pydantic import Field

from app.core.storage import stored
from app.schemas.base import (
    Amount,
    Body,
    Flag,
    Fraction,
    Id,
    IdSet,
    Money,
    NonNegative,
    Number,
    Positive,
    Remark,
    Reply,
    Text,
)
from app.schemas.files import FileInfo
from app.schemas.tables import TableReading

CalendarYear = Annotated[int, Field(ge=1800, le=3000)]
Life = Annotated[float, Field(strict=True, ge=1, le=1000)]
VoltagePu = Annotated[float, Field(strict=True, gt=0, le=10)]


@stored
class Bus(Body):
    id: Id
    name: Text | None = None
    kv: NonNegative | None = None
    zone: Id | None = None
    generation_zone: Id | None = None
    demand_zone: Id | None = None
    """Each side's own zone for rates; by default `zone`."""
    latitude: Annotated[float, Field(strict=True, ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(strict=True, ge=-180, le=180)] | None = None
    shunt_mvar: Number | None = None
    """What its shunt gives at 1 pu; negative for a reactor."""
    load_mvar: Number | None = None
    """Drawn in every snapshot, and by no user."""
    min_voltage_pu: Annotated[float, Field(strict=True, ge=0, le=10)] | None = None
    """By default 0.9."""
    max_voltage_pu: VoltagePu | None = None
    """By default 1.1."""


class Connection(Body):
    id: Id
    name: Text | None = None
    from_bus: Id
    to_bus: Id
    annual_cost: Money | None = None
    owner: Id | None = None
    capital_cost: Money | None = None
    commissioned: CalendarYear | None = None
    life_years: Life | None = None
    """These three are its entry in the asset register, for a `costing` with `capital`."""


@stored
class Branch(Connection):
    """An AC line or a transformer. Branches and DC links share one id space."""

    x_pu: Number | None = None
    r_pu: Number | None = None
    b_pu: Number | None = None
    """The total charging susceptance; by default 0."""
    tap_ratio: Annotated[float, Field(strict=True, ge=0, le=1000)] = 1
    """0 means 1."""
    shift_deg: Annotated[float, Field(strict=True, ge=-360, le=360)] = 0
    """A positive shift lowers the flow from `from_bus` to `to_bus`."""
    rating_mw: NonNegative | None = None
    """Above 0. Leave it out for an unlimited branch."""
    emergency_rating_mw: NonNegative | None = None
    """The limit after an outage; at least the rating, which is also its default."""
    length_km: NonNegative | None = None
    expansion_factor: NonNegative = 1
    in_service: Flag = True

    def is_transformer(self, from_kv: float | None, to_kv: float | None) -> bool:
        """Whether it joins two voltages, or has a tap or a phase shift."""
        steps = None not in (from_kv, to_kv) and from_kv != to_kv
        return steps or self.tap_ratio not in (0, 1) or bool(self.shift_deg)


@stored
class DcLink(Connection):
    flow_mw: Number | None = None
    """The schedule, from `from_bus` to `to_bus`."""
    rating_mw: NonNegative | None = None
    """With a rating, `opf` and `scopf` choose the flow within it."""
    min_mw: Number | None = None
    """The least flow that `opf` and `scopf` may choose; by default minus the rating."""
    max_mw: Number | None = None
    """The most; by default the rating. Without a rating, give both or neither."""


@stored
class OfferBand(Body):
    mw: NonNegative
    """The width of the band."""
    price: Number
    """Per MWh."""


class User(Body):
    id: Id
    name: Text | None = None
    bus: Id
    party: Id | None = None
    """The company that is billed; by default the user itself."""
    elasticity: Number | None = None
    like: Id | None = None
    """A user of the same kind, whose profile it follows in proportion to its size."""


@stored
class Generator(User):
    """Generators and loads share one id space."""

    technology: Text | None = None
    """Free text, such as wind. An availability profile may stand for all units of one."""
    load_factor: Fraction | None = None
    """For `tnuos`. By default its energy in the run, over `max_mw` and the hours."""
    max_mw: NonNegative
    max_mw_assumed: Flag = False
    """True if `max_mw` is a filler for "no limit". Nothing may then be shared by capacity."""
    min_mw: Number | None = None
    output_mw: Number | None = None
    """Used by the `given` dispatch. Negative for a pump."""
    offer: Number | None = None
    """One price per MWh for all its output."""
    offer_bands: Annotated[list[OfferBand], Field(min_length=1, max_length=100)] | None = None
    """Instead of `offer`: bands from 0 MW upwards, with prices that do not fall."""
    max_draw_mw: NonNegative | None = None
    """What it may withdraw under `opf` and `scopf`, as a pump or a dispatchable load does."""
    bid: Number | None = None
    """Per MWh: it draws while the price is below this. No higher than its lowest offer."""
    pickup_mw: NonNegative | None = None
    """Its weight in making up a lost generator or DC link; by default `max_mw`."""
    voltage_pu: VoltagePu | None = None
    """The set point that it holds at its bus; by default 1."""
    min_mvar: Number | None = None
    max_mvar: Number | None = None
    """Leave them out for no limit."""
    fixed_mvar: Number | None = None
    """With this it holds no voltage, but gives these MVAr whenever it is online."""
    in_service: Flag = True


@stored
class Load(User):
    mw: Number
    mvar: Number | None = None
    """What it draws with `mw`. It scales with the MW of each snapshot."""
    shunt_mw: Number | None = None
    """The part of `mw` that is a MATPOWER shunt, which a change table does not scale."""
    contracted_mw: NonNegative | None = None
    """Its capacity, for charges on that; by default its own highest MW."""


@stored
class Contingency(Body):
    """Elements that are lost together. Its id may be no branch's and no DC link's."""

    id: Id
    branches: IdSet = Field(default_factory=list)
    generators: IdSet = Field(default_factory=list)
    dc_links: IdSet = Field(default_factory=list)


CONTINGENCY_PARTS = {"branches": "branch", "generators": "generator", "dc_links": "DC link"}


@stored
class NetworkBody(Body):
    name: Text
    currency: Text | None = None
    base_mva: Positive = 100
    reference_bus: Id | None = None
    """The slack bus that marginal usage and ICRP measure against; by default the lowest id. No
    other charge depends on it, and no flow or price."""
    buses: Annotated[list[Bus], Field(min_length=1)]
    branches: list[Branch]
    dc_links: list[DcLink] = Field(default_factory=list)
    generators: list[Generator]
    loads: list[Load]
    contingencies: list[Contingency] = Field(default_factory=list)

    def total_annual_cost(self) -> Decimal:
        assets = [*self.branches, *self.dc_links]
        return sum((asset.annual_cost for asset in assets if asset.annual_cost), Decimal(0))


@stored
class NetworkInfo(Reply):
    id: UUID
    name: str
    parent_id: UUID | None
    """The network that this one is a variant of."""
    currency: str | None
    sha256: str
    """Of the content: the same whatever the name and the order of the rows."""
    created_at: datetime
    bus_count: int
    branch_count: int
    generator_count: int
    load_count: int
    total_annual_cost: Amount
    files: list[FileInfo]
    warnings: list[Remark]


@stored
class NetworkImport(NetworkInfo):
    scenario_id: UUID | None = None
    """The scenario that came with the files, if they hold one."""
    tables: list[TableReading] = Field(default_factory=list)
    """How each table was read."""


class NetworkDetail(NetworkInfo):
    base_mva: float
    reference_bus: str | None
    buses: list[Bus]
    branches: list[Branch]
    dc_links: list[DcLink]
    generators: list[Generator]
    loads: list[Load]
    contingencies: list[Contingency] = Field(default_factory=list)
