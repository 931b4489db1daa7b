"""The small quadratic programs of the tie rules, on DAQP."""

import daqp
import numpy as np

from app.core.arrays import Bools, Floats

_EQUALITY = 5
_FEASIBILITY_MW = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5)
"""An optimal face can be thinner than rounding, so the tolerance widens until a point is found."""


def minimise_quadratic(
    hessian: Floats, gradient: Floats, rows: Floats, lower: Floats, upper: Floats, is_equal: Bools
) -> Floats | None:
    """Minimise x' hessian x / 2 + gradient' x with `lower <= rows @ x <= upper`.

    Bounds beyond the number of rows come first, and apply to x itself.
    """
    # DAQP reads an array's memory in order, whatever its strides.
    hessian, gradient, rows, lower, upper = map(
        np.ascontiguousarray, (hessian, gradient, rows, lower, upper)
    )
    for tolerance in _FEASIBILITY_MW:
        sense = np.where(is_equal, _EQUALITY, 0).astype(np.intc)
        x, _, outcome, _ = daqp.solve(
            hessian, gradient, rows, upper, lower, sense, primal_tol=tolerance, iter_limit=100_000
        )
        if outcome > 0:
            return np.array(x)
    return None
