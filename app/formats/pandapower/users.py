"""pandapower's loads and generators, with the costs of its optimal power flow."""

import math
from collections.abc import Iterator
from itertools import accumulate

from app.formats.json_text import parse_json
from app.formats.limits import unlimited_capacity
from app.formats.matpower.costs import has_fixed_costs, read_bid, read_offer
from app.formats.matpower.matlab import Matrix
from app.formats.models import Element, label, note_common, note_negative_minimum, note_not_modelled
from app.formats.pandapower import reactive
from app.formats.pandapower.buses import Buses
from app.formats.pandapower.tables import Net, Row
from app.formats.reading import Reading

_SIGN = {"ext_grid": 1, "gen": 1, "sgen": 1, "asymmetric_sgen": 1, "storage": -1, "load": -1}
"""The tables that may give generators, and whether their MW are fed in or drawn."""

_LOADS = ("load", "asymmetric_load", "motor", "ward", "xward", "shunt")
_NO_LIMIT_MW = 1e6
_ZERO_COST = [2.0, 0, 0, 1, 0]


class Users:
    def __init__(self, net: Net, buses: Buses, reading: Reading, from_min: bool = False) -> None:
        self._from_min = from_min
        self._net, self._buses, self._reading = net, buses, reading
        curves = [row for row in net["pwl_cost"] if row.text("power_type") != "q"]
        self._costs = {f"{r.text('et')} {r.text('element')}": r for r in net["poly_cost"] + curves}
        costly_links = (row.id for row in net["dcline"] if row.id in self._costs)
        note_not_modelled(reading, "the cost of", *costly_links)
        self.must_run: set[str] = set()
        """The generators that an optimal power flow may not move, if there are costs."""

    def _is_controllable(self, row: Row) -> bool:
        is_free = row.table == "ext_grid" or row.flag("controllable", row.table == "gen")
        return is_free or row.flag("slack", False)

    def _bids(self, row: Row) -> bool:
        return row.table == "load" and bool(self._costs) and self._is_controllable(row)

    def _mw(self, row: Row) -> float:
        """In its table's own direction, at nominal voltage."""
        if row.table == "shunt":
            ratio = self._buses.kv(row) / row.positive("vn_kv", self._buses.kv(row))
            return row.number("p_mw", 0) * row.number("step", 1) * ratio**2
        if row.table == "motor":
            share = row.number("loading_percent", 100) / row.positive("efficiency_percent", 100)
            return row.number("pn_mech_mw") * share * row.number("scaling", 1)
        parts = ("p_mw", "p_a_mw", "p_b_mw", "p_c_mw", "ps_mw", "pz_mw")
        return sum(row.number(part, 0) for part in parts) * row.number("scaling", 1)

    def loads(self) -> Iterator[Element]:
        for row in (row for table in _LOADS for row in self._net[table] if not self._bids(row)):
            if row.table == "shunt" and row.flag("step_dependency_table", False):
                note_not_modelled(self._reading, "the table of steps of", row.id)
            if not (mw := self._mw(row)) and row.table == "shunt":
                continue
            if not row.in_service:
                note_common(self._reading, "load_off", row.id)
                continue
            if row.table == "shunt":
                self._reading.note("shunt_loads", "The MW that shunts draw are loads", row.id)
            yield row.element() | {"bus": self._buses.id(row), "mw": mw} | reactive.of_load(row, mw)

    def generators(self, band_count: int, total_load_mw: float) -> Iterator[Element]:
        rows = [r for table in _SIGN for r in self._net[table] if table != "load" or self._bids(r)]
        limits = [self._limits(row, total_load_mw) for row in rows]
        total_capacity_mw = sum(each["max_mw"] for each in limits)
        for row, own_limits in zip(rows, limits, strict=True):
            unit: Element = row.element() | own_limits | {"bus": self._buses.id(row)}
            unit |= {
                "output_mw": _SIGN[row.table] * self._mw(row) + 0,
                "in_service": row.in_service,
                **reactive.of_generator(row, _SIGN[row.table]),
            }
            if row.table in ("gen", "sgen", "storage") and row.text("type") not in ("wye", "delta"):
                unit["technology"] = label(row.text("type"))
            if not self._costs:
                note_negative_minimum(self._reading, unit)
            elif not self._is_controllable(row):
                self.must_run.add(row.id)
            elif unit["min_mw"] is None and row.table == "ext_grid":
                unit["max_draw_mw"] = total_capacity_mw
            elif (unit["min_mw"] or 0) < 0:
                unit["max_draw_mw"] = -unit["min_mw"]
            yield unit | (self._prices(row, unit, band_count) if self._costs else {})

    def _limits(self, row: Row, total_load_mw: float) -> Element:
        sign = _SIGN[row.table]
        low, high = ("min_p_mw", "max_p_mw")[::sign]
        min_mw, max_mw = (sign * row.number(column, math.nan) + 0 for column in (low, high))
        limits: Element = {"min_mw": min_mw if abs(min_mw) < _NO_LIMIT_MW else None}
        if max_mw < 0 and row.in_service:
            note_not_modelled(self._reading, "the least that these generators must draw", row.id)
        if row.table == "load":
            least_mw = limits["min_mw"] if low in row.values else -self._mw(row)
            return {"min_mw": least_mw, "max_mw": max_mw if 0 < max_mw < _NO_LIMIT_MW else 0}
        if abs(max_mw) < _NO_LIMIT_MW:
            return limits | {"max_mw": max(max_mw, 0)}
        if high not in row.values and row.number("sn_mva", 0) > 0:
            limits["max_mw"] = row.number("sn_mva")
        else:
            known_mw = total_load_mw if self._is_controllable(row) else abs(self._mw(row))
            limits |= unlimited_capacity(known_mw)
        return limits | {"max_mw": max(limits["max_mw"], limits["min_mw"] or 0)}

    def _prices(self, row: Row, unit: Element, band_count: int) -> Element:
        """In a network that has costs, a unit with none is free."""
        cost = self._costs.get(row.id)
        curve = Matrix(
            row.file, row.id, [_cost_row(cost, _SIGN[row.table]) if cost else _ZERO_COST]
        )
        if row.in_service and has_fixed_costs(curve, 0):
            note_not_modelled(self._reading, "the no-load cost of generator", row.id)
        from_mw = (unit["min_mw"] or 0) if self._from_min else 0
        prices, fell = read_offer(curve, 0, unit["max_mw"], band_count, from_mw)
        if fell:
            note_common(self._reading, "falling_cost", row.id)
        if unit.get("max_draw_mw"):
            bid, is_averaged = read_bid(curve, 0, unit["max_draw_mw"])
            lowest = prices["offer"] if "offer" in prices else prices["offer_bands"][0]["price"]
            prices["bid"] = min(bid, lowest) if unit["max_mw"] else bid
            if is_averaged or not math.isclose(prices["bid"], bid):
                note_common(self._reading, "bid_averaged", row.id)
        return prices


def _cost_row(cost: Row, sign: int) -> list[float]:
    """As the row of MATPOWER's gencost that pandapower makes of it."""
    if cost.table == "poly_cost":
        terms = ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")
        return [2, 0, 0, 3, *(sign * cost.number(term, 0) for term in terms)]
    points = cost.values.get("points")
    if isinstance(points, str):
        points = parse_json(f"{cost.file}, {cost.id}", points.replace("(", "[").replace(")", "]"))
    try:
        starts, ends, slopes = zip(*(map(float, piece) for piece in points or ()), strict=True)
    except (TypeError, ValueError, OverflowError):
        raise cost.refusal("points", "It is a list of pieces, each [from, to, price]") from None
    if starts[1:] != ends[:-1]:
        raise cost.refusal("points", "Each piece must start where the one before ends")
    rises = (sign * (b - a) * slope for a, b, slope in zip(starts, ends, slopes, strict=True))
    costs = accumulate(rises, initial=sign * starts[0] * slopes[0])
    pairs = zip((starts[0], *ends), costs, strict=True)
    return [1, 0, 0, len(ends) + 1, *(number for pair in pairs for number in pair)]
