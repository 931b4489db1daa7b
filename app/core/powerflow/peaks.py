"""Picking the snapshot in which something is largest, whatever the order or the chunks.

Values within 0.001 MW of the maximum tie. Among them the highest demand wins (again within
0.001 MW), then the earliest time, then the lowest id; `precedence` ranks those last two.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.core.arrays import Bools, Floats, Ints, slabs
from app.core.storage import stored
from app.core.tolerances import TIE_MW


@stored
@dataclass(frozen=True, eq=False)
class Contenders:
    """For some items (branches, say), the snapshots that may yet turn out to be their peak."""

    item: Ints
    snapshot: Ints
    value_mw: Floats

    @classmethod
    def joined(cls, parts: "list[Contenders]") -> Self:
        none = np.zeros(0, dtype=np.int64)
        fields = [(none, none, np.zeros(0)), *((p.item, p.snapshot, p.value_mw) for p in parts)]
        return cls(*map(np.concatenate, zip(*fields, strict=True)))


@dataclass(frozen=True, eq=False)
class Timeline:
    """Some snapshots, with what breaks ties between them."""

    snapshots: Ints
    demand_mw: Floats
    precedence: Ints

    def contenders(self, items: Ints, value_mw: Floats) -> Contenders:
        """From (items x snapshots) values, those that no other chunk's can rule out in advance.

        A snapshot is out if its value is no higher than that of one that beats it on demand. So
        a line that sits at its limit for thousands of hours keeps only a few of them.
        """
        order = np.lexsort((self.precedence, -self.demand_mw))
        falling = -self.demand_mw[order]
        beaten_by = np.searchsorted(falling, falling - TIE_MW)
        # Where all that are close in demand have the very same demand, precedence decides.
        beaten_by = np.where(falling[beaten_by] == falling, np.arange(len(order)), beaten_by)

        parts = []
        for part in slabs(len(items), len(order)):
            values = value_mw[part]
            keep = values >= values.max(axis=1, keepdims=True) - TIE_MW
            if (tied := np.flatnonzero(np.count_nonzero(keep, axis=1) > 1)).size:
                ranked = values[tied][:, order]
                best_before = np.full((len(tied), len(order) + 1), -np.inf)
                np.maximum.accumulate(ranked, axis=1, out=best_before[:, 1:])
                keep[tied[:, None], order] &= ranked > best_before[:, beaten_by]
            row, column = np.divmod(np.flatnonzero(keep), len(order))
            parts.append(Contenders(items[part][row], self.snapshots[column], values[row, column]))
        return Contenders.joined(parts)


def pick_peaks(contenders: Contenders, demand_mw: Floats, precedence: Ints) -> Contenders:
    """One entry per item: its peak snapshot and largest value. The arrays span all snapshots."""
    items, item = np.unique(contenders.item, return_inverse=True)

    def largest(values: Floats) -> Floats:
        result = np.full(len(items), -np.inf)
        np.maximum.at(result, item, values)
        return result

    peak_mw = largest(contenders.value_mw)
    tied = contenders.value_mw >= peak_mw[item] - TIE_MW
    demand = np.where(tied, demand_mw[contenders.snapshot], -np.inf)
    tied &= demand >= largest(demand)[item] - TIE_MW
    first = -largest(np.where(tied, -precedence[contenders.snapshot], -np.inf))
    return Contenders(items, np.argsort(precedence)[first.astype(np.int64)], peak_mw)


def system_peak(demand_mw: Floats, precedence: Ints) -> int:
    """The snapshot of highest demand."""
    return _earliest(demand_mw >= demand_mw.max() - TIE_MW, precedence)


def first_largest(values: Floats, precedence: Ints) -> int:
    """The snapshot to name in a message: the earliest of those with about the largest value."""
    return _earliest(values >= values.max() - min(TIE_MW, values.max() / 2), precedence)


def _earliest(is_tied: Bools, precedence: Ints) -> int:
    tied = np.flatnonzero(is_tied)
    return int(tied[np.argmin(precedence[tied])])
