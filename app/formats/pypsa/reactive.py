"""PyPSA's reactive power and voltages."""

from collections.abc import Iterator

import numpy as np

from app.formats.models import Element
from app.formats.pypsa.folder import Folder
from app.formats.reactive import figures, voltages


def of_buses(folder: Folder) -> list[Element]:
    buses = folder.component("buses")
    low, high = (buses.numbers(f"v_mag_pu_{end}", np.nan) for end in ("min", "max"))
    return [voltages(min_voltage_pu=a, max_voltage_pu=b) for a, b in zip(low, high, strict=True)]


def of_generators(folder: Folder) -> list[Element]:
    """`PQ` is also PyPSA's default, so it counts only where a `PV` or a `q_set` shows thought."""
    buses, units = folder.component("buses"), folder.component("generators")
    set_point = dict(zip(buses.names, buses.numbers("v_mag_pu_set", np.nan), strict=True))
    controls, mvar = units.texts("control"), units.numbers("q_set", 0) * units.numbers("sign", 1)
    is_meant = "PV" in controls or mvar.any()
    return [
        voltages(voltage_pu=set_point.get(bus))
        | figures(fixed_mvar=own if is_meant and control not in ("PV", "Slack") else None)
        for bus, control, own in zip(units.texts("bus"), controls, mvar, strict=True)
    ]


def shunts_mvar(folder: Folder) -> Iterator[tuple[str, float]]:
    """Their `b` is in siemens."""
    buses, shunts = folder.component("buses"), folder.component("shunt_impedances")
    kv = dict(zip(buses.names, buses.numbers("v_nom", 1), strict=True))
    for bus, b in zip(shunts.texts("bus"), shunts.numbers("b", 0) * shunts.active(), strict=True):
        yield bus, b * kv.get(bus, 1) ** 2
