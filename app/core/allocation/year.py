"""A dispatched and swept year, as methods look at it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from app.core.allocation.assets import Assets
from app.core.allocation.choices import Choices, Side, SnapshotRule
from app.core.allocation.states import BranchStates, YearStates
from app.core.arrays import Floats, Flows, Ints, slabs
from app.core.dispatch.options import Dispatch, DispatchOptions, Mode
from app.core.lazy import Latest, cached_property
from app.core.network.conditions import KEPT_CONDITIONS
from app.core.network.model import Network
from app.core.network.profile import Profile
from app.core.powerflow.ac import AcModel
from app.core.powerflow.ac_schedule import ac_schedule
from app.core.powerflow.ac_state import AcState, solved
from app.core.powerflow.dc import DcModel
from app.core.powerflow.outages import NO_OUTAGE, OutageFactors
from app.core.powerflow.peaks import Contenders, Timeline, pick_peaks

_MOST_SOLVED, _SOLVED_BYTES = 8, 2**24
"""How many sets of solved snapshots a year keeps, and 8 times their assets times snapshots."""


@dataclass(frozen=True, eq=False)
class Moments:
    """Some snapshots. Their flows are worked out only if someone asks.

    Where they have one topology, `year` has that topology too. Meters and AC need that.
    """

    year: "Year"
    snapshots: Ints
    output_mw: Floats
    link_mw: Floats
    ac_state: AcState | None = None
    """Where they are seen through an AC power flow. Outputs and flows are then its own."""

    @property
    def ac(self) -> AcState:
        assert self.ac_state is not None
        return self.ac_state

    @cached_property
    def injection_mw(self) -> Floats:
        return self.year.profile.injection_mw(self.output_mw, self.snapshots)

    @cached_property
    def flow_mw(self) -> Floats:
        """(assets x snapshots)."""
        if self.ac_state:
            return self._with_links(self.ac_state.flow_mva.real)
        flows_mw = self.year.branch_flows_mw
        return self._with_links(flows_mw(self.injection_mw, self.link_mw, self.snapshots))

    @property
    def source_mw(self) -> Floats:
        """What the DC flows after a contingency follow from."""
        flow_mw = self.flow_mw[: self.year.assets.branch_count]
        return self.year.factors.sources(flow_mw, self.output_mw, self.link_mw)

    @cached_property
    def rating_mw(self) -> Floats:
        """(assets x snapshots), or one column for all."""
        rating_mw = self.year.profile.conditions.ratings(self.snapshots).rating_mw
        link_mw = np.repeat(self.year.network.links.rating_mw[:, None], rating_mw.shape[1], axis=1)
        return np.concatenate([rating_mw, link_mw])

    @property
    def received_mw(self) -> Floats:
        """(assets x snapshots): what arrives of each flow."""
        return self._with_links(self.ac_state.received_mw) if self.ac_state else self.flow_mw

    def flow(self, choices: Choices) -> Flows:
        """(assets x snapshots), in the method's measure."""
        return self._with_links(self.ac.flow_mva) if choices.counts_mvar else self.flow_mw

    def _with_links(self, by_branch: Flows) -> Flows:
        return np.concatenate([by_branch, self.link_mw]) if len(self.link_mw) else by_branch

    @property
    def hours(self) -> Floats:
        return self.year.profile.scenario.hours[self.snapshots]

    @property
    def timeline(self) -> Timeline:
        at, year = self.snapshots, self.year
        return Timeline(at, year.demand_mw[at], year.profile.precedence[at])

    def only(self, columns: slice | Ints) -> "Moments":
        at, ac = self.snapshots[columns], self.ac_state and self.ac_state.only(columns)
        return Moments(self.year, at, self.output_mw[:, columns], self.link_mw[:, columns], ac)

    def by_topology(self) -> Iterator["Moments"]:
        for first, columns in self.year.profile.conditions.by_topology(self.snapshots):
            year, is_all = self.year.at(first), len(columns) == len(self.snapshots)
            yield self if is_all and year is self.year else replace(self.only(columns), year=year)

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
    options: DispatchOptions = field(default_factory=DispatchOptions)
    _whole: "Year | None" = None

    @property
    def whole(self) -> "Year":
        """With the network as it was given, whichever snapshot this one is at."""
        return self._whole or self

    def at(self, snapshot: int) -> "Year":
        """The same year, whose network, assets and factors are as they are in one snapshot."""
        whole = self.whole
        if (profile := whole.profile.at(snapshot)) is whole.profile:
            return whole
        if profile.network is self.network:
            return self

        def seen() -> Year:
            factors = whole.factors.on(profile.network)
            return replace(whole, factors=factors, profile=profile, _last_shifts={}, _whole=whole)

        return whole._latest.get(profile.network, seen)

    @cached_property
    def _latest(self) -> "Latest[Year]":
        return Latest(KEPT_CONDITIONS)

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
        dispatch, snapshots = self.dispatch_of(number), self.chunks[number]
        return Moments(self.at(int(snapshots[0])), snapshots, dispatch.output_mw, dispatch.link_mw)

    def moments(self, snapshots: Ints) -> Moments:
        """Any snapshots, given in rising order. Those that the sweep kept need no chunk."""
        kept = self.states.kept
        at = kept.columns(snapshots).clip(max=len(kept.snapshots) - 1)
        is_one = len(np.unique(self.profile.conditions.topology[snapshots])) == 1
        year = self.at(int(snapshots[0])) if is_one else self.whole
        found = Moments(year, snapshots, kept.output_mw[:, at], kept.link_mw[:, at])
        missing = snapshots[kept.snapshots[at] != snapshots]
        for number, members in enumerate(self.chunks if len(missing) else ()):
            if len(here := np.flatnonzero(np.isin(members, missing))):
                chunk, place = self.chunk(number), np.searchsorted(snapshots, members[here])
                found.output_mw[:, place] = chunk.output_mw[:, here]
                found.link_mw[:, place] = chunk.link_mw[:, here]
        return found

    @cached_property
    def ac_model(self) -> AcModel:
        return AcModel(self.model)

    @cached_property
    def _last_ac(self) -> dict[bytes, Moments]:
        return {}

    def in_ac(self, moments: Moments) -> Moments:
        """The same snapshots, solved. Methods and sides take turns, so the last few are kept."""
        key, kept = moments.snapshots.tobytes(), self.whole._last_ac
        if (found := kept.get(key)) is None:
            found = moments.year._solved(moments)
            sizes = [len(each) for each in list(kept)]
            if (
                len(sizes) > _MOST_SOLVED
                or (sum(sizes) + len(key)) * len(self.assets) > _SOLVED_BYTES
            ):
                kept.clear()
            kept[key] = found
        # What is worked out from it is the caller's, and is not kept.
        return found.only(slice(None))

    def _solved(self, moments: Moments) -> Moments:
        at, output_mw, link_mw = moments.snapshots, moments.output_mw, moments.link_mw
        model, voltage_pu = self.ac_model, None
        if self.options.mode is Mode.AC_OPF:
            output_mw, link_mw, voltage_pu = self._ac_optimum(at)
        schedule = ac_schedule(model, self.profile, at, output_mw, link_mw)
        if voltage_pu is not None:
            schedule = replace(schedule, set_point_pu=voltage_pu)
        names = [f"in snapshot '{self.profile.scenario.ids[each]}'" for each in at.tolist()]
        limits = self.options.reactive_limits and voltage_pu is None
        solution = solved(model, schedule, limits, names)
        state = AcState(model, self.profile, at, output_mw, schedule, solution)
        return Moments(self, at, state.output_mw, link_mw, state)

    def _ac_optimum(self, snapshots: Ints) -> list[Floats]:
        """The outputs, the links' flows and the voltages that `ac_opf` chose."""
        network = self.network
        heights = len(network.generators.ids), len(network.links.ids), network.bus_count
        found = [np.zeros((height, len(snapshots))) for height in heights]
        for number, members in enumerate(self.chunks):
            _, theirs, ours = np.intersect1d(members, snapshots, return_indices=True)
            if len(ours) and (ac := self.dispatch_of(number).ac):
                for table, part in zip(
                    found, (ac.output_mw, ac.link_mw, ac.voltage_pu), strict=True
                ):
                    table[:, ours] = part[:, theirs]
        return found

    def seen_by(self, choices: Choices, moments: Moments) -> Moments:
        return self.in_ac(moments) if choices.is_ac and not moments.ac_state else moments

    def counted_moments(self, choices: Choices) -> Iterator[Moments]:
        """The snapshots of `asset_states` as the method sees them, a topology at a time."""
        for moments in self.moments(np.unique(self.asset_states(choices).snapshot)).by_topology():
            yield self.seen_by(choices, moments)

    def counted_flows(self, choices: Choices) -> Flows:
        """Each asset's flow in its own snapshot, in the method's model and measure."""
        states = self.asset_states(choices)
        if not choices.is_ac:
            return states.flow_mw
        flow = np.zeros(len(self.assets), complex if choices.counts_mvar else float)
        for moments in self.counted_moments(choices):
            own = np.flatnonzero(np.isin(states.snapshot, moments.snapshots))
            columns = np.searchsorted(moments.snapshots, states.snapshot[own])
            flow[own] = moments.flow(choices)[own, columns]
        return flow

    def counted_assets(self, choices: Choices) -> Assets:
        """Each asset with the rating and the status of its own snapshot."""
        if not (conditions := self.profile.conditions).vary:
            return self.assets
        return Assets(conditions.network_at(self.asset_states(choices).snapshot))

    def counted_topologies(self, choices: Choices, assets: Ints) -> Iterator[tuple["Year", Ints]]:
        """Some assets, grouped by the topology of their own snapshots, and the year in each."""
        snapshot = self.asset_states(choices).snapshot[assets]
        for first, members in self.profile.conditions.by_topology(snapshot):
            yield self.at(first), assets[members]

    def shifts(self, branches: Ints) -> Floats:
        """(chosen branches x buses) of H. Methods take turns on a slab, so the last is kept."""
        if (shifts := self._last_shifts.get(branches.tobytes())) is None:
            shifts = self.model.ptdf_transposed(branches).T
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
