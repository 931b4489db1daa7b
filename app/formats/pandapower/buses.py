"""pandapower's buses and switches."""

import numpy as np

from app.core.ids import id_key
from app.core.network.topology import components
from app.formats.json_text import parse_json
from app.formats.models import Element, label
from app.formats.pandapower.tables import Net, Row
from app.formats.reactive import voltages
from app.formats.reading import Reading

BASE_MVA = 100.0
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}


class Buses:
    """Buses that closed switches join are one, with the lowest index among them."""

    def __init__(self, net: Net, reading: Reading) -> None:
        self._rows = {row.index: row for row in net["bus"]}
        if len(self._rows) < len(net["bus"]):
            repeat = next(row for row in net["bus"] if self._rows[row.index] is not row)
            raise repeat.refusal("index", "Another bus has this index")
        self.off = {index for index, row in self._rows.items() if not row.in_service}
        reading.note(
            "isolated_buses", "Buses out of service are left out", *sorted(self.off, key=id_key)
        )
        closed = [
            row for row in net["switch"] if row.flag("closed", True) and row.text("et") == "b"
        ]
        self.impedance_switches = [row for row in closed if row.number("z_ohm", 0) > 0]
        self._open = {
            (_SWITCHED.get(row.text("et")), row.text("element"), row.text("bus"))
            for row in net["switch"]
            if not row.flag("closed", True)
        }

        order = sorted(self._rows, key=id_key)
        place = {index: number for number, index in enumerate(order)}
        pairs = [
            [place[end] for end in ends]
            for row in closed
            if not row.number("z_ohm", 0) > 0
            and self.off.isdisjoint(ends := [self._own(row, c).index for c in ("bus", "element")])
        ]
        group = components(len(order), *np.array(pairs, dtype=np.int64).reshape(-1, 2).T)
        first: dict[int, str] = {}
        self._joined = {
            bus: first.setdefault(g, bus) for bus, g in zip(order, group.tolist(), strict=True)
        }
        fused = (bus for bus in order if self._joined[bus] != bus)
        reading.note("buses_joined", "Closed switches make these part of another bus", *fused)

    def _own(self, row: Row, column: str) -> Row:
        if (bus := self._rows.get(row.text(column))) is None:
            raise row.refusal(column, f"Unknown bus '{row.text(column):.40}'")
        return bus

    def id(self, row: Row, column: str = "bus") -> str:
        return self._joined[self._own(row, column).index]

    def kv(self, row: Row, column: str = "bus") -> float:
        return self._own(row, column).positive("vn_kv")

    def zone(self, row: Row, column: str) -> str | None:
        return label(self._own(row, column).text("zone"))

    def is_closed(self, row: Row, *columns: str) -> bool:
        """Whether a branch is in service, with no open switch at these of its ends."""
        ends = ((row.table, row.index, row.text(column)) for column in columns)
        return row.in_service and self._open.isdisjoint(ends)

    def elements(self) -> list[Element]:
        """Their points are places on the globe only if all of them can be."""
        rows = [r for i, r in self._rows.items() if self._joined[i] == i and i not in self.off]
        points = list(map(_point, rows))
        is_globe = all(abs(p["longitude"]) <= 180 and abs(p["latitude"]) <= 90 for p in points if p)
        return [
            {"id": row.index, "name": label(row.text("name")), "zone": label(row.text("zone"))}
            | {"kv": row.positive("vn_kv"), **(point if is_globe else {})}
            | voltages(**{f"{e}_voltage_pu": row.number(f"{e}_vm_pu", 0) for e in ("min", "max")})
            for row, point in zip(rows, points, strict=True)
        ]


def _point(row: Row) -> Element:
    geo = row.values.get("geo")
    is_json = isinstance(geo, str) and geo.startswith('{"')
    match parse_json(f"{row.file}, {row.id}", str(geo)) if is_json else geo:
        case {"coordinates": [int(x) | float(x), int(y) | float(y)]}:
            return {"longitude": x, "latitude": y}
    return {}
