"""The metered peaks of all users' demand."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Floats
from app.core.invoicing.readings import ALIKE, HOUR_S, MeteredMonth
from app.core.tariff.peak_windows import ANY_TIME, PeakWindow
from app.core.tariff.residual import peaks_apart

Span = tuple[float, float]

_DAY_S = 24 * HOUR_S


def metered_peaks(
    months: Sequence[MeteredMonth],
    count: int,
    separation_days: float,
    window: PeakWindow = ANY_TIME,
) -> list[Span]:
    """Demand is averaged over the longest interval among the readings. Ties go to the earliest."""
    longest_s = max(month.longest_s for month in months)
    edges_s = np.concatenate([*(month.edges_s[:-1] for month in months), months[-1].edges_s[-1:]])
    demand_mw = np.concatenate([month.demand_mw for month in months])
    is_short = longest_s < ALIKE * _DAY_S
    steps_s = _in_phase(edges_s, longest_s) if is_short else _as_the_longest(months, longest_s)
    bounds_s = np.union1d(steps_s, edges_s[[0, -1]])
    cuts_s = np.union1d(edges_s, bounds_s)
    mw_s = demand_mw[np.searchsorted(edges_s, cuts_s[:-1], side="right") - 1] * np.diff(cuts_s)
    mean_mw = np.add.reduceat(mw_s, np.searchsorted(cuts_s, bounds_s[:-1])) / np.diff(bounds_s)
    peaks = peaks_apart(
        mean_mw, bounds_s[:-1], np.arange(len(mean_mw)), count, separation_days, window
    )
    return [(float(bounds_s[peak]), float(bounds_s[peak + 1])) for peak in sorted(peaks)]


def _in_phase(edges_s: Floats, step_s: float) -> Floats:
    """Even steps, in phase with most of the readings: UTC's need not start with the period."""
    phases_s, counts = np.unique((edges_s - edges_s[0]) % step_s, return_counts=True)
    return np.arange(edges_s[0] + phases_s[counts.argmax()], edges_s[-1], step_s)


def _as_the_longest(months: Sequence[MeteredMonth], longest_s: float) -> Floats:
    """Days and months vary in length, so the longest readings' own edges are taken. Even steps fill
    the time before, between and after them."""
    start_s, end_s = months[0].edges_s[0], months[-1].edges_s[-1]
    step_s = _DAY_S if longest_s * ALIKE <= _DAY_S else longest_s
    own = [month.long_edges_s for month in months if month.longest_s >= ALIKE * longest_s]
    first_s, *later_s = np.unique(np.concatenate(own)).tolist() or [start_s]
    bounds_s = [*np.arange(first_s, start_s, -step_s)[:0:-1], first_s]
    for edge_s in later_s:
        if (gap_s := edge_s - bounds_s[-1]) >= ALIKE * longest_s:
            bounds_s += [*bounds_s[-1] + step_s * np.arange(1, round(gap_s / step_s)), edge_s]
    return np.r_[bounds_s, np.arange(bounds_s[-1], end_s, step_s)].clip(start_s, end_s)
