"""The HVDC lines of a pypowsybl network."""

import math
from collections.abc import Iterator

import numpy as np

from app.core.network.topology import components
from app.formats.models import Element, note_common
from app.formats.powsybl.grid import Grid, Row, named, rows
from app.formats.reading import Reading

BASE_MVA = 100.0
UNLIMITED_MW = 1e9
_WAYS = ("cs2_to_cs1", "cs1_to_cs2")


def read_hvdc_lines(
    grid: Grid, branches: list[Element], reading: Reading
) -> tuple[list[Element], list[Element]]:
    """As DC links, and as branches where the angle across one sets its flow."""
    links, emulated = list[Element](), list[Element]()
    droops = _extension(grid, "hvdcAngleDroopActivePowerControl")
    island = _islands(grid, branches) if droops else {}
    for own_id, link in _links(grid, reading):
        droop = droops.get(own_id, {})
        is_synchronous = island.get(link["from_bus"], 0) == island.get(link["to_bus"], 1)
        if droop.get("enabled") and droop["droop"] > 0 and is_synchronous:
            message = "An HVDC line under angle droop is a branch of the same response"
            reading.note("ac_emulation", message, link["id"])
            emulated.append(_as_branch(link, droop))
        else:
            links.append(link)
    return links, emulated


def _extension(grid: Grid, name: str) -> dict[str, Row]:
    return {row["id"]: row for row in rows(grid.network.get_extensions(name))}


def _islands(grid: Grid, branches: list[Element]) -> dict[str, int]:
    place = {bus: number for number, bus in enumerate(grid.buses)}
    ends = [(place[b["from_bus"]], place[b["to_bus"]]) for b in branches if b["in_service"]]
    island = components(len(place), *np.array(ends, dtype=np.int64).reshape(-1, 2).T)
    return dict(zip(place, island.tolist(), strict=True))


def _as_branch(link: Element, droop: Row) -> Element:
    """Its flow is p0 + droop * (angle difference in degrees)."""
    return {field: link[field] for field in ("id", "name", "from_bus", "to_bus", "rating_mw")} | {
        "x_pu": BASE_MVA / math.degrees(droop["droop"]),
        "r_pu": 0,
        "shift_deg": 0 - droop["p0"] / droop["droop"],
    }


def _links(grid: Grid, reading: Reading) -> Iterator[tuple[str, Element]]:
    network, ranges = grid.network, _extension(grid, "hvdcOperatorActivePowerRange")
    frames = (network.get_vsc_converter_stations, network.get_lcc_converter_stations)
    stations = {row["id"]: row for get in frames for row in rows(get(all_attributes=True))}
    for row in rows(network.get_hvdc_lines()):
        link = named(row)
        if not (row["connected1"] and row["connected2"]):
            note_common(reading, "dc_line_off", link["id"])
            continue
        reading.note("dc_line_losses", "DC lines are taken as lossless", link["id"])
        forward = row["converters_mode"].startswith("SIDE_1_RECTIFIER")
        link |= {
            "from_bus": grid.bus(stations[row["converter_station1_id"]]),
            "to_bus": grid.bus(stations[row["converter_station2_id"]]),
            "flow_mw": row["target_p"] if forward else -row["target_p"],
            "rating_mw": row["max_p"] if 0 < row["max_p"] < UNLIMITED_MW else None,
        }
        if own := ranges.get(row["id"]):
            most_mw = link["rating_mw"] or UNLIMITED_MW
            back_mw, forth_mw = (min(own[f"opr_from_{way}"], most_mw) for way in _WAYS)
            link |= {"min_mw": 0 - back_mw, "max_mw": forth_mw}
        yield row["id"], link
