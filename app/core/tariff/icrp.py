"""Investment cost related pricing: the GB transport model, at system peak.

    marginal_km[bus] = sum_k km_k * (abs(f_k + H[k, bus]) - abs(f_k))
    tariffs per MW   = (Zg + c) * K for generation and (Zd - c) * K for demand

Zg is a zone's mean of marginal_km weighted by generation, Zd minus that weighted by demand, and c
splits the revenue between the sides. All are linear in the branches' terms, so a charge has lines.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from app.core.allocation.choices import IcrpChoices, IcrpDispatch, Side
from app.core.allocation.factor_tables import against_reference, ptdf
from app.core.allocation.year import Moments, Year
from app.core.arrays import Floats, Ints, ratio, summing_matrix
from app.core.dispatch.fixed import fixed_dispatch
from app.core.dispatch.options import Mode
from app.core.ids import name_some
from app.core.network.model import Network
from app.core.outcomes import Notice, StudyError
from app.core.powerflow.outages import NO_OUTAGE, States
from app.core.powerflow.sweep import Stress, worst_states
from app.core.storage import stored
from app.core.tariff.quantities import side_zones
from app.core.tariff.residual import Residuals, with_installed_mw
from app.core.tariff.revenue import Revenue
from app.core.tolerances import IDLE_MW, TIE_MW


@stored
@dataclass(frozen=True, eq=False)
class Transport:
    """The transport tariffs, and how they arose."""

    expansion_constant: float
    security_factor: float
    marginal_km: Floats
    zonal_km: dict[Side, Floats]
    """Zg and Zd, by bus."""
    split_mw: Floats
    """By branch. Times the branches' km, they add up to c."""
    split_km: float
    by_branch: Floats
    """What all users together pay on account of each branch."""
    is_scaled: bool = False
    """Whether the background is the method's own."""
    demand_mw: Floats | None = None
    """What each user pays on, where that is not its demand at system peak."""

    def mw_on(self, year: Year, side: Side) -> Floats:
        return paying_mw(year, side, self.demand_mw)

    @property
    def per_mw_km(self) -> float:
        return self.expansion_constant * self.security_factor

    def tariff_at(self, side: Side, bus: int) -> float:
        """Per MW."""
        return (self.zonal_km[side][bus] + side.sign * self.split_km) * self.per_mw_km


def zonal_means(zone: Ints, weight_mw: Floats) -> sparse.csr_array:
    """(zones x buses): weighted means, and plain ones for zones with no weight."""
    weight = np.where(np.bincount(zone, weight_mw)[zone] >= IDLE_MW, weight_mw, 1)
    weight = weight / np.bincount(zone, weight)[zone]
    return (summing_matrix(zone, zone.max() + 1) @ sparse.diags_array(weight)).tocsr()


def background(year: Year, is_scaled: bool) -> Moments:
    """The system peak, under the run's dispatch or with the available plant scaled to demand."""
    if not is_scaled:
        return year.peak
    year = year.peak.year
    at, network = year.peak.snapshots, year.network
    scaled = fixed_dispatch(year.model, year.profile, Mode.SCALED, at)
    moment = Moments(year, at, scaled.output_mw, scaled.link_mw)
    net_mw = year.model.buses_to_islands @ network.bus_injection_mw(
        moment.injection_mw, scaled.link_mw
    )
    if len(unbalanced := np.flatnonzero(np.abs(net_mw[year.model.island, 0]) > TIE_MW)):
        raise StudyError(
            f"ICRP's scaled dispatch cannot balance the island of bus "
            f"'{network.buses.ids[unbalanced[0]]}'. Give its DC links a flow_mw."
        )
    return moment


def paying_mw(year: Year, side: Side, demand_mw: Floats | None = None) -> Floats:
    if side is Side.DEMAND and demand_mw is not None:
        return demand_mw
    return with_installed_mw(year, side, side.mw(year.peak_mw))


def expanded_km(network: Network) -> Floats:
    branches = network.branches
    if len(lacking := np.flatnonzero(np.isnan(branches.length_km) & branches.carries_flow)):
        raise StudyError(
            f"Give length_km for branch {name_some(branches.ids[k] for k in lacking)}."
        )
    return np.nan_to_num(branches.length_km) * branches.expansion_factor * branches.carries_flow


class _Zones:
    def __init__(self, peak: Moments, side: Side, demand_mw: Floats | None) -> None:
        network, numbers = peak.year.network, dict[object, int]()
        names = [
            bus if zone is None else zone for bus, zone in enumerate(side_zones(network, side))
        ]
        self.of_bus = np.array([numbers.setdefault(name, len(numbers)) for name in names])
        peak_mw = network.users_to_buses @ side.mw(peak.injection_mw[:, 0])
        self.means = side.sign * zonal_means(self.of_bus, peak_mw)
        self.paying_mw = paying_mw(peak.year, side, demand_mw)
        by_zone_mw = np.bincount(self.of_bus, network.users_to_buses @ self.paying_mw)
        self.revenue_weights: Floats = by_zone_mw @ self.means


def _against_reference(year: Year, branches: Ints) -> Floats:
    return ptdf(year.model, branches, year.network.reference_bus)


def flow_growth_mw(flow_mw: Floats, shifts: Floats) -> Floats:
    """(branches x buses): how much 1 MW at a bus adds to the size of each flow."""
    return np.abs(flow_mw[:, None] + shifts) - np.abs(flow_mw[:, None])


def transport_tariffs(
    year: Year, choices: IcrpChoices, revenue: Revenue, notices: list[Notice]
) -> tuple[Transport, dict[Side, Floats]]:
    """Also each side's (users x owners) charges."""
    year = year.peak.year
    network, km = year.network, expanded_km(year.network)
    is_scaled, demand_mw = choices.dispatch is IcrpDispatch.SCALED, None
    if choices.has_coincident_demand:
        rules = Residuals(year, revenue)
        demand_mw = rules.coincident_mw(Side.DEMAND)
        notices += rules.notices
    peak = background(year, is_scaled)
    zones = {side: _Zones(peak, side, demand_mw) for side in Side}
    by_owner_km = np.zeros((len(year.assets.owners), network.bus_count))
    paid_mw = {side: np.zeros(len(km)) for side in Side}
    live = np.flatnonzero(km)
    for part in year.model.slabs(len(live)):
        some = live[part]
        growth_mw = flow_growth_mw(peak.flow_mw[some, 0], _against_reference(year, some))
        owners, weights = year.assets.by_owner(some, km[some])
        by_owner_km[owners] += weights @ growth_mw
        for side in Side:
            paid_mw[side][some] = growth_mw @ zones[side].revenue_weights

    # c solves (1 - g) * (paid by generation + c * its MW) = g * (paid by demand - c * its MW).
    total_mw = {side: zones[side].paying_mw.sum() for side in Side}
    excess = np.sum([s.sign * revenue.fraction(s.other) * paid_mw[s] for s in Side], axis=0)
    weight_mw = sum(revenue.fraction(side.other) * total_mw[side] for side in Side)
    split_mw = ratio(-excess, np.array(weight_mw), IDLE_MW)

    marginal_km = by_owner_km.sum(axis=0)
    constant, security = _constants(peak, choices, revenue, marginal_km, notices)
    net_mw = np.sum([paid_mw[s] + s.sign * split_mw * total_mw[s] for s in Side], axis=0)
    transport = Transport(
        expansion_constant=constant,
        security_factor=security,
        marginal_km=marginal_km,
        zonal_km={side: (z.means @ marginal_km)[z.of_bus] for side, z in zones.items()},
        split_mw=split_mw,
        split_km=float(km @ split_mw),
        by_branch=constant * security * km * net_mw,
        is_scaled=is_scaled,
        demand_mw=demand_mw,
    )
    split_by_owner_km = year.assets.owner_totals(year.assets.padded(km * split_mw))
    charges = {}
    for side, z in zones.items():
        tariff_km = (z.means @ by_owner_km.T)[
            z.of_bus[network.user_bus]
        ] + side.sign * split_by_owner_km
        charges[side] = transport.per_mw_km * z.paying_mw[:, None] * tariff_km
    return transport, charges


def user_growth_mw(year: Year, transport: Transport, side: Side, user: int) -> Floats:
    """By branch: the MW that the user is taken to add. Times km and K they make its charge."""
    year = year.peak.year
    peak = background(year, transport.is_scaled)
    zones, network = _Zones(peak, side, transport.demand_mw), year.network
    growth_mw = side.sign * transport.split_mw
    if zones.paying_mw[user]:
        mean = zones.means[[zones.of_bus[network.user_bus[user]]]]
        for part in year.model.slabs(mean.nnz):
            buses = mean.indices[part]
            unit_mw = (np.arange(network.bus_count)[:, None] == buses).astype(float)
            if (reference := network.reference_bus) is not None:
                unit_mw[reference] -= year.model.island[buses] == year.model.island[reference]
            flow_mw = peak.flow_mw[: len(growth_mw), 0]
            growth_mw += flow_growth_mw(flow_mw, year.model.ptdf_times(unit_mw)) @ mean.data[part]
    return zones.paying_mw[user] * growth_mw


def branch_charges(year: Year, transport: Transport, side: Side, branch: int) -> Floats:
    """By user: its line for one branch."""
    peak, own = background(year, transport.is_scaled), np.array([branch])
    year = peak.year
    zones = _Zones(peak, side, transport.demand_mw)
    growth_mw = flow_growth_mw(peak.flow_mw[own, 0], _against_reference(year, own))[0]
    per_mw = (zones.means @ growth_mw)[zones.of_bus[year.network.user_bus]]
    per_mw += side.sign * transport.split_mw[branch]
    return transport.per_mw_km * expanded_km(year.network)[branch] * zones.paying_mw * per_mw


def joining_charges(year: Year, transport: Transport, side: Side, user: int) -> Floats:
    """By bus: the user's charge at the tariffs there. In a zone with no weight on the side, a
    newcomer would have it all."""
    peak = background(year, transport.is_scaled)
    zone, user_mw = _Zones(peak, side, None).of_bus, side.mw(peak.injection_mw[:, 0])
    is_empty = np.bincount(zone, year.network.users_to_buses @ user_mw)[zone] < IDLE_MW
    is_alone = is_empty & (user_mw[user] >= IDLE_MW)
    km = np.where(is_alone, side.sign * transport.marginal_km, transport.zonal_km[side])
    per_mw = (km + side.sign * transport.split_km) * transport.per_mw_km
    return transport.mw_on(year, side)[user] * per_mw


def cost_per_mw_km(year: Year, revenue: Revenue, model: str, notices: list[Notice]) -> float:
    """The expansion constant of a `model` that is given none."""
    branches, km = year.peak.year.network.branches, expanded_km(year.peak.year.network)
    rated = np.isfinite(branches.rating_mw)
    capacity_mw_km = km @ np.where(rated, branches.rating_mw, year.optimal_capacity_mw)
    cost = revenue.cost_scale(year.network) * branches.annual_cost[branches.carries_flow].sum()
    constant = float(ratio(np.array(cost), capacity_mw_km, IDLE_MW))
    message = (
        f"With no expansion_constant, {model} takes the branches' cost over their MW-km of "
        f"capacity: {constant:.6g}."
    )
    notices.append(Notice("expansion_constant_computed", message))
    return constant


def _constants(
    peak: Moments,
    choices: IcrpChoices,
    revenue: Revenue,
    marginal_km: Floats,
    notices: list[Notice],
) -> tuple[float, float]:
    constant, security = choices.expansion_constant, choices.security_factor
    if constant is None:
        constant = cost_per_mw_km(peak.year, revenue, "ICRP", notices)
    if security is None:
        intact_km = np.ptp(marginal_km)
        security = float(np.ptp(_secure_km(peak)) / intact_km) if intact_km >= IDLE_MW else 1.0
    return constant, security


def _secure_km(peak: Moments) -> Floats:
    """marginal_km with each branch under its own worst outage, whose factors shift H as well."""
    year, source_mw = peak.year, peak.source_mw
    live = np.flatnonzero(km := expanded_km(year.network))
    plain = Stress(np.zeros(len(km)), np.ones(len(km)), np.zeros(len(km)))
    outage, _ = worst_states(year.factors, source_mw, live, np.zeros_like(live), plain)
    worst = year.factors.states(live[outage != NO_OUTAGE], outage[outage != NO_OUTAGE])
    states = States.joined([worst, States.normal(np.setdiff1d(live, worst.branch))])
    secure_km = np.zeros(year.network.bus_count)
    for part in year.model.slabs(len(states)):
        weights = states[part].weights(len(source_mw))
        shifts = year.model.ptdf_transposed_times(weights[:, : len(km)].T).T
        shifts = against_reference(year.model, shifts, year.network.reference_bus)
        secure_km += km[states.branch[part]] @ flow_growth_mw(weights @ source_mw[:, 0], shifts)
    return secure_km
