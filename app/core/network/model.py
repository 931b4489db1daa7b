"""The frozen network model: one array per attribute, elements in id order."""

from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from app.core.arrays import Bools, Floats, Ints, summing_matrix
from app.core.lazy import cached_property

MIN_VOLTAGE_PU, MAX_VOLTAGE_PU = 0.9, 1.1
"""The limits of a bus that has none of its own."""

_OMITTED: Any = None
"""The default of a column that `_fill` completes."""


def _fill(table: object, **defaults: object) -> None:
    for name, default in defaults.items():
        if getattr(table, name) is None:
            object.__setattr__(table, name, default)


@dataclass(frozen=True, eq=False)
class Buses:
    ids: list[str]
    zone: list[str | None]
    shunt_mvar: Floats = field(default=_OMITTED, kw_only=True)
    load_mvar: Floats = field(default=_OMITTED, kw_only=True)
    min_voltage_pu: Floats = field(default=_OMITTED, kw_only=True)
    max_voltage_pu: Floats = field(default=_OMITTED, kw_only=True)
    generation_zone: list[str | None] = field(default=_OMITTED, kw_only=True)
    demand_zone: list[str | None] = field(default=_OMITTED, kw_only=True)
    name: list[str | None] = field(default=_OMITTED, kw_only=True)

    def __post_init__(self) -> None:
        _fill(self, generation_zone=self.zone, demand_zone=self.zone, name=[None] * len(self.ids))
        zeros = np.zeros(len(self.ids))
        _fill(self, shunt_mvar=zeros, load_mvar=zeros)
        _fill(self, min_voltage_pu=zeros + MIN_VOLTAGE_PU, max_voltage_pu=zeros + MAX_VOLTAGE_PU)


@dataclass(frozen=True, eq=False)
class Connections:
    """Assets that join two buses. A missing rating is infinite."""

    ids: list[str]
    from_bus: Ints
    to_bus: Ints
    rating_mw: Floats
    annual_cost: Floats
    owner: list[str | None]
    name: list[str | None] = field(default=_OMITTED, kw_only=True)

    def __post_init__(self) -> None:
        _fill(self, name=[None] * len(self.ids))

    def incidence(self, bus_count: int) -> sparse.csr_array:
        """(connections x buses): +1 at the from-bus and -1 at the to-bus."""
        ends = summing_matrix(self.from_bus, bus_count) - summing_matrix(self.to_bus, bus_count)
        return ends.T.tocsr()


@dataclass(frozen=True, eq=False)
class Branches(Connections):
    """AC lines and transformers. The emergency rating is never below the rating.

    A missing resistance or length is NaN.
    """

    x_pu: Floats
    r_pu: Floats
    length_km: Floats
    expansion_factor: Floats
    tap_ratio: Floats
    shift_deg: Floats
    emergency_rating_mw: Floats
    in_service: Bools
    b_pu: Floats = field(default=_OMITTED, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        _fill(self, b_pu=np.zeros(len(self.ids)))

    @cached_property
    def carries_flow(self) -> Bools:
        return self.in_service & (self.from_bus != self.to_bus)

    @cached_property
    def rating_ratio(self) -> Floats:
        """Rating over emergency rating; 1 without ratings."""
        rated = np.isfinite(self.rating_mw)
        ones = np.ones(len(self.ids))
        return np.divide(self.rating_mw, self.emergency_rating_mw, out=ones, where=rated)


@dataclass(frozen=True, eq=False)
class Links(Connections):
    """DC links, each a pair of injections. A range that is not given is the rating each way."""

    flow_mw: Floats
    min_mw: Floats = field(default=_OMITTED, kw_only=True)
    max_mw: Floats = field(default=_OMITTED, kw_only=True)
    in_service: Bools = field(default=_OMITTED, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        _fill(self, min_mw=-self.rating_mw, max_mw=self.rating_mw)
        _fill(self, in_service=np.ones(len(self.ids), dtype=bool))

    @property
    def carries_flow(self) -> Bools:
        return self.in_service & (self.from_bus != self.to_bus)


@dataclass(frozen=True, eq=False)
class Users:
    """A missing elasticity is 0."""

    ids: list[str]
    bus: Ints
    party: list[str]
    elasticity: Floats
    name: list[str | None] = field(default=_OMITTED, kw_only=True)
    like: list[str | None] = field(default=_OMITTED, kw_only=True)

    def __post_init__(self) -> None:
        _fill(self, name=[None] * len(self.ids), like=[None] * len(self.ids))


@dataclass(frozen=True, eq=False)
class Generators(Users):
    """`min_mw`, `output_mw`, `max_draw_mw` and `bid` are 0 where none was given."""

    max_mw: Floats
    min_mw: Floats
    output_mw: Floats
    in_service: Bools
    technology: list[str | None] = field(default=_OMITTED, kw_only=True)
    max_mw_assumed: Bools = field(default=_OMITTED, kw_only=True)
    max_draw_mw: Floats = field(default=_OMITTED, kw_only=True)
    bid: Floats = field(default=_OMITTED, kw_only=True)
    voltage_pu: Floats = field(default=_OMITTED, kw_only=True)
    min_mvar: Floats = field(default=_OMITTED, kw_only=True)
    max_mvar: Floats = field(default=_OMITTED, kw_only=True)
    fixed_mvar: Floats = field(default=_OMITTED, kw_only=True)
    """NaN for a unit that holds its voltage."""
    load_factor: Floats = field(default=_OMITTED, kw_only=True)
    pickup_mw: Floats = field(default=_OMITTED, kw_only=True)
    """These two are NaN where none was given."""

    def __post_init__(self) -> None:
        super().__post_init__()
        count = len(self.ids)
        _fill(self, technology=[None] * count, max_mw_assumed=np.zeros(count, dtype=bool))
        _fill(self, max_draw_mw=np.zeros(count), bid=np.zeros(count))
        _fill(self, voltage_pu=np.ones(count))
        _fill(self, min_mvar=np.full(count, -np.inf), max_mvar=np.full(count, np.inf))
        _fill(self, load_factor=np.full(count, np.nan), pickup_mw=np.full(count, np.nan))
        _fill(self, fixed_mvar=np.full(count, np.nan))


@dataclass(frozen=True, eq=False)
class Bands:
    """Offer bands, by generator and then by price. A band covers `start_mw` upwards.

    A bid is a band too: the one that lies below 0 MW.
    """

    generator: Ints
    start_mw: Floats
    width_mw: Floats
    price: Floats

    @cached_property
    def is_bid(self) -> Bools:
        return self.start_mw < 0


@dataclass(frozen=True, eq=False)
class Loads(Users):
    mw: Floats
    shunt_mw: Floats = field(default=_OMITTED, kw_only=True)
    mvar: Floats = field(default=_OMITTED, kw_only=True)
    """NaN where none was given."""
    contracted_mw: Floats = field(default=_OMITTED, kw_only=True)
    """NaN where none was given."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _fill(self, shunt_mw=np.zeros(len(self.ids)), mvar=np.full(len(self.ids), np.nan))
        _fill(self, contracted_mw=np.full(len(self.ids), np.nan))

    def mvar_at(self, load_mw: Floats) -> Floats:
        """(loads x snapshots), at each one's own power factor. With no `mw` it is constant."""
        own_mw = self.mw[:, None]
        scale = np.divide(load_mw, own_mw, out=np.ones(load_mw.shape), where=own_mw != 0)
        return np.nan_to_num(self.mvar)[:, None] * scale


@dataclass(frozen=True)
class Contingency:
    """Elements that are lost together, by their indices."""

    id: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    links: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Network:
    base_mva: float
    reference_bus: int | None
    buses: Buses
    branches: Branches
    links: Links
    generators: Generators
    bands: Bands
    loads: Loads
    contingencies: tuple[Contingency, ...] = ()

    @property
    def bus_count(self) -> int:
        return len(self.buses.ids)

    def with_assets(self, branches: Branches, links: Links) -> "Network":
        """With the same assets in another state. What is known of the users is kept."""
        other = copy(self)
        vars(other).update(branches=branches, links=links)
        return other

    @cached_property
    def user_ids(self) -> list[str]:
        return self.generators.ids + self.loads.ids

    @cached_property
    def user_party(self) -> list[str]:
        return self.generators.party + self.loads.party

    @cached_property
    def user_bus(self) -> Ints:
        return np.concatenate([self.generators.bus, self.loads.bus])

    @cached_property
    def users_to_buses(self) -> sparse.csr_array:
        return summing_matrix(self.user_bus, self.bus_count)

    @cached_property
    def links_to_buses(self) -> sparse.csr_array:
        """(buses x links): what 1 MW on a link injects at each bus."""
        return -self.links.incidence(self.bus_count).T.tocsr()

    def bus_injection_mw(self, user_mw: Floats, link_mw: Floats) -> Floats:
        """Net injection per bus, from the users' injections and the links' flows."""
        injection_mw = self.users_to_buses @ user_mw
        if len(link_mw):
            injection_mw += self.links_to_buses @ link_mw
        return injection_mw
