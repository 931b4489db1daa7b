"""Methods under which one snapshot counts for each asset."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from app.core.allocation.choices import Capacity, Choices, Side
from app.core.allocation.counterflow import use_mw
from app.core.allocation.ledger import Account, Ledger
from app.core.allocation.usage.meter import Meter
from app.core.allocation.usage.registry import meter_kind, meters
from app.core.allocation.usage.shifts import user_factors
from app.core.allocation.year import Moments, Year
from app.core.arrays import Floats, Flows, Ints, slabs
from app.core.network.model import Network
from app.core.powerflow.outages import NO_OUTAGE
from app.core.storage import stored

NO_SNAPSHOT = -1

_SLICE_CELLS = 4_000_000
"""Branches times buses in one slice: about a fifth of a second."""
_MOST_SLICES = 32
_FEW_SNAPSHOTS = 64
_USER_CELLS = 2**20


@stored
@dataclass(frozen=True, eq=False)
class UserShares:
    """One user's part in each asset, on one side. NaN where a method has no such figure."""

    share: Floats
    use_mw: Floats
    snapshot: Ints
    outage: Ints
    flow_mw: Floats
    user_mw: Floats
    user_flow_mw: Floats
    capacity_mw: Floats
    flow_mvar: Floats = field(default_factory=lambda: np.zeros(0))
    user_flow_mvar: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        for name in ("flow_mvar", "user_flow_mvar"):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self.share), np.nan))


def slice_count(network: Network) -> int:
    """Into how many parts the assets are cut, for workers to share; even if more than one."""
    count = math.ceil(len(network.branches.ids) * network.bus_count / _SLICE_CELLS)
    return 1 if count <= 1 else min(count + count % 2, _MOST_SLICES)


def slice_ledgers(year: Year, wanted: Sequence[tuple[Choices, Side]], number: int) -> list[Ledger]:
    """An open ledger for each, with one slice of the assets entered.

    Methods that differ only in how they count a flow measure it once.
    """
    accounts = [Account(year, choices, Ledger.empty(year, side)) for choices, side in wanted]
    alike: defaultdict[object, list[Account]] = defaultdict(list)
    for account, (c, side) in zip(accounts, wanted, strict=True):
        rule = c.usage, c.net_at_bus, c.distributed_reference, c.flow_model, c.measure
        alike[rule, c.snapshot, side].append(account)

    live = np.flatnonzero(year.assets.carries_flow)
    live = np.array_split(live, slice_count(year.network))[number]
    together: defaultdict[bytes, list[list[Account]]] = defaultdict(list)
    for members in alike.values():
        topology = year.profile.conditions.topology[members[0].states.snapshot]
        together[topology.tobytes()].append(members)
    for sets in together.values():
        for own_year, own in year.counted_topologies(sets[0][0].choices, live):
            _enter_all(own_year, sets, own)
    return [account.ledger for account in accounts]


def _enter_all(year: Year, sets: list[list[Account]], assets: Ints) -> None:
    """Assets whose snapshots have the topology of `year`. The methods take turns on a slab."""
    seen_by = cache(partial(_Seen, year, int(assets[0])))
    ordered = [_in_turn(members[0], assets) for members in sets]
    for part in slabs(len(assets), year.network.bus_count, cells=2**18, least=48):
        for members, order in zip(sets, ordered, strict=True):
            is_shared = year.assets.shared_under(members[0].choices.usage)
            if len(some := order[part][is_shared[order[part]]]):
                _enter(seen_by(members[0].choices), members, some)


def _in_turn(account: Account, assets: Ints) -> Ints:
    """In AC each snapshot has factors of its own, so its assets go together."""
    if not account.choices.is_ac:
        return assets
    return assets[np.argsort(account.states.snapshot[assets], kind="stable")]


class _Seen:
    """The snapshots that count under a method and have the topology of one asset's own.

    AC ones are solved only once.
    """

    def __init__(self, year: Year, asset: int, choices: Choices) -> None:
        self.year, self._choices, self._states = year, choices, year.asset_states(choices)
        topology = year.profile.conditions.topology[self._states.snapshot]
        self._alike = np.unique(self._states.snapshot[topology == topology[asset]])
        self._solved = year.in_ac(year.moments(self._alike)) if choices.is_ac else None
        self._meters: dict[Side, Meter] = {}
        self._last = self._solved

    def flow(self, assets: Ints) -> Flows:
        if self._solved is None:
            return self._states.flow_mw[assets]
        columns = np.searchsorted(self._solved.snapshots, self._states.snapshot[assets])
        return self._solved.flow(self._choices)[assets, columns]

    def meter(self, side: Side, assets: Ints) -> Meter:
        """One for the snapshots of these assets. Where all that count are few, it has them all."""
        choices, kind = self._choices, meter_kind(self._choices)
        if choices.is_ac or choices.usage.follows_flows or len(self._alike) > _FEW_SNAPSHOTS:
            return kind(choices, side, self._moments(np.unique(self._states.snapshot[assets])))
        if side not in self._meters:
            self._meters[side] = kind(choices, side, self._moments(self._alike))
        return self._meters[side]

    def _moments(self, snapshots: Ints) -> Moments:
        if self._solved is None:
            return self.year.moments(snapshots)
        if self._last is None or not np.array_equal(self._last.snapshots, snapshots):
            self._last = self._solved.only(np.searchsorted(self._solved.snapshots, snapshots))
        return self._last


def _enter(seen: _Seen, accounts: list[Account], assets: Ints) -> None:
    first = accounts[0]
    flow_mw, rating_mw = seen.flow(assets), first.assets.rating_mw[assets]
    meter = seen.meter(first.ledger.side, assets)
    columns = np.searchsorted(meter.moments.snapshots, first.states.snapshot[assets])
    user_flow_mw, offset = meter.flows_at(assets, columns, flow_mw)
    for account in accounts:
        used_mw = use_mw(account.choices, user_flow_mw, flow_mw[:, None], rating_mw[:, None])
        account.ledger.offset[assets] = offset
        account.enter(assets, meter.users, used_mw)


def user_shares(year: Year, choices: Choices, ledger: Ledger, user: int) -> UserShares:
    return next(users_shares(year, choices, ledger, [user]))


def users_shares(
    year: Year, choices: Choices, ledger: Ledger, users: Sequence[int]
) -> Iterator[UserShares]:
    """One user's at a time. What they have in common is worked out once."""
    states = year.asset_states(choices)
    outage = np.where(choices.capacity is Capacity.OPTIMAL, states.outage, NO_OUTAGE)
    flows = _metered_flows if choices.usage.follows_flows or choices.is_ac else _shifted_flows
    flow, no_mvar = year.counted_flows(choices), np.zeros(0)
    rating_mw = year.counted_assets(choices).rating_mw
    for user_mw, user_flow_mw in flows(year, choices, ledger, states.snapshot, users):
        used_mw = use_mw(choices, user_flow_mw, flow, rating_mw)
        yield UserShares(
            share=used_mw * ledger.share_per_mw,
            use_mw=used_mw,
            snapshot=states.snapshot,
            outage=outage,
            flow_mw=flow.real,
            user_mw=user_mw,
            user_flow_mw=user_flow_mw.real,
            capacity_mw=ledger.divisor_mw,
            flow_mvar=flow.imag if choices.counts_mvar else no_mvar,
            user_flow_mvar=user_flow_mw.imag if choices.counts_mvar else no_mvar,
        )


def _metered_flows(
    year: Year, choices: Choices, ledger: Ledger, snapshot: Ints, users: Sequence[int]
) -> Iterator[tuple[Floats, Floats]]:
    """Each user's MW and U, by asset, in the asset's own snapshot."""
    user_mw = np.zeros((len(users), len(year.assets)))
    user_flow_mw: Flows = np.zeros(user_mw.shape, complex if choices.counts_mvar else float)
    for meter in meters(choices, ledger.side, year.moments(np.unique(snapshot)), users):
        here = np.flatnonzero(np.isin(snapshot, meter.moments.snapshots))
        column = np.searchsorted(meter.moments.snapshots, snapshot[here])
        _, rows, present = np.intersect1d(meter.users, users, return_indices=True)
        for row, index in zip(rows.tolist(), present.tolist(), strict=True):
            user_mw[index, here] = meter.user_mw[row, column]
            user_flow_mw[index, here] = meter.user_flows_mw(row)[here, column]
    return zip(user_mw, user_flow_mw, strict=True)


def _shifted_flows(
    year: Year, choices: Choices, ledger: Ledger, snapshot: Ints, users: Sequence[int]
) -> Iterator[tuple[Floats, Floats]]:
    kept = year.states.kept
    columns = kept.columns(snapshot)
    branches = np.arange(year.assets.branch_count)
    for part in slabs(len(users), len(snapshot), _USER_CELLS):
        some = np.asarray(users[part])
        user_mw = np.array([kept.one_injection_mw(year.profile, user) for user in some.tolist()])
        user_mw = ledger.side.mw(user_mw)[:, columns]
        user_flow_mw = np.zeros(user_mw.shape)
        for own_year, own in year.counted_topologies(choices, branches):
            factors = user_factors(own_year, ledger.side, some, own, ledger.offset[own])
            user_flow_mw[:, own] = factors * user_mw[:, own]
        yield from zip(user_mw, user_flow_mw, strict=True)
