"""The metered peaks of all users' demand."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Floats
from app.core.invoicing.readings import HOUR_S, MeteredMonth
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
    bounds_s = _bounds(edges_s, longest_s)
    cuts_s = np.union1d(edges_s, bounds_s)
    mw_s = demand_mw[np.searchsorted(edges_s, cuts_s[:-1], side="right") - 1] * np.diff(cuts_s)
    mean_mw = np.add.reduceat(mw_s, np.searchsorted(cuts_s, bounds_s[:-1])) / np.diff(bounds_s)
    peaks = peaks_apart(
        mean_mw, bounds_s[:-1], np.arange(len(mean_mw)), count, separation_days, window
    )
    return [(float(bounds_s[peak]), float(bounds_s[peak + 1])) for peak in sorted(peaks)]


def _bounds(edges_s: Floats, longest_s: float) -> Floats:
    """Even steps, in phase with most of the readings: those of UTC need not start with the period.

    Days and months vary in length, so each takes the reading's edge that is within a tenth of it.
    """
    if longest_s < 0.9 * _DAY_S:
        phases_s, counts = np.unique((edges_s - edges_s[0]) % longest_s, return_counts=True)
        steps_s = np.arange(edges_s[0] + phases_s[counts.argmax()], edges_s[-1], longest_s)
        return np.union1d(steps_s, edges_s[[0, -1]])
    bounds_s = [edges_s[0]]
    while bounds_s[-1] < edges_s[-1]:
        due_s = min(bounds_s[-1] + longest_s, edges_s[-1])
        near_s = edges_s[np.abs(edges_s - due_s).argmin()]
        bounds_s.append(near_s if abs(near_s - due_s) <= longest_s / 10 else due_s)
    return np.array(bounds_s)
