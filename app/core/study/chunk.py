"""One chunk of snapshots: its dispatch, and its part of the sweep."""

from dataclasses import dataclass

import numpy as np

from app.core.allocation.choices import Side
from app.core.arrays import Bools, Floats, Ints, ratio
from app.core.dispatch.ac_optimal import ac_optimal_dispatch
from app.core.dispatch.balance import IslandBalance
from app.core.dispatch.commitment import Compromises, committed_dispatch
from app.core.dispatch.fixed import fixed_dispatch
from app.core.dispatch.measured import measured_dispatch
from app.core.dispatch.offers import bid_mw, is_priced, merit_order_cost, offer_cost
from app.core.dispatch.options import Dispatch, Mode
from app.core.dispatch.screening import Limits
from app.core.ids import positions
from app.core.network.conditions import Ratings
from app.core.powerflow.peaks import Contenders, Timeline
from app.core.powerflow.sweep import Stress, needed_capacity_mw, overload, overloads_mw
from app.core.storage import stored
from app.core.study.inputs import Study
from app.core.tolerances import IDLE_MW, OVERLOAD_MW


@stored
@dataclass(frozen=True, eq=False)
class Tally:
    """What the year's findings need from a chunk. Money is per hour, by snapshot."""

    snapshots: Ints
    demand_mw: Floats
    energy_mwh: dict[Side, Floats]
    highest_mw: dict[Side, Floats]
    flow: Contenders
    capacity: Contenders
    overload: Contenders
    overload_hours: Floats
    is_penalised: Bools
    """Whether a monitored branch is overloaded, so that the prices carry the penalty."""
    offer_cost: Floats | None
    redispatch_cost: Floats | None
    redispatch_by_user: Floats | None
    """Over the chunk's hours."""
    congestion_rent: Floats | None
    compromises: Compromises | None
    splitting: Ints | None = None
    """The outages that its topology skips, since they would split an island."""
    unmade: Ints | None = None
    """Those that it skips since nobody would make up what is lost."""


def overload_stress(study: Study, ratings: Ratings | None = None) -> Stress:
    """`opf` answers for the ratings only; every other dispatch is judged under outages too."""
    with_outages = study.options.mode not in (Mode.OPF, Mode.AC_OPF)
    return overload(ratings or study.network.branches, with_outages=with_outages)


def solve_chunk(study: Study, snapshots: Ints) -> tuple[Dispatch, Tally]:
    """The snapshots must have one topology, as those of a plan's chunk do."""
    if np.ptp(study.profile.conditions.topology[snapshots]):
        raise ValueError("The snapshots of a chunk must have the same assets out of service")
    study, likely = study.at(int(snapshots[0])), study.likely_limits(snapshots)
    network, profile, options = study.network, study.profile, study.options
    factors, ratings = study.factors, profile.conditions.ratings(snapshots)
    dispatch, compromises = _dispatch(study, snapshots, likely)
    user_mw = profile.injection_mw(dispatch.output_mw, snapshots)
    flow_mw = study.flows_mw(user_mw, dispatch.link_mw, snapshots)

    hours = profile.scenario.hours[snapshots]
    side_mw = {side: side.mw(user_mw) for side in Side}
    timeline = Timeline(snapshots, side_mw[Side.DEMAND].sum(axis=0), profile.precedence[snapshots])
    source_mw = factors.sources(flow_mw, dispatch.output_mw, dispatch.link_mw)
    needed_mw = needed_capacity_mw(factors, source_mw, ratings)
    overloaded, excess_mw = overloads_mw(factors, source_mw, overload_stress(study, ratings))
    is_over = excess_mw > OVERLOAD_MW
    is_monitored = positions(network.branches.ids, options.monitored or ()) >= 0
    is_monitored |= options.monitored is None

    cost = offer_cost(network, dispatch.priced_output_mw) if is_priced(profile) else None
    redispatch = by_user = None
    if cost is not None and options.mode.optimises:
        redispatch = cost - _merit_order_cost(study, dispatch, snapshots)
        by_user = side_mw[Side.DEMAND] @ ratio(redispatch * hours, timeline.demand_mw, IDLE_MW)
    return dispatch, Tally(
        snapshots=snapshots,
        demand_mw=timeline.demand_mw,
        energy_mwh={side: mw @ hours for side, mw in side_mw.items()},
        highest_mw={side: mw.max(axis=1) for side, mw in side_mw.items()},
        flow=timeline.contenders(np.arange(len(flow_mw)), np.abs(flow_mw)),
        capacity=timeline.contenders(np.arange(len(flow_mw)), needed_mw),
        overload=timeline.contenders(overloaded, np.where(is_over, excess_mw, -np.inf)),
        overload_hours=np.bincount(overloaded, is_over @ hours, len(flow_mw)).astype(float),
        is_penalised=dispatch.ac.is_penalised
        if dispatch.ac
        else is_over[is_monitored[overloaded]].sum(axis=0) > 0,
        offer_cost=cost,
        redispatch_cost=redispatch,
        redispatch_by_user=by_user,
        congestion_rent=_congestion_rent(study, dispatch, flow_mw, user_mw),
        compromises=compromises,
        splitting=np.r_[factors.skipped_bridges, factors.splitting],
        unmade=factors.unmade,
    )


def _dispatch(
    study: Study, snapshots: Ints, likely: Limits | None
) -> tuple[Dispatch, Compromises | None]:
    mode = study.options.mode
    if mode is Mode.MEASURED:
        return measured_dispatch(study.profile, snapshots), None
    if mode is Mode.AC_OPF:
        return ac_optimal_dispatch(study.model, study.profile, study.options, snapshots), None
    if not mode.optimises:
        return fixed_dispatch(study.model, study.profile, mode, snapshots), None
    return committed_dispatch(study.factors, study.profile, study.options, snapshots, likely)


def _merit_order_cost(study: Study, dispatch: Dispatch, snapshots: Ints) -> Floats:
    """With no limit on branches or free DC links, islands that such links join are one market.

    Fixed schedules hold here too.
    """
    network, profile = study.network, study.profile
    balance = IslandBalance(study.model, profile, study.options.mode)
    chosen_mw = profile.less_fixed_mw(dispatch.priced_output_mw, snapshots)

    def cost_of(columns: Ints | slice, market: Ints) -> Floats:
        some = snapshots[columns]
        drawable_mw = bid_mw(profile, some) if network.bands.is_bid.any() else None
        available_mw, market = profile.available_mw(some), market[balance.generator_island]
        return merit_order_cost(network, available_mw, chosen_mw[:, columns], market, drawable_mw)

    if not profile.has_fixed_schedules:
        return cost_of(slice(None), balance.market)
    cost = offer_cost(network, profile.fixed_output_mw(snapshots))
    is_joining = balance.is_free_link[:, None] & ~profile.is_link_fixed(snapshots)
    patterns, pattern = np.unique(is_joining, axis=1, return_inverse=True)
    for number, links in enumerate(patterns.T):
        columns = np.flatnonzero(pattern == number)
        cost[columns] += cost_of(columns, balance.joined_by(links))
    return cost


def _congestion_rent(
    study: Study, dispatch: Dispatch, flow_mw: Floats, user_mw: Floats
) -> Floats | None:
    """-sum(price * injection) over the users, summed by island and by congested branch."""
    if ac := dispatch.ac:
        injection_mw = np.concatenate([ac.output_mw, user_mw[len(ac.output_mw) :]])
        return -(ac.price[study.network.user_bus] * injection_mw).sum(axis=0)
    if (prices := dispatch.prices) is None:
        return None
    model, links = study.model, study.network.links_to_buses
    caused_mw = flow_mw[prices.branches] - model.circulating_mw[prices.branches]
    if len(dispatch.link_mw):
        caused_mw -= model.ptdf_times(links.toarray())[prices.branches] @ dispatch.link_mw
    export_mw = -(model.buses_to_islands @ links) @ dispatch.link_mw
    by_island = (prices.island_price * export_mw).sum(axis=0)
    return -by_island - (prices.shadow_price * caused_mw).sum(axis=0)
