"""What an AC power flow is given, and what it finds."""

from dataclasses import dataclass, fields

from app.core.arrays import Bools, Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Schedule:
    """What a power flow is given. Arrays are (buses x snapshots)."""

    injection_mva: Complexes
    """Without the slack, and without the MVAr that hold a voltage."""
    weight: Floats
    """Each bus's share of its island's slack."""
    is_held: Bools
    is_dead: Bools
    """In an island with no source of voltage."""
    set_point_pu: Floats
    min_mvar: Floats
    max_mvar: Floats

    def only(self, columns: Ints | slice) -> "Schedule":
        return Schedule(*(getattr(self, each.name)[:, columns] for each in fields(self)))


@dataclass(frozen=True, eq=False)
class Solution:
    """Arrays are (buses x snapshots). A dead bus has no voltage."""

    voltage: Complexes
    slack_mw: Floats
    """What the bus's whole island needs beyond its schedule."""
    is_held: Bools
    """Without the buses that were fixed at a reactive limit."""

    def only(self, columns: Ints | slice) -> "Solution":
        return Solution(*(getattr(self, each.name)[:, columns] for each in fields(self)))
