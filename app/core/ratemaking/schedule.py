"""A tariff's rates, and the forecast quantities that they were set on."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from app.core.allocation.choices import Side
from app.core.ratemaking.decimals import ZERO, exactly, rounded
from app.core.storage import stored
from app.core.tariff.peak_windows import ANY_TIME, PeakWindow

KW_PER_MW = 1000


class Basis(StrEnum):
    """What a rate is charged on: kW for the whole period, or MWh."""

    CAPACITY = "capacity"
    PEAK = "peak"
    ENERGY = "energy"

    def quantity(self, mw_or_mwh: float) -> Decimal:
        """In kW or MWh, to the watt or the watt-hour."""
        millionths = rounded(Decimal(f"{mw_or_mwh:.8f}"), 6)
        return millionths if self is Basis.ENERGY else millionths.scaleb(3)


class Location(StrEnum):
    """Which users share a locational rate."""

    USER = "user"
    BUS = "bus"
    ZONE = "zone"
    SYSTEM = "system"


class Component(StrEnum):
    LOCATIONAL = "locational"
    RESIDUAL = "residual"


@stored
@dataclass(frozen=True)
class Rate:
    location: str | None
    quantity: Decimal
    raw_rate: Decimal
    rate: Decimal
    limited_by: str | None = None
    previous_rate: Decimal | None = None
    lowest: Decimal | None = None
    highest: Decimal | None = None


@stored
@dataclass(frozen=True)
class Term:
    """One component of a side's bills. Its lists are by user."""

    component: Component
    basis: Basis
    rate: list[Decimal]
    forecast: list[Decimal]


@stored
@dataclass(frozen=True)
class SideSchedule:
    side: Side
    location: Location
    revenue: Decimal
    true_up: Decimal
    rates: list[Rate]
    residual: Rate
    locational_term: Term
    residual_term: Term
    is_member: list[bool]
    """By user: whether it is expected on this side. Others pay only if their meters say so."""
    peak_count: int
    peak_separation_days: float
    peak_window: PeakWindow = ANY_TIME

    @property
    def terms(self) -> tuple[Term, Term]:
        return self.locational_term, self.residual_term

    @property
    @exactly()
    def allowed(self) -> Decimal:
        return self.revenue + self.true_up


@stored
@dataclass(frozen=True)
class Schedule:
    """All that billing needs. It has the sides that pay anything."""

    user_ids: list[str]
    parties: list[str]
    allocated: list[Decimal]
    """What the runs charge each user."""
    sides: list[SideSchedule]
    withdraws: list[bool]
    """By user: whether it is expected to be part of the demand, whoever pays."""
    month_edges_s: list[float]
    """When each month starts, and the last one ends."""
    money_decimals: int

    @property
    def month_count(self) -> int:
        return len(self.month_edges_s) - 1

    def side(self, side: Side) -> SideSchedule | None:
        return next((each for each in self.sides if each.side is side), None)

    @exactly()
    def expected(self, component: Component) -> list[Decimal]:
        """By user: what it is invoiced over the period if it meets its forecast."""
        bills = [rounded(ZERO, self.money_decimals)] * len(self.user_ids)
        for term in (t for side in self.sides for t in side.terms if t.component is component):
            bills = [
                bill + rounded(rate * quantity, self.money_decimals)
                for bill, rate, quantity in zip(bills, term.rate, term.forecast, strict=True)
            ]
        return bills
