"""A method is five choices."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from app.core.arrays import Floats


class Side(StrEnum):
    """In each snapshot a user that injects is generation, and one that withdraws is demand."""

    GENERATION = "generation"
    DEMAND = "demand"

    @property
    def sign(self) -> float:
        return 1.0 if self is Side.GENERATION else -1.0

    def mw(self, injection_mw: Floats) -> Floats:
        """The users' MW on this side."""
        return np.maximum(self.sign * injection_mw, 0)


class Usage(StrEnum):
    """How the flow that a user causes is found."""

    FACTORS = "factors"


class SnapshotRule(StrEnum):
    """Which state counts for a branch."""

    SYSTEM_PEAK = "system_peak"
    N1_PEAK = "n1_peak"


class Counterflow(StrEnum):
    """How a flow against the branch's own counts."""

    ABSOLUTE = "absolute"
    REVERSE = "reverse"
    ZERO = "zero"


class Impact(StrEnum):
    """How a user's effect on a flow is measured."""

    MARGINAL = "marginal"


class Capacity(StrEnum):
    """What use is divided by to give a share of the cost."""

    RATING = "rating"
    OPTIMAL = "optimal"


@dataclass(frozen=True)
class Choices:
    usage: Usage
    snapshot: SnapshotRule
    counterflow: Counterflow
    capacity: Capacity
    impact: Impact = Impact.MARGINAL


@dataclass(frozen=True)
class Method:
    """With no choices nothing is charged by use: all of the revenue is residual."""

    name: str
    choices: Choices | None
    description: str = ""
    source: str = ""
