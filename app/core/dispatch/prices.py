"""Unique locational marginal prices (LMPs), by lexicographic optimisation over the dual optimal
face: of the duals that support a dispatch, those with the least congestion rent, then the least
sum of squared LMPs.

The face follows from complementary slackness (Bertsimas and Tsitsiklis, Introduction to Linear
Optimization, 1997, sections 4.3 and 5.3). It is the same for every least-cost dispatch, so the
solver's vertex serves. There, each marginal column, strictly inside its bounds, is an independent
equation on the duals of the active rows. With as many equations as rows the vertex is not
degenerate, the prices are unique, and nothing is solved. Otherwise the duals move within the null
space of those equations: by a linear program for the rent, then a quadratic one for the squares.
"""

from collections.abc import Iterator

import numpy as np

from app.core.arrays import Bools, Floats, Ints, summing_matrix
from app.core.dispatch.highs import LinearProgram
from app.core.dispatch.problem import Problem, Solution
from app.core.dispatch.quadratic import minimise_quadratic, minimise_quadratics
from app.core.interrupt import checkpoint
from app.core.lazy import cached_property
from app.core.outcomes import StudyError
from app.core.tolerances import LIMIT_MW

_RANK_TOLERANCE = 1e-9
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
    is_active = vertex.dual != 0
    is_active[: problem.balance_count] = True
    is_active[problem.balance_count :] |= excess_mw >= slack_mw[problem.slack_of] - LIMIT_MW
    is_overloaded = slack_mw > LIMIT_MW
    can_rise = vertex.x_mw < problem.upper_mw - LIMIT_MW
    can_fall = vertex.x_mw > problem.lower_mw + LIMIT_MW
    is_marginal = can_rise & can_fall
    nullity = is_active.sum(axis=0) - is_marginal.sum(axis=0) - is_overloaded.sum(axis=0)

    if not (degenerate := np.flatnonzero(nullity > 0)).size:
        return

    sensitivities = _DualSensitivities(
        problem, np.flatnonzero(is_active[:, degenerate].any(axis=1)), vertex
    )
    # Equal circuits side by side are full together. How they share a dual changes no price.
    is_free = is_active.copy()
    is_free[problem.balance_count :] &= ~is_overloaded[problem.slack_of]
    repeats = sensitivities.repeats(is_free[sensitivities.rows])
    degenerate = degenerate[nullity[degenerate] > repeats[degenerate]]
    movable = np.concatenate([can_rise, can_fall])
    for alike in _groups(np.r_[is_active, is_overloaded], degenerate):
        active_set = _ActiveSet(
            problem, sensitivities, is_active[:, alike[0]], is_overloaded[:, alike[0]]
        )
        # Lines in series that are full together leave a null space that no band can see, the
        # same in all these snapshots. The rest of it depends on which bands are marginal.
        if len(alike) > 1:
            common_null_space = active_set.null_space(None)
            plain = nullity[alike] == common_null_space.shape[1]
            active_set.move_duals(
                common_null_space, np.zeros(len(is_marginal)), vertex, alike[plain]
            )
            alike = alike[~plain]
        for same in _groups(movable, alike):
            bound_status = can_rise[:, same[0]] * 1.0 - can_fall[:, same[0]]
            active_set.move_duals(
                active_set.null_space(is_marginal[:, same[0]]), bound_status, vertex, same
            )


def _groups(patterns: Bools, columns: Ints) -> Iterator[Ints]:
    """`columns`, grouped by their pattern."""
    groups: dict[bytes, list[int]] = {}
    for column, pattern in zip(columns, np.packbits(patterns[:, columns].T, axis=1), strict=True):
        groups.setdefault(pattern.tobytes(), []).append(column)
    for group in groups.values():
        checkpoint()
        yield np.array(group)


class _DualSensitivities:
    """What a unit of dual on each of some rows does, in forms that are cheap to combine."""

    def __init__(self, problem: Problem, rows: Ints, vertex: Solution) -> None:
        first = problem.balance_count
        self.rows, by_bus = rows, problem.by_bus(rows[first:] - first)
        # Triangular factors have the same lengths and angles as what they stand for.
        self.on_columns = np.asarray(np.linalg.qr(problem.matrix[rows].T, mode="r"))
        self.on_prices = np.asarray(np.linalg.qr(by_bus.T, mode="r"))

        kinds: dict[bytes, int] = {}
        traits = np.c_[problem.matrix[rows], by_bus].round(11) + 0.0
        kind = np.array([kinds.setdefault(row.tobytes(), len(kinds)) for row in traits])
        self._by_kind = summing_matrix(kind, len(kinds))

        # The change in -sum(price * injection). A scheduled DC link between islands can leave the
        # rent with no least value; the second gradient, for that case, counts it as an injection.
        band_mw = vertex.x_mw * ~problem.is_link[:, None]
        with_links = -(by_bus @ problem.columns_to_buses) @ band_mw - problem.of_fixed(by_bus)
        scheduled = (by_bus @ problem.model.network.links_to_buses) @ problem.scheduled_link_mw
        self.on_rent = np.stack([with_links + scheduled, with_links])

    def repeats(self, is_chosen: Bools) -> Floats:
        """For each column, how many of the chosen rows are the same as an earlier one."""
        return np.maximum(self._by_kind @ is_chosen.astype(float) - 1, 0).sum(axis=0)


class _ActiveSet:
    """The rows that are active in some snapshots; only they may have a dual."""

    def __init__(
        self,
        problem: Problem,
        sensitivities: _DualSensitivities,
        is_active: Bools,
        is_overloaded: Bools,
    ) -> None:
        self._problem, first = problem, problem.balance_count
        self._rows = np.flatnonzero(is_active)
        self._sensitivities, self._indices = (
            sensitivities,
            np.searchsorted(sensitivities.rows, self._rows),
        )
        slacks, slack_of = np.unique(
            problem.slack_of[self._rows[first:] - first], return_inverse=True
        )
        self._uses_slack = np.zeros((len(slacks), len(self._rows)))
        self._uses_slack[slack_of, np.arange(first, len(self._rows))] = 1
        self._is_overloaded = is_overloaded[slacks]

    @cached_property
    def _matrix(self) -> Floats:
        """(columns x active rows)."""
        return self._problem.matrix[self._rows].T

    def null_space(self, columns: Bools | None) -> Floats:
        """(rows x directions): changes of the duals that leave these columns' prices alone.

        None stands for every column.
        """
        if columns is None:
            on_columns = self._sensitivities.on_columns[:, self._indices]
        else:
            on_columns = self._matrix[columns]
        padding = np.zeros((max(len(self._rows) - len(on_columns), 0), len(self._rows)))
        equations = np.concatenate([on_columns, self._uses_slack[self._is_overloaded], padding])
        _, sizes, basis = np.linalg.svd(equations, full_matrices=False)
        return basis[sizes <= _RANK_TOLERANCE * max(sizes[0], 1)].T

    def move_duals(
        self, directions: Floats, bound_status: Floats, vertex: Solution, snapshots: Ints
    ) -> None:
        """Move these snapshots' duals along `directions`.

        `bound_status` is +1 for columns at their lower bound, whose reduced cost may not turn
        negative, and -1 for those at their upper bound.
        """
        problem, first = self._problem, self._problem.balance_count
        on_prices = self._sensitivities.on_prices[:, self._indices]
        price_changes = on_prices @ directions
        if not len(snapshots) or np.abs(price_changes).max(initial=0) <= _NO_CHANGE:
            return

        bounded = np.flatnonzero(bound_status)
        on_duals = np.concatenate(
            [
                bound_status[bounded, None] * self._matrix[bounded],
                np.eye(len(self._rows))[first:],
                -self._uses_slack,
            ]
        )
        bound = np.zeros(len(on_duals))
        bound[: len(bounded)] = bound_status[bounded] * problem.cost[bounded]
        bound[len(bound) - len(self._uses_slack) :] = problem.overload_price
        constraints = on_duals @ directions
        matters = np.abs(constraints).max(axis=1, initial=0) > _NO_CHANGE

        dual = vertex.dual[np.ix_(self._rows, snapshots)]
        margins = np.maximum(bound[matters, None] - on_duals[matters] @ dual, 0)
        rent_gradients = (
            directions.T @ self._sensitivities.on_rent[:, self._indices[:, None], snapshots]
        )
        hessian, gradients = price_changes.T @ price_changes, price_changes.T @ on_prices @ dual
        steps = _lexicographic_steps(
            constraints[matters], margins, rent_gradients, hessian, gradients
        )
        vertex.dual[np.ix_(self._rows, snapshots)] += directions @ steps


def _lexicographic_steps(
    constraints: Floats, margins: Floats, rent_gradients: Floats, hessian: Floats, gradients: Floats
) -> Floats:
    """`_lexicographic_step` for each snapshot. Where the rent is flat they are found together."""
    steps = np.zeros(gradients.shape)
    is_flat = np.abs(rent_gradients[0]).max(axis=0) <= _FLAT_RENT_MW
    flat = minimise_quadratics(hessian, gradients[:, is_flat], constraints, margins[:, is_flat])
    steps[:, is_flat] = _resolved(flat)
    for t in np.flatnonzero(~is_flat):
        checkpoint()
        steps[:, t] = _lexicographic_step(
            constraints, margins[:, t], rent_gradients[:, :, t], hessian, gradients[:, t]
        )
    return steps


def _lexicographic_step(
    constraints: Floats, margin: Floats, rent_gradients: Floats, hessian: Floats, gradient: Floats
) -> Floats:
    """With `constraints @ step <= margin`: the least rent, and on that face the least squares."""
    step, is_binding = np.zeros(len(hessian)), np.zeros(len(margin), dtype=bool)
    for rent_gradient in rent_gradients:
        if np.abs(rent_gradient).max() <= _FLAT_RENT_MW:
            break
        program = LinearProgram(
            np.where(np.abs(rent_gradient) > LIMIT_MW, rent_gradient, 0), constraints
        )
        if least := program.solve(np.full(len(margin), -np.inf), margin):
            step, is_binding = np.array(least[0]), np.abs(least[1]) > _FLAT_RENT_MW
            margin = np.where(is_binding, 0, np.maximum(margin - constraints @ step, 0))
            break

    lower = np.where(is_binding, 0, -np.inf)
    further = minimise_quadratic(
        hessian, gradient + hessian @ step, constraints, lower, margin, is_binding
    )
    return step + _resolved(further)


def _resolved(steps: Floats | None) -> Floats:
    if steps is None:
        raise StudyError(
            "The tie between equal prices could not be resolved. "
            "Look for reactances or offers that differ by many orders of magnitude."
        )
    return steps
