"""A year of operating states, held by element id so that it fits any related network."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Self

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.ids import positions
from app.core.storage import stored

HOURS_PER_YEAR = 8760.0


@stored
@dataclass(frozen=True, eq=False)
class Overrides:
    """Values that some snapshots give for some elements, stored by snapshot (CSR).

    Snapshot t's entries are `start[t]:start[t + 1]`; `element` indexes `ids`. Values that
    hold for weeks on end are stored once: `row[t]` then takes the place of t.
    """

    ids: list[str] = field(default_factory=list)
    start: Ints = field(default_factory=lambda: np.zeros(1, dtype=np.int64))
    element: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    value: Floats = field(default_factory=lambda: np.zeros(0))
    row: Ints | None = None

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
        rows = snapshots if self.row is None else self.row[snapshots]
        first = self.start[rows]
        counts = self.start[rows + 1] - first
        column = np.repeat(np.arange(len(snapshots)), counts)
        entry = np.arange(len(column)) + (first - (np.cumsum(counts) - counts))[column]
        return self.element[entry], column, self.value[entry]

    def folded(self) -> "Overrides":
        """The same, with the entries of equal snapshots stored once."""
        if not self.ids or self.row is not None:
            return self
        first: dict[bytes, int] = {}
        equal = [
            first.setdefault(self.element[a:b].tobytes() + self.value[a:b].tobytes(), snapshot)
            for snapshot, (a, b) in enumerate(pairwise(self.start.tolist()))
        ]
        kept, row = np.unique(equal, return_inverse=True)
        element, _, value = self.entries(kept)
        start = np.r_[0, np.cumsum(np.diff(self.start)[kept])]
        return Overrides(self.ids, start, element, value, row)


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
    out_of_service: Overrides = field(default_factory=Overrides)
    rating_mw: Overrides = field(default_factory=Overrides)
    emergency_rating_mw: Overrides = field(default_factory=Overrides)


class Placed:
    """Overrides matched to a list of elements. Ids that the list lacks are left out."""

    def __init__(self, overrides: Overrides, ids: Sequence[str]) -> None:
        self._overrides = overrides
        self._row = positions(overrides.ids, ids)

    def entries(self, snapshots: Ints) -> tuple[Ints, Ints, Floats]:
        element, column, value = self._overrides.entries(snapshots)
        row = self._row[element]
        known = row >= 0
        return row[known], column[known], value[known]

    def over(self, default: Floats, snapshots: Ints) -> Floats:
        """(elements x snapshots): the overrides, and each element's default elsewhere."""
        table = np.repeat(default[:, None], len(snapshots), axis=1)
        return self.onto(table, snapshots)

    def onto(self, table: Floats, snapshots: Ints) -> Floats:
        row, column, value = self.entries(snapshots)
        table[row, column] = value
        return table


def peak_scenario() -> Scenario:
    """A network's own values as one snapshot that lasts the year."""
    return Scenario(["peak"], np.array([np.nan]), np.array([HOURS_PER_YEAR]), np.ones(1))
