"""The months in which coincident peaks are sought."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.storage import stored


@stored
@dataclass(frozen=True)
class PeakWindow:
    """By default any time. A snapshot or a reading lies in the month in which it starts."""

    months: list[int] | None = None
    one_per_month: bool = False
    time_zone: str = "UTC"

    def month_numbers(self, time_s: Floats) -> Ints:
        """Counted from January of the year 0."""
        zone = ZoneInfo(self.time_zone)
        local = (datetime.fromtimestamp(each, zone) for each in time_s.tolist())
        return np.array([12 * each.year + each.month - 1 for each in local], dtype=np.int64)

    def holds(self, time_s: Floats) -> Bools:
        if self.months is None:
            return np.ones(len(time_s), dtype=bool)
        return np.isin(self.month_numbers(time_s) % 12 + 1, self.months)


ANY_TIME = PeakWindow()
