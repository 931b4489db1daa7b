"""Joining the chunks into the year's findings: all that methods need, whichever they are."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.allocation.choices import Side
from app.core.allocation.states import BranchStates, KeptDispatch, YearStates
from app.core.arrays import Floats, Ints, slabs
from app.core.dispatch.commitment import commitment_notices
from app.core.dispatch.options import Dispatch
from app.core.ids import name_some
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
class Findings:
    """Money is the total over the scenario's hours; None where the dispatch has no such figure."""

    states: YearStates
    optimal_capacity_mw: Floats
    skipped_bridges: Ints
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

    needed = needed_capacity(study.network.branches)
    overloads = Overloads(
        branch=worst.item,
        snapshot=worst.snapshot,
        outage=_states(study, kept, worst.item, worst.snapshot, overload_stress(study)).outage,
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
        states=YearStates(
            peak_snapshot=peak,
            at_system_peak=_states(study, kept, binding.item, np.full(branch_count, peak), needed),
            at_binding=_states(study, kept, binding.item, binding.snapshot, needed),
            at_branch_peak=_states(study, kept, busiest.item, busiest.snapshot, needed),
            kept=kept,
        ),
        optimal_capacity_mw=binding.value_mw,
        skipped_bridges=study.factors.skipped_bridges,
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
        notices=_notices(study, overloads, penalised_count)
        + commitment_notices(profile, compromises),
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
    study: Study, kept: KeptDispatch, branches: Ints, snapshot: Ints, stress: Stress
) -> BranchStates:
    """The worst state of each of `branches` in its own snapshot."""
    count = len(branches)
    states = BranchStates(snapshot, np.zeros(count), np.zeros(count, np.int64), np.zeros(count))
    distinct, column = np.unique(snapshot, return_inverse=True)
    for part in slabs(len(distinct), len(study.network.branches.ids), _FLOW_CELLS):
        user_mw = kept.injection_mw(study.profile, distinct[part])
        link_mw = kept.link_mw[:, kept.columns(distinct[part])]
        flow_mw = study.flows_mw(user_mw, link_mw, distinct[part])
        here = np.flatnonzero((part.start <= column) & (column < part.stop))
        at = column[here] - part.start
        states.flow_mw[here] = flow_mw[branches[here], at]
        states.outage[here], states.needed_mw[here] = worst_states(
            study.factors, flow_mw, branches[here], at, stress
        )
    return states


def _notices(study: Study, overloads: Overloads, penalised_count: int) -> list[Notice]:
    ids, notices = study.network.branches.ids, []
    if len(bridges := study.factors.skipped_bridges):
        text = "The outage of a bridge would split the network, so it is not studied"
        notices.append(Notice("bridges_skipped", f"{text}: {name_some(ids[k] for k in bridges)}."))
    if len(overloads.branch):
        worst_first = overloads.branch[np.argsort(-overloads.overload_mw.round(3), kind="stable")]
        message = (
            f"Flows pass the limits of some branches, by up to {overloads.overload_mw.max():.3f} "
            f"MW: {name_some(ids[k] for k in worst_first)}. The run's overloads list them."
        )
        notices.append(Notice("overloads", message))
    if penalised_count and study.options.mode.optimises:
        message = (
            f"The congestion rent leaves out {penalised_count:,} of {study.profile.count:,} "
            "snapshots, whose prices carry the overload penalty."
        )
        notices.append(Notice("rent_incomplete", message))
    return notices
