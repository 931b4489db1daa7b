"""Each kind of request has threads of its own, so that no kind can starve another.

Plain reads keep the 40 that FastAPI has. Together they are as many as the pool has connections.
"""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from anyio import CapacityLimiter, to_thread


class Lane:
    """Decorates a route's function."""

    def __init__(self, threads: int) -> None:
        self._limiter = CapacityLimiter(threads)

    def __call__(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        async def in_lane(*arguments: Any, **named: Any) -> Any:
            call = partial(function, *arguments, **named)
            return await to_thread.run_sync(call, limiter=self._limiter)

        return in_lane


WRITES = Lane(10)
"""They may wait for a lock."""
UPLOADS = Lane(4)
WAITS = Lane(4)
"""For those that wait for a worker."""
LONG_READS = Lane(2)
