"""Lets the lanes of a process work side by side, or one of them alone."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Turns:
    def __init__(self, lanes: int) -> None:
        self._lanes = lanes
        self._free = threading.Semaphore(lanes)
        self._entrance = threading.Lock()

    @contextmanager
    def take(self, *, alone: bool) -> Iterator[None]:
        """Whoever waits to be alone holds the entrance, so nobody overtakes."""
        places = self._lanes if alone else 1
        with self._entrance:
            for _ in range(places):
                self._free.acquire()
        try:
            yield
        finally:
            self._free.release(places)
