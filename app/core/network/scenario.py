"""A year of operating states, held by element id so that it fits any related network."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.storage import stored

HOURS_PER_YEAR = 8760.0


@stored
@dataclass(frozen=True, eq=False)
class Overrides:
    """Values that some snapshots give for some elements, stored by snapshot (CSR).

    Snapshot t's entries are `start[t]:start[t + 1]`; `element` indexes `ids`.
    """

    ids: list[str] = field(default_factory=list)
    start: Ints = field(default_factory=lambda: np.zeros(1, dtype=np.int64))
    element: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    value: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def from_table(cls, ids: list[str], values: Floats) -> Self:
        """From a full (snapshots x elements) table."""
        count = len(values)
        element = np.tile(np.arange(len(ids)), count)
        return cls(ids, np.arange(count + 1) * len(ids), element, values.ravel())

    def entries(self, snapshots: Ints) -> tuple[Ints, Ints, Floats]:
        """The element, the place in `snapshots` and the value of each of their entries."""
        if not self.ids:
            return self.element, self.element, self.value
        first = self.start[snapshots]
        counts = self.start[snapshots + 1] - first
        column = np.repeat(np.arange(len(snapshots)), counts)
        entry = np.arange(len(column)) + (first - (np.cumsum(counts) - counts))[column]
        return self.element[entry], column, self.value[entry]


@stored
@dataclass(frozen=True, eq=False)
class Scenario:
    """`time_s` is seconds since 1970 in UTC, and NaN where a snapshot has no time."""

    ids: list[str]
    time_s: Floats
    hours: Floats
    load_scale: Floats
    zone_load_scale: Overrides = field(default_factory=Overrides)
    load_mw: Overrides = field(default_factory=Overrides)
    output_mw: Overrides = field(default_factory=Overrides)
    available_mw: Overrides = field(default_factory=Overrides)
    offline: Overrides = field(default_factory=Overrides)
    flow_mw: Overrides = field(default_factory=Overrides)
    loss_mw: Overrides = field(default_factory=Overrides)
    fixed_mw: Overrides = field(default_factory=Overrides)


def peak_scenario() -> Scenario:
    """A network's own values as one snapshot that lasts the year."""
    return Scenario(["peak"], np.array([np.nan]), np.array([HOURS_PER_YEAR]), np.ones(1))
