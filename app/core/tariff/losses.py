"""Losses, which are billed apart from the revenue. A branch loses r_pu * f^2 / base_mva MW,
or what an AC power flow says.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from app.core.allocation.choices import (
    Capacity,
    Choices,
    Counterflow,
    FlowModel,
    Side,
    SnapshotRule,
    Usage,
)
from app.core.allocation.usage.registry import meters
from app.core.allocation.year import Moments, Year
from app.core.arrays import CACHE_CELLS, Floats, ratio
from app.core.ids import positions
from app.core.outcomes import Notice
from app.core.storage import stored
from app.core.tariff.ac_losses import marginal_loss_mw, traced_loss_mw
from app.core.tariff.cents import apportion_by_id, to_cents
from app.core.tariff.revenue import side_fraction
from app.core.tolerances import IDLE_MW

_TRACING = Choices(
    Usage.TRACING, SnapshotRule.WEIGHTED_AVERAGE, Counterflow.ZERO, Capacity.BRANCH_USE
)


class LossMethod(StrEnum):
    TRACING = "tracing"
    PRO_RATA = "pro_rata"
    MARGINAL = "marginal"


@dataclass(frozen=True)
class LossOptions:
    price: float
    method: LossMethod = LossMethod.TRACING
    generator_share: float = 0.0
    flow_model: FlowModel = FlowModel.DC


@stored
@dataclass(frozen=True, eq=False)
class LossPart:
    """Some snapshots' losses, and what of them falls to each user."""

    total_mwh: float
    user_mwh: Floats

    def __add__(self, other: "LossPart") -> "LossPart":
        return LossPart(self.total_mwh + other.total_mwh, self.user_mwh + other.user_mwh)


@stored
@dataclass(frozen=True, eq=False)
class LossBills:
    total_mwh: float
    user_mwh: Floats
    cents: list[int]


def _loss_mw(moments: Moments) -> Floats:
    """(assets x snapshots). A measured loss takes the place of the computed one."""
    year = moments.year
    if moments.ac_state:
        return year.assets.padded(moments.ac_state.loss_mw)
    loss_mw = _resistance(year)[:, None] * moments.flow_mw**2
    measured = year.profile.scenario.loss_mw
    element, column, value = measured.entries(moments.snapshots)
    asset = positions(measured.ids, year.assets.ids)[element]
    loss_mw[asset[asset >= 0], column[asset >= 0]] = value[asset >= 0]
    return loss_mw


def _resistance(year: Year) -> Floats:
    """MW lost per MW squared."""
    return year.assets.padded(np.nan_to_num(year.network.branches.r_pu) / year.network.base_mva)


def _pro_rata(side: Side, moments: Moments, loss_mw: Floats) -> Floats:
    """Each snapshot's `loss_mw` by MW on the side; by the other side's where it has none."""
    side_mw = side.mw(moments.injection_mw)
    side_mw = np.where(side_mw.sum(axis=0) >= IDLE_MW, side_mw, side.other.mw(moments.injection_mw))
    return side_mw @ ratio(loss_mw * moments.hours, side_mw.sum(axis=0), IDLE_MW)


def _by_mw(side: Side, moments: Moments) -> Floats:
    return _pro_rata(side, moments, _loss_mw(moments).sum(axis=0))


def _by_tracing(side: Side, moments: Moments) -> Floats:
    """A loss goes with its branch's flow. What no user is traced to is shared pro rata."""
    user_mwh = np.zeros(len(moments.injection_mw))
    untraced_mw = dict(zip(moments.snapshots, _loss_mw(moments).sum(axis=0), strict=True))
    for meter in meters(_TRACING, side, moments):
        batch = meter.moments
        per_mw = ratio(_loss_mw(batch), np.abs(batch.flow_mw), IDLE_MW)
        user_mwh[meter.users] += meter.weighted_use(per_mw * batch.hours).sum(axis=1)
        for snapshot, mw in zip(
            batch.snapshots, (per_mw * meter.side_use_mw()).sum(0), strict=True
        ):
            untraced_mw[snapshot] -= mw
    return user_mwh + _pro_rata(side, moments, np.array(list(untraced_mw.values())))


def _by_loss_factors(side: Side, moments: Moments) -> Floats:
    """Each user's MW times the loss that 1 MW more adds against the other side, scaled to fit."""
    year = moments.year
    model, network, count = year.model, year.network, year.assets.branch_count
    slope = 2 * _resistance(year)[:count, None] * moments.flow_mw[:count]
    factor = model.ptdf_transposed_times(slope)
    other_mw = network.users_to_buses @ side.other.mw(moments.injection_mw)
    reference = ratio(
        model.buses_to_islands @ (factor * other_mw), model.buses_to_islands @ other_mw, IDLE_MW
    )
    factor -= reference[model.island]
    caused_mw = side.sign * factor[network.user_bus] * side.mw(moments.injection_mw)
    return _scaled_to_fit(side, moments, caused_mw)


def _scaled_to_fit(side: Side, moments: Moments, caused_mw: Floats) -> Floats:
    loss_mw, total_mw = _loss_mw(moments).sum(axis=0), caused_mw.sum(axis=0)
    scaled_mwh = caused_mw @ ratio(loss_mw * moments.hours, total_mw, IDLE_MW)
    return scaled_mwh + _pro_rata(side, moments, loss_mw * (total_mw < IDLE_MW))


def _by_ac_tracing(side: Side, moments: Moments) -> Floats:
    """What is left, from branches that are fed at both ends, is shared pro rata."""
    traced_mw = np.hstack([traced_loss_mw(side, each) for each in moments.batches(CACHE_CELLS)])
    left_mw = _loss_mw(moments).sum(axis=0) - traced_mw.sum(axis=0)
    return traced_mw @ moments.hours + _pro_rata(side, moments, left_mw)


def _by_ac_loss_factors(side: Side, moments: Moments) -> Floats:
    return _scaled_to_fit(side, moments, marginal_loss_mw(side, moments))


_METHODS: dict[LossMethod, Callable[[Side, Moments], Floats]] = {
    LossMethod.TRACING: _by_tracing,
    LossMethod.PRO_RATA: _by_mw,
    LossMethod.MARGINAL: _by_loss_factors,
}
_AC_METHODS = _METHODS | {
    LossMethod.TRACING: _by_ac_tracing,
    LossMethod.MARGINAL: _by_ac_loss_factors,
}


def share_losses(options: LossOptions, moments: Moments) -> LossPart:
    share = _METHODS[options.method]
    if options.flow_model is FlowModel.AC:
        share, moments = _AC_METHODS[options.method], moments.year.in_ac(moments)
    user_mwh = np.zeros(len(moments.injection_mw))
    for side in Side:
        if fraction := side_fraction(options.generator_share, side):
            user_mwh += fraction * share(side, moments)
    return LossPart(float(_loss_mw(moments).sum(axis=0) @ moments.hours), user_mwh)


def bill_losses(
    year: Year, options: LossOptions, whole: LossPart, notices: list[Notice]
) -> LossBills:
    total_mwh, user_mwh = whole.total_mwh, whole.user_mwh.copy()
    unshared_mwh = total_mwh - user_mwh.sum()
    if abs(unshared_mwh) > (idle_mwh := IDLE_MW * year.profile.scenario.hours.sum()):
        message = f"{unshared_mwh:.3f} MWh are lost while no user has MW; all share them by energy."
        notices.append(Notice("losses_without_users", message))
        energy_mwh = sum(
            side_fraction(options.generator_share, s) * year.energy_mwh[s] for s in Side
        )
        user_mwh += ratio(unshared_mwh * energy_mwh, np.array(np.sum(energy_mwh)), IDLE_MW)
    total_cents = to_cents(total_mwh * options.price)
    ids, leeway = year.network.user_ids, idle_mwh * options.price
    cents = apportion_by_id(user_mwh * options.price, total_cents, ids, leeway)
    return LossBills(total_mwh, user_mwh, cents)
