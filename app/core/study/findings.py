"""Joining the chunks into the year's findings: all that methods need, whichever they are."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.states import BranchStates, KeptDispatch, YearStates
from app.core.arrays import Floats, Ints, slabs
from app.core.dispatch.commitment import commitment_notices
from app.core.dispatch.options import Dispatch, Mode
from app.core.ids import name_some
from app.core.network.conditions import Ratings
from app.core.outcomes import Notice
from app.core.powerflow.peaks import Contenders, pick_peaks, system_peak
from app.core.powerflow.sweep import Stress, needed_capacity, worst_states
from app.core.storage import stored
from app.core.study.chunk import Tally, overload_stress
from app.core.study.inputs import Study

_FLOW_CELLS = 2**21


@stored
@dataclass(frozen=True, eq=False)
class Overloads:
    """Each overloaded branch, with its worst state."""

    branch: Ints
    snapshot: Ints
    outage: Ints
    overload_mw: Floats
    hours: Floats


@stored
@dataclass(frozen=True, eq=False)
class Skipped:
    """By row of the table of contingencies: for how many hours it was not studied, and why."""

    splitting_hours: Floats
    unmade_hours: Floats


@stored
@dataclass(frozen=True, eq=False)
class Findings:
    """Money is the total over the scenario's hours; None where the dispatch has no such figure."""

    states: YearStates
    optimal_capacity_mw: Floats
    skipped_bridges: Ints
    """In any snapshot's topology."""
    overloads: Overloads
    peak_demand_mw: float
    demand_mw: Floats
    """In every snapshot."""
    energy_mwh: dict[Side, Floats]
    highest_mw: dict[Side, Floats]
    """Each user's own highest MW on each side."""
    dispatch_cost: float | None
    redispatch_cost: float | None
    redispatch_by_user: Floats | None
    """Each snapshot's redispatch cost, shared among the users by their part of its demand."""
    congestion_rent: float | None
    notices: list[Notice]
    skipped: Skipped | None = None


def join_chunks(study: Study, tallies: Sequence[Tally], dispatches: Iterable[Dispatch]) -> Findings:
    """`dispatches` go with `tallies`, and are looked at one at a time."""
    profile, branch_count = study.profile, len(study.network.branches.ids)
    demand_mw = np.zeros(profile.count)
    for tally in tallies:
        demand_mw[tally.snapshots] = tally.demand_mw
    peak = system_peak(demand_mw, profile.precedence)
    busiest, binding, worst = (
        pick_peaks(Contenders.joined(list(parts)), demand_mw, profile.precedence)
        for parts in zip(*((t.flow, t.capacity, t.overload) for t in tallies), strict=True)
    )
    wanted = np.unique(np.r_[peak, busiest.snapshot, binding.snapshot, worst.snapshot])
    kept = _keep(study, wanted, zip((t.snapshots for t in tallies), dispatches, strict=True))

    at_peak, at_binding, at_busiest, at_worst = _states(
        study,
        kept,
        [
            (binding.item, np.full(branch_count, peak), needed_capacity),
            (binding.item, binding.snapshot, needed_capacity),
            (busiest.item, busiest.snapshot, needed_capacity),
            (worst.item, worst.snapshot, partial(overload_stress, study)),
        ],
    )
    skipped = _skipped(study, tallies)
    overloads = Overloads(
        branch=worst.item,
        snapshot=worst.snapshot,
        outage=at_worst.outage,
        overload_mw=worst.value_mw,
        hours=np.sum([tally.overload_hours for tally in tallies], axis=0)[worst.item],
    )

    def total(per_hour: Callable[[Tally], Floats | None]) -> float | None:
        parts = [(per_hour(tally), profile.scenario.hours[tally.snapshots]) for tally in tallies]
        amounts = [float(amount @ hours) for amount, hours in parts if amount is not None]
        return sum(amounts) if amounts else None

    by_user = [t.redispatch_by_user for t in tallies if t.redispatch_by_user is not None]
    compromises = [(t.snapshots, t.compromises) for t in tallies if t.compromises]
    penalised_count = sum(int(t.is_penalised.sum()) for t in tallies)
    return Findings(
        states=YearStates(peak, at_peak, at_binding, at_busiest, kept),
        optimal_capacity_mw=binding.value_mw,
        skipped_bridges=np.flatnonzero(skipped.splitting_hours[:branch_count]),
        overloads=overloads,
        peak_demand_mw=float(demand_mw[peak]),
        demand_mw=demand_mw,
        highest_mw={s: np.max([t.highest_mw[s] for t in tallies], axis=0) for s in Side},
        energy_mwh={s: np.sum([t.energy_mwh[s] for t in tallies], axis=0) for s in Side},
        dispatch_cost=total(lambda t: t.offer_cost),
        redispatch_cost=total(lambda t: t.redispatch_cost),
        redispatch_by_user=np.sum(by_user, axis=0) if by_user else None,
        congestion_rent=total(
            lambda t: None if t.congestion_rent is None else t.congestion_rent * ~t.is_penalised
        ),
        notices=_skip_notices(study, skipped)
        + _notices(study, overloads, penalised_count)
        + commitment_notices(profile, compromises),
        skipped=skipped,
    )


def _keep(study: Study, wanted: Ints, chunks: Iterable[tuple[Ints, Dispatch]]) -> KeptDispatch:
    network = study.network
    kept = KeptDispatch(
        snapshots=wanted,
        output_mw=np.zeros((len(network.generators.ids), len(wanted))),
        link_mw=np.zeros((len(network.links.ids), len(wanted))),
    )
    for snapshots, dispatch in chunks:
        here = np.flatnonzero(np.isin(snapshots, wanted))
        kept.output_mw[:, kept.columns(snapshots[here])] = dispatch.output_mw[:, here]
        kept.link_mw[:, kept.columns(snapshots[here])] = dispatch.link_mw[:, here]
    return kept


def _states(
    study: Study, kept: KeptDispatch, asked: list[tuple[Ints, Ints, Callable[[Ratings], Stress]]]
) -> list[BranchStates]:
    """For each list of branches, their worst states, each in its own snapshot."""
    found = [
        BranchStates(at, np.zeros(len(at)), np.zeros(len(at), np.int64), np.zeros(len(at)))
        for _, at, _ in asked
    ]
    for first, members in study.profile.conditions.by_topology(kept.snapshots):
        own = study.at(first)
        for part in slabs(len(members), len(study.network.branches.ids), _FLOW_CELLS):
            columns, snapshots = members[part], kept.snapshots[members[part]]
            user_mw, link_mw = kept.injection_mw(own.profile, snapshots), kept.link_mw[:, columns]
            flow_mw = own.flows_mw(user_mw, link_mw, snapshots)
            flow_mw = own.factors.sources(flow_mw, kept.output_mw[:, columns], link_mw)
            for (branches, snapshot, stress), states in zip(asked, found, strict=True):
                if not len(here := np.flatnonzero(np.isin(snapshot, snapshots))):
                    continue
                used, at = np.unique(snapshot[here], return_inverse=True)
                used_mw = flow_mw.take(np.searchsorted(snapshots, used), axis=1)
                ratings = own.profile.conditions.ratings(used)
                states.flow_mw[here] = used_mw[branches[here], at]
                states.outage[here], states.needed_mw[here] = worst_states(
                    own.factors, used_mw, branches[here], at, stress(ratings)
                )
    return found


def _skipped(study: Study, tallies: Sequence[Tally]) -> Skipped:
    skipped = Skipped(*np.zeros((2, len(study.factors.table))))
    for tally in tallies:
        hours = study.profile.scenario.hours[tally.snapshots].sum()
        splitting = study.factors.skipped_bridges if tally.splitting is None else tally.splitting
        skipped.splitting_hours[splitting] += hours
        if tally.unmade is not None:
            skipped.unmade_hours[tally.unmade] += hours
    return skipped


def _skip_notices(study: Study, skipped: Skipped) -> list[Notice]:
    table, hours = study.factors.table, study.profile.scenario.hours.sum()
    is_single = np.arange(len(table)) < len(table.branch_ids)
    bridge = "The outage of a bridge would split the network"
    splitting = "A contingency would split the network"
    unmade = "No other generator of the island can make up what a contingency loses"
    notices = []
    for code, reason, skipped_hours in (
        ("bridges_skipped", bridge, skipped.splitting_hours * is_single),
        ("contingencies_skipped", splitting, skipped.splitting_hours * ~is_single),
        ("contingencies_skipped", unmade, skipped.unmade_hours),
    ):
        is_always = np.isclose(skipped_hours, hours, rtol=1e-12, atol=0)
        for when, rows in (("", is_always), (" in some snapshots", skipped_hours * ~is_always > 0)):
            if rows.any():
                names = name_some(compress(table.ids, rows))
                notices.append(Notice(code, f"{reason}{when}, so it is not studied: {names}."))
    return notices


def _notices(study: Study, overloads: Overloads, penalised_count: int) -> list[Notice]:
    ids, notices = study.network.branches.ids, []
    if len(overloads.branch):
        worst_first = overloads.branch[np.argsort(-overloads.overload_mw.round(3), kind="stable")]
        message = (
            f"Flows pass the limits of some branches, by up to {overloads.overload_mw.max():.3f} "
            f"MW: {name_some(ids[k] for k in worst_first)}. The run's overloads list them."
        )
        if study.options.mode is Mode.AC_OPF:
            message += " These are the sweep's DC flows; the AC ones may be within their ratings."
        notices.append(Notice("overloads", message))
    if penalised_count and study.options.mode.optimises:
        message = (
            f"The congestion rent leaves out {penalised_count:,} of {study.profile.count:,} "
            "snapshots, whose prices carry the overload penalty."
        )
        notices.append(Notice("rent_incomplete", message))
    return notices
