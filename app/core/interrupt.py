"""Lets a caller stop a long calculation between two of its steps."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_should_stop: ContextVar[Callable[[], bool]] = ContextVar("should_stop", default=lambda: False)


class Interrupted(Exception):
    """The caller asked for the calculation to stop."""


@contextmanager
def interruptible(should_stop: Callable[[], bool]) -> Iterator[None]:
    """Within this block, calculations raise `Interrupted` soon after `should_stop` is true."""
    token = _should_stop.set(should_stop)
    try:
        yield
    finally:
        _should_stop.reset(token)


def stop_requested() -> bool:
    return _should_stop.get()()


def checkpoint() -> None:
    if stop_requested():
        raise Interrupted
