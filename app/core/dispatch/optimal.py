"""Least-cost dispatch within the ratings (`opf`), and after any contingency too (`scopf`)."""

from dataclasses import replace

import numpy as np

from app.core.arrays import Floats, Ints, summing_matrix
from app.core.dispatch.balance import IslandBalance
from app.core.dispatch.options import Dispatch, DispatchOptions, Mode, Prices
from app.core.dispatch.prices import choose_prices
from app.core.dispatch.problem import OutputRange, Problem, Solution
from app.core.dispatch.screening import add_reached_limits
from app.core.dispatch.ties import break_ties, has_near_ties
from app.core.dispatch.vertices import VertexFinder
from app.core.ids import positions
from app.core.network.conditions import Ratings
from app.core.network.model import Branches
from app.core.powerflow.outages import OutageFactors
from app.core.powerflow.sweep import Stress, overload

_PILOT_COUNT = 24
"""Snapshots solved ahead of the rest, to find most limit rows while that is cheap."""


def optimal_dispatch(
    factors: OutageFactors,
    balance: IslandBalance,
    options: DispatchOptions,
    snapshots: Ints,
    units: OutputRange,
) -> tuple[Dispatch, Floats]:
    """The dispatch, and (islands x snapshots) the sum of the overloads that it pays for.

    Quickest when the snapshots come in order of demand; the result does not depend on it.
    """
    model = factors.model
    problem = Problem(balance, options.overload_price, snapshots, units)
    limits = _binding_limits(model.network.branches, problem.ratings, options)
    finder = VertexFinder(problem)

    # Each snapshot's column is contiguous, as in the vertices that fill it.
    x_mw, vertex_mw = np.zeros((2, len(snapshots), len(problem.cost))).transpose(0, 2, 1)
    duals: list[tuple[Ints, Floats]] = []
    for pending in _waves(len(snapshots)):
        while len(pending):
            vertex = finder.solve(pending)
            even_mw = break_ties(problem, pending, vertex)
            x_mw[:, pending], vertex_mw[:, pending] = even_mw, vertex.x_mw
            duals.append((pending, vertex.dual))

            # Near ties let the even dispatch cost a hair more than the vertex. It then proves
            # nothing about the duals, which decide what is tied, so the vertex must be secure too.
            near = has_near_ties(problem, vertex)
            tried, tried_mw = np.r_[pending, pending[near]], np.c_[even_mw, vertex.x_mw[:, near]]
            flow_mw = problem.sources_mw(tried_mw, tried, factors.source_count)
            slack_mw = problem.slack_mw(problem.excess_mw(tried_mw, tried))
            must_redo = add_reached_limits(problem, factors, limits.only(tried), flow_mw, slack_mw)
            pending = np.unique(tried[must_redo])

    dual = np.zeros((len(problem.matrix), len(snapshots)))
    row_counts = np.zeros(len(snapshots), dtype=np.int64)
    for solved, part in duals:
        dual[: len(part), solved], row_counts[solved] = part, len(part)
    choose_prices(problem, Solution(vertex_mw, dual), row_counts)
    slack_mw = problem.slack_mw(problem.excess_mw(x_mw, np.arange(len(snapshots))))
    island = model.island[model.network.branches.from_bus[problem.slack_branches]]
    overload_mw = summing_matrix(island, model.island_count) @ slack_mw
    dispatch = _to_dispatch(problem, Solution(x_mw, dual))
    output_mw = balance.profile.plus_fixed_mw(dispatch.output_mw, snapshots)
    return replace(dispatch, output_mw=output_mw), overload_mw


def _binding_limits(branches: Branches, ratings: Ratings, options: DispatchOptions) -> Stress:
    limits = overload(ratings, with_outages=options.mode is Mode.SCOPF)
    if options.monitored is None:
        return limits
    ignored = np.where(positions(branches.ids, options.monitored) < 0, np.inf, 0)[:, None]
    return replace(
        limits,
        normal_offset_mw=limits.normal_offset_mw + ignored,
        post_offset_mw=limits.post_offset_mw + ignored,
    )


def _waves(count: int) -> list[Ints]:
    """A few snapshots spread over the whole, last first, and then the rest."""
    pilots = np.unique(np.linspace(0, count - 1, _PILOT_COUNT).astype(np.int64))[::-1]
    return [pilots[:1], pilots[1:], np.setdiff1d(np.arange(count), pilots)]


def _to_dispatch(problem: Problem, solution: Solution) -> Dispatch:
    network = problem.model.network
    band_count, first = len(network.bands.price), problem.balance_count
    x_mw = np.clip(solution.x_mw, problem.lower_mw, problem.upper_mw)
    bands_to_generators = summing_matrix(network.bands.generator, len(network.generators.ids))
    link_mw = problem.scheduled_link_mw.copy()
    link_mw[problem.free_links] += x_mw[band_count:]

    island_price = np.zeros((problem.model.island_count, x_mw.shape[1]))
    island_price[problem.islands] = solution.dual[:first]
    used = np.flatnonzero(solution.dual[first:].any(axis=1))
    weights = problem.limit_weights(used).T.tocsr()
    weights.eliminate_zeros()
    branches = np.flatnonzero(np.diff(weights.indptr))
    prices = Prices(island_price, branches, weights[branches] @ solution.dual[first + used])
    return Dispatch(bands_to_generators @ x_mw[:band_count], link_mw, prices)
