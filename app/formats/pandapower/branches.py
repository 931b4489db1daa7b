"""pandapower's lines, impedances and DC lines."""

import math
from collections.abc import Iterator

from app.formats.limits import is_filler
from app.formats.models import Element, check_size, link_range, note_common
from app.formats.pandapower.buses import BASE_MVA, Buses
from app.formats.pandapower.tables import Net, Row
from app.formats.reactive import END_SHUNTS, figures
from app.formats.reading import Reading

_SWITCH_R_PER_X = 2
"""pandapower's default for a switch that has an impedance."""


def usable_share(row: Row) -> float:
    """What derating and the loading limit leave of the rated current."""
    return row.number("df", 1) * (row.number("max_loading_percent", 0) or 100) / 100


def circuits(row: Row, one: Element, reading: Reading) -> list[Element]:
    """A branch for each of `parallel`, so that an outage takes one of them."""
    if not (count := row.positive("parallel", 1)).is_integer():
        raise row.refusal("parallel", "It must be a whole number")
    reading.allowance.spend(row.file, 1000 * int(count - 1))
    check_size(row.file, reading, branches=int(count))
    if count > 1:
        note_common(reading, "circuits_split", row.id)
    return [one, *(one | {"id": f"{row.id}#{number}"} for number in range(2, int(count) + 1))]


def _ends(row: Row, buses: Buses, start: str = "from_bus", end: str = "to_bus") -> Element:
    return row.element() | {"from_bus": buses.id(row, start), "to_bus": buses.id(row, end)}


def _rating_mw(row: Row, column: str, kv: float, reading: Reading) -> float | None:
    if is_filler(current_ka := row.number(column, 0)):
        note_common(reading, "rating_filler", row.id)
        return None
    return math.sqrt(3) * kv * current_ka * usable_share(row) if 0 < current_ka < 1e6 else None


def read_lines(net: Net, buses: Buses, reading: Reading) -> Iterator[Element]:
    for row in net["line"]:
        kv, length_km = buses.kv(row, "from_bus"), row.number("length_km")
        pu_per_ohm_per_km = length_km * BASE_MVA / kv**2
        siemens = 2e-9 * math.pi * net.f_hz * row.number("c_nf_per_km", 0) * length_km
        line = _ends(row, buses) | {
            **figures(b_pu=siemens * kv**2 / BASE_MVA or None),
            "r_pu": row.number("r_ohm_per_km", 0) * pu_per_ohm_per_km,
            "x_pu": row.number("x_ohm_per_km") * pu_per_ohm_per_km,
            "length_km": length_km,
            "rating_mw": _rating_mw(row, "max_i_ka", kv, reading),
            "in_service": buses.is_closed(row, "from_bus", "to_bus"),
        }
        yield from circuits(row, line, reading)


def read_impedances(net: Net, buses: Buses, reading: Reading) -> Iterator[Element]:
    """The DC power flow takes an impedance as seen from its from-bus."""
    for row in net["impedance"]:
        mva = row.positive("sn_mva")
        yield _ends(row, buses) | {
            "r_pu": row.number("rft_pu", 0) * BASE_MVA / mva,
            "x_pu": row.number("xft_pu") * BASE_MVA / mva,
            END_SHUNTS: [row.number(column, 0) * mva for column in ("bf_pu", "bt_pu")],
            "rating_mw": mva,
            "in_service": row.in_service,
        }
    for row in buses.impedance_switches:
        x_pu = row.number("z_ohm") * BASE_MVA / buses.kv(row) ** 2 / math.hypot(1, _SWITCH_R_PER_X)
        yield _ends(row, buses, "bus", "element") | {
            "r_pu": _SWITCH_R_PER_X * x_pu,
            "x_pu": x_pu,
            "rating_mw": _rating_mw(row, "in_ka", buses.kv(row), reading),
        }


def read_links(net: Net, buses: Buses, reading: Reading) -> Iterator[Element]:
    """A DC line runs one way, that of its set point."""
    for row in net["dcline"]:
        if not row.in_service:
            note_common(reading, "dc_line_off", row.id)
            continue
        if row.number("loss_percent", 0) or row.number("loss_mw", 0):
            reading.note("dc_line_losses", "DC lines are taken as lossless", row.id)
        link = _ends(row, buses) | {"flow_mw": row.number("p_mw", 0)}
        if "max_p_mw" in row.values:
            most_mw = abs(row.number("max_p_mw"))
            link |= link_range(-most_mw, 0) if link["flow_mw"] < 0 else link_range(0, most_mw)
        yield link
