"""A pypowsybl network as a network document.

There, impedances are in ohms at side 2, behind a ratio `rho` and an angle `alpha` at side 1. A
positive alpha raises the flow from side 1, so it is a negative shift.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain

from app.formats.files import Upload
from app.formats.limits import is_filler, unlimited_capacity
from app.formats.models import (
    Element,
    Model,
    check_size,
    note_common,
    note_negative_minimum,
    separate_ids,
)
from app.formats.powsybl import reactive
from app.formats.powsybl.cgmes import add_from_cgmes
from app.formats.powsybl.dgs import add_from_dgs
from app.formats.powsybl.grid import Grid, Row, named, rows
from app.formats.powsybl.links import BASE_MVA, UNLIMITED_MW, read_hvdc_lines
from app.formats.powsybl.loader import format_of, load_network
from app.formats.powsybl.unread import report_unread
from app.formats.reactive import END_SHUNTS, add_at_buses, figures, move_end_shunts
from app.formats.reading import Reading
from app.schemas.imports import NetworkImportOptions

_SIDES = {"1": "ONE", "2": "TWO", "3": "THREE"}


def read_powsybl(uploads: Sequence[Upload], _: NetworkImportOptions, reading: Reading) -> Model:
    grid = Grid(load_network(uploads, reading), reading)
    check_size(uploads[0].name, reading, buses=len(grid.buses))
    halves, exchanges = _boundary_lines(grid, reading)
    lines, others = [*_lines(grid), *halves], [*_transformers(grid), *_legs(grid)]
    links, emulated = read_hvdc_lines(grid, lines + others, reading)
    loads = [*_loads(grid, reading), *exchanges]
    generators = list(_generators(grid, sum(load["mw"] for load in loads), reading))
    branches = lines + others + emulated
    document = {
        "name": uploads[0].stem[:200] or "network",
        "base_mva": BASE_MVA,
        "buses": list(grid.buses.values()),
        "branches": branches,
        "dc_links": links,
        "generators": generators,
        "loads": loads,
    }
    if format_of(uploads[0]) == "CGMES":
        add_from_cgmes(uploads, lines, reading)
    elif format_of(uploads[0]) == "DGS":
        add_from_dgs(uploads[0], document, set(grid.network.get_identifiables().index), reading)
    if any(line.get("length_km") for line in lines):
        for branch in branches[len(lines) :]:
            branch.setdefault("length_km", 0)
    add_at_buses(grid.buses.values(), "shunt_mvar", reactive.shunts_mvar(grid))
    add_at_buses(grid.buses.values(), "load_mvar", reactive.drawn_mvar(grid))
    move_end_shunts(document)
    for unit in generators:
        note_negative_minimum(reading, unit)
    report_unread(grid.network, uploads, reading)
    separate_ids({"branch": branches, "link": links}, reading)
    separate_ids({"generator": generators, "load": loads}, reading)
    return Model(document)


def _impedance(r_ohm: float, x_ohm: float, kv_squared: float) -> Element:
    return {"r_pu": r_ohm * BASE_MVA / kv_squared, "x_pu": x_ohm * BASE_MVA / kv_squared}


def _two_ends(grid: Grid, row: Row) -> Element:
    return {
        **named(row),
        "from_bus": grid.bus(row, "1"),
        "to_bus": grid.bus(row, "2"),
        "in_service": row["connected1"] and row["connected2"],
        **grid.ratings(row["id"], {_SIDES[side]: grid.kv(row, side) for side in "12"}),
    }


def _lines(grid: Grid) -> Iterator[Element]:
    for row in rows(grid.network.get_lines(all_attributes=True)):
        yield _two_ends(grid, row) | _pi_section(row, grid.kv(row, "1"), grid.kv(row, "2"))


def _pi_section(row: Row, from_kv: float, to_kv: float) -> Element:
    """Files that were made from per-unit data have shunts that undo unlike nominal voltages."""
    series = 1 / (complex(row["r"], row["x"]) or math.inf)
    one, other = complex(row["g1"], row["b1"]), complex(row["g2"], row["b2"])
    as_given = one * from_kv**2, other * to_kv**2
    drop = series * (from_kv - to_kv)
    untapped = as_given[0] + drop * from_kv, as_given[1] - drop * to_kv
    if sum(map(abs, untapped)) <= sum(map(abs, as_given)):
        charging = reactive.charging(untapped[0].imag, untapped[1].imag)
        return _impedance(row["r"], row["x"], from_kv * to_kv) | charging
    charging = reactive.charging(as_given[0].imag, as_given[1].imag, to_kv / from_kv)
    return _line(row, from_kv, to_kv) | charging


def _line(row: Row, from_kv: float, to_kv: float) -> Element:
    """Between unlike nominal voltages, 1 pu at one end is not 1 pu at the other."""
    return _impedance(row["r"], row["x"], to_kv**2) | {"tap_ratio": to_kv / from_kv}


def _winding(row: Row, side: str, from_kv: float, to_kv: float) -> Element:
    r_ohm, x_ohm = (row[f"{part}{side}_at_current_tap"] for part in "rx")
    return {
        "tap_ratio": to_kv / (from_kv * row[f"rho{side}"]),
        "shift_deg": 0 - row[f"alpha{side}"],
        **_impedance(r_ohm, x_ohm, to_kv**2),
        END_SHUNTS: [row[f"b{side}_at_current_tap"] * (from_kv * row[f"rho{side}"]) ** 2, 0],
    }


def _transformers(grid: Grid) -> Iterator[Element]:
    for row in rows(grid.network.get_2_windings_transformers(all_attributes=True)):
        yield _two_ends(grid, row) | _winding(row, "", grid.kv(row, "1"), grid.kv(row, "2"))


def _legs(grid: Grid) -> Iterator[Element]:
    """A three-winding transformer is a star bus of its name, and legs with -1 to -3 appended."""
    for row in rows(grid.network.get_3_windings_transformers(all_attributes=True)):
        star = grid.add_bus(row["id"].strip(), row["voltage_level1_id"], row["name"])
        for side, side_name in _SIDES.items():
            yield {
                **named(row),
                "id": f"{star}-{side}",
                "from_bus": grid.bus(row, side),
                "to_bus": star,
                "in_service": row[f"connected{side}"],
                **_winding(row, side, grid.kv(row, side), row["rated_u0"]),
                **grid.ratings(row["id"], {side_name: grid.kv(row, side)}),
            }


def _boundary_lines(grid: Grid, reading: Reading) -> tuple[list[Element], list[Element]]:
    """Each half of a tie line runs to a bus at the border. With no other half, a load is there."""
    network = grid.network
    halves = rows(network.get_boundary_lines(all_attributes=True))
    generation = rows(network.get_boundary_lines_generation())
    made_mw, made_mvar = (
        {row["id"]: row[target] for row in generation if row[target] == row[target]}
        for target in ("target_p", "target_q")
    )
    ties: dict[str, list[Row]] = {}
    for row in halves:
        ties.setdefault(row["tie_line_id"] or row["id"], []).append(row)

    branches, loads = [], []
    for pair in ties.values():
        first, last = pair[0], pair[-1]
        border = first["pairing_key"].strip()
        if not border or border in grid.buses:
            border = f"{first['id'].strip()} border"
        grid.buses[border] = {"id": border, "kv": grid.kv(first)}
        for row in pair:
            ends = named(row) | {"from_bus": grid.bus(row), "to_bus": border}
            impedance = _impedance(row["r"], row["x"], grid.kv(first) * grid.kv(last))
            if row is first:
                impedance = _line(row, grid.kv(first), grid.kv(last))
            impedance[END_SHUNTS] = [row["b"] * grid.kv(row) ** 2, 0]
            limits = grid.ratings(row["id"], {"NONE": grid.kv(row)})
            branches.append(ends | impedance | limits | {"in_service": row["connected"]})
        if first is last and first["connected"]:
            mw = first["p0"] - made_mw.get(first["id"], 0)
            loads.append({"id": border, "bus": border, "mw": mw})
            loads[-1] |= figures(mvar=first["q0"] - made_mvar.get(first["id"], 0))
            message = "The exchange at a border with no other side is a load, negative for imports"
            reading.note("border_exchange", message, border)
    return branches, loads


def _loads(grid: Grid, reading: Reading) -> Iterator[Element]:
    for row in rows(grid.network.get_loads(all_attributes=True)):
        if row["connected"]:
            yield named(row) | {"bus": grid.bus(row), "mw": row["p0"]} | figures(mvar=row["q0"])
        else:
            note_common(reading, "load_off", row["id"].strip())


def _generators(grid: Grid, total_load_mw: float, reading: Reading) -> Iterator[Element]:
    frames = (grid.network.get_generators, grid.network.get_batteries)
    for row in chain.from_iterable(rows(get(all_attributes=True)) for get in frames):
        unit: Element = named(row) | {"max_mw": max(row["max_p"], 0.0)}
        if unit["max_mw"] > UNLIMITED_MW:
            unit |= unlimited_capacity(total_load_mw)
            message = "A generator with no upper limit gets the grid's total load as its limit"
            reading.note("unlimited_generator", message, unit["id"])
        has_minimum = row["min_p"] > -UNLIMITED_MW and not is_filler(row["min_p"])
        source = row.get("energy_source", "BATTERY")
        yield unit | {
            "bus": grid.bus(row),
            "technology": None if source == "OTHER" else source.lower(),
            "min_mw": min(row["min_p"], unit["max_mw"]) if has_minimum else None,
            "output_mw": row["target_p"] if row["target_p"] == row["target_p"] else None,
            "in_service": row["connected"],
            **reactive.of_generator(grid, row),
        }
