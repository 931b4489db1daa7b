"""How much is to be recovered, and from which side."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

from app.core.allocation.choices import Side
from app.core.network.model import Network
from app.core.network.scenario import HOURS_PER_YEAR
from app.core.storage import stored
from app.core.tariff.cents import to_cents
from app.core.tariff.peak_windows import PeakWindow

_YEAR_HOURS = (8736, 8784)


class ResidualRule(StrEnum):
    PEAK_MW = "peak_mw"
    ENERGY = "energy"
    CAPACITY = "capacity"
    COINCIDENT_PEAKS = "coincident_peaks"
    SCALE = "scale"
    RAMSEY = "ramsey"
    NONE = "none"


def side_fraction(generator_share: float, side: Side) -> float:
    return generator_share if side is Side.GENERATION else 1 - generator_share


def is_about_a_year(hours: float) -> bool:
    return _YEAR_HOURS[0] <= round(hours, 6) <= _YEAR_HOURS[1]


def to_year(hours: float) -> float:
    """What scales an amount over these hours to a year: 1 from 52 weeks up to 366 days."""
    return 1.0 if is_about_a_year(hours) else HOURS_PER_YEAR / hours


@stored
@dataclass(frozen=True)
class Revenue:
    requirement_cents: int
    generator_share: float = 0.0
    residual: ResidualRule = ResidualRule.PEAK_MW
    deduct_congestion_rent: bool = False
    peak_count: int = 3
    peak_separation_days: float = 10.0
    generation_residual: ResidualRule | None = None
    demand_residual: ResidualRule | None = None
    peak_months: list[int] | None = None
    one_peak_per_month: bool = False
    time_zone: str = "UTC"

    @property
    def peak_window(self) -> PeakWindow:
        months = sorted(set(self.peak_months)) if self.peak_months else None
        return PeakWindow(months, self.one_peak_per_month, self.time_zone)

    def rule(self, side: Side) -> ResidualRule:
        own = self.generation_residual if side is Side.GENERATION else self.demand_residual
        return own or self.residual

    @property
    def recovers_all(self) -> bool:
        return all(self.rule(side) is not ResidualRule.NONE for side in Side)

    def fraction(self, side: Side) -> float:
        return side_fraction(self.generator_share, side)

    @property
    def paying_sides(self) -> list[Side]:
        return [side for side in Side if self.fraction(side)]

    def cost_scale(self, network: Network) -> float:
        """What every annual cost is multiplied by, so that they add up to the requirement."""
        total_cost = float(network.branches.annual_cost.sum() + network.links.annual_cost.sum())
        return self.requirement_cents / 100 / total_cost if total_cost else 0.0

    def less_rent(self, rent: float, hours: float) -> Self:
        left_cents = max(self.requirement_cents - to_cents(rent * to_year(hours)), 0)
        return replace(self, requirement_cents=left_cents, deduct_congestion_rent=False)
