"""A MATPOWER case as a network document."""

import math

from app.formats.limits import unlimited_capacity
from app.formats.matpower.costs import has_fixed_costs, read_bid, read_offer
from app.formats.matpower.matlab import Matrix
from app.formats.matpower.script import Case, matrix_of
from app.formats.models import (
    Element,
    by_bus_type,
    label,
    link_range,
    note_common,
    note_negative_minimum,
    note_not_modelled,
)
from app.formats.reactive import figures, voltages
from app.formats.reading import Reading
from app.schemas.problems import invalid

_NOTICES = {
    "unlimited_generator": "An infinite Pmax becomes the case's total load",
    "negative_capacity": "A negative Pmax becomes 0; only the given dispatch makes them withdraw",
    "dc_line_losses": "DC lines are taken as lossless, at their sending-end flow",
    "dc_line_unlimited": "An infinite limit of a DC line becomes the case's total load",
}
_ANGLE_LIMITS, _DC_LOSSES = slice(11, 13), slice(15, 17)
_NO_ANGLE_LIMIT_DEG = 360
_VOLTAGE_LIMITS = slice(11, 13)


def case_document(
    file: str, case: Case, band_count: int, reading: Reading, from_min: bool = False
) -> Element:
    reader = _Reader(case, band_count, reading, from_min)
    buses, loads = reader.buses(), reader.loads()
    total_load_mw = sum(load["mw"] for load in loads)
    note_not_modelled(reading, "these fields of the case", *case.unread)
    kinds = {
        "branches": reader.branches(),
        "dc_links": reader.dc_links(total_load_mw),
        "generators": reader.generators(total_load_mw),
        "loads": loads,
    }
    return {
        "name": (case.name or file)[:200],
        "base_mva": case.base_mva,
        **by_bus_type(reader.bus_types(), buses, kinds, reading),
    }


def _id(number: float) -> str:
    return str(int(number))


def _limit(mw: float) -> float | None:
    return None if mw in (0, math.inf) else mw


class _Reader:
    def __init__(self, case: Case, band_count: int, reading: Reading, from_min: bool) -> None:
        self._from_min = from_min
        self._case, self._band_count, self._reading = case, band_count, reading
        self._buses = case.rows("bus")

    def _note(self, code: str, element_id: str) -> None:
        self._reading.note(code, _NOTICES[code], element_id)

    def _labels(self, name: str) -> list[str | None]:
        """One for each row of the matrix that they describe."""
        matrix, texts = self._case.matrices.get(matrix_of(name)), self._case.labels.get(name, [])
        count = len(matrix.rows) if matrix else 0
        if texts and len(texts) != count:
            message = "These lists are not as long as their matrices, and are not read"
            self._reading.note("names_skipped", message, name)
        return [label(text) for text in texts] if len(texts) == count else [None] * count

    def bus_types(self) -> dict[str, int]:
        return {_id(bus["id"]): int(bus["type"]) for bus in self._buses}

    def buses(self) -> list[Element]:
        names = self._case.bus_names
        return [
            {
                "id": _id(bus["id"]),
                "name": names[index] or None if len(names) == len(self._buses) else None,
                "kv": bus["base_kv"] or None,
                "zone": _id(bus["area"]),
                **self._reactive(index, bus),
            }
            for index, bus in enumerate(self._buses)
        ]

    def _reactive(self, row: int, bus: dict[str, float]) -> Element:
        """MVAr with no MW stay on the bus, so that no new user appears."""
        limits = self._case.matrices["bus"].rows[row][_VOLTAGE_LIMITS]
        return figures(
            shunt_mvar=bus["bs"] or None,
            load_mvar=None if bus["pd"] or bus["gs"] else bus["qd"] or None,
        ) | voltages(**dict(zip(("max_voltage_pu", "min_voltage_pu"), limits, strict=False)))

    def loads(self) -> list[Element]:
        return [
            {
                "id": f"D{_id(bus['id'])}",
                "bus": _id(bus["id"]),
                "mw": bus["pd"] + bus["gs"],
                "shunt_mw": bus["gs"] or None,
                **figures(mvar=bus["qd"]),
            }
            for bus in self._buses
            if bus["pd"] or bus["gs"]
        ]

    def branches(self) -> list[Element]:
        branches, names = [], self._labels("branch_name")
        for number, branch in enumerate(self._case.rows("branch"), 1):
            rating_mw = _limit(branch["rate_a"])
            ratings = [branch["rate_a"], branch["rate_b"], branch["rate_c"]]
            emergency_mw = math.nan if any(map(math.isnan, ratings[1:])) else max(0, *ratings)
            branches.append(
                {
                    "id": str(number),
                    "name": names[number - 1],
                    "from_bus": _id(branch["from"]),
                    "to_bus": _id(branch["to"]),
                    "x_pu": branch["x"],
                    "r_pu": branch["r"],
                    **figures(b_pu=branch["b"] or None),
                    "tap_ratio": branch["tap"] or 1,
                    "shift_deg": branch["shift"],
                    "rating_mw": rating_mw,
                    "emergency_rating_mw": rating_mw and _limit(emergency_mw),
                    "in_service": branch["status"] > 0,
                }
            )
            if branch["status"] > 0 and self._has_tighter_angle_limit(number - 1, branches[-1]):
                what = "ANGMIN and ANGMAX, which are tighter than the rating of branch"
                note_not_modelled(self._reading, what, str(number))
        return branches

    def _has_tighter_angle_limit(self, row: int, branch: Element) -> bool:
        limits_deg = self._case.matrices["branch"].rows[row][_ANGLE_LIMITS]
        if self._case.is_version_1 or not any(limits_deg):
            return False
        rating_mw = branch["rating_mw"] or math.inf
        rad_per_mw = abs(branch["x_pu"] * branch["tap_ratio"]) / (self._case.base_mva or 1)
        return any(
            abs(limit_deg) < _NO_ANGLE_LIMIT_DEG
            and sign * math.radians(limit_deg - branch["shift_deg"]) < rating_mw * rad_per_mw
            for sign, limit_deg in zip((-1, 1), limits_deg, strict=False)
        )

    def generators(self, total_load_mw: float) -> list[Element]:
        rows = self._case.rows("gen")
        gencost = self._case.matrices.get("gencost")
        # A second set of rows prices reactive power.
        if gencost and len(gencost.rows) not in (0, len(rows), 2 * len(rows)):
            message = f"gencost has {len(gencost.rows)} rows for {len(rows)} generators"
            raise invalid(gencost.locate(0), message)
        names, fuels, types = map(self._labels, ("gen_name", "genfuel", "gentype"))
        generators = []
        for index, row in enumerate(rows):
            unit: Element = {
                "id": f"G{index + 1}",
                "name": names[index],
                "bus": _id(row["bus"]),
                "technology": fuels[index] or types[index],
                "max_mw": row["pmax"],
                "min_mw": None if row["pmin"] == -math.inf else row["pmin"],
                "output_mw": row["pg"],
                "in_service": row["status"] > 0,
                **voltages(voltage_pu=row["vg"]),
                **figures(min_mvar=row["qmin"], max_mvar=row["qmax"]),
            }
            if row["pmax"] == math.inf:
                unit |= unlimited_capacity(total_load_mw)
                self._note("unlimited_generator", unit["id"])
            elif row["pmax"] < 0:
                unit["max_mw"] = 0
                self._note("negative_capacity", unit["id"])
            elif row["pmax"] == 0 and -math.inf < row["pmin"] < 0:
                unit["max_draw_mw"] = -row["pmin"]
            if gencost and gencost.rows and not math.isnan(row["pmax"]):
                unit |= self._prices(gencost, index, unit)
            note_negative_minimum(self._reading, unit | {"min_mw": row["pmin"]})
            generators.append(unit)
        return generators

    def _prices(self, gencost: Matrix, row: int, unit: Element) -> Element:
        if unit["in_service"] and has_fixed_costs(gencost, row):
            what = "the no-load, start-up and shut-down costs of generator"
            note_not_modelled(self._reading, what, unit["id"])
        if "max_draw_mw" in unit:
            bid, is_averaged = read_bid(gencost, row, unit["max_draw_mw"])
            if is_averaged:
                note_common(self._reading, "bid_averaged", unit["id"])
            return {"bid": bid}
        from_mw = (unit["min_mw"] or 0) if self._from_min else 0
        offer, fell = read_offer(gencost, row, unit["max_mw"], self._band_count, from_mw)
        if fell:
            note_common(self._reading, "falling_cost", unit["id"])
        return offer

    def dc_links(self, total_load_mw: float) -> list[Element]:
        links, names = [], self._labels("dcline_name")
        for index, line in enumerate(self._case.rows("dcline")):
            link_id = f"DC{index + 1}"
            if line["status"] <= 0:
                note_common(self._reading, "dc_line_off", link_id)
                continue
            losses = self._case.matrices["dcline"].rows[index][_DC_LOSSES]
            if line["pf"] != line["pt"] or any(losses):
                self._note("dc_line_losses", link_id)
            limits = link_range(line["pmin"], line["pmax"])
            if limits["rating_mw"] == math.inf:
                self._note("dc_line_unlimited", link_id)
                finite_mw = [abs(line[f]) for f in ("pf", "pmin", "pmax") if math.isfinite(line[f])]
                most_mw = max([total_load_mw, *finite_mw])
                limits = {
                    "min_mw": max(line["pmin"], -most_mw),
                    "max_mw": min(line["pmax"], most_mw),
                }
            ends = {"from_bus": _id(line["from"]), "to_bus": _id(line["to"])}
            links.append(
                {"id": link_id, "name": names[index], **ends, "flow_mw": line["pf"], **limits}
            )
        return links
