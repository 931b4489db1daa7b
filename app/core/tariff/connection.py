"""What a very small user would pay by use at each bus, with every flow and divisor as it is.

By shift factors:

    rate[bus] = sum_k fraction * C_k * share_per_mw_k * use(p_k * (s * H[k, bus] + offset_k))

p_k is its MW per MW of capacity in the snapshot that counts for branch k. Use is linear on either
side of zero, so each branch has one weight for a flow that rises and one for a flow that falls.
"""

from collections.abc import Iterator

import numpy as np

from app.core.allocation.choices import Choices, Side, SnapshotRule, Usage
from app.core.allocation.counterflow import use_mw
from app.core.allocation.ledger import Ledger
from app.core.allocation.spanning import weighted_shares_per_mw
from app.core.allocation.usage.registry import meters
from app.core.allocation.usage.shifts import ShiftMeter
from app.core.allocation.usage.tracing import TracingMeter
from app.core.allocation.year import Year
from app.core.arrays import Floats, Ints, slabs
from app.core.outcomes import StudyError
from app.core.tariff.bills import Bills
from app.core.tariff.icrp import joining_charges
from app.core.tariff.tnuos.joining import tnuos_joining_charges

_SMALL_MW = 2.0**-20
_MOST_CELLS = 5e9
"""Branches, buses and snapshots multiplied, where each has to be visited: about a minute."""


def connection_rates(year: Year, bills: Bills, user: int, capacity_mw: float) -> Floats:
    """By bus, per MW of capacity, with `user`'s profile. Raises StudyError if there are none."""
    choices, name = bills.method.choices, bills.method.name
    if transport := bills.transport:
        by_side = [joining_charges(year, transport, side, user) for side in Side]
        return np.sum(by_side, axis=0) / capacity_mw
    if bills.tnuos and bills.method.tnuos:
        return tnuos_joining_charges(year, bills.method.tnuos, bills.tnuos, user) / capacity_mw
    if not bills.method.charges_use:
        raise StudyError(f"The method '{name}' charges nothing by use")
    if choices is None or not _has_rates(choices):
        raise StudyError(
            f"Under '{name}' a new user's charge does not follow from a rate at its bus. Add the "
            "user in a variant, with like, and run that"
        )
    cost = year.assets.annual_cost * bills.revenue.cost_scale(year.network)
    rates = np.zeros(year.network.bus_count)
    for ledger in bills.ledgers:
        own_cost = cost * bills.revenue.fraction(ledger.side) * choices.locational_fraction
        find = _over_the_year if bills.method.spans_year else _in_own_snapshots
        find = _traced if choices.usage is Usage.TRACING else find
        rates += find(year, choices, ledger, user, own_cost) if _is_on(year, ledger, user) else 0
    return rates / capacity_mw


def _has_rates(choices: Choices) -> bool:
    """Under `commons`, a user of any size can redraw the commons. In AC, only traced MW are
    followed from a bus: the rest depends on the new user's MVAr and on whether it holds a voltage.
    """
    if choices.is_ac and (choices.counts_mvar or choices.usage is not Usage.TRACING):
        return False
    if choices.usage is Usage.TRACING:
        return not choices.net_at_bus and choices.snapshot is not SnapshotRule.USER_PEAK
    return choices.usage in (Usage.FACTORS, Usage.MARGINAL)


def _traced(year: Year, choices: Choices, ledger: Ledger, user: int, cost: Floats) -> Floats:
    """A small user's MW go where its bus's other MW go."""
    is_mean, snapshot = choices.snapshot.spans_year, year.asset_states(choices).snapshot
    rates = np.zeros(year.network.bus_count)
    for number in range(len(year.chunks) if is_mean else 1):
        moments = year.chunk(number) if is_mean else year.moments(np.unique(snapshot))
        for meter in meters(choices, ledger.side, moments, user):
            assert isinstance(meter, TracingMeter)
            per_mw = ledger.share_per_mw[:, None] * (snapshot[:, None] == meter.moments.snapshots)
            per_mw = weighted_shares_per_mw(meter)[1] if is_mean else per_mw
            user_mw = ledger.side.mw(meter.moments.injection_mw[user])
            rates += user_mw @ meter.weighted_use_per_mw(cost[:, None] * per_mw)
    return rates


def _is_on(year: Year, ledger: Ledger, user: int) -> bool:
    return bool(year.highest_mw[ledger.side][user])


def _unit_use(choices: Choices, flow_mw: Floats, rating_mw: Floats) -> Floats:
    """(2 x the shape of the flows): the use that each MW makes as it raises, or lowers, a flow."""
    steps = (np.full(flow_mw.shape, sign * _SMALL_MW) for sign in (1, -1))
    return np.stack([use_mw(choices, step, flow_mw, rating_mw) for step in steps]) / _SMALL_MW


def _slabs(year: Year, side: Side, branches: Ints) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Branches, their signed (branches x buses) shifts, and 1 where the two share an island."""
    island, start = year.model.island, year.network.branches.from_bus
    for part in slabs(len(branches), year.network.bus_count, cells=2**18, least=32):
        some = branches[part]
        yield some, side.sign * year.shifts(some), 1.0 * (island[start[some], None] == island)


def _summed(weight: Floats, factors: Floats) -> Floats:
    """From (2 x n) weights and (n x buses) factors."""
    return (weight[0] + weight[1]) @ np.maximum(factors, 0) - weight[1] @ factors


def _in_own_snapshots(
    year: Year, choices: Choices, ledger: Ledger, user: int, cost: Floats
) -> Floats:
    states, kept = year.asset_states(choices), year.states.kept
    user_mw = ledger.side.mw(kept.one_injection_mw(year.profile, user))
    weight = _unit_use(choices, states.flow_mw, year.counted_assets(choices).rating_mw)
    weight *= cost * ledger.share_per_mw * user_mw[kept.columns(states.snapshot)]
    rates = np.zeros(year.network.bus_count)
    for own_year, own in year.counted_topologies(choices, np.flatnonzero(weight.any(axis=0))):
        for some, shifts, is_near in _slabs(own_year, ledger.side, own):
            rates += _summed(weight[:, some], (shifts + ledger.offset[some, None]) * is_near)
    return rates


def _over_the_year(year: Year, choices: Choices, ledger: Ledger, user: int, cost: Floats) -> Floats:
    shared = np.flatnonzero(year.assets.shared_under(choices.usage))
    is_peak = choices.snapshot is SnapshotRule.USER_PEAK
    is_steady = choices.usage is Usage.MARGINAL and not choices.distributed_reference
    cells = len(shared) * year.network.bus_count
    if not is_steady and cells * year.profile.count > _MOST_CELLS:
        raise StudyError(
            "Under this method every bus and branch would be visited in every snapshot, and this "
            "run is too large for that. Add the user in a variant, with like, and run that"
        )
    steps = _steps(year, choices, ledger, user, cost)
    if is_steady:
        steps = _merged(steps, year.profile.conditions.topology, np.maximum if is_peak else np.add)
    rates = np.zeros(year.network.bus_count)
    highest = np.zeros((len(year.assets), len(rates) * is_peak))
    for snapshot, offsets, weight in steps:
        for some, shifts, is_near in _slabs(year.at(snapshot), ledger.side, shared):
            for k, shift, near in zip(some.tolist(), shifts, is_near, strict=True):
                factors = (shift + offsets[k, :, None]) * near
                if is_peak:
                    used = np.where(factors > 0, weight[0, k, :, None], -weight[1, k, :, None])
                    highest[k] = np.maximum(highest[k], (used * factors).max(axis=0))
                else:
                    rates += _summed(weight[:, k], factors)
    return highest.sum(axis=0) if is_peak else rates


Steps = Iterator[tuple[int, Floats, Floats]]
"""The first snapshot, (assets x snapshots) offsets, and (2 x assets x snapshots) weights."""


def _steps(year: Year, choices: Choices, ledger: Ledger, user: int, cost: Floats) -> Steps:
    for chunk in map(year.chunk, range(len(year.chunks))):
        for meter in meters(choices, ledger.side, chunk, user):
            assert isinstance(meter, ShiftMeter)
            per_mw = ledger.share_per_mw[:, None]
            if choices.snapshot is SnapshotRule.WEIGHTED_AVERAGE:
                per_mw = weighted_shares_per_mw(meter)[1]
            user_mw = ledger.side.mw(meter.moments.injection_mw[user])
            use = _unit_use(choices, meter.moments.flow_mw, meter.moments.rating_mw)
            yield (
                int(meter.moments.snapshots[0]),
                meter.offsets,
                use * (cost[:, None] * per_mw * user_mw),
            )


def _merged(steps: Steps, topology: Ints, combine: np.ufunc) -> Steps:
    """As one snapshot for each topology, for offsets that change with nothing else."""
    merged: dict[int, tuple[int, Floats, Floats]] = {}
    for snapshot, offsets, weight in steps:
        total = combine.reduce(weight, 2, keepdims=True)
        if earlier := merged.get(topology[snapshot]):
            total = combine(total, earlier[2])
        merged[topology[snapshot]] = snapshot, offsets[:, :1].copy(), total
    yield from merged.values()
