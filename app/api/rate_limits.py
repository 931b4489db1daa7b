"""Rate limits, as token buckets that each API process keeps for itself."""

import time
from collections.abc import Hashable
from math import ceil

from cachetools import TTLCache

from app.schemas.problems import TooManyRequests

_MINUTE_S = 60
_MOST_CLIENTS = 100_000


class RateLimit:
    """A minute's worth may come at once. It is for the event loop's thread only."""

    def __init__(self, per_minute: int | None, what: str) -> None:
        self._per_minute, self._what = per_minute, what
        self._full_at = TTLCache[Hashable, float](_MOST_CLIENTS, _MINUTE_S)

    def spend(self, client: Hashable) -> None:
        if self._per_minute is None:
            return
        now = time.monotonic()
        owed_s = max(self._full_at.get(client, now) - now, 0) + _MINUTE_S / self._per_minute
        if owed_s > _MINUTE_S:
            detail = f"The limit is {self._per_minute:,} {self._what} a minute."
            raise TooManyRequests(detail, ceil(owed_s - _MINUTE_S))
        self._full_at[client] = now + owed_s
