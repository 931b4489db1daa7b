"""The transport stage: zonal prices in two backgrounds, and what each user pays of them.

    Hd = H - (H @ d) / sum(d)                       against all demand d, pro rata
    marginal_km[bus] = sum_k km_k * (abs(f_k + Hd[k, bus]) - abs(f_k))

over the branches k of a background. Zonal means, sharing and load factors are all linear in that,
so each user has a weight on each bus in each background, and its charge has a line for each branch.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from app.core.allocation.choices import Side
from app.core.allocation.factor_tables import ptdf
from app.core.allocation.tnuos_choices import PlantClass, TnuosChoices
from app.core.allocation.year import Year
from app.core.arrays import Floats, Ints, ratio
from app.core.ids import name_some
from app.core.outcomes import Notice, StudyError
from app.core.storage import stored
from app.core.tariff.icrp import cost_per_mw_km, expanded_km, flow_growth_mw, zonal_means
from app.core.tariff.revenue import Revenue
from app.core.tariff.tnuos.backgrounds import BACKGROUNDS, installed_mw, output_mw, technologies
from app.core.tariff.tnuos.zones import Zones, not_shared_weights, zone_faults
from app.core.tolerances import IDLE_MW


@stored
@dataclass(frozen=True, eq=False)
class ZonalPrices:
    """Per MW, for the zones of one side. Demand has no part that is not shared."""

    zones: list[str]
    peak: Floats
    year_round: Floats
    not_shared: Floats


@stored
@dataclass(frozen=True, eq=False)
class TnuosRecord:
    """The prices, and what is needed to say how each charge follows from them."""

    expansion_constant: float
    security_factor: float
    prices: dict[Side, ZonalPrices]
    zone: Ints
    paying_mw: Floats
    """By user: a charged generator's `max_mw`, and what a load takes at system peak."""
    plant_class: list[PlantClass]
    load_factor: Floats
    by_branch: Floats
    """What all users together pay on account of each branch."""

    @property
    def per_mw_km(self) -> float:
        return self.expansion_constant * self.security_factor

    def side_of(self, user: int) -> Side:
        return Side.GENERATION if user < len(self.plant_class) else Side.DEMAND

    def mw_on(self, side: Side) -> Floats:
        is_generator = np.arange(len(self.zone)) < len(self.plant_class)
        return self.paying_mw * (is_generator == (side is Side.GENERATION))


class TransportModel:
    def __init__(self, year: Year, choices: TnuosChoices, notices: list[Notice]) -> None:
        year = year.peak.year
        network, model = year.network, year.model
        if fault := next(zone_faults(network, choices), None):
            raise StudyError(f"{fault}.")
        self._year, self._count = year, len(network.generators.ids)
        self.km = expanded_km(network)
        self.zones = {side: Zones(network, side) for side in Side}
        self._set_users(choices)

        load_mw = (
            network.users_to_buses @ np.r_[np.zeros(self._count), -year.peak_mw[self._count :]]
        )
        total_mw = (model.buses_to_islands @ load_mw)[model.island]
        load_mw, self._reference = (
            load_mw * (total_mw >= IDLE_MW),
            ratio(load_mw, total_mw, IDLE_MW),
        )
        self._is_live = total_mw[network.branches.from_bus] >= IDLE_MW
        to_buses = network.users_to_buses[:, : self._count]
        unit_mw = np.array([output_mw(model, choices, b, load_mw, notices) for b in BACKGROUNDS])
        made_mw = [to_buses @ mw for mw in unit_mw]
        drawn_mw = np.r_[np.zeros(self._count), np.abs(year.peak_mw[self._count :])]
        self.weights_mw = {
            Side.GENERATION: np.pad(unit_mw, ((0, 0), (0, len(network.loads.ids)))),
            Side.DEMAND: np.stack([drawn_mw] * len(BACKGROUNDS)),
        }
        """(backgrounds x users)."""
        peak_mw, all_year_mw = model.flows_mw(np.stack(made_mw, axis=1) - load_mw[:, None]).T
        is_year_round = np.abs(all_year_mw) > np.abs(peak_mw) + choices.background_margin_mw
        self.background: Ints = is_year_round.astype(np.int64)
        self.flow_mw = np.where(is_year_round, all_year_mw, peak_mw)
        self.means = {
            Side.GENERATION: [
                zonal_means(self.zones[Side.GENERATION].of_bus, mw) for mw in made_mw
            ],
            Side.DEMAND: [-zonal_means(self.zones[Side.DEMAND].of_bus, np.abs(load_mw))] * 2,
        }

    def _set_users(self, choices: TnuosChoices) -> None:
        year, network, count = self._year, self._year.network, self._count
        self.plant_class = [
            each.plant_class if each else PlantClass.NOT_CHARGED
            for each in technologies(network, choices)
        ]
        capacity_mw, classes = installed_mw(network), np.array(self.plant_class, dtype=str)
        self._is_charged = classes != PlantClass.NOT_CHARGED
        self._is_low_carbon = self._is_charged & (classes != PlantClass.CARBON)
        self._pays_peak = classes != PlantClass.INTERMITTENT
        self.paying_mw = np.r_[capacity_mw * self._is_charged, Side.DEMAND.mw(year.peak_mw[count:])]
        most_mwh = capacity_mw * year.profile.scenario.hours.sum()
        own = np.minimum(ratio(year.energy_mwh[Side.GENERATION][:count], most_mwh, IDLE_MW), 1)
        given = network.generators.load_factor
        self.load_factor = np.where(np.isnan(given), own, given)
        zones = self.zones[Side.GENERATION]
        self._zone = zones.of_bus[network.generators.bus]
        self.zone = np.r_[self._zone, self.zones[Side.DEMAND].of_bus[network.loads.bus]]
        by_zone_mw = (
            np.bincount(self._zone, mw, len(zones.names)).astype(float)
            for mw in (capacity_mw, capacity_mw * self._is_low_carbon)
        )
        self.capacity_by_zone_mw = np.array([*by_zone_mw])
        """Of all plant, and of low-carbon plant."""
        self.not_shared = not_shared_weights(zones, choices, *self.capacity_by_zone_mw)

    def growths_mw(self, only: int | None = None) -> Iterator[tuple[int, Ints, Floats]]:
        """A background, some of its branches, and (those x buses) what 1 MW adds to their flows."""
        model, from_bus = self._year.model, self._year.network.branches.from_bus
        against = model.ptdf_times(self._reference[:, None])
        for number in range(len(BACKGROUNDS)):
            own = np.flatnonzero((self.background == number) & (self.km > 0) & self._is_live)
            own = own if only is None else own[own == only]
            for rows in model.slabs(len(own)):
                some = own[rows]
                is_near = model.island == model.island[from_bus[some], None]
                shifts = ptdf(model, some, None) - against[some] * is_near
                yield number, some, flow_growth_mw(self.flow_mw[some], shifts)

    def on_zones(self, demand: ZonalPrices) -> list[sparse.csr_array]:
        """For each background, (users x zones of generation, then of demand): the MW on which a
        user pays each price. A load pays nothing where its two prices add up to less."""
        count, mw, alf = self._count, self.paying_mw, self.load_factor
        own = sparse.eye_array(self.not_shared.shape[0], format="csr")[self._zone]
        year_round = (
            own * alf[:, None]
            + (own @ self.not_shared) * ((1 - alf) * self._is_low_carbon)[:, None]
        )
        is_paid = sparse.diags_array(1.0 * (demand.peak + demand.year_round > 0), format="csr")
        loads = is_paid[self.zone[count:]]
        return [
            sparse.diags_array(mw) @ sparse.block_diag([generators, loads], format="csr")
            for generators in (own * self._pays_peak[:, None], year_round)
        ]

    def zone_means(self, background: int) -> sparse.csr_array:
        """(zones of generation, then of demand x buses)."""
        return sparse.vstack([self.means[side][background] for side in Side], format="csr")

    def added_mw(
        self, demand: ZonalPrices, users: sparse.csr_array, only: int | None = None
    ) -> Floats:
        """(branches x rows): the MW that each row's sum of users is taken to add. Times km and the
        two constants they make the charge. With `only`, there is just that branch."""
        weights = [users @ each for each in self.on_zones(demand)]
        means = [self.zone_means(number) for number in range(len(BACKGROUNDS))]
        added_mw = np.zeros((len(self.km) if only is None else 1, users.shape[0]))
        for number, some, growth_mw in self.growths_mw(only):
            added_mw[some - (only or 0)] = (weights[number] @ (means[number] @ growth_mw.T)).T
        return added_mw


def tnuos_charges(
    year: Year, choices: TnuosChoices, revenue: Revenue, notices: list[Notice]
) -> tuple[TnuosRecord, dict[Side, Floats]]:
    """Also each side's (users x owners) charges."""
    network, model = year.network, TransportModel(year, choices, notices)
    if network.links.ids:
        message = f"tnuos takes no account of DC link {name_some(network.links.ids)}. "
        notices.append(Notice("links_ignored", f"{message}Enter one within the grid as a branch."))
    constant = choices.expansion_constant
    if constant is None:
        constant = cost_per_mw_km(year, revenue, "tnuos", notices)
    per_mw_km = constant * choices.security_factor

    by_owner = np.zeros((len(BACKGROUNDS), len(year.assets.owners), network.bus_count))
    for number, some, growth_mw in model.growths_mw():
        owners, km = year.assets.by_owner(some, model.km[some])
        by_owner[number, owners] += per_mw_km * km @ growth_mw
    prices = {}
    for side in Side:
        peak, year_round = (
            m @ own.sum(axis=0) for m, own in zip(model.means[side], by_owner, strict=True)
        )
        not_shared = model.not_shared @ year_round if side is Side.GENERATION else 0 * year_round
        prices[side] = ZonalPrices(model.zones[side].names, peak, year_round, not_shared)

    weights = model.on_zones(prices[Side.DEMAND])
    charges = np.sum(
        [w @ (model.zone_means(n) @ by_owner[n].T) for n, w in enumerate(weights)], axis=0
    )
    everyone = sparse.csr_array(np.ones((1, len(charges))))
    record = TnuosRecord(
        expansion_constant=constant,
        security_factor=choices.security_factor,
        prices=prices,
        zone=model.zone,
        paying_mw=model.paying_mw,
        plant_class=model.plant_class,
        load_factor=model.load_factor,
        by_branch=per_mw_km * model.km * model.added_mw(prices[Side.DEMAND], everyone)[:, 0],
    )
    return record, {side: charges * (record.mw_on(side) > 0)[:, None] for side in Side}


def revenue_split(revenue: Revenue, choices: TnuosChoices, generators_usage: float) -> Revenue:
    """Under a cap, generators pay their usage charges as far as that, and demand the rest."""
    if choices.generation_cap is None or not revenue.requirement_cents:
        return revenue
    paid_cents = 100 * min(generators_usage, choices.generation_cap)
    return replace(revenue, generator_share=paid_cents / revenue.requirement_cents)
