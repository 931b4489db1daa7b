"""A measured figure beside its targets, and timing a piece of work."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

Result = TypeVar("Result")

_LINE = "  {:<66}{:>12}{:>12}{:>12}  {}"
HEADER = _LINE.format("", "Measured", "Must", "Aim", "").rstrip()


class Disagreement(Exception):
    """Two calculations that were to be compared did not give the same answer."""


@dataclass(frozen=True)
class Figure:
    """Targets are floors, or ceilings with `at_most`. The unit "x" is a ratio."""

    label: str
    value: float
    unit: str = "x"
    must: float | None = None
    aim: float | None = None
    at_most: bool = False

    def _misses(self, target: float | None) -> bool:
        if target is None:
            return False
        return not (self.value <= target if self.at_most else self.value >= target)

    @property
    def misses_must(self) -> bool:
        return self._misses(self.must)

    def _text(self, value: float | None) -> str:
        if value is None:
            return ""
        number = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return number + (self.unit if self.unit in ("x", "") else f" {self.unit}")

    def __str__(self) -> str:
        verdict = "" if self.must is None else "MISSED" if self.misses_must else "holds"
        if self.aim is not None and not self._misses(self.aim):
            verdict = "aim reached"
        return _LINE.format(
            self.label, *map(self._text, (self.value, self.must, self.aim)), verdict
        ).rstrip()


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """The result, and the seconds that it took by the clock."""
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


def require_agreement(what: str, difference: float, tolerance: float) -> None:
    if not difference <= tolerance:
        raise Disagreement(f"{what} differ by {difference:g}, and may by at most {tolerance:g}")
