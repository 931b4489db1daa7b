"""PyPSA's generators, loads and storage. `sign` turns an element's own unit of power into MW."""

from collections.abc import Iterator

import numpy as np

from app.core.arrays import Floats
from app.core.tolerances import TIE_MW
from app.formats.limits import unlimited_capacity
from app.formats.matpower.costs import offer_of, polynomial_bands
from app.formats.models import Element, label, note_common, note_not_modelled
from app.formats.pypsa.folder import Folder
from app.formats.pypsa.pieces import read_cost_pieces
from app.formats.pypsa.reactive import of_generators
from app.formats.pypsa.schedules import SET_POINTS, Schedules
from app.formats.pypsa.snapshots import Snapshots
from app.formats.reactive import figures
from app.formats.reading import Reading

_AC_RESULTS = {"generators-q", "buses-v_mag_pu"}


def scheduled_unit(name: str, bus: str, max_mw: float, carrier: str, price: float) -> Element:
    """A generator that offers nothing, and so is idle but for a fixed schedule."""
    unit = {"id": name, "bus": bus, "technology": label(carrier), "in_service": True}
    return unit | {"max_mw": max_mw, "offer_bands": [{"mw": 0, "price": price}], "fixed_mvar": 0}


class Users:
    def __init__(
        self,
        folder: Folder,
        snapshots: Snapshots,
        schedules: Schedules,
        reading: Reading,
        from_min: bool = False,
    ) -> None:
        self._from_min = from_min
        self._folder, self._snapshots = folder, snapshots
        self._schedules, self._reading = schedules, reading
        self.is_power_flow = bool(_AC_RESULTS.intersection(folder.stems))
        """Whether the results show that the set points were a power flow's."""

    def loads(self) -> list[Element]:
        """The network's own value of a load that varies is the one at the system's peak."""
        table = self._folder.component("loads")
        varying = self._snapshots.series("loads-p_set", table)
        peak = int(np.argmax(sum(varying.values()))) if varying else 0
        sign, mw = -table.numbers("sign", -1), table.numbers("p_set", 0)
        mvar, mvar_series = (
            table.numbers("q_set", np.nan),
            self._snapshots.series("loads-q_set", table, 0),
        )
        active, loads = table.flags("active", True), list[Element]()
        for row, (name, bus) in enumerate(zip(table.names, table.texts("bus"), strict=True)):
            if not active[row]:
                note_common(self._reading, "load_off", name)
                continue
            own_mw = varying[name][peak] if name in varying else mw[row]
            loads.append({"id": name, "bus": bus, "mw": own_mw * sign[row]})
            own_mvar = mvar_series[name][peak] if name in mvar_series else mvar[row]
            loads[-1] |= figures(mvar=own_mvar * sign[row])
            if name in varying:
                self._schedules.add("load_mw", loads[-1], varying[name] * sign[row])
        return loads

    def generators(self, band_count: int, total_load_mw: float) -> list[Element]:
        units = self._folder.component("generators")
        sign, active = units.numbers("sign", 1), units.active()
        nominal_mw = units.capacity("p_nom", self._folder.is_optimised) * sign
        output_mw = units.numbers("p_set", 0) * sign
        generators: list[Element] = [
            {"id": name, "bus": bus, "technology": label(carrier), "output_mw": output_mw[row]}
            | {"in_service": bool(active[row])}
            for row, (name, bus, carrier) in enumerate(
                zip(units.names, units.texts("bus"), units.texts("carrier"), strict=True)
            )
        ]
        for unit, reactive in zip(generators, of_generators(self._folder), strict=True):
            unit |= reactive
        for row in np.flatnonzero(np.isinf(nominal_mw)):
            generators[row] |= unlimited_capacity(total_load_mw)
            nominal_mw[row] = np.copysign(generators[row]["max_mw"], nominal_mw[row])
        self._set_limits(generators, nominal_mw)
        self._set_prices(generators, nominal_mw, sign, band_count)
        self._set_outputs(generators, sign)
        return generators

    def _set_limits(self, generators: list[Element], nominal_mw: Floats) -> None:
        units, snapshots = self._folder.component("generators"), self._snapshots
        lows, highs = (snapshots.series(f"generators-p_{e}_pu", units) for e in ("min", "max"))
        low, high = units.numbers("p_min_pu", 0), units.numbers("p_max_pu", 1)
        must_run = ~units.flags("committable", False)
        for row, unit in enumerate(generators):
            name, nominal = unit["id"], nominal_mw[row]
            shares = np.broadcast_arrays(
                lows.get(name, low[row : row + 1]), highs.get(name, high[row])
            )
            least_mw, most_mw = np.sort(np.array(shares) * nominal, axis=0)
            unit["max_mw"] = max(most_mw.max(), 0.0)
            if name in (highs if nominal >= 0 else lows):
                self._schedules.add("available_mw", unit, np.maximum(most_mw, 0))
                unit["max_mw"] = max(unit["max_mw"], nominal)
            varies = name in (lows if nominal >= 0 else highs) and np.ptp(least_mw) > 0
            unit["min_mw"] = min(
                snapshots.mean(least_mw) if varies else least_mw.max(), unit["max_mw"]
            )
            if unit["min_mw"] < 0:
                unit["max_draw_mw"] = -unit["min_mw"]
            if not unit["in_service"] or unit["bus"] in self._folder.other_carriers:
                continue
            if must_run[row] and least_mw.any() and (least_mw == most_mw).all() and snapshots.names:
                self._schedules.add("fixed_mw", unit, most_mw * np.ones(len(snapshots.names)))
                continue
            if varies:
                message = "A lower limit that varies in time is taken at its mean"
                self._reading.note("minimum_averaged", message, name)
            if most_mw.min() < 0:
                note_not_modelled(self._reading, "the least that these generators must draw", name)
            if must_run[row] and unit["min_mw"] > 0:
                message = "PyPSA keeps these at p_min_pu or more, as only commitment 'given' does"
                self._reading.note("must_run", message, name)

    def _set_prices(
        self, generators: list[Element], nominal_mw: Floats, sign: Floats, band_count: int
    ) -> None:
        units, reading = self._folder.component("generators"), self._reading
        linear, quadratic = (
            self._snapshots.averaged("generators", attribute)
            for attribute in ("marginal_cost", "marginal_cost_quadratic")
        )
        pieces = read_cost_pieces(self._folder, units, reading)
        for row, unit in enumerate(generators):
            price, curvature = linear[row] / sign[row], max(quadratic[row], 0) / sign[row] ** 2
            if unit["id"] in pieces and nominal_mw[row] > 0:
                bands = [
                    (share * nominal_mw[row], each / sign[row])
                    for share, each in pieces[unit["id"]]
                ]
                offer, fell = offer_of(bands)
                if fell:
                    note_common(reading, "falling_cost", unit["id"])
                unit |= offer
                price = bands[0][1]
            elif curvature and unit["max_mw"] > 0:
                from_mw = unit["min_mw"] if self._from_min else 0
                bands = polynomial_bands([curvature, price, 0], unit["max_mw"], band_count, from_mw)
                unit["offer_bands"] = [{"mw": mw, "price": each} for mw, each in bands]
            else:
                unit["offer"] = price
            if "max_draw_mw" in unit:
                unit["bid"] = price - curvature * unit["max_draw_mw"]
                if curvature or unit["id"] in pieces:
                    note_common(reading, "bid_averaged", unit["id"])

    def _set_outputs(self, generators: list[Element], sign: Floats) -> None:
        set_points = self._snapshots.set_points("generators")
        solved = self._snapshots.results("generators", "p")
        if not self._snapshots.names:
            message = (
                "With no snapshots to keep it in, only the given dispatch follows the p_set of"
            )
            steady = (unit["id"] for unit in generators if unit["output_mw"])
            self._reading.note("set_points_given", message, *steady)
        for unit, own_sign in zip(generators, sign, strict=True):
            name = unit["id"]
            set_mw = set_points[name] * own_sign if name in set_points else np.full(1, np.nan)
            output_mw = solved[name] * own_sign if name in solved else set_mw
            if not (output_mw == unit["output_mw"]).all():
                self._schedules.add("output_mw", unit, output_mw)
            if unit["in_service"]:
                self._schedules.add(SET_POINTS, unit, set_mw)
                self.is_power_flow |= bool((np.abs(output_mw - set_mw) > TIE_MW).any())

    def storage(self, kind: str) -> Iterator[Element]:
        """It follows the results of a solved network, or else its set points."""
        table, snapshots = self._folder.component(kind), self._snapshots
        schedules = snapshots.set_points(kind) | snapshots.results(kind, "p")
        sign, active = table.numbers("sign", 1), table.active()
        price, carriers = table.numbers("marginal_cost", 0), table.texts("carrier")
        rated_mw = table.capacity("p_nom", self._folder.is_optimised) * table.numbers("p_max_pu", 1)
        for row, (name, bus) in enumerate(zip(table.names, table.texts("bus"), strict=True)):
            if not active[row] or bus in self._folder.other_carriers:
                continue
            if name not in schedules:
                self._reading.note("storage_idle", "Storage is left idle", name)
                continue
            fixed_mw = np.nan_to_num(schedules[name]) * sign[row]
            max_mw = fixed_mw.max(initial=rated_mw[row] if 0 < rated_mw[row] < np.inf else 0)
            unit = scheduled_unit(name, bus, max_mw, carriers[row], price[row])
            self._schedules.add("fixed_mw", unit, fixed_mw)
            message = (
                "Storage is a generator that keeps the scenario's schedule, and is idle without"
            )
            self._reading.note("storage_fixed", message, name)
            yield unit
