"""What each island needs from its generators."""

import numpy as np

from app.core.arrays import Bools, Floats, Ints, ratio, summing_matrix
from app.core.dispatch.offers import usable_mw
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
        self.is_free_link: Bools = np.isfinite(network.links.rating_mw) & mode.optimises

    @cached_property
    def market(self) -> Ints:
        """A number for each island, the same for those that free DC links join."""
        links, island = self.model.network.links, self.model.island
        ends = (island[bus[self.is_free_link]] for bus in (links.from_bus, links.to_bus))
        return components(self.model.island_count, *ends)

    def scheduled_link_mw(self, snapshots: Ints) -> Floats:
        """(links x snapshots), with 0 for the links that the dispatch controls."""
        return self._planned_link_mw(snapshots) * (1 - self.link_trim(snapshots))

    def link_trim(self, snapshots: Ints) -> Floats:
        """(links x snapshots): the share by which a schedule is lowered.

        A solved AC case schedules an island's losses too. Where no generator can give way
        for them, the imports do.
        """
        link_mw = self._planned_link_mw(snapshots)
        if not self.link_imports.count_nonzero():
            return np.zeros_like(link_mw)
        into, out_of = self.link_imports.maximum(0), (-self.link_imports).maximum(0)
        imports_mw = into @ np.maximum(link_mw, 0) + out_of @ np.maximum(-link_mw, 0)
        surplus = ratio(np.maximum(-self._need_mw(snapshots, link_mw), 0), imports_mw, IDLE_MW)
        surplus[surplus > GIVEN_SCALING] = 0
        surplus[abs(self.link_imports) @ self.is_free_link > 0] = 0
        return np.where(link_mw > 0, into.T @ surplus, out_of.T @ surplus)

    def _planned_link_mw(self, snapshots: Ints) -> Floats:
        return self.profile.scheduled_link_mw(snapshots) * ~self.is_free_link[:, None]

    def need_mw(self, snapshots: Ints) -> Floats:
        """Load, scheduled exports and given pumping."""
        return self._need_mw(snapshots, self.scheduled_link_mw(snapshots))

    def _need_mw(self, snapshots: Ints, link_mw: Floats) -> Floats:
        need_mw = self.by_load @ self.profile.load_mw(snapshots) - self.link_imports @ link_mw
        if self.mode is Mode.GIVEN:
            need_mw -= self.by_generator @ np.minimum(self.profile.given_output_mw(snapshots), 0)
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
