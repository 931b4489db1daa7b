"""A MATPOWER case as a network document."""

import math

from app.formats.matpower.costs import read_offer
from app.formats.matpower.script import Case
from app.formats.models import Element, by_bus_type
from app.formats.reading import Reading
from app.schemas.problems import invalid

_NOTICES = {
    "unlimited_generator": "An infinite Pmax becomes the case's total load",
    "negative_capacity": "A negative Pmax becomes 0; only the given dispatch makes them withdraw",
    "falling_cost": "Marginal cost falls with output, so the later bands keep the earlier price",
    "dc_line_off": "DC lines that are out of service are left out",
    "dc_line_losses": "DC lines are taken as lossless, at their sending-end flow",
    "dc_line_range": "The larger of Pmin and Pmax is the rating in both directions",
}


def case_document(file: str, case: Case, band_count: int, reading: Reading) -> Element:
    reader = _Reader(case, band_count, reading)
    buses, loads = reader.buses(), reader.loads()
    kinds = {
        "branches": reader.branches(),
        "dc_links": reader.dc_links(),
        "generators": reader.generators(sum(load["mw"] for load in loads)),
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
    def __init__(self, case: Case, band_count: int, reading: Reading) -> None:
        self._case, self._band_count, self._reading = case, band_count, reading
        self._buses = case.rows("bus")

    def _note(self, code: str, element_id: str) -> None:
        self._reading.note(code, _NOTICES[code], element_id)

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
            }
            for index, bus in enumerate(self._buses)
        ]

    def loads(self) -> list[Element]:
        return [
            {"id": f"D{_id(bus['id'])}", "bus": _id(bus["id"]), "mw": bus["pd"] + bus["gs"]}
            for bus in self._buses
            if bus["pd"] or bus["gs"]
        ]

    def branches(self) -> list[Element]:
        branches = []
        for number, branch in enumerate(self._case.rows("branch"), 1):
            rating_mw = _limit(branch["rate_a"])
            ratings = [branch["rate_a"], branch["rate_b"], branch["rate_c"]]
            emergency_mw = math.nan if any(map(math.isnan, ratings[1:])) else max(0, *ratings)
            branches.append(
                {
                    "id": str(number),
                    "from_bus": _id(branch["from"]),
                    "to_bus": _id(branch["to"]),
                    "x_pu": branch["x"],
                    "r_pu": branch["r"],
                    "tap_ratio": branch["tap"] or 1,
                    "shift_deg": branch["shift"],
                    "rating_mw": rating_mw,
                    "emergency_rating_mw": rating_mw and _limit(emergency_mw),
                    "in_service": branch["status"] > 0,
                }
            )
        return branches

    def generators(self, total_load_mw: float) -> list[Element]:
        rows = self._case.rows("gen")
        gencost = self._case.matrices.get("gencost")
        # A second set of rows prices reactive power.
        if gencost and len(gencost.rows) not in (0, len(rows), 2 * len(rows)):
            message = f"gencost has {len(gencost.rows)} rows for {len(rows)} generators"
            raise invalid(gencost.locate(0), message)
        generators = []
        for index, row in enumerate(rows):
            generator_id, max_mw = f"G{index + 1}", row["pmax"]
            if max_mw == math.inf:
                max_mw = max(total_load_mw, 0)
                self._note("unlimited_generator", generator_id)
            elif max_mw < 0:
                max_mw = 0
                self._note("negative_capacity", generator_id)
            offer: Element = {}
            if gencost and gencost.rows and not math.isnan(max_mw):
                offer, fell = read_offer(gencost, index, max_mw, self._band_count)
                if fell:
                    self._note("falling_cost", generator_id)
            generators.append(
                {
                    "id": generator_id,
                    "bus": _id(row["bus"]),
                    "max_mw": max_mw,
                    "min_mw": None if row["pmin"] == -math.inf else row["pmin"],
                    "output_mw": row["pg"],
                    "in_service": row["status"] > 0,
                    **offer,
                }
            )
        return generators

    def dc_links(self) -> list[Element]:
        links = []
        for number, line in enumerate(self._case.rows("dcline"), 1):
            link_id = f"DC{number}"
            if line["status"] <= 0:
                self._note("dc_line_off", link_id)
                continue
            if line["pf"] != line["pt"]:
                self._note("dc_line_losses", link_id)
            if line["pmin"] != -line["pmax"]:
                self._note("dc_line_range", link_id)
            links.append(
                {
                    "id": link_id,
                    "from_bus": _id(line["from"]),
                    "to_bus": _id(line["to"]),
                    "flow_mw": line["pf"],
                    "rating_mw": _limit(max(abs(line["pmin"]), abs(line["pmax"]))),
                }
            )
        return links
