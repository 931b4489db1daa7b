"""The reactive power and voltages of a pypowsybl network. Its susceptances are in siemens."""

import math
from collections.abc import Iterator

from app.formats.models import Element
from app.formats.powsybl.grid import Grid, Row, rows
from app.formats.powsybl.links import BASE_MVA, UNLIMITED_MW
from app.formats.reactive import END_SHUNTS, figures, voltages


def charging(from_mvar: float, to_mvar: float, tap: float = 1) -> Element:
    """What both ends have is the branch's `b_pu`, and the rest a shunt at one of them."""
    both = min(from_mvar * tap**2, to_mvar, key=abs) if from_mvar * to_mvar > 0 else 0
    rest = [from_mvar - both / tap**2, to_mvar - both]
    return figures(b_pu=2 * both / BASE_MVA or None) | {END_SHUNTS: rest}


def of_generator(grid: Grid, row: Row) -> Element:
    """One that regulates another bus holds its own at the voltage that the file solved."""
    limits = {end: row[f"{end}_q_at_target_p"] for end in ("min", "max")}
    limits = {f"{end}_mvar": q for end, q in limits.items() if abs(q) < UNLIMITED_MW}
    if not row.get("voltage_regulator_on"):
        return figures(**limits, fixed_mvar=_or_zero(row["target_q"]))
    solved_pu, own_kv = grid.solved_pu(row["bus_id"]), grid.kv(row)
    target_pu = row["target_v"] / own_kv
    if (regulated := row["regulated_bus_id"]) not in ("", row["bus_id"]):
        local_pu = row["equivalent_local_target_v"] / own_kv
        remote_pu = row["target_v"] / grid.nominal_kv.get(regulated, own_kv)
        target_pu = next((pu for pu in (solved_pu, local_pu) if pu > 0), remote_pu)
    return figures(**limits) | voltages(voltage_pu=target_pu)


def shunts_mvar(grid: Grid) -> Iterator[tuple[str, float]]:
    for row in rows(grid.network.get_shunt_compensators(all_attributes=True)):
        if row["connected"]:
            yield grid.bus(row), row["b"] * grid.kv(row) ** 2


def drawn_mvar(grid: Grid) -> Iterator[tuple[str, float]]:
    """By static VAr compensators and HVDC converters, which keep what the file solved."""
    network = grid.network
    for get in (
        network.get_static_var_compensators,
        network.get_vsc_converter_stations,
        network.get_lcc_converter_stations,
    ):
        for row in rows(get(all_attributes=True)):
            if row["connected"]:
                yield grid.bus(row), _or_zero(row["q"])


def _or_zero(mvar: float) -> float:
    return mvar if math.isfinite(mvar) else 0.0
