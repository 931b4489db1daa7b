"""The chord method: many snapshots stepped together on one snapshot's factorised Jacobian.

Mismatches are in double precision, and they alone decide when a snapshot is solved. A step only has
to point the right way, so it is in single precision. It turns and stretches each voltage,

    V += V (d|V| / |V| + j d(angle) - d(angle)^2 / 2)

which spares the sine and cosine of every angle.
"""

import numpy as np

from app.core.arrays import Complexes, Floats, Ints, Singles, ratio, slabs
from app.core.powerflow.ac import AcModel
from app.core.powerflow.ac_problem import Schedule, Solution
from app.core.powerflow.jacobian import Jacobian

_MOST_STEPS = 40
_FREE_STEPS = 4
"""After these, a snapshot whose mismatch rises is given up."""
_SLAB_CELLS = 2**17


def solve_by_chord(
    model: AcModel, schedule: Schedule, columns: Ints, jacobian: Jacobian, found: Solution
) -> list[int]:
    """The columns must hold the same buses. Returns those that did not settle."""
    unsettled = []
    for part in slabs(len(columns), model.network.bus_count, _SLAB_CELLS, least=32):
        unsettled += _Slab(model, schedule, columns[part], jacobian).solve(found)
    return unsettled


class _Slab:
    """The snapshots that are still being stepped. Arrays are (elements x those snapshots)."""

    def __init__(
        self, model: AcModel, schedule: Schedule, columns: Ints, jacobian: Jacobian
    ) -> None:
        self._model, self._jacobian, self._columns = model, jacobian, columns
        is_held, self._is_dead = schedule.is_held[:, columns[0]], schedule.is_dead[:, columns[0]]
        self._held = np.flatnonzero(is_held)
        counts = np.r_[~self._is_dead, ~is_held & ~self._is_dead]
        self._per_tolerance = (counts / np.tile(model.tolerance_pu, 2)).astype(np.float32)[:, None]
        self._per_size = (1 / np.abs(jacobian.voltage)).astype(np.float32)[:, None]

        weight = schedule.weight.take(columns, axis=1)
        self._sources = np.flatnonzero(weight.any(axis=1))
        self._weight = weight[self._sources]
        islands, null = model.dc.buses_to_islands, jacobian.null[:, 0]
        self._imbalance = islands.tocsc()[:, np.tile(np.arange(len(weight)), 2)] * null
        self._imbalance = self._imbalance.tocsr().astype(np.float32)
        self._per_slack = -ratio(np.ones(1), islands @ (null[: len(weight), None] * weight), 1e-9)
        self._slack = np.zeros(self._per_slack.shape)

        self._wanted = schedule.injection_mva.take(columns, axis=1) * (1 / model.network.base_mva)
        self._set_point = schedule.set_point_pu[np.ix_(self._held, columns)]
        self._voltage = np.repeat(jacobian.voltage[:, None], len(columns), axis=1)
        self._hold()

    def solve(self, found: Solution) -> list[int]:
        unsettled: list[int] = []
        best = np.full(len(self._columns), np.inf)
        for number in range(_MOST_STEPS):
            mismatch = self._mismatch()
            worst = np.abs(mismatch * self._per_tolerance).max(axis=0)
            is_solved = worst < 1
            goes_on = ~is_solved & ((worst < best) | (number < _FREE_STEPS))
            best = np.minimum(best, worst)
            # Dropping columns copies the rest, so it waits until a third can go.
            if 3 * goes_on.sum() <= 2 * len(goes_on):
                self._store(found, np.flatnonzero(is_solved))
                unsettled += self._columns[~is_solved & ~goes_on].tolist()
                self._keep(kept := np.flatnonzero(goes_on))
                mismatch, best = mismatch.take(kept, axis=1), best[kept]
                if not len(kept):
                    break
            self._advance(mismatch, is_first=number == 0)
        return unsettled + self._columns.tolist()

    def _mismatch(self) -> Singles:
        given, count = self._model.injection_pu(self._voltage), len(self._voltage)
        mismatch = np.empty((2 * count, given.shape[1]), np.float32)
        np.subtract(self._wanted.real, given.real, out=mismatch[:count], casting="same_kind")
        np.subtract(self._wanted.imag, given.imag, out=mismatch[count:], casting="same_kind")
        return mismatch

    def _advance(self, mismatch: Singles, is_first: bool) -> None:
        slack: Floats = (self._imbalance @ mismatch) * self._per_slack
        given = self._weight * slack[self._model.island[self._sources]]
        self._slack += slack
        self._wanted.real[self._sources] += given
        mismatch[self._sources] += given
        angle, stretch = np.split(self._jacobian.solve_roughly(mismatch), 2)
        stretch *= self._per_size
        change: Complexes = np.empty(angle.shape, complex)
        if is_first:
            change.real, change.imag = (
                (1 + stretch) * np.cos(angle) - 1,
                (1 + stretch) * np.sin(angle),
            )
        else:
            change.real, change.imag = stretch - 0.5 * angle * angle, angle
        change *= self._voltage
        self._voltage += change
        self._hold()

    def _hold(self) -> None:
        held = self._voltage[self._held]
        held *= self._set_point / np.sqrt(held.real**2 + held.imag**2)
        self._voltage[self._held] = held

    def _keep(self, kept: Ints) -> None:
        self._columns = self._columns[kept]
        for name in ("_weight", "_per_slack", "_slack", "_wanted", "_set_point", "_voltage"):
            setattr(self, name, getattr(self, name).take(kept, axis=1))

    def _store(self, found: Solution, solved: Ints) -> None:
        voltage, columns = self._voltage.take(solved, axis=1), self._columns[solved]
        voltage[self._is_dead] = 0
        found.voltage[:, columns] = voltage
        slack_mw = self._slack[:, solved] * self._model.network.base_mva
        found.slack_mw[:, columns] = slack_mw[self._model.island]
