"""Which units run, and at what minimum output, around the least-cost dispatch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Bools, Floats, Ints, summing_matrix
from app.core.dispatch.balance import IslandBalance
from app.core.dispatch.offers import average_offer, lowest_output_mw, minimum_mw, usable_mw
from app.core.dispatch.optimal import optimal_dispatch
from app.core.dispatch.options import Commitment, Dispatch, DispatchOptions
from app.core.dispatch.problem import OutputRange
from app.core.dispatch.screening import Limits
from app.core.network.profile import Profile
from app.core.outcomes import Notice
from app.core.powerflow.outages import OutageFactors
from app.core.powerflow.peaks import first_largest
from app.core.storage import stored
from app.core.tolerances import IDLE_MW, LIMIT_MW, OVERLOAD_MW, TIE_PRICE


@stored
@dataclass(frozen=True, eq=False)
class Compromises:
    """What `merit_order` had to give up in each snapshot, summed over the islands."""

    missing_reserve_mw: Floats
    dropped_minimum_mw: Floats


def committed_dispatch(
    factors: OutageFactors,
    profile: Profile,
    options: DispatchOptions,
    snapshots: Ints,
    likely: Limits | None = None,
) -> tuple[Dispatch, Compromises | None]:
    network = profile.network
    balance = IslandBalance(factors.model, profile, options.mode)

    def solve(columns: Ints | slice, least_mw: Floats, most_mw: Floats) -> tuple[Dispatch, Floats]:
        lowest_mw = lowest_output_mw(profile, snapshots[columns], least_mw[:, columns])
        units = OutputRange(lowest_mw, most_mw[:, columns])
        return optimal_dispatch(factors, balance, options, snapshots[columns], units, likely)

    everywhere, most_mw = slice(None), usable_mw(profile, snapshots)
    if options.commitment is Commitment.GIVEN:
        return solve(everywhere, minimum_mw(network, most_mw), most_mw)[0], None
    free, free_overload_mw = solve(everywhere, np.zeros_like(most_mw), most_mw)
    if options.commitment is Commitment.NONE:
        return free, None

    group = _offer_groups(average_offer(network))
    # A unit that draws is not started, and one with a fixed schedule runs with nothing to spare.
    most_mw *= free.output_mw >= -IDLE_MW
    generation_mw = np.maximum(free.output_mw, 0)
    chosen_mw = np.maximum(profile.less_fixed_mw(free.output_mw, snapshots), 0)
    capacity_mw = most_mw + (generation_mw - chosen_mw)
    is_on, missing_mw = _commit(balance, options, group, generation_mw, capacity_mw)
    most_mw *= is_on
    wanted_mw = minimum_mw(network, most_mw)
    least_mw = _within_demand(balance, group, wanted_mw, chosen_mw)
    dispatch, overload_mw = solve(everywhere, least_mw, most_mw)

    by_market = summing_matrix(balance.market, balance.market.max() + 1)
    allowed_mw = by_market @ free_overload_mw + OVERLOAD_MW
    if (is_worse := by_market @ overload_mw > allowed_mw).any():

        def adds_overload(columns: Ints, trial_mw: Floats) -> Bools:
            return by_market @ solve(columns, trial_mw, most_mw)[1] > allowed_mw[:, columns]

        market = balance.market[balance.generator_island]
        place = np.searchsorted(np.unique(group[network.generators.min_mw > 0]), group)
        least_mw = _within_limits(market, place, least_mw, is_worse, adds_overload)
        dispatch, _ = solve(everywhere, least_mw, most_mw)
    return dispatch, Compromises(missing_mw, (wanted_mw - least_mw).sum(axis=0))


def _offer_groups(offer: Floats) -> Ints:
    """Each unit's place in the merit order, from 0. Equal offers share a place."""
    levels, level = np.unique(offer, return_inverse=True)
    is_step = np.diff(levels, prepend=levels[:1]) > TIE_PRICE
    return np.cumsum(is_step.astype(np.int64))[level]


def _commit(
    balance: IslandBalance,
    options: DispatchOptions,
    group: Ints,
    output_mw: Floats,
    most_mw: Floats,
) -> tuple[Bools, Floats]:
    """The units that run anyway or that the reserve needs, and the reserve still missing."""
    is_on = output_mw > IDLE_MW
    missing_mw = np.zeros(output_mw.shape[1])
    for island in np.unique(balance.generator_island):
        units = np.flatnonzero(balance.generator_island == island)
        units = units[np.argsort(group[units], kind="stable")]
        _, starts, place = np.unique(group[units], return_index=True, return_inverse=True)
        running_mw = most_mw[units] * is_on[units]
        idle_mw = most_mw[units] - running_mw

        # Row n of these is the state after the n cheapest groups have been added.
        spare_mw = running_mw.sum(axis=0) - output_mw[units].sum(axis=0)
        spare_mw = np.cumsum(np.r_[[spare_mw], np.add.reduceat(idle_mw, starts)], axis=0)
        largest_mw = np.r_[[running_mw.max(axis=0)], np.maximum.reduceat(idle_mw, starts)]
        largest_mw = np.maximum.accumulate(largest_mw, axis=0) * options.reserve_largest_unit
        short_mw = np.maximum(largest_mw, options.reserve_mw) - spare_mw

        is_covered = short_mw <= OVERLOAD_MW
        is_possible = is_covered.any(axis=0)
        is_on[units] |= place[:, None] < np.where(
            is_possible, is_covered.argmax(axis=0), len(units)
        )
        missing_mw += np.where(is_possible, 0, short_mw[-1])
    return is_on, missing_mw


def _within_demand(
    balance: IslandBalance, group: Ints, least_mw: Floats, output_mw: Floats
) -> Floats:
    """The minimums of the cheapest groups, as many as each island's generation has room for."""
    least_mw = least_mw.copy()
    room_mw = balance.by_generator @ output_mw + LIMIT_MW
    for island in np.flatnonzero((balance.by_generator @ least_mw > room_mw).any(axis=1)):
        units = np.flatnonzero(balance.generator_island == island)
        by_group = summing_matrix(group[units], group.max() + 1) @ least_mw[units]
        least_mw[units] *= (np.cumsum(by_group, axis=0) <= room_mw[island])[group[units]]
    return least_mw


def _within_limits(
    market: Ints,
    place: Ints,
    least_mw: Floats,
    is_worse: Bools,
    adds_overload: Callable[[Ints, Floats], Bools],
) -> Floats:
    """The minimums of the cheapest groups, as many as add no overload in each market.

    `place` ranks the groups that have a minimum. With none of them the first dispatch is open
    again, and each one more can only narrow the choice, so the number is found by bisection.
    """
    too_many = np.full(is_worse.shape, place.max() + 1)
    kept = np.where(is_worse, 0, too_many)
    while (columns := np.flatnonzero((too_many - kept > 1).any(axis=0))).size:
        trial = (kept + too_many) // 2
        fails = adds_overload(columns, least_mw * (place[:, None] < trial[market]))
        too_many[:, columns] = np.where(fails, trial[:, columns], too_many[:, columns])
        kept[:, columns] = np.where(fails, kept[:, columns], trial[:, columns])
    return least_mw * (place[:, None] < kept[market])


def commitment_notices(
    profile: Profile, chunks: Sequence[tuple[Ints, Compromises]]
) -> list[Notice]:
    missing_mw, dropped_mw = np.zeros((2, profile.count))
    for snapshots, compromises in chunks:
        missing_mw[snapshots] = compromises.missing_reserve_mw
        dropped_mw[snapshots] = compromises.dropped_minimum_mw

    reserve = "Even with every available unit committed, the reserve falls short"
    minimums = "Minimum outputs that exceeded demand or added an overload were dropped to 0"
    notices = []
    for code, text, mw in (
        ("reserve_short", reserve, missing_mw),
        ("minimums_dropped", minimums, dropped_mw),
    ):
        if count := np.count_nonzero(mw > LIMIT_MW):
            worst = first_largest(mw, profile.precedence)
            message = (
                f"{text} in {count:,} of {profile.count:,} snapshots, by up to {mw[worst]:.3f} MW "
                f"in snapshot '{profile.scenario.ids[worst]}'."
            )
            notices.append(Notice(code, message))
    return notices
