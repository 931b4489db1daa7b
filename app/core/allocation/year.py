"""A dispatched and swept year, as methods look at it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from app.core.allocation.assets import Assets
from app.core.allocation.choices import Choices, Side, SnapshotRule
from app.core.allocation.states import BranchStates, YearStates
from app.core.arrays import Floats, Ints, slabs
from app.core.dispatch.options import Dispatch
from app.core.lazy import cached_property
from app.core.network.model import Network
from app.core.network.profile import Profile
from app.core.powerflow.dc import DcModel
from app.core.powerflow.outages import NO_OUTAGE, OutageFactors
from app.core.powerflow.peaks import Contenders, Timeline, pick_peaks


@dataclass(frozen=True, eq=False)
class Moments:
    """Some snapshots. Their flows are worked out only if someone asks."""

    year: "Year"
    snapshots: Ints
    output_mw: Floats
    link_mw: Floats

    @cached_property
    def injection_mw(self) -> Floats:
        return self.year.profile.injection_mw(self.output_mw, self.snapshots)

    @cached_property
    def flow_mw(self) -> Floats:
        """(assets x snapshots)."""
        branch_mw = self.year.branch_flows_mw(self.injection_mw, self.link_mw, self.snapshots)
        return np.concatenate([branch_mw, self.link_mw]) if len(self.link_mw) else branch_mw

    @property
    def hours(self) -> Floats:
        return self.year.profile.scenario.hours[self.snapshots]

    @property
    def timeline(self) -> Timeline:
        at, year = self.snapshots, self.year
        return Timeline(at, year.demand_mw[at], year.profile.precedence[at])

    def only(self, columns: slice | Ints) -> "Moments":
        at = self.snapshots[columns]
        return Moments(self.year, at, self.output_mw[:, columns], self.link_mw[:, columns])

    def batches(self, cells: int) -> Iterator["Moments"]:
        for part in slabs(len(self.snapshots), len(self.year.assets), cells):
            yield self.only(part)


@dataclass(frozen=True, eq=False)
class Year:
    factors: OutageFactors
    profile: Profile
    states: YearStates
    optimal_capacity_mw: Floats
    demand_mw: Floats
    energy_mwh: Mapping[Side, Floats]
    highest_mw: Mapping[Side, Floats]
    chunks: Sequence[Ints]
    dispatch_of: Callable[[int], Dispatch]
    """By chunk number. It may have to fetch it, so it is called only when needed."""
    branch_flows_mw: Callable[[Floats, Floats, Ints], Floats]
    """From the users' injections, the links' flows and their snapshots."""
    _last_shifts: dict[bytes, Floats] = field(default_factory=dict)

    @property
    def model(self) -> DcModel:
        return self.factors.model

    @property
    def network(self) -> Network:
        return self.profile.network

    @cached_property
    def assets(self) -> Assets:
        return Assets(self.network)

    @cached_property
    def peak(self) -> Moments:
        return self.moments(np.array([self.states.peak_snapshot]))

    @cached_property
    def peak_mw(self) -> Floats:
        """Every user's injection at system peak."""
        return self.peak.injection_mw[:, 0]

    def chunk(self, number: int) -> Moments:
        dispatch = self.dispatch_of(number)
        return Moments(self, self.chunks[number], dispatch.output_mw, dispatch.link_mw)

    def moments(self, snapshots: Ints) -> Moments:
        """Any snapshots, given in rising order. Those that the sweep kept need no chunk."""
        kept = self.states.kept
        at = kept.columns(snapshots).clip(max=len(kept.snapshots) - 1)
        found = Moments(self, snapshots, kept.output_mw[:, at], kept.link_mw[:, at])
        missing = snapshots[kept.snapshots[at] != snapshots]
        for number, members in enumerate(self.chunks if len(missing) else ()):
            if len(here := np.flatnonzero(np.isin(members, missing))):
                chunk, place = self.chunk(number), np.searchsorted(snapshots, members[here])
                found.output_mw[:, place] = chunk.output_mw[:, here]
                found.link_mw[:, place] = chunk.link_mw[:, here]
        return found

    def shifts(self, branches: Ints) -> Floats:
        """(chosen branches x buses) of H. Methods take turns on a slab, so the last is kept."""
        if (shifts := self._last_shifts.get(branches.tobytes())) is None:
            shifts = np.ascontiguousarray(self.model.ptdf_transposed(branches).T)
            self._last_shifts.clear()
            self._last_shifts[branches.tobytes()] = shifts
        return shifts

    def asset_states(self, choices: Choices) -> BranchStates:
        """The state that counts for each asset; the binding one for rules that span the year.

        No outage moves a link's flow, so its binding snapshot is that of its highest flow.
        """
        states, at_peak = self.states, choices.snapshot is SnapshotRule.SYSTEM_PEAK
        branches = states.at_system_peak if at_peak else states.at_binding
        if choices.snapshot is SnapshotRule.BRANCH_PEAK:
            branches = states.at_branch_peak
        needed_mw = self.optimal_capacity_mw if choices.snapshot.spans_year else branches.needed_mw
        snapshot = np.full(len(self.network.links.ids), states.peak_snapshot)
        flow_mw = self.peak.link_mw[:, 0]
        if len(snapshot) and choices.usage.follows_flows and not at_peak:
            snapshot, flow_mw = self._link_peaks
        return BranchStates(
            snapshot=np.r_[branches.snapshot, snapshot],
            flow_mw=np.r_[branches.flow_mw, flow_mw],
            outage=np.r_[branches.outage, np.full(len(snapshot), NO_OUTAGE)],
            needed_mw=np.r_[needed_mw, np.abs(flow_mw)],
        )

    @cached_property
    def _link_peaks(self) -> tuple[Ints, Floats]:
        links = np.arange(len(self.network.links.ids))
        chunks = map(self.chunk, range(len(self.chunks)))
        parts = [chunk.timeline.contenders(links, np.abs(chunk.link_mw)) for chunk in chunks]
        snapshot = self.peaks(parts).snapshot
        distinct, column = np.unique(snapshot, return_inverse=True)
        return snapshot, self.moments(distinct).link_mw[links, column]

    def peaks(self, parts: list[Contenders]) -> Contenders:
        return pick_peaks(Contenders.joined(parts), self.demand_mw, self.profile.precedence)
