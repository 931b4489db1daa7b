"""From a dispatch to what an AC power flow is given: who holds a voltage, and who is the slack."""

import numpy as np

from app.core.arrays import Bools, Floats, Ints, ratio
from app.core.network.profile import Profile
from app.core.powerflow.ac import AcModel
from app.core.powerflow.ac_problem import Schedule
from app.core.tolerances import IDLE_MW


def ac_schedule(
    model: AcModel, profile: Profile, snapshots: Ints, output_mw: Floats, link_mw: Floats
) -> Schedule:
    """The slack is shared by positive output. An island with none has its losses covered by the
    ends of its DC links, else by its idle units, else by the loads that inject."""
    network, is_on = model.network, profile.is_online(snapshots)
    if (is_on == is_on[:, :1]).all():
        is_on = is_on[:, :1]
    units, count = network.generators, len(output_mw)
    of_units, of_loads = network.users_to_buses[:, :count], network.users_to_buses[:, count:]
    load_mw, holds = profile.load_mw(snapshots), holds_voltage(model, is_on)
    drawn = of_loads @ network.loads.mvar_at(load_mw)
    drawn += network.buses.load_mvar[:, None] - of_units @ _fixed_mvar(model, is_on & ~holds)
    injection_mw = network.bus_injection_mw(np.concatenate([output_mw, -load_mw]), link_mw)

    unit_count = of_units @ (1.0 * holds)
    weight = _shares(model, of_units @ np.maximum(output_mw, 0))
    is_held = has_unit = unit_count > 0
    if (lacks_slack := _is_without(model, weight)).any():
        link_ends = (abs(network.links_to_buses) @ np.ones(link_mw.shape) > 0) * 1.0
        for sources in (link_ends, unit_count, of_loads @ np.maximum(-load_mw, 0)):
            weight += _shares(model, sources) * lacks_slack
            lacks_slack = _is_without(model, weight)
        is_held = has_unit | ((model.by_island(unit_count) == 0) & (weight > 0))

    size_mw = holds * np.maximum(units.max_mw, IDLE_MW)[:, None]
    set_point = ratio(of_units @ (size_mw * units.voltage_pu[:, None]), of_units @ size_mw, 1e-9)

    def limit(by_unit: Floats, none: float) -> Floats:
        return np.where(has_unit, of_units @ np.where(holds, by_unit[:, None], 0), none)

    return Schedule(
        injection_mva=injection_mw - 1j * drawn,
        weight=weight,
        is_held=np.broadcast_to(is_held, weight.shape),
        is_dead=lacks_slack,
        set_point_pu=np.broadcast_to(np.where(has_unit, set_point, 1), weight.shape),
        min_mvar=np.broadcast_to(limit(units.min_mvar, -np.inf), weight.shape),
        max_mvar=np.broadcast_to(limit(units.max_mvar, np.inf), weight.shape),
    )


def holds_voltage(model: AcModel, is_on: Bools) -> Bools:
    """The units online without `fixed_mvar`. In an island that has none, all that are online."""
    units = model.network.generators
    holds = is_on & np.isnan(units.fixed_mvar)[:, None]
    of_units = model.network.users_to_buses[:, : len(is_on)]
    return holds | (is_on & _is_without(model, of_units @ (1.0 * holds))[units.bus])


def _fixed_mvar(model: AcModel, is_fixed: Bools) -> Floats:
    return np.where(is_fixed, model.network.generators.fixed_mvar[:, None], 0)


def _is_without(model: AcModel, weight: Floats) -> Bools:
    return (model.dc.buses_to_islands @ weight == 0)[model.island]


def _shares(model: AcModel, by_bus: Floats) -> Floats:
    return by_bus * ratio(np.ones(1), model.dc.buses_to_islands @ by_bus, IDLE_MW)[model.island]


def unit_mvar(model: AcModel, is_on: Bools, bus_mvar: Floats) -> Floats:
    """Each unit stands equally far along its range. Where one has no range, they share equally."""
    units = model.network.generators
    of_units = model.network.users_to_buses[:, : len(is_on)]

    def at_bus(by_unit: Floats) -> Floats:
        return (of_units @ by_unit)[units.bus]

    is_online, is_on = is_on, holds_voltage(model, is_on)
    is_bounded = np.isfinite(units.max_mvar - units.min_mvar)[:, None]
    counts = is_on & (at_bus((is_on & ~is_bounded).astype(float)) == 0)
    least = np.where(counts, units.min_mvar[:, None], 0)
    span = np.where(counts, (units.max_mvar - units.min_mvar)[:, None], 0)
    span = np.where(at_bus(span) >= IDLE_MW, span, is_on)
    fixed = _fixed_mvar(model, is_online & ~is_on)
    return (
        fixed + least + (bus_mvar[units.bus] - at_bus(least)) * ratio(span, at_bus(span), IDLE_MW)
    )
