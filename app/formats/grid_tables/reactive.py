"""The columns that only an AC power flow reads.

A table is not refused for one that the request did not name: it is skipped, with a warning.
"""

import numpy as np

from app.formats.models import Element
from app.formats.reactive import voltages
from app.formats.reading import Reading
from app.formats.tables.table import Table

_MOST_B_TIMES_X = 0.5
"""For a line, b * x is the square of its electrical length: this is some 650 km at 50 Hz."""


def note_skipped(table: Table, name: str, why: str, reading: Reading) -> None:
    message = f"In {table.name}, {name} is skipped, which only AC methods will miss. {why}"
    reading.tell("ac_column_skipped", message.removesuffix(".") + ".")


def doubt_of(name: str, values: list[float | None]) -> str | None:
    """Why these cannot be the field's values, if they cannot."""
    is_voltage = name.endswith("voltage_pu")
    if is_voltage and not all(voltages(pu=value) for value in values if value):
        return "Its values are not per unit"
    return None


def drop_series_susceptance(table: Table, branches: list[Element], reading: Reading) -> None:
    """Tables for DC studies often call 1 / x the susceptance."""
    products = [abs(b["b_pu"] * b["x_pu"]) for b in branches if b.get("b_pu") and b.get("x_pu")]
    if products and np.median(products) > _MOST_B_TIMES_X:
        why = "It is too large for line charging, and may be the inverse of x"
        note_skipped(table, "b_pu", why, reading)
        for branch in branches:
            branch.pop("b_pu", None)


def take_bus_columns(document: Element) -> None:
    """A bus's MVAr go to its loads by MW, else stay on it. Its voltage is its units' default."""
    loads: dict[str, list[Element]] = {}
    for load in document["loads"]:
        loads.setdefault(load["bus"], []).append(load)
    solved = {bus["id"]: bus.pop("voltage_pu", None) for bus in document["buses"]}
    for unit in document["generators"]:
        if "voltage_pu" not in unit:
            unit |= voltages(voltage_pu=solved.get(unit["bus"]))
    for bus in document["buses"]:
        mvar, own = bus.pop("mvar", None), loads.get(bus["id"], [])
        if mvar is None or any("mvar" in load for load in own):
            continue
        if total_mw := sum(abs(load["mw"]) for load in own):
            for load in own:
                load["mvar"] = mvar * (abs(load["mw"]) / total_mw)
        elif mvar:
            bus["load_mvar"] = mvar
