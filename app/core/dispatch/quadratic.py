"""The small quadratic programs of the tie rules, on DAQP."""

import daqp
import numpy as np

from app.core.arrays import Bools, Floats

_EQUALITY = 5
_CYCLING = -2
_STRONG_DAMPING = 0.1
"""Proximal steps reach the same optimum, where a singular Hessian sends DAQP in circles."""
_EXACT = 1e-8
_FEASIBILITY_MW = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5)
"""An optimal face can be thinner than rounding, so the tolerance widens until a point is found."""


def minimise_quadratic(
    hessian: Floats, gradient: Floats, rows: Floats, lower: Floats, upper: Floats, is_equal: Bools
) -> Floats | None:
    """Minimise x' hessian x / 2 + gradient' x with `lower <= rows @ x <= upper`.

    Bounds beyond the number of rows come first, and apply to x itself.
    """
    found = _solve(hessian, gradient, rows, lower, upper, is_equal)
    return None if found is None else found[0]


def minimise_quadratics(
    hessian: Floats, gradients: Floats, rows: Floats, uppers: Floats
) -> Floats | None:
    """The same with `rows @ x <= upper`, for each column of `gradients` and `uppers`.

    The rows that hold one solution back are tried on all the others at once.
    """
    size = len(hessian)
    x, pending = np.zeros(gradients.shape), np.arange(gradients.shape[1])
    lower, is_equal = np.full(len(rows), -np.inf), np.zeros(len(rows), dtype=bool)
    while len(pending):
        first, pending = pending[0], pending[1:]
        found = _solve(hessian, gradients[:, first], rows, lower, uppers[:, first], is_equal)
        if found is None:
            return None
        x[:, first], holds = found[0], found[1] != 0
        if len(pending):
            system = np.zeros((size + holds.sum(),) * 2)
            system[:size], system[size:, :size] = np.c_[hessian, rows[holds].T], rows[holds]
            right = np.r_[-gradients[:, pending], uppers[holds][:, pending]]
            trial = np.linalg.lstsq(system, right)[0]
            fits = (np.abs(system @ trial - right) <= _EXACT).all(axis=0)
            fits &= (rows @ trial[:size] <= uppers[:, pending] + _EXACT).all(axis=0)
            fits &= (trial[size:] >= 0).all(axis=0)
            x[:, pending[fits]] = trial[:size, fits]
            pending = pending[~fits]
    return x


def _solve(
    hessian: Floats, gradient: Floats, rows: Floats, lower: Floats, upper: Floats, is_equal: Bools
) -> tuple[Floats, Floats] | None:
    """x and the multipliers."""
    # DAQP reads an array's memory in order, whatever its strides.
    hessian, gradient, rows, lower, upper = map(
        np.ascontiguousarray, (hessian, gradient, rows, lower, upper)
    )
    for tolerance in _FEASIBILITY_MW:
        for settings in ({}, {"eps_prox": _STRONG_DAMPING}):
            sense = np.where(is_equal, _EQUALITY, 0).astype(np.intc)
            settings |= {"primal_tol": tolerance, "iter_limit": 100_000}
            x, _, outcome, info = daqp.solve(
                hessian, gradient, rows, upper, lower, sense, **settings
            )
            if outcome > 0:
                return np.array(x), np.array(info["lam"])
            if outcome != _CYCLING:
                break
    return None
