"""The time step of a profile, which may change and stay changed."""

import numpy as np

from app.core.arrays import Floats
from app.formats.profiles.clock import usual_step
from app.formats.profiles.dates import HOUR_S

_STEADY_ROWS = 12
_STEADY_ROWS_AT_AN_END = 3
"""So many equal steps in a row are the file's step there. Fewer are rows that are missing."""


def steps_after(time_s: Floats) -> Floats:
    """The step that holds at each of these rising times, whether or not the next row is there."""
    usual_s = usual_step(time_s) or HOUR_S
    gaps_s = np.diff(time_s)
    if (gaps_s == usual_s).all():
        return np.full(len(time_s), usual_s)
    starts = np.flatnonzero(np.diff(gaps_s, prepend=np.nan))
    counts, run_s = np.diff(starts, append=len(gaps_s)), gaps_s[starts]
    steady = counts >= _STEADY_ROWS
    steady[[0, -1]] = counts[[0, -1]] >= _STEADY_ROWS_AT_AN_END
    if usual_s not in run_s[steady]:
        steady |= run_s == usual_s
    # Between two steady stretches the earlier step holds, unless only the later one fits.
    place = np.arange(len(run_s))
    last = np.maximum.accumulate(np.where(steady, place, steady.argmax()))
    following = np.minimum.accumulate(np.where(steady, place, last[-1])[::-1])[::-1]
    is_later = (run_s % run_s[last] != 0) & (run_s % run_s[following] == 0)
    step_s = np.repeat(run_s[np.where(is_later, following, last)], counts)
    return np.append(step_s, step_s[-1])


def step_before(time_s: Floats) -> Floats:
    """The step that ends at each of these times, which may repeat and be in any order."""
    times, place = np.unique(time_s, return_inverse=True)
    step_s = steps_after(times)
    return np.r_[step_s[0], step_s[:-1]][place]
