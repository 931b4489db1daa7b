"""A tariff's months on the calendar."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo


def _months_from_zero(first: date, last: date) -> range:
    return range(first.year * 12 + first.month - 1, last.year * 12 + last.month)


def month_names(first: date, last: date) -> list[str]:
    return [f"{each // 12}-{each % 12 + 1:02}" for each in _months_from_zero(first, last)]


def month_edges_s(first: date, last: date, time_zone: str) -> list[float]:
    """When each month starts, and the last one ends."""
    months, zone = _months_from_zero(first, last), ZoneInfo(time_zone)
    starts = (datetime(n // 12, n % 12 + 1, 1, tzinfo=zone) for n in (*months, months.stop))
    return [start.timestamp() for start in starts]


def instant(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def local_text(time_s: float, time_zone: str) -> str:
    return instant(time_s).astimezone(ZoneInfo(time_zone)).isoformat(timespec="minutes")
