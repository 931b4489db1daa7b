"""A scenario applied to a network: MW by element, for any few snapshots at a time."""

from copy import copy

import numpy as np

from app.core.arrays import Bools, Floats, Ints, slabs
from app.core.ids import id_ranks, positions
from app.core.lazy import cached_property
from app.core.network.conditions import Conditions
from app.core.network.followers import Followers
from app.core.network.model import Network
from app.core.network.scenario import Placed, Scenario


class Profile:
    """Each method takes snapshot indices and returns an (elements x snapshots) matrix."""

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self.network = network
        self.scenario = scenario
        self.conditions = Conditions(network, scenario)
        zones = scenario.zone_load_scale.ids
        self._zone_scale = Placed(scenario.zone_load_scale, zones)
        # Loads outside the scaled zones get -1: the last row of the scales, which stays 1.
        self._load_zone = positions(network.buses.zone, zones)[network.loads.bus]
        generators = network.generators
        loads, units = (
            Followers(network.loads, network.loads.mw),
            Followers(generators, generators.max_mw),
        )
        self._load_zone[loads.rows] = self._load_zone[loads.models]
        self._load = Placed(loads.extended(scenario.load_mw), network.loads.ids)
        self._output = Placed(units.extended(scenario.output_mw), generators.ids)
        self._available = Placed(units.extended(scenario.available_mw), generators.ids)
        self._offline = Placed(units.extended(scenario.offline), generators.ids)
        self._fixed_mw = units.extended(scenario.fixed_mw)
        self._usual_output_mw = usual_mw = generators.output_mw.copy()
        own_mw = usual_mw[units.rows]
        usual_mw[units.rows] = np.where(own_mw, own_mw, usual_mw[units.models] * units.scale)
        self._link_flow = Placed(scenario.flow_mw, network.links.ids)
        self._branch_flow = Placed(scenario.flow_mw, network.branches.ids)
        self._fixed_output = Placed(self._fixed_mw, generators.ids)
        self._fixed_flow = Placed(scenario.fixed_mw, network.links.ids)

    def at(self, snapshot: int) -> "Profile":
        """The same, whose `network` has the topology and the ratings of one snapshot."""
        if (
            not self.conditions.vary
            or (network := self.conditions.network_in(snapshot)) is self.network
        ):
            return self
        other = copy(self)
        other.network = network
        return other

    @property
    def count(self) -> int:
        return len(self.scenario.ids)

    @cached_property
    def precedence(self) -> Ints:
        """Each snapshot's place by earliest time, then lowest id. Those with no time are last."""
        return np.argsort(np.lexsort((id_ranks(self.scenario.ids), self.scenario.time_s)))

    @cached_property
    def load_demand_mw(self) -> Floats:
        """The loads' withdrawals in every snapshot."""
        demand_mw = np.zeros(self.count)
        for part in slabs(self.count, len(self.network.loads.ids)):
            load_mw = self.load_mw(np.arange(part.start, part.stop))
            demand_mw[part] = np.maximum(load_mw, 0, out=load_mw).sum(axis=0)
        return demand_mw

    def load_mw(self, snapshots: Ints, loads: slice = slice(None)) -> Floats:
        zone_count = len(self.scenario.zone_load_scale.ids)
        scale = self._zone_scale.over(np.ones(zone_count + 1), snapshots)
        scale *= self.scenario.load_scale[snapshots]
        load_mw = scale[self._load_zone[loads]]
        load_mw *= self.network.loads.mw[loads, None]

        first, stop, _ = loads.indices(len(self._load_zone))
        row, column, value = self._load.entries(snapshots)
        wanted = (first <= row) & (row < stop)
        load_mw[row[wanted] - first, column[wanted]] = value[wanted]
        return load_mw

    def injection_mw(self, output_mw: Floats, snapshots: Ints) -> Floats:
        """Every user's injection, given the generators' outputs."""
        return np.concatenate([output_mw, -self.load_mw(snapshots)])

    def available_mw(self, snapshots: Ints) -> Floats:
        """What a dispatch may call on: nothing of a unit that is off or has a fixed schedule."""
        max_mw = self.network.generators.max_mw
        available_mw = self._available.over(max_mw, snapshots)
        np.minimum(available_mw, max_mw[:, None], out=available_mw)
        return self._zero_unless_dispatched(available_mw, snapshots)

    def is_online(self, snapshots: Ints) -> Bools:
        """In service and not `offline`."""
        ones = np.ones((len(self.network.generators.ids), len(snapshots)))
        return self._zero_where_off(ones, snapshots) > 0

    def drawable_mw(self, snapshots: Ints) -> Floats:
        """What a dispatch may have each generator withdraw."""
        drawable_mw = np.repeat(self.network.generators.max_draw_mw[:, None], len(snapshots), 1)
        return self._zero_unless_dispatched(drawable_mw, snapshots)

    def given_output_mw(self, snapshots: Ints) -> Floats:
        """0 where a fixed schedule takes its place."""
        output_mw = self._output.over(self._usual_output_mw, snapshots)
        return self._zero_unless_dispatched(output_mw, snapshots)

    @property
    def has_fixed_schedules(self) -> bool:
        return bool(self.scenario.fixed_mw.ids)

    def fixed_output_mw(self, snapshots: Ints) -> Floats:
        """The generators' fixed schedules, and 0 where there is none."""
        none = np.zeros(len(self.network.generators.ids))
        return self._zero_where_off(self._fixed_output.over(none, snapshots), snapshots)

    def plus_fixed_mw(self, dispatched_mw: Floats, snapshots: Ints) -> Floats:
        """The generators' whole outputs, from the part that a dispatch chose."""
        if not self.has_fixed_schedules:
            return dispatched_mw
        return dispatched_mw + self.fixed_output_mw(snapshots)

    def less_fixed_mw(self, output_mw: Floats, snapshots: Ints) -> Floats:
        """The part of the generators' outputs that a dispatch chose."""
        if not self.has_fixed_schedules:
            return output_mw
        return output_mw - self.fixed_output_mw(snapshots)

    @cached_property
    def is_always_fixed(self) -> Bools:
        """By generator: whether it has a fixed schedule in every snapshot."""
        fixed = self._fixed_mw
        counts = np.bincount(fixed.element, minlength=len(fixed.ids) + 1)
        return counts[positions(self.network.generators.ids, fixed.ids)] == self.count

    def scheduled_link_mw(self, snapshots: Ints) -> Floats:
        flow_mw = self._link_flow.over(self.network.links.flow_mw, snapshots)
        flow_mw = self._fixed_flow.onto(flow_mw, snapshots)
        flow_mw[self.conditions.is_link_off(snapshots)] = 0
        return flow_mw

    def is_link_fixed(self, snapshots: Ints) -> Bools:
        """Whether it has a fixed schedule, or is switched off."""
        none = np.full(len(self.network.links.ids), np.nan)
        is_scheduled = ~np.isnan(self._fixed_flow.over(none, snapshots))
        return is_scheduled | self.conditions.is_link_off(snapshots)

    def measured_flow_mw(self, snapshots: Ints) -> Floats:
        """NaN where a branch that carries flow has no measurement."""
        none = np.full(len(self.network.branches.ids), np.nan)
        flow_mw = self._branch_flow.over(none, snapshots)
        flow_mw[~self.conditions.carries_flow(snapshots)] = 0
        return flow_mw

    def _zero_unless_dispatched(self, generator_mw: Floats, snapshots: Ints) -> Floats:
        row, column, _ = self._fixed_output.entries(snapshots)
        generator_mw[row, column] = 0
        return self._zero_where_off(generator_mw, snapshots)

    def _zero_where_off(self, generator_mw: Floats, snapshots: Ints) -> Floats:
        generator_mw[~self.network.generators.in_service] = 0
        row, column, _ = self._offline.entries(snapshots)
        generator_mw[row, column] = 0
        return generator_mw
