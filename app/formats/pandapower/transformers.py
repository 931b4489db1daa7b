"""pandapower's transformers as branches, by the T model that its power flow uses."""

import cmath
import math
from dataclasses import dataclass

from app.formats.models import Element, label, note_not_modelled
from app.formats.pandapower.branches import circuits, usable_share
from app.formats.pandapower.buses import BASE_MVA, Buses
from app.formats.pandapower.tables import Net, Row
from app.formats.reactive import figures
from app.formats.reading import Reading

_SIDES = ("hv", "mv", "lv")


@dataclass
class _Windings:
    """Two windings. Impedance and admittance are per unit of `mva`, at the rated voltages."""

    mva: float
    impedance: complex
    admittance: complex
    high: complex
    """The winding's voltage over that of its bus, with the angle of its taps."""
    low: complex
    shift_deg: float

    def branch(self, row: Row) -> Element:
        share = complex(
            self.impedance.real * row.number("leakage_resistance_ratio_hv", 0.5),
            self.impedance.imag * row.number("leakage_reactance_ratio_hv", 0.5),
        )
        series = self.impedance + share * (self.impedance - share) * self.admittance
        if not (1e-3 < abs(self.low) < 1e3 and 1e-3 < abs(self.high) < 1e3):
            raise row.refusal("vn_hv_kv", "The voltages and taps do not fit those of the buses")
        shunt = self.admittance * (self.impedance / series if series else 1)
        to_system = abs(self.low) ** 2 * BASE_MVA / self.mva
        series *= to_system
        shift_deg = self.shift_deg + math.degrees(cmath.phase(self.high / self.low))
        return {
            "r_pu": series.real,
            "x_pu": series.imag,
            **figures(b_pu=shunt.imag / to_system or None),
            "tap_ratio": abs(self.high / self.low),
            "shift_deg": math.fmod(shift_deg, 360),
            "rating_mw": self.mva * usable_share(row),
        }


class Transformers:
    def __init__(self, net: Net, buses: Buses, reading: Reading) -> None:
        self._net, self._buses, self._reading = net, buses, reading
        self._steps = {
            (row.text("id_characteristic"), row.text("step")): row
            for row in net["trafo_characteristic_table"]
        }

    def two_winding(self) -> list[Element]:
        branches, buses = [], self._buses
        for row in self._net["trafo"]:
            mva, step = row.positive("sn_mva"), self._step(row)
            windings = _Windings(
                mva,
                _impedance(step or row, ""),
                _admittance(row, mva),
                row.positive("vn_hv_kv") / buses.kv(row, "hv_bus"),
                row.positive("vn_lv_kv") / buses.kv(row, "lv_bus"),
                row.number("shift_degree", 0),
            )
            for tap, own_step in (("tap", step), ("tap2", None)):
                if row.text(f"{tap}_side") == "hv":
                    windings.high *= _tap_factor(row, tap, own_step)
                elif row.text(f"{tap}_side") == "lv":
                    windings.low *= _tap_factor(row, tap, own_step)
            branch = row.element() | windings.branch(row)
            branch |= {"from_bus": buses.id(row, "hv_bus"), "to_bus": buses.id(row, "lv_bus")}
            branch["in_service"] = buses.is_closed(row, "hv_bus", "lv_bus")
            branches += circuits(row, branch, self._reading)
        return branches

    def three_winding(self) -> tuple[list[Element], list[Element]]:
        """Their legs, from the high side to the star point and from there on, and the stars."""
        legs, stars, buses = [], [], self._buses
        for row in self._net["trafo3w"]:
            star_kv, step = buses.kv(row, "hv_bus"), self._step(row)
            stars.append(row.element() | {"kv": star_kv, "zone": buses.zone(row, "hv_bus")})
            mva = [row.positive(f"sn_{side}_mva") for side in _SIDES]
            # Each is between a winding and the next, on the smaller of their ratings.
            pairs = [
                _impedance(step or row, f"_{side}") / min(mva[n], mva[(n + 1) % 3])
                for n, side in enumerate(_SIDES)
            ]
            for n, side in enumerate(_SIDES):
                inner = complex(row.positive("vn_hv_kv") / star_kv)
                outer = complex(row.positive(f"vn_{side}_kv") / buses.kv(row, f"{side}_bus"))
                if row.text("tap_side") == side and row.flag("tap_at_star_point", False):
                    inner /= _tap_factor(row, "tap", step)
                elif row.text("tap_side") == side:
                    outer *= _tap_factor(row, "tap", step)
                has_losses = side == (row.text("loss_side") or "hv")
                bus = buses.id(row, f"{side}_bus")
                windings = _Windings(
                    mva[n],
                    (sum(pairs) / 2 - pairs[(n + 1) % 3]) * mva[n],
                    _admittance(row, mva[n]) * has_losses,
                    inner if n else outer,
                    outer if n else inner,
                    row.number(f"shift_{side}_degree", 0),
                )
                leg = {"id": f"{row.id}-{n + 1}", "name": label(row.text("name"))}
                leg |= {"from_bus": row.id if n else bus, "to_bus": bus if n else row.id}
                state = {"in_service": buses.is_closed(row, f"{side}_bus")}
                legs.append(windings.branch(row) | leg | state)
        return legs, stars

    def _step(self, row: Row) -> Row | None:
        """Its row of the table of taps, if it follows one."""
        if row.flag("tap_dependent_impedance", False):
            note_not_modelled(self._reading, "tap_dependent_impedance of", row.id)
        if not row.flag("tap_dependency_table", False):
            return None
        if (key := (row.text("id_characteristic_table"), row.text("tap_pos"))) not in self._steps:
            raise row.refusal("tap_pos", "trafo_characteristic_table has no such step")
        return self._steps[key]


def _impedance(row: Row, side: str) -> complex:
    z, r = row.number(f"vk{side}_percent") / 100, row.number(f"vkr{side}_percent", 0) / 100
    if abs(r) > abs(z):
        raise row.refusal(f"vkr{side}_percent", f"It cannot be more than vk{side}_percent")
    return complex(r, math.copysign(math.sqrt(z * z - r * r), z))


def _admittance(row: Row, mva: float) -> complex:
    g, y = row.number("pfe_kw", 0) / 1000 / mva, row.number("i0_percent", 0) / 100
    return complex(g, -math.sqrt(max(y * y - g * g, 0)))


def _tap_factor(row: Row, tap: str, step: Row | None) -> complex:
    """What a tap changer multiplies its winding's voltage by."""
    if step:
        return cmath.rect(step.positive("voltage_ratio"), math.radians(step.number("angle_deg", 0)))
    if not {f"{tap}_pos", f"{tap}_neutral"} <= row.values.keys():
        return 1
    kind = row.text(f"{tap}_changer_type")
    if f"{tap}_phase_shifter" in row.values:
        kind = kind or ("Ideal" if row.flag(f"{tap}_phase_shifter", False) else "Ratio")
    steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral")
    rise = steps * row.number(f"{tap}_step_percent", 0) / 100
    angle = math.radians(row.number(f"{tap}_step_degree", 0))
    if kind not in ("", "Ratio", "Symmetrical", "Ideal", "Tabular"):
        raise row.refusal(f"{tap}_changer_type", f"The type '{kind:.40}' is not known")
    if kind in ("", "Tabular"):
        return 1
    if kind == "Ideal" and abs(rise) <= 2:
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(rise / 2))
    if kind == "Ideal" or abs(factor := 1 + cmath.rect(rise, angle)) < 1e-3:
        raise row.refusal(f"{tap}_pos", "The tap is beyond any real range")
    return factor
