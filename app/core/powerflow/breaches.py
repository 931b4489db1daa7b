"""Where AC power flows pass a voltage limit or a reactive limit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.core.arrays import Floats
from app.core.ids import name_some
from app.core.network.model import Network
from app.core.outcomes import Notice
from app.core.powerflow.ac_state import AcState
from app.core.storage import stored

_LEEWAY_PU, _LEEWAY_MVAR = 1e-5, 1e-3


@stored
@dataclass(frozen=True, eq=False)
class Breaches:
    """By bus: the most by which a limit is passed. Those of different snapshots add up."""

    voltage_pu: Floats
    mvar: Floats

    @classmethod
    def of(cls, state: AcState) -> Self:
        buses, schedule, mvar = state.model.network.buses, state.schedule, state.support_mvar
        size = np.abs(state.solution.voltage)
        allowed = np.clip(size, buses.min_voltage_pu[:, None], buses.max_voltage_pu[:, None])
        return cls(
            (np.abs(size - allowed) * ~schedule.is_dead).max(axis=1),
            np.abs(mvar - np.clip(mvar, schedule.min_mvar, schedule.max_mvar)).max(axis=1),
        )

    def __add__(self, other: "Breaches") -> "Breaches":
        return Breaches(np.fmax(self.voltage_pu, other.voltage_pu), np.fmax(self.mvar, other.mvar))

    def notices(self, network: Network) -> list[Notice]:
        notices = []
        for code, text, unit, excess, leeway in (
            ("voltage_limits", "Voltages pass their", "pu", self.voltage_pu, _LEEWAY_PU),
            ("reactive_limits", "Generators pass their reactive", "MVAr", self.mvar, _LEEWAY_MVAR),
        ):
            if count := np.count_nonzero(excess > leeway):
                worst = np.argsort(-excess.round(6), kind="stable")[:count]
                names = name_some(network.buses.ids[bus] for bus in worst)
                message = f"{text} limits, by up to {excess.max():.4g} {unit}, at bus {names}."
                notices.append(Notice(code, message))
        return notices


def set_point_notices(network: Network) -> list[Notice]:
    units = network.generators
    holds = units.in_service & np.isnan(units.fixed_mvar)
    pairs = np.unique(np.c_[units.bus, units.voltage_pu][holds], axis=0)
    buses, counts = np.unique(pairs[:, 0].astype(int), return_counts=True)
    if not (counts > 1).any():
        return []
    names = name_some(network.buses.ids[bus] for bus in buses[counts > 1])
    message = f"Units on one bus differ in voltage_pu, so it holds their mean by max_mw: {names}."
    return [Notice("set_points_differ", message)]
