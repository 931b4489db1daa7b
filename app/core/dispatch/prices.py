"""The price rule: of the duals that support a dispatch, those with the least congestion rent,
then the least sum of squared nodal prices.

Every least-cost dispatch is supported by the same duals, so the solver's vertex serves. There,
each column strictly inside its bounds is an independent equation on the duals of the rows that
are reached. With as many equations as rows the prices are unique, and nothing is solved.
"""

from collections.abc import Iterator

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.dispatch.highs import LinearProgram
from app.core.dispatch.problem import Problem, Solution
from app.core.dispatch.quadratic import minimise_quadratic, minimise_quadratics
from app.core.interrupt import checkpoint
from app.core.outcomes import StudyError
from app.core.tolerances import LIMIT_MW

_RANK_ZERO = 1e-9
_NO_CHANGE = 1e-7
_FLAT_RENT_MW = 10 * LIMIT_MW


def choose_prices(problem: Problem, vertex: Solution, row_counts: Ints) -> None:
    """Move the duals of `vertex`, which holds all the problem's snapshots, to the rule's.

    `row_counts` says how many rows the problem had when each snapshot was solved.
    """
    excess_mw = problem.excess_mw(vertex.x_mw, np.arange(vertex.x_mw.shape[1]))
    row = np.arange(problem.balance_count, len(problem.matrix))
    excess_mw[row[:, None] >= row_counts] = -np.inf
    slack_mw = problem.slack_mw(excess_mw)
    is_reached = vertex.dual != 0
    is_reached[: problem.balance_count] = True
    is_reached[problem.balance_count :] |= excess_mw >= slack_mw[problem.slack_of] - LIMIT_MW
    is_overloaded = slack_mw > LIMIT_MW
    can_rise = vertex.x_mw < problem.upper_mw - LIMIT_MW
    can_fall = vertex.x_mw > problem.lower_mw + LIMIT_MW
    is_inside = can_rise & can_fall
    freedom = is_reached.sum(axis=0) - is_inside.sum(axis=0) - is_overloaded.sum(axis=0)

    if not (degenerate := np.flatnonzero(freedom > 0)).size:
        return

    effects = _RowEffects(problem, np.flatnonzero(is_reached[:, degenerate].any(axis=1)), vertex)
    movable = np.r_[can_rise, can_fall]
    for alike in _groups(np.r_[is_reached, is_overloaded], degenerate):
        support = _Support(problem, effects, is_reached[:, alike[0]], is_overloaded[:, alike[0]])
        # Lines in series that are full together leave a freedom that no band can see, the same
        # in all these snapshots. Any further freedom depends on which bands are marginal.
        if len(alike) > 1:
            unseen = support.free_directions(None)
            plain = freedom[alike] == unseen.shape[1]
            support.settle(unseen, np.zeros(len(is_inside)), vertex, alike[plain])
            alike = alike[~plain]
        for same in _groups(movable, alike):
            side = can_rise[:, same[0]] * 1.0 - can_fall[:, same[0]]
            support.settle(support.free_directions(is_inside[:, same[0]]), side, vertex, same)


def _groups(patterns: Bools, columns: Ints) -> Iterator[Ints]:
    """`columns`, grouped by their pattern."""
    groups: dict[bytes, list[int]] = {}
    for column, pattern in zip(columns, np.packbits(patterns[:, columns].T, axis=1), strict=True):
        groups.setdefault(pattern.tobytes(), []).append(column)
    for group in groups.values():
        checkpoint()
        yield np.array(group)


class _RowEffects:
    """What a unit of dual on each of some rows does, in forms that are cheap to combine."""

    def __init__(self, problem: Problem, rows: Ints, vertex: Solution) -> None:
        first = problem.balance_count
        self.rows, by_bus = rows, problem.by_bus(rows[first:] - first)
        # Triangular factors have the same lengths and angles as what they stand for.
        self.on_columns = np.asarray(np.linalg.qr(problem.matrix[rows].T, mode="r"))
        self.on_prices = np.asarray(np.linalg.qr(by_bus.T, mode="r"))

        # The change in -sum(price * injection). A scheduled DC link between islands can leave the
        # rent with no least value; the second slope, for that case, counts it as an injection.
        band_mw = vertex.x_mw * ~problem.is_link[:, None]
        with_links = -problem.matrix[rows] @ band_mw - by_bus @ problem.fixed_mw
        scheduled = (by_bus @ problem.model.network.links_to_buses) @ problem.scheduled_link_mw
        self.on_rent = np.stack([with_links + scheduled, with_links])


class _Support:
    """The rows that some snapshots reach; only they may have a dual."""

    def __init__(
        self, problem: Problem, effects: _RowEffects, is_reached: Bools, is_overloaded: Bools
    ) -> None:
        self._problem, first = problem, problem.balance_count
        self._rows = np.flatnonzero(is_reached)
        self._effects, self._places = effects, np.searchsorted(effects.rows, self._rows)
        slacks, slack_of = np.unique(
            problem.slack_of[self._rows[first:] - first], return_inverse=True
        )
        self._uses_slack = np.zeros((len(slacks), len(self._rows)))
        self._uses_slack[slack_of, np.arange(first, len(self._rows))] = 1
        self._is_overloaded = is_overloaded[slacks]

    def free_directions(self, columns: Bools | None) -> Floats:
        """(rows x directions): changes of the duals that leave these columns' prices alone.

        None stands for every column.
        """
        if columns is None:
            on_columns = self._effects.on_columns[:, self._places]
        else:
            on_columns = self._problem.matrix[np.ix_(self._rows, columns)].T
        padding = np.zeros((max(len(self._rows) - len(on_columns), 0), len(self._rows)))
        equations = np.concatenate([on_columns, self._uses_slack[self._is_overloaded], padding])
        _, sizes, basis = np.linalg.svd(equations, full_matrices=False)
        return basis[sizes <= _RANK_ZERO * max(sizes[0], 1)].T

    def settle(self, directions: Floats, side: Floats, vertex: Solution, snapshots: Ints) -> None:
        """Move these snapshots' duals along `directions`.

        `side` is +1 for columns at their lower bound, whose reduced cost may not turn negative,
        and -1 for those at their upper bound.
        """
        problem, first = self._problem, self._problem.balance_count
        on_prices = self._effects.on_prices[:, self._places]
        price_changes = on_prices @ directions
        if not len(snapshots) or np.abs(price_changes).max(initial=0) <= _NO_CHANGE:
            return

        bounded = np.flatnonzero(side)
        on_duals = np.concatenate(
            [
                side[bounded, None] * problem.matrix[np.ix_(self._rows, bounded)].T,
                np.eye(len(self._rows))[first:],
                -self._uses_slack,
            ]
        )
        bound = np.zeros(len(on_duals))
        bound[: len(bounded)] = side[bounded] * problem.cost[bounded]
        bound[len(bound) - len(self._uses_slack) :] = problem.overload_price
        conditions = on_duals @ directions
        matters = np.abs(conditions).max(axis=1, initial=0) > _NO_CHANGE

        dual = vertex.dual[np.ix_(self._rows, snapshots)]
        rooms = np.maximum(bound[matters, None] - on_duals[matters] @ dual, 0)
        slopes = directions.T @ self._effects.on_rent[:, self._places[:, None], snapshots]
        hessian, gradients = price_changes.T @ price_changes, price_changes.T @ on_prices @ dual
        steps = _best_steps(conditions[matters], rooms, slopes, hessian, gradients)
        vertex.dual[np.ix_(self._rows, snapshots)] += directions @ steps


def _best_steps(
    conditions: Floats, rooms: Floats, slopes: Floats, hessian: Floats, gradients: Floats
) -> Floats:
    """`_best_step` for each snapshot. Where the rent is flat they are found together."""
    steps = np.zeros(gradients.shape)
    is_flat = np.abs(slopes[0]).max(axis=0) <= _FLAT_RENT_MW
    flat = minimise_quadratics(hessian, gradients[:, is_flat], conditions, rooms[:, is_flat])
    steps[:, is_flat] = _resolved(flat)
    for t in np.flatnonzero(~is_flat):
        checkpoint()
        steps[:, t] = _best_step(conditions, rooms[:, t], slopes[:, :, t], hessian, gradients[:, t])
    return steps


def _best_step(
    conditions: Floats, room: Floats, slopes: Floats, hessian: Floats, gradient: Floats
) -> Floats:
    """With `conditions @ step <= room`: the least rent, and on that face the least squares."""
    step, holds = np.zeros(len(hessian)), np.zeros(len(room), dtype=bool)
    for slope in slopes:
        if np.abs(slope).max() <= _FLAT_RENT_MW:
            break
        program = LinearProgram(np.where(np.abs(slope) > LIMIT_MW, slope, 0), conditions)
        if least := program.solve(np.full(len(room), -np.inf), room):
            step, holds = np.array(least[0]), np.abs(least[1]) > _FLAT_RENT_MW
            room = np.where(holds, 0, np.maximum(room - conditions @ step, 0))
            break

    lower = np.where(holds, 0, -np.inf)
    further = minimise_quadratic(hessian, gradient + hessian @ step, conditions, lower, room, holds)
    return step + _resolved(further)


def _resolved(steps: Floats | None) -> Floats:
    if steps is None:
        raise StudyError(
            "The tie between equal prices could not be resolved. "
            "Look for reactances or offers that differ by many orders of magnitude."
        )
    return steps
