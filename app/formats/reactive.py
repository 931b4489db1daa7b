"""What the readers share for the fields that only an AC power flow reads.

A grid is not refused for one of these: a value that is no figure is left out.
"""

from collections.abc import Iterable

from app.formats.models import Element
from app.schemas.base import MAX_MAGNITUDE

END_SHUNTS = "end_shunts_mvar"
"""A reader's own key in a branch: the MVAr that shunts give at its two ends, beyond `b_pu`."""

_MOST_VOLTAGE_PU = 10
_NEGLIGIBLE_MVAR = 1e-9


def figures(**fields: float | None) -> Element:
    """Those that are there and finite. An infinite limit is none."""
    return {
        name: float(value) + 0.0
        for name, value in fields.items()
        if value is not None and abs(value) < MAX_MAGNITUDE
    }


def voltages(**fields: float | None) -> Element:
    """Those that can be per-unit voltages. Files write 0 for one that they do not know."""
    return {name: pu for name, pu in figures(**fields).items() if 0 < pu <= _MOST_VOLTAGE_PU}


def add_at_buses(buses: Iterable[Element], field: str, mvar: Iterable[tuple[str, float]]) -> None:
    """Add to `shunt_mvar` or `load_mvar`. Buses that are not in the network are passed over."""
    by_id = {bus["id"]: bus for bus in buses}
    for bus_id, value in sorted(mvar):
        if abs(value) > _NEGLIGIBLE_MVAR and (bus := by_id.get(bus_id)):
            bus |= figures(**{field: bus.get(field, 0) + value})


def move_end_shunts(document: Element) -> None:
    """The shunts at the ends of the branches in service become part of their buses'."""
    shunts: list[tuple[str, float]] = []
    for branch in document["branches"]:
        if (ends := branch.pop(END_SHUNTS, None)) and branch.get("in_service", True):
            shunts += zip((branch["from_bus"], branch["to_bus"]), ends, strict=True)
    add_at_buses(document["buses"], "shunt_mvar", shunts)
