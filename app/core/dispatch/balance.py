"""What each island needs from its generators."""

import numpy as np

from app.core.arrays import Bools, Floats, Ints, ratio, summing_matrix
from app.core.dispatch.offers import bid_mw, usable_mw
from app.core.dispatch.options import Mode
from app.core.lazy import cached_property
from app.core.network.profile import Profile
from app.core.network.topology import components
from app.core.powerflow.dc import DcModel
from app.core.tolerances import GIVEN_SCALING, IDLE_MW


class IslandBalance:
    """Methods take snapshot indices and return (islands x snapshots) unless they say otherwise."""

    def __init__(self, model: DcModel, profile: Profile, mode: Mode) -> None:
        network = model.network
        self.model, self.profile, self.mode = model, profile, mode
        self.generator_island = model.island[network.generators.bus]
        self.by_generator = summing_matrix(self.generator_island, model.island_count)
        self.by_load = summing_matrix(model.island[network.loads.bus], model.island_count)
        self.link_imports = (model.buses_to_islands @ network.links_to_buses).tocsr()
        links = network.links
        self.is_free_link: Bools = np.isfinite(links.max_mw - links.min_mw) & mode.optimises
        self._forced_link_mw = np.clip(0, links.min_mw, links.max_mw)

    @cached_property
    def market(self) -> Ints:
        """A number for each island, the same for those that free DC links join."""
        return self.joined_by(self.is_free_link)

    def joined_by(self, is_joining: Bools) -> Ints:
        """A number for each island, the same for those that these DC links join."""
        links, island = self.model.network.links, self.model.island
        ends = (island[bus[is_joining]] for bus in (links.from_bus, links.to_bus))
        return components(self.model.island_count, *ends)

    def scheduled_link_mw(self, snapshots: Ints) -> Floats:
        """(links x snapshots). Of a free link, the flow in its range that is nearest to 0."""
        return self._planned_link_mw(snapshots) * (1 - self.link_trim(snapshots))

    def link_leeway_mw(self, snapshots: Ints) -> tuple[Floats, Floats]:
        """(free links x snapshots): the least and the most that a dispatch may add to that."""
        links, free = self.model.network.links, self.is_free_link
        moves = ~self.profile.is_link_fixed(snapshots)[free]
        least_mw, most_mw = (mw - self._forced_link_mw for mw in (links.min_mw, links.max_mw))
        return least_mw[free, None] * moves, most_mw[free, None] * moves

    def link_trim(self, snapshots: Ints) -> Floats:
        """(links x snapshots): the share by which a schedule is lowered.

        A solved AC case schedules an island's losses too. Where no generator can give way
        for them, the imports do.
        """
        link_mw = self._planned_link_mw(snapshots)
        if not self.link_imports.count_nonzero():
            return np.zeros_like(link_mw)
        into, out_of = self.link_imports.maximum(0), (-self.link_imports).maximum(0)
        may_trim = ~self.profile.is_link_fixed(snapshots)
        soft_mw = link_mw * may_trim
        imports_mw = into @ np.maximum(soft_mw, 0) + out_of @ np.maximum(-soft_mw, 0)
        room_mw = self._need_mw(snapshots, link_mw)
        if self.mode.optimises and self.model.network.bands.is_bid.any():
            room_mw += self.by_generator @ bid_mw(self.profile, snapshots)
        surplus = ratio(np.maximum(-room_mw, 0), imports_mw, IDLE_MW)
        surplus[surplus > GIVEN_SCALING] = 0
        surplus[abs(self.link_imports) @ self.is_free_link > 0] = 0
        return np.where(link_mw > 0, into.T @ surplus, out_of.T @ surplus) * may_trim

    def _planned_link_mw(self, snapshots: Ints) -> Floats:
        is_chosen = self.is_free_link[:, None] & ~self.profile.is_link_fixed(snapshots)
        scheduled_mw = self.profile.scheduled_link_mw(snapshots)
        return np.where(is_chosen, self._forced_link_mw[:, None], scheduled_mw)

    def need_mw(self, snapshots: Ints) -> Floats:
        """Load, scheduled exports and given pumping, less the fixed outputs."""
        return self._need_mw(snapshots, self.scheduled_link_mw(snapshots))

    def _need_mw(self, snapshots: Ints, link_mw: Floats) -> Floats:
        need_mw = self.by_load @ self.profile.load_mw(snapshots) - self.link_imports @ link_mw
        if self.mode is Mode.GIVEN:
            need_mw -= self.by_generator @ np.minimum(self.profile.given_output_mw(snapshots), 0)
        if self.profile.has_fixed_schedules:
            need_mw -= self.by_generator @ self.profile.fixed_output_mw(snapshots)
        return need_mw

    def output_pattern(self, snapshots: Ints) -> tuple[Floats, Floats, Bools]:
        """Per generator the MW to scale and the pumping; per island whether outputs are given."""
        if self.mode.optimises:
            available_mw = usable_mw(self.profile, snapshots)
        else:
            available_mw = self.profile.available_mw(snapshots)
        if self.mode is not Mode.GIVEN:
            none_given = np.zeros((self.model.island_count, len(snapshots)), dtype=bool)
            return available_mw, np.zeros((1, 1)), none_given
        given_mw = self.profile.given_output_mw(snapshots)
        positive_mw = np.maximum(given_mw, 0)
        is_given = self.by_generator @ positive_mw >= IDLE_MW
        pattern_mw = np.where(is_given[self.generator_island], positive_mw, available_mw)
        return pattern_mw, given_mw - positive_mw, is_given
