"""How much is to be recovered, and from which side."""

from dataclasses import dataclass
from enum import StrEnum

from app.core.allocation.choices import Side
from app.core.network.model import Network


class ResidualRule(StrEnum):
    PEAK_MW = "peak_mw"
    ENERGY = "energy"


@dataclass(frozen=True)
class Revenue:
    requirement_cents: int
    generator_share: float = 0.0
    residual: ResidualRule = ResidualRule.PEAK_MW

    def fraction(self, side: Side) -> float:
        return self.generator_share if side is Side.GENERATION else 1 - self.generator_share

    def cost_scale(self, network: Network) -> float:
        """What every annual cost is multiplied by, so that they add up to the requirement."""
        total_cost = float(network.branches.annual_cost.sum() + network.links.annual_cost.sum())
        return self.requirement_cents / 100 / total_cost if total_cost else 0.0
