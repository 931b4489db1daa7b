"""The AC power flow by Newton-Raphson, for many snapshots at once.

Snapshots that hold the same buses are stepped together on one factorised Jacobian: the chord
method. Any that does not settle so gets a Jacobian of its own at each step.
"""

from contextlib import suppress
from dataclasses import dataclass, fields, replace

import numpy as np

from app.core.arrays import Bools, Complexes, Floats, Ints, slabs
from app.core.interrupt import checkpoint
from app.core.powerflow.ac import AcModel
from app.core.powerflow.jacobian import Jacobian
from app.core.tolerances import LIMIT_MW, MISMATCH_PU

_NEWTON_STEPS = 25
_CHORD_STEPS = 40
_WORTH_CHORD = 4
"""Fewer snapshots than this are solved one by one."""
_CHORD_CELLS = 2**16


@dataclass(frozen=True, eq=False)
class Schedule:
    """What a power flow is given. Arrays are (buses x snapshots)."""

    injection_mva: Complexes
    """Without the slack, and without the MVAr that hold a voltage."""
    weight: Floats
    """Each bus's share of its island's slack."""
    is_held: Bools
    is_dead: Bools
    """In an island with no source of voltage."""
    set_point_pu: Floats
    min_mvar: Floats
    max_mvar: Floats

    def only(self, columns: Ints | slice) -> "Schedule":
        return Schedule(*(getattr(self, each.name)[:, columns] for each in fields(self)))


@dataclass(frozen=True, eq=False)
class Solution:
    """Arrays are (buses x snapshots). A dead bus has no voltage."""

    voltage: Complexes
    slack_mw: Floats
    """What the bus's whole island needs beyond its schedule."""
    is_held: Bools
    """Without the buses that were fixed at a reactive limit."""

    def only(self, columns: Ints | slice) -> "Solution":
        return Solution(*(getattr(self, each.name)[:, columns] for each in fields(self)))


class NoSolution(Exception):
    """With the bus whose mismatch was the largest at the nearest that Newton came."""

    def __init__(self, column: int, bus: int, mismatch_mva: float) -> None:
        self.column, self.bus, self.mismatch_mva = column, bus, mismatch_mva


def solve_power_flow(model: AcModel, schedule: Schedule, reactive_limits: bool = False) -> Solution:
    """With limits, all buses that pass theirs are fixed at once, and are never released."""
    shape = schedule.weight.shape
    found = Solution(np.zeros(shape, complex), np.zeros(shape), schedule.is_held.copy())
    schedule = replace(schedule, is_held=found.is_held)
    pending = np.arange(shape[1])
    while len(pending):
        groups: dict[bytes, list[int]] = {}
        patterns = np.packbits(np.r_[found.is_held, schedule.is_dead][:, pending].T, axis=1)
        for column, pattern in zip(pending.tolist(), patterns, strict=True):
            groups.setdefault(pattern.tobytes(), []).append(column)
        with np.errstate(all="ignore"):
            for group in groups.values():
                _solve_alike(model, schedule, np.array(group), found)
        if not reactive_limits:
            break
        mvar = model.network.base_mva * model.injection_pu(found.voltage).imag
        mvar -= schedule.injection_mva.imag
        allowed = np.clip(mvar, schedule.min_mvar, schedule.max_mvar)
        passes = found.is_held & (np.abs(mvar - allowed) > LIMIT_MW)
        schedule = replace(schedule, injection_mva=schedule.injection_mva + 1j * allowed * passes)
        found.is_held[passes] = False
        pending = np.flatnonzero(passes.any(axis=0))
    return found


class _Iterate:
    """The unknowns of some snapshots, on their way to a solution."""

    def __init__(self, model: AcModel, schedule: Schedule, start: "_Iterate | None" = None) -> None:
        self._model, self._weight = model, schedule.weight
        self._is_held, self._is_dead = schedule.is_held[:, 0], schedule.is_dead[:, 0]
        self._wanted = schedule.injection_mva / model.network.base_mva
        self.size: Floats = np.where(
            schedule.is_held, schedule.set_point_pu, start.size if start else 1.0
        )
        self.slack, self.angle = np.zeros((2, *self.size.shape))
        self.slack += start.slack if start else 0
        self.angle += start.angle if start else model.dc.angles_rad(schedule.injection_mva.real)
        self.voltage = np.empty(self.size.shape, complex)

    def mismatch(self) -> Floats:
        """(equations x snapshots), which also brings `voltage` up to date."""
        np.multiply(np.cos(self.angle), self.size, out=self.voltage.real)
        np.multiply(np.sin(self.angle), self.size, out=self.voltage.imag)
        missing = self._wanted - self._model.injection_pu(self.voltage)
        missing.imag[self._is_held], missing[self._is_dead] = 0, 0
        return np.concatenate([missing.real + self._weight * self.slack, missing.imag])

    def jacobian(self) -> Jacobian:
        return Jacobian(self._model, self.voltage[:, 0], self._is_held, self._is_dead)

    def advance(self, jacobian: Jacobian, mismatch: Floats) -> None:
        step, slack = jacobian.step(mismatch, self._weight)
        self.angle += step[: len(slack)]
        self.size += step[len(slack) :]
        self.slack += slack

    def store(self, found: Solution, columns: Ints) -> None:
        found.voltage[:, columns] = self.voltage * ~self._is_dead[:, None]
        found.slack_mw[:, columns] = self.slack * self._model.network.base_mva


def _solve_alike(model: AcModel, schedule: Schedule, columns: Ints, found: Solution) -> None:
    left = columns.tolist()
    if len(columns) >= _WORTH_CHORD:
        pilot = _newton(model, schedule, left[len(left) // 2], found)
        with suppress(RuntimeError):
            jacobian, left = pilot.jacobian(), []
            for part in slabs(len(columns), model.network.bus_count, _CHORD_CELLS, least=32):
                some = _Iterate(model, schedule.only(columns[part]), pilot)
                left += columns[part][~_chord(some, jacobian)].tolist()
                some.store(found, columns[part])
    for column in left:
        _newton(model, schedule, column, found)


def _chord(iterate: _Iterate, jacobian: Jacobian) -> Bools:
    """Which snapshots have settled."""
    best = np.inf
    for number in range(_CHORD_STEPS + 1):
        worst = np.abs(mismatch := iterate.mismatch()).max(axis=0)
        is_closing = (worst >= MISMATCH_PU) & ((worst < best) | (number < _WORTH_CHORD))
        if number == _CHORD_STEPS or not is_closing.any():
            break
        best = np.minimum(best, worst)
        iterate.advance(jacobian, mismatch)
    return (worst < MISMATCH_PU) & (iterate.size > 0).all(axis=0)


def _newton(model: AcModel, schedule: Schedule, column: int, found: Solution) -> _Iterate:
    iterate, nearest = _Iterate(model, schedule.only(np.array([column]))), (np.inf, 0)
    with suppress(RuntimeError):
        for _ in range(_NEWTON_STEPS):
            checkpoint()
            sizes = np.abs(mismatch := iterate.mismatch())
            if not np.isfinite(sizes).all() or (iterate.size <= 0).any():
                break
            nearest = min(nearest, (float(sizes.max()), int(sizes.argmax())))
            iterate.advance(iterate.jacobian(), mismatch)
            # That was one step more than needed, which leaves only rounding error.
            if sizes.max() < MISMATCH_PU:
                iterate.mismatch()
                iterate.store(found, np.array([column]))
                return iterate
    network = model.network
    raise NoSolution(column, nearest[1] % network.bus_count, nearest[0] * network.base_mva)
