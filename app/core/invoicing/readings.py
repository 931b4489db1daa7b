"""Meter readings, of which later ones replace earlier ones for the same user and time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from app.core.allocation.choices import Side
from app.core.arrays import Floats, Ints
from app.core.storage import stored

HOUR_S = 3600
ALIKE = 0.9
"""Days vary in length, and so do months, but each is at least this much of the longest."""


@stored
@dataclass(frozen=True, eq=False)
class Readings:
    """One upload. Its intervals are in rising order, and do not overlap."""

    users: Ints
    start_s: Floats
    end_s: Floats
    injection_mw: Floats
    """(intervals x users)."""


ReadingsBetween = Callable[[float, float], Iterable[Readings]]
"""The uploads that reach into a span of time, oldest first."""


@dataclass(frozen=True, eq=False)
class Metered:
    """The readings in force over a span, cut wherever any of them starts or ends."""

    edges_s: Floats
    injection_mw: Floats
    """(cells x all users). NaN where there is no reading."""
    longest_s: float
    """The longest interval of any reading in force."""
    long_edges_s: Floats
    """Where those start and end that are about as long."""

    def side_mw(self, side: Side) -> Floats:
        """A missing reading counts as 0."""
        return np.fmax(side.sign * self.injection_mw, 0)

    def energy_mwh(self, side: Side) -> Floats:
        return np.diff(self.edges_s) @ self.side_mw(side) / HOUR_S


def in_force(uploads: ReadingsBetween, user_count: int, start_s: float, end_s: float) -> Metered:
    def within(upload: Readings) -> Readings:
        rows = (upload.end_s > start_s) & (upload.start_s < end_s)
        return Readings(
            upload.users, upload.start_s[rows], upload.end_s[rows], upload.injection_mw[rows]
        )

    parts = [part for part in map(within, uploads(start_s, end_s)) if len(part.start_s)]
    times = [np.array([start_s, end_s]), *(np.r_[each.start_s, each.end_s] for each in parts)]
    edges_s = np.unique(np.concatenate(times).clip(start_s, end_s))
    table, spans = np.full((len(edges_s) - 1, user_count), np.nan), [np.zeros((2, 0))]
    for part in reversed(parts):
        row = np.searchsorted(part.start_s, edges_s[:-1], side="right") - 1
        cells = np.flatnonzero((row >= 0) & (edges_s[:-1] < part.end_s[row]))
        block = table[np.ix_(cells, part.users)]
        is_open = np.isnan(block)
        table[np.ix_(cells, part.users)] = np.where(is_open, part.injection_mw[row[cells]], block)
        spans.append(np.stack([part.start_s, part.end_s])[:, row[cells][is_open.any(axis=1)]])
    spans_s = np.concatenate(spans, axis=1)
    longest_s = (lengths_s := spans_s[1] - spans_s[0]).max(initial=0)
    long_edges_s = np.unique(spans_s[:, lengths_s >= ALIKE * longest_s])
    return Metered(edges_s, table, float(longest_s), long_edges_s)


@stored
@dataclass(frozen=True, eq=False)
class MeteredMonth:
    """All that later months need of one, so that only a correction has it read again."""

    energy_mwh: dict[Side, Floats]
    edges_s: Floats
    demand_mw: Floats
    """All users' withdrawals, between each edge and the next."""
    longest_s: float
    gap_start_s: Floats
    gap_end_s: Floats
    """By user: its first span without readings, or NaN."""
    long_edges_s: Floats = field(default_factory=lambda: np.zeros(0))


def metered_month(metered: Metered) -> MeteredMonth:
    is_missing, edges_s = np.isnan(metered.injection_mw), metered.edges_s
    has_gap, first = is_missing.any(axis=0), is_missing.argmax(axis=0)
    resumes = ~is_missing & (np.arange(len(is_missing))[:, None] > first)
    stop = np.where(resumes.any(axis=0), resumes.argmax(axis=0), len(is_missing))
    return MeteredMonth(
        energy_mwh={side: metered.energy_mwh(side) for side in Side},
        edges_s=edges_s,
        demand_mw=metered.side_mw(Side.DEMAND).sum(axis=1),
        longest_s=metered.longest_s,
        gap_start_s=np.where(has_gap, edges_s[first], np.nan),
        gap_end_s=np.where(has_gap, edges_s[stop], np.nan),
        long_edges_s=metered.long_edges_s,
    )
