"""The tie rule: among least-cost dispatches, the one that minimises sum(x^2 / width).

Tied bands then share pro rata as far as the network allows. The least-cost dispatches are those
that move only columns and slacks of zero reduced cost, and keep every row with a dual binding.
"""

import numpy as np

from app.core.arrays import Bools, Floats, Ints, ratio, summing_matrix
from app.core.dispatch.problem import Problem, Solution
from app.core.dispatch.quadratic import minimise_quadratic
from app.core.interrupt import checkpoint
from app.core.outcomes import StudyError
from app.core.tolerances import TIE_PRICE

_UNMOVED = 1e-9
"""A row whose coefficients on the free columns are all below this cannot move."""

_EXACT_TIE = 1e-8


def break_ties(problem: Problem, snapshots: Ints, solution: Solution) -> Floats:
    """The tie rule's dispatch, from any optimal `solution`."""
    x_mw = solution.x_mw.copy(order="K")
    is_free = np.abs(problem.reduced_cost(solution.dual)) <= TIE_PRICE
    is_binding = np.abs(solution.dual) > TIE_PRICE
    may_overload = problem.slack_reduced_cost(solution.dual) <= TIE_PRICE
    free_count, is_shared = _share_among_twins(problem, snapshots, is_free, x_mw)
    # With no more unknowns than binding rows, the twins' totals cannot move.
    is_tied = free_count + may_overload.sum(axis=0) > is_binding.sum(axis=0)

    tied = np.flatnonzero(is_tied | ~is_shared)
    excess_mw = problem.excess_mw(x_mw[:, tied], snapshots[tied])
    for place, column in enumerate(tied):
        checkpoint()
        lower_mw = problem.lower_mw[:, snapshots[column]]
        upper_mw = problem.upper_mw[:, snapshots[column]]
        free = np.flatnonzero(is_free[:, column] & (upper_mw > lower_mw))
        if len(free) > 1 or problem.is_link[free].any():
            face = _face(
                problem,
                free,
                excess_mw[:, place],
                solution.dual[:, column],
                may_overload[:, column],
            )
            x_mw[free, column] = _most_even(
                x_mw[free, column], lower_mw[free], upper_mw[free], *face
            )
    return x_mw


def has_near_ties(problem: Problem, solution: Solution) -> Bools:
    """The snapshots in which something counts as tied without being exactly so."""
    dual = solution.dual
    parts = problem.reduced_cost(dual), problem.slack_reduced_cost(dual), dual
    sizes = map(np.abs, parts)
    return np.any([((s > _EXACT_TIE) & (s <= TIE_PRICE)).any(axis=0) for s in sizes], axis=0)


def _share_among_twins(
    problem: Problem, snapshots: Ints, is_free: Bools, x_mw: Floats
) -> tuple[Ints, Bools]:
    """Spread each set of free twins' total over them pro rata, in `x_mw`.

    Twins are bands of one price that no row tells apart; most ties are no more than that. Returns
    each snapshot's number of free sets, and whether its minimum outputs allowed the spreading.
    """
    columns = np.flatnonzero(is_free.any(axis=1))
    link_number = np.where(problem.is_link[columns], columns + 1, 0)
    backward = problem.runs_backward[columns]
    rows = problem.matrix.T[columns].round(10)
    traits = np.c_[rows, problem.cost[columns], link_number, backward] + 0.0
    sets: dict[bytes, int] = {}
    twin_set = np.array([sets.setdefault(row.tobytes(), len(sets)) for row in traits], np.int64)
    by_set = summing_matrix(twin_set, len(sets))

    at, is_free = np.ix_(columns, snapshots), is_free[columns]
    width_mw, vertex_mw = problem.upper_mw[at] * is_free, x_mw[columns]
    width_mw[backward] = -problem.lower_mw[np.ix_(columns[backward], snapshots)] * is_free[backward]
    filled = ratio(by_set @ (vertex_mw * is_free), by_set @ width_mw, _UNMOVED)
    even_mw = np.where(is_free, width_mw * filled[twin_set], vertex_mw)
    is_shared = (even_mw >= np.minimum(problem.lower_mw[at], vertex_mw) - _UNMOVED).all(axis=0)
    x_mw[columns] = np.where(is_shared, even_mw, vertex_mw)
    return np.count_nonzero(by_set @ is_free, axis=0), is_shared


def _face(
    problem: Problem, free: Ints, excess_mw: Floats, dual: Floats, may_overload: Bools
) -> tuple[Floats, Floats, Bools]:
    """The rows on the free columns, the room left under each, and which must stay binding.

    A slack that may move equals the excess of its anchor, the row with the largest dual. So the
    anchor is subtracted from the branch's other rows, and itself says only that slack >= 0.
    """
    first = problem.balance_count
    rows = problem.matrix[:, free]
    room_mw = np.concatenate([np.zeros(first), -excess_mw])
    is_equal = np.abs(dual) > TIE_PRICE
    is_equal[:first] = True
    if may_overload.any():
        relieved = np.flatnonzero(may_overload[problem.slack_of])
        relieved = relieved[np.lexsort((dual[first + relieved], problem.slack_of[relieved]))]
        slack, relieved = problem.slack_of[relieved], first + relieved
        anchor = relieved[np.searchsorted(slack, slack)]
        times = np.where(anchor == relieved, 2, 1)
        rows[relieved] -= times[:, None] * rows[anchor]
        room_mw[relieved] -= times * room_mw[anchor]
        is_equal[anchor] = False
    return rows, np.where(is_equal, 0, np.maximum(room_mw, 0)), is_equal


def _most_even(
    x_mw: Floats, lower_mw: Floats, upper_mw: Floats, rows: Floats, room_mw: Floats, is_equal: Bools
) -> Floats:
    """Solved for u = x / sqrt(width), which turns the objective into the plain sum of squares."""
    width_mw = upper_mw - np.minimum(lower_mw, 0)
    x_mw = np.clip(x_mw, lower_mw, upper_mw)
    size = np.abs(rows)
    matters = (size @ width_mw > room_mw) & (size.max(axis=1) > _UNMOVED)
    rows, is_equal = rows[matters], is_equal[matters]
    top_mw = rows @ x_mw + room_mw[matters]

    root = np.sqrt(width_mw)
    u = minimise_quadratic(
        hessian=np.eye(len(root)),
        gradient=np.zeros(len(root)),
        rows=rows * root,
        lower=np.concatenate([lower_mw / root, np.where(is_equal, top_mw, -np.inf)]),
        upper=np.concatenate([upper_mw / root, top_mw]),
        is_equal=np.concatenate([np.zeros(len(root), dtype=bool), is_equal]),
    )
    if u is None:
        raise StudyError(
            "The tie between equal offers could not be resolved. "
            "Look for reactances or MW that differ by many orders of magnitude."
        )
    return np.clip(u * root, lower_mw, upper_mw)
