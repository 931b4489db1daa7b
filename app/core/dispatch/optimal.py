"""Least-cost dispatch within the ratings (`opf`), and after any contingency too (`scopf`)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from app.core.arrays import Bools, Floats, Ints, summing_matrix
from app.core.dispatch.balance import IslandBalance
from app.core.dispatch.options import Dispatch, DispatchOptions, Mode, Prices
from app.core.dispatch.prices import choose_prices
from app.core.dispatch.problem import OutputRange, Problem, Solution
from app.core.dispatch.screening import Limits, add_likely_limits, add_reached_limits
from app.core.dispatch.ties import break_ties, has_near_ties
from app.core.dispatch.vertices import VertexFinder
from app.core.ids import positions
from app.core.network.conditions import Ratings
from app.core.network.model import Branches
from app.core.powerflow.outages import OutageFactors
from app.core.powerflow.sweep import Stress, overload

_PILOT_COUNT = 24
"""Snapshots solved ahead of the rest, to find most limit rows while that is cheap."""
_FEW_LIKELY = 128


def optimal_dispatch(
    factors: OutageFactors,
    balance: IslandBalance,
    options: DispatchOptions,
    snapshots: Ints,
    units: OutputRange,
    likely: Limits | None = None,
) -> tuple[Dispatch, Floats]:
    """The dispatch, and (islands x snapshots) the sum of the overloads that it pays for.

    Quickest when the snapshots come in order of demand, and the `likely` limits are those that
    bind; the result depends on neither.
    """
    problem = Problem(balance, options.overload_price, snapshots, units)
    x_mw, overload_mw, vertex, row_counts = _secure(problem, factors, options, likely)
    choose_prices(problem, vertex, row_counts)
    dispatch = _to_dispatch(problem, Solution(x_mw, vertex.dual))
    output_mw = balance.profile.plus_fixed_mw(dispatch.output_mw, snapshots)
    return replace(dispatch, output_mw=output_mw), overload_mw


def binding_limits(
    factors: OutageFactors,
    balance: IslandBalance,
    options: DispatchOptions,
    snapshots: Ints,
    units: OutputRange,
) -> tuple[Limits, Bools]:
    """The limits that their dispatch reaches, and (those x snapshots) where each binds."""
    problem = Problem(balance, options.overload_price, snapshots, units)
    dual = _secure(problem, factors, options, None)[2].dual[problem.balance_count :]
    return Limits(problem.limits.branch, problem.limits.outage, problem.direction), dual != 0


def _secure(
    problem: Problem, factors: OutageFactors, options: DispatchOptions, likely: Limits | None
) -> tuple[Floats, Floats, Solution, Ints]:
    """The tie rule's dispatch, its overloads by island, a vertex, and each one's number of rows."""
    limits = _enforced(factors.model.network.branches, problem.ratings, options)
    if likely:
        add_likely_limits(problem, factors, limits, likely)
    finder, count = VertexFinder(problem), problem.upper_mw.shape[1]

    # Each snapshot's column is contiguous, as in the vertices that fill it.
    x_mw, vertex_mw = np.zeros((2, count, len(problem.cost))).transpose(0, 2, 1)
    model, overload_mw = factors.model, np.zeros((factors.model.island_count, count))
    duals: list[tuple[Ints, Floats]] = []
    for pending in _waves(count, finder, is_primed=0 < len(problem.limits) <= _FEW_LIKELY):
        while len(pending):
            vertex = finder.solve(pending)
            even_mw = break_ties(problem, pending, vertex)
            x_mw[:, pending], vertex_mw[:, pending] = even_mw, vertex.x_mw
            duals.append((pending, vertex.dual))

            # Near ties let the even dispatch cost a hair more than the vertex. It then proves
            # nothing about the duals, which decide what is tied, so the vertex must be secure too.
            tried, tried_mw = pending, even_mw
            if (near := has_near_ties(problem, vertex)).any():
                tried, tried_mw = (
                    np.r_[pending, pending[near]],
                    np.c_[even_mw, vertex.x_mw[:, near]],
                )
            flow_mw = problem.sources_mw(tried_mw, tried, factors.source_count)
            slack_mw = problem.slack_mw(problem.excess_mw(tried_mw, tried))
            island = model.island[model.network.branches.from_bus[problem.slack_branches]]
            overload_mw[:, pending] = (
                summing_matrix(island, len(overload_mw)) @ slack_mw[:, : len(pending)]
            )
            must_redo = add_reached_limits(problem, factors, limits.only(tried), flow_mw, slack_mw)
            pending = np.unique(tried[must_redo])

    dual, row_counts = np.zeros((len(problem.matrix), count)), np.zeros(count, dtype=np.int64)
    for solved, part in duals:
        dual[: len(part), solved], row_counts[solved] = part, len(part)
    return x_mw, overload_mw, Solution(vertex_mw, dual), row_counts


def _enforced(branches: Branches, ratings: Ratings, options: DispatchOptions) -> Stress:
    limits = overload(ratings, with_outages=options.mode is Mode.SCOPF)
    if options.monitored is None:
        return limits
    ignored = np.where(positions(branches.ids, options.monitored) < 0, np.inf, 0)[:, None]
    return replace(
        limits,
        normal_offset_mw=limits.normal_offset_mw + ignored,
        post_offset_mw=limits.post_offset_mw + ignored,
    )


def _waves(count: int, finder: VertexFinder, is_primed: bool) -> Iterator[Ints]:
    """A few snapshots spread over the whole, last first, and then the rest.

    Where many limits bind, each pilot is made secure before the next begins from it.
    Otherwise the first needs no rounds of its own, if the problem is primed with likely limits.
    """

    def spread(size: int) -> Ints:
        return np.unique(np.linspace(0, count - 1, size).astype(np.int64))[::-1]

    pilots = spread(min(_PILOT_COUNT, 3 + count // 12))
    yield pilots if is_primed else pilots[:1]
    if not is_primed and finder.is_congested:
        pilots = spread(_PILOT_COUNT)
        yield from pilots[1:, None]
    elif not is_primed:
        yield pilots[1:]
    yield np.setdiff1d(np.arange(count), pilots)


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
