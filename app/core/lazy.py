"""Values that are worked out when they are first read."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class cached_property(Generic[Value]):
    """That of Python 3.11 holds one lock for all instances, so a small study in one thread would
    wait for a large one's factors in another. Here two threads may both work a value out.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, _owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        return instance.__dict__.setdefault(self._compute.__name__, self._compute(instance))


class Latest(Generic[Value]):
    """The last few values that were asked for, by key. Two threads may both work one out."""

    def __init__(self, count: int) -> None:
        self._count, self._values = count, dict[Hashable, Value]()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        kept = dict(self._values)
        value = kept.pop(key) if key in kept else compute()
        self._values = dict([*kept.items(), (key, value)][-self._count :])
        return value
