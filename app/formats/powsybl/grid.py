"""The buses and limits of a pypowsybl network, which its other elements refer to."""

import math
from collections import defaultdict
from typing import Any

from app.formats.limits import is_filler
from app.formats.models import Element, label, ratings
from app.formats.reactive import voltages
from app.formats.reading import Reading

Row = dict[str, Any]
_PERMANENT = -1
_UNLIMITED = 1e9


def rows(frame: Any) -> list[Row]:
    """In id order, since that of a CGMES model changes from one reading to the next."""
    return frame.sort_index().reset_index().to_dict("records")


def named(row: Row) -> Element:
    """An element's id, and its name if that says more."""
    own_id, name = row["id"].strip(), label(row["name"])
    return {"id": own_id, "name": None if name == own_id else name}


class Grid:
    """Buses that closed switches join are one bus, named after the first of them."""

    def __init__(self, network: Any, reading: Reading | None = None) -> None:
        self.network, self._reading = network, reading
        self._levels = {row["id"]: row for row in rows(network.get_voltage_levels())}
        self._substations = {row["id"]: row for row in rows(network.get_substations())}
        self.buses: dict[str, Element] = {}
        self._bus_of: dict[str, str] = {}
        self._any_bus: dict[str, str] = {}
        joined: dict[str, str] = {}
        for row in rows(network.get_bus_breaker_view_buses()):
            bus = joined.setdefault(row["bus_id"] or row["id"], row["id"].strip())
            self._bus_of[row["id"]] = bus
            self._any_bus.setdefault(row["voltage_level_id"], bus)
            if bus not in self.buses:
                self.add_bus(bus, row["voltage_level_id"], row["name"])

        solved = rows(network.get_buses())
        self.nominal_kv = {row["id"]: self.kv(row) for row in solved}
        """By bus of pypowsybl's own bus view."""
        self._solved_pu = {row["id"]: row["v_mag"] / self.kv(row) for row in solved}

        self._limits: defaultdict[tuple[str, str], list[Row]] = defaultdict(list)
        for limit in rows(network.get_loading_limits(all_attributes=True, show_inactive_sets=True)):
            self._limits[limit["element_id"], limit["side"]].append(limit)

    def _note(self, code: str, message: str, element: str) -> None:
        if self._reading:
            self._reading.note(code, message, element.strip())

    def add_bus(self, bus: str, level: str, name: str = "") -> str:
        substation = self._substations.get(self._levels[level]["substation_id"], {})
        details = {"name": name.strip()[:200] or None, "zone": substation.get("country") or None}
        kv, own = self._levels[level]["nominal_v"], self._levels[level]
        low, high = (own[f"{end}_voltage_limit"] / kv for end in ("low", "high"))
        limits = voltages(min_voltage_pu=low, max_voltage_pu=high)
        self.buses.setdefault(bus, {"id": bus, "kv": kv, **details, **limits})
        return bus

    def solved_pu(self, bus: str) -> float:
        """NaN if the file holds no solution."""
        return self._solved_pu.get(bus, math.nan)

    def bus(self, row: Row, side: str = "") -> str:
        """Where an element is connected or, if it is not, where it could be."""
        level = row[f"voltage_level{side}_id"]
        own = self._bus_of.get(row[f"bus_breaker_bus{side}_id"]) or self._any_bus.get(level)
        return own or self.add_bus(level, level)

    def kv(self, row: Row, side: str = "") -> float:
        return self._levels[row[f"voltage_level{side}_id"]]["nominal_v"]

    def ratings(self, element: str, kv_by_side: dict[str, float]) -> Element:
        """The tightest permanent limit; for emergencies, the temporary one that lasts longest."""
        normal_mw, emergency_mw = [], []
        for side, kv in kv_by_side.items():
            by_set: defaultdict[tuple[str, str], dict[int, float]] = defaultdict(dict)
            for limit in self._limits_in_force(element, side):
                mw_per_unit = math.sqrt(3) * kv / 1000 if limit["type"] == "CURRENT" else 1
                own_set = by_set[limit["group_name"], limit["type"]]
                own_set[limit["acceptable_duration"]] = limit["value"] * mw_per_unit
            for by_duration in by_set.values():
                normal_mw.append(by_duration.get(_PERMANENT, math.inf))
                emergency_mw.append(by_duration[max(by_duration)])
        return ratings(min(normal_mw, default=None), min(emergency_mw, default=None))

    def _limits_in_force(self, element: str, side: str) -> list[Row]:
        """Those of the selected set. Where none is selected, as in CGMES, all sets hold."""
        limits = self._limits[element, side]
        limits = [limit for limit in limits if limit["selected"]] or limits
        if len({limit["group_name"] for limit in limits}) > 1:
            message = "These have several sets of limits, such as by season; the tightest is taken"
            self._note("several_limit_sets", message, element)
        permanent = (each for each in limits if each["acceptable_duration"] == _PERMANENT)
        if fillers := [each for each in permanent if is_filler(each["value"])]:
            message = "A limit of all nines stands for none, and is not read, on"
            self._note("rating_filler", message, element)
        return [each for each in limits if 0 < each["value"] < _UNLIMITED and each not in fillers]
