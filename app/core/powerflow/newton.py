"""The AC power flow by Newton-Raphson, with a distributed slack.

Of snapshots that hold the same buses, one is solved so, and the others by the chord method on its
Jacobian. Any that does not settle comes back to Newton.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from app.core.arrays import Complexes, Floats, Ints
from app.core.interrupt import checkpoint
from app.core.powerflow.ac import AcModel
from app.core.powerflow.ac_problem import Schedule, Solution
from app.core.powerflow.chord import solve_by_chord
from app.core.powerflow.jacobian import Jacobian
from app.core.tolerances import LIMIT_MW

_MOST_STEPS = 60
_WORTH_CHORD = 8
"""Fewer snapshots than this are solved one by one."""
_FAST_FALL = 0.1
"""A Jacobian is kept while each step leaves less than this of the mismatch."""
_POLISHED = 1e-4
"""Of the tolerance. Steps this far cost little, and leave only rounding error."""
_LONGEST_STEP_PU = 0.25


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
        patterns = np.packbits(np.r_[found.is_held, schedule.is_dead], axis=0).T
        for column in pending.tolist():
            groups.setdefault(patterns[column].tobytes(), []).append(column)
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


def _solve_alike(model: AcModel, schedule: Schedule, columns: Ints, found: Solution) -> None:
    left = columns.tolist()
    if len(columns) >= _WORTH_CHORD:
        pilot = _solve_one(model, schedule, left.pop(len(left) // 2), found)
        with suppress(RuntimeError):
            left = solve_by_chord(model, schedule, np.array(left), pilot.jacobian(), found)
    for column in sorted(left):
        _solve_one(model, schedule, column, found)


class _Iterate:
    """One snapshot's unknowns, on their way to a solution. Arrays are (buses x 1)."""

    def __init__(self, model: AcModel, schedule: Schedule, start: Complexes) -> None:
        self._model, self._weight = model, schedule.weight
        self._is_held, self._is_dead = schedule.is_held[:, 0], schedule.is_dead[:, 0]
        self._wanted = schedule.injection_mva / model.network.base_mva
        self._tolerance = np.tile(model.tolerance_pu, 2)[:, None]
        self._size = np.where(schedule.is_held, schedule.set_point_pu, np.abs(start))
        self._size[self._is_dead] = 1
        self._angle, self.slack = np.angle(start), np.zeros(start.shape)
        self.nearest = np.inf, 0
        """The least that the largest mismatch has been, and its equation."""

    @property
    def voltage(self) -> Complexes:
        return self._size * np.exp(1j * self._angle)

    def jacobian(self) -> Jacobian:
        return Jacobian(self._model, self.voltage[:, 0], self._is_held, self._is_dead)

    def _mismatch(self) -> Floats:
        missing = self._wanted - self._model.injection_pu(self.voltage)
        missing.imag[self._is_held], missing[self._is_dead] = 0, 0
        return np.concatenate([missing.real + self._weight * self.slack, missing.imag])

    def converge(self) -> bool:
        jacobian, last = None, np.inf
        for _ in range(_MOST_STEPS):
            checkpoint()
            sizes = np.abs(mismatch := self._mismatch())
            if not np.isfinite(sizes).all() or (self._size <= 0).any():
                break
            self.nearest = min(self.nearest, (float(sizes.max()), int(sizes.argmax())))
            worst = (sizes / self._tolerance).max()
            is_slow = worst > _FAST_FALL * last
            if worst < _POLISHED or (worst < 1 and is_slow):
                return True
            if jacobian is None or is_slow or sizes.max() > 1:
                try:
                    jacobian = self.jacobian()
                except RuntimeError:
                    return bool(worst < 1)
            step, slack = jacobian.step(mismatch, self._weight)
            angle, size = np.split(step, 2)
            part = _LONGEST_STEP_PU / max(np.abs(size).max(), _LONGEST_STEP_PU)
            self._angle += part * angle
            self._size += part * size
            self.slack += part * slack
            last = worst
        return False


def _starts(model: AcModel, schedule: Schedule, earlier: Complexes) -> Iterator[Complexes]:
    """The last solution if reactive limits have changed it, and then the DC angles."""
    if earlier.any():
        yield earlier
    injection_mw = schedule.injection_mva.real
    injection_mw = injection_mw - schedule.weight * model.by_island(injection_mw)
    yield np.exp(1j * model.dc.angles_rad(injection_mw))


def _solve_one(model: AcModel, schedule: Schedule, column: int, found: Solution) -> _Iterate:
    at, network, nearest = slice(column, column + 1), model.network, (np.inf, 0)
    own = schedule.only(at)
    for start in _starts(model, own, found.voltage[:, at]):
        iterate = _Iterate(model, own, start)
        if iterate.converge():
            found.voltage[:, at] = iterate.voltage * ~own.is_dead
            found.slack_mw[:, at] = iterate.slack * network.base_mva
            return iterate
        nearest = min(nearest, iterate.nearest)
    raise NoSolution(column, nearest[1] % network.bus_count, nearest[0] * network.base_mva)
