"""The Jacobian of the AC power flow, with a distributed slack.

Its rows are each bus's P and then each bus's Q; its columns are the angles and then the voltage
magnitudes. A held voltage, and one angle in each island, have unit rows and columns instead.

The P equation that gives way to that angle is kept by bordering. With `null` the left null vector
of the full Jacobian, a change r of the injections needs `slack = -(null . r) / (null . w)` more
from the units that share the slack by w. So nothing depends on which angle is the reference.
"""

import numpy as np
from scipy import sparse

from app.core.arrays import Bools, Complexes, Floats, Singles
from app.core.powerflow.ac import AcModel
from app.core.powerflow.solver import SparseSolver


class Jacobian:
    """At one state. Raises RuntimeError if it is singular."""

    def __init__(self, model: AcModel, voltage: Complexes, is_held: Bools, is_dead: Bools) -> None:
        self._model, self.voltage, count = model, voltage, len(voltage)
        y, buses, size = model.y_entries, np.arange(count), np.abs(voltage)
        term, own = voltage[y.row] * (y.data * voltage[y.col]).conj(), model.injection_pu(voltage)
        row, column = np.r_[y.row, buses], np.r_[y.col, buses]
        by_angle, by_size = 1j * np.r_[-term, own], np.r_[term, own] / size[column]
        self._values = np.r_[by_angle.real, by_size.real, by_angle.imag, by_size.imag]
        self._rows = np.r_[row, row, row + count, row + count]
        self._columns = np.r_[column, column + count, column, column + count]

        self._is_free = np.r_[~model.is_angle_reference & ~is_dead, ~is_held & ~is_dead]
        self._free = np.flatnonzero(self._is_free)
        index = np.cumsum(self._is_free) - 1
        kept = self._is_free[self._rows] & self._is_free[self._columns]
        entries = self._values[kept], (index[self._rows[kept]], index[self._columns[kept]])
        shape = (len(self._free),) * 2
        self._solver = SparseSolver(sparse.csc_array(entries, shape)) if shape[0] else None

        is_reference = np.r_[model.is_angle_reference, np.zeros(count, dtype=bool)]
        self.null = is_reference[:, None] - self._solve(self.gradient(is_reference), True)

    def _solve(self, right: Floats, transposed: bool = False) -> Floats:
        solution = np.zeros(right.shape)
        if solver := self._solver:
            solve = solver.solve_transposed if transposed else solver.solve
            solution[self._free] = solve(right[self._free])
        return solution

    def gradient(self, rows: Bools) -> Floats:
        """(unknowns x 1): that of the sum of some of the equations."""
        sums = np.bincount(self._columns, self._values * rows[self._rows], len(rows))
        return sums[:, None].astype(float)

    def solve_roughly(self, change: Singles) -> Singles:
        """The unknowns' changes, for injections that the slack has already balanced."""
        step = np.zeros_like(change)
        if self._solver:
            step[self._free] = self._solver.solve_roughly(change[self._free])
        return step

    def _per_slack(self, weight: Floats) -> Floats:
        total = self._model.by_island(self.null[: len(weight)] * weight)
        return np.divide(-1, total, out=np.zeros(total.shape), where=total != 0)

    def slack_factors(self, weight: Floats) -> Floats:
        """(equations x 1): the slack that each one's injection needs of its island."""
        return self.null * np.tile(self._per_slack(weight), (2, 1))

    def step(self, change: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """The unknowns' changes and, by bus, its island's slack. Overwrites `change`."""
        count = len(weight)
        by_bus = self.null[:count] * change[:count] + self.null[count:] * change[count:]
        slack = self._model.by_island(by_bus) * self._per_slack(weight)
        change[:count] += weight * slack
        return self._solve(change), slack

    def sensitivities(self, gradients: Floats, weight: Floats) -> Floats:
        """(equations x figures): each figure's change per unit injected, from its gradient."""
        direct = self._solve(gradients, True)
        by_slack = (self._model.dc.buses_to_islands * weight.T) @ direct[: len(weight)]
        direct += by_slack[np.tile(self._model.island, 2)] * self.slack_factors(weight)
        return direct
