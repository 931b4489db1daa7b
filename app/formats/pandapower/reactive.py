"""pandapower's reactive power and voltages. Only `gen` and `ext_grid` hold a voltage."""

import math
from collections.abc import Iterator

from app.formats.models import Element
from app.formats.pandapower.buses import Buses
from app.formats.pandapower.tables import Net, Row
from app.formats.reactive import figures, voltages

_PARTS = ("q_mvar", "q_a_mvar", "q_b_mvar", "q_c_mvar", "qs_mvar")


def _mvar(row: Row) -> float:
    return sum(row.number(part, 0) for part in _PARTS) * row.number("scaling", 1)


def of_load(row: Row, mw: float) -> Element:
    if row.table == "shunt":
        return {}
    if row.table == "motor":
        cos_phi = min(abs(row.number("cos_phi", 1)) or 1, 1)
        return figures(mvar=mw * math.tan(math.acos(cos_phi)))
    return figures(mvar=_mvar(row))


def of_generator(row: Row, sign: int) -> Element:
    if row.table not in ("gen", "ext_grid"):
        return figures(fixed_mvar=sign * _mvar(row))
    low, high = (row.number(f"{end}_q_mvar", math.nan) for end in ("min", "max"))
    return voltages(voltage_pu=row.number("vm_pu", 1)) | figures(min_mvar=low, max_mvar=high)


def shunts_mvar(net: Net, buses: Buses) -> Iterator[tuple[str, float]]:
    """What they give at 1 pu; pandapower counts what they draw."""
    for row in (row for row in net["shunt"] if row.in_service):
        ratio = buses.kv(row) / row.positive("vn_kv", buses.kv(row))
        yield buses.id(row), -row.number("q_mvar", 0) * row.number("step", 1) * ratio**2
    for row in (row for row in net["ward"] + net["xward"] if row.in_service):
        yield buses.id(row), -row.number("qz_mvar", 0)
