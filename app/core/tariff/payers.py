"""Who pays for one asset: every user's line for it, and its part of what those leave."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from app.core.allocation.choices import Capacity, Choices, Side, SnapshotRule
from app.core.allocation.counterflow import use_mw
from app.core.allocation.ledger import Ledger
from app.core.allocation.spanning import weighted_shares_per_mw
from app.core.allocation.usage.registry import meters
from app.core.allocation.year import Year
from app.core.arrays import Floats
from app.core.tariff.bills import Bills
from app.core.tariff.cents import FLOAT_ERROR, apportion_by_id, split_in_two, to_cents
from app.core.tariff.icrp import branch_charges
from app.core.tariff.tnuos.transport import TransportModel


@dataclass(frozen=True, eq=False)
class Payers:
    """The lists are by user."""

    cost_cents: int
    """Scaled to the revenue."""
    usage_cents: list[int]
    residual_cents: list[int]

    @property
    def unrecovered_cents(self) -> int:
        return self.cost_cents - sum(self.usage_cents) - sum(self.residual_cents)


def asset_payers(year: Year, bills: Bills, asset: int) -> Payers:
    revenue, users = bills.revenue, year.network.user_ids
    cost = float(year.assets.annual_cost[asset] * revenue.cost_scale(year.network))
    usage = dict.fromkeys(Side, np.zeros(len(users))) | _usage(year, bills, asset, cost)
    used, residual = np.sum(list(usage.values()), axis=0), np.zeros(len(users))
    for pool in bills.pools:
        left = revenue.fraction(pool.side) * cost - usage[pool.side].sum()
        residual += left * pool.weight / pool.weight.sum()
    paid = float(used.sum() + residual.sum())
    is_whole = abs(paid - cost) <= 0.001 + FLOAT_ERROR * np.abs(used).sum()
    totals = apportion_by_id(used + residual, to_cents(cost if is_whole else paid), users)
    return Payers(to_cents(cost), *split_in_two(used, residual, totals))


def _usage(year: Year, bills: Bills, asset: int, cost: float) -> dict[Side, Floats]:
    """Every user's amount, on the sides that pay any."""
    if choices := bills.method.choices:
        if not year.assets.shared_under(choices.usage)[asset]:
            return {}
        find = _over_the_year if bills.method.spans_year else _in_own_snapshot
        cost *= choices.locational_fraction
        return {
            own.side: bills.revenue.fraction(own.side) * cost * find(year, choices, own, asset)
            for own in bills.ledgers
        }
    if asset >= year.assets.branch_count:
        return {}
    if bills.transport:
        return {side: branch_charges(year, bills.transport, side, asset) for side in Side}
    if (record := bills.tnuos) and bills.method.tnuos:
        model = TransportModel(year, bills.method.tnuos, [])
        everyone = sparse.eye_array(len(record.zone), format="csr")
        added_mw = model.added_mw(record.prices[Side.DEMAND], everyone, asset)[0]
        amount = record.per_mw_km * model.km[asset] * added_mw
        return {side: amount * (record.mw_on(side) > 0) for side in Side}
    return {}


def _in_own_snapshot(year: Year, choices: Choices, ledger: Ledger, asset: int) -> Floats:
    """Every user's share."""
    own, share = np.array([asset]), np.zeros(len(year.network.user_ids))
    for meter in meters(
        choices, ledger.side, year.moments(year.asset_states(choices).snapshot[own])
    ):
        if not meter.assets.carries_flow[asset]:
            continue
        flow = meter.flow[own, 0]
        caused = meter.flows_at(own, np.zeros_like(own), flow)[0][0]
        used_mw = use_mw(choices, caused, flow, meter.rating_mw[own, 0])
        share[meter.users] = used_mw * ledger.share_per_mw[asset]
    return share


def _over_the_year(year: Year, choices: Choices, ledger: Ledger, asset: int) -> Floats:
    own, share = np.array([asset]), np.zeros(len(year.network.user_ids))
    for chunk in map(year.chunk, range(len(year.chunks))):
        for meter in meters(choices, ledger.side, chunk):
            used_mw = np.zeros(meter.user_mw.T.shape)
            for _, columns, block in meter.use_blocks(own):
                used_mw[columns] = block[:, 0]
            if choices.snapshot is SnapshotRule.USER_PEAK:
                highest = used_mw.max(axis=0) * ledger.share_per_mw[asset]
                share[meter.users] = np.maximum(share[meter.users], highest)
                continue
            # Only the divisor of `system_use` needs the use of the other assets.
            side_use_mw = None
            if choices.capacity is not Capacity.SYSTEM_USE:
                side_use_mw = np.zeros((len(year.assets), len(used_mw)))
                side_use_mw[asset] = used_mw.sum(axis=1)
            share[meter.users] += weighted_shares_per_mw(meter, side_use_mw)[1][asset] @ used_mw
    return share
