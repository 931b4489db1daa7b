"""A PyPSA network as a network document, with its time series as a scenario."""

from collections.abc import Sequence

import numpy as np

from app.formats.files import Upload
from app.formats.models import Element, Model, check_size, note_common, separate_ids, without_buses
from app.formats.pypsa.attributes import report_unread
from app.formats.pypsa.branches import BASE_MVA, read_lines, read_transformers
from app.formats.pypsa.folder import Component, Folder
from app.formats.pypsa.links import Links
from app.formats.pypsa.ports import KINDS
from app.formats.pypsa.reactive import of_buses, shunts_mvar
from app.formats.pypsa.schedules import Schedules
from app.formats.pypsa.snapshots import Snapshots
from app.formats.pypsa.users import Users
from app.formats.reactive import add_at_buses
from app.formats.reading import Reading
from app.schemas.imports import NetworkImportOptions


def read_pypsa(uploads: Sequence[Upload], options: NetworkImportOptions, reading: Reading) -> Model:
    folder = Folder(uploads, reading)
    snapshots = Snapshots(folder, reading)
    buses, other = folder.component("buses"), folder.other_carriers
    check_size("buses.csv", reading, buses=len(buses.names))
    message = "Buses that carry no electricity are left out"
    reading.note("other_carriers", message, *buses.named(name in other for name in buses.names))

    schedules = Schedules(snapshots)
    users = Users(folder, snapshots, schedules, reading, options.offer_bands_from == "min")
    loads = without_buses(users.loads(), other, "of another carrier", reading)
    load_mw = sum(max(load["mw"], 0) for load in loads)
    generators = users.generators(options.offer_bands, load_mw)
    generators = without_buses(generators, other, "of another carrier", reading)
    lines, transformers = read_lines(folder, buses, reading), read_transformers(folder, reading)
    of_links = [Links(folder, kind, snapshots, schedules, reading) for kind in KINDS]
    links = [link for each in of_links for link in each.dc_links(load_mw)]
    further = {
        "storage unit": list(users.storage("storage_units")),
        "store": list(users.storage("stores")),
        "link": [unit for each in of_links for unit in each.users()],
    }
    _name_apart(lines, transformers, links, reading)
    separate_ids({"generator": generators, "load": loads}, reading)
    for kind, units in further.items():
        _name_after(units, kind, generators + loads, reading)
        generators += units

    binds = not users.is_power_flow and schedules.can_keep_set_points(generators, loads)
    set_units = schedules.settle_set_points(bind=binds)
    message = "The p_set of these is a power flow's, so only the given dispatch follows it"
    reading.note("set_points_given", message, *(unit["id"] for unit in set_units if not binds))
    fixed = {e["id"] for e in generators + links if schedules.has("fixed_mw", e)}
    _name_after([k for k in links if k["id"] in fixed], "link", generators, reading)

    branches = lines + transformers
    if any("length_km" in line for line in lines):
        branches = [{"length_km": 0} | branch for branch in branches]
    message = "The annual cost is the capacity times capital_cost, or an annuity, plus fom_cost for"
    costly = (asset["id"] for asset in branches + links if "annual_cost" in asset)
    reading.note("capital_cost", message, *costly)
    report_unread(folder, reading)
    all_buses = [bus | own for bus, own in zip(_buses(buses), of_buses(folder), strict=True)]
    add_at_buses(all_buses, "shunt_mvar", shunts_mvar(folder))
    document = {
        "name": ("".join(folder.component("network").texts("name")[:1]) or "PyPSA network")[:200],
        "base_mva": BASE_MVA,
        "buses": [bus for bus in all_buses if bus["id"] not in other],
        "branches": branches,
        "dc_links": links,
        "generators": generators,
        "loads": loads,
    }
    return Model(document, schedules.scenario(links + generators + loads))


def _name_after(
    elements: list[Element], kind: str, others: list[Element], reading: Reading
) -> None:
    """Prefix the ids that the others have taken."""
    taken = {other["id"] for other in others}
    for element in elements:
        while element["id"] in taken:
            element["id"] = f"{kind} {element['id']}"
            note_common(reading, "ids_prefixed", element["id"])
        taken.add(element["id"])


def _name_apart(
    lines: list[Element], transformers: list[Element], links: list[Element], reading: Reading
) -> None:
    """A line's further circuits take its final id, with #2, #3."""
    firsts = [line for line in lines if line["circuit"] == 1]
    separate_ids({"line": firsts, "transformer": transformers, "link": links}, reading)
    for line in lines:
        if (circuit := line.pop("circuit")) == 1:
            name = line["id"]
        else:
            line["id"] = f"{name}#{circuit}"
            reading.note("circuits_split", "Lines are split into num_parallel circuits", name)


def _buses(buses: Component) -> list[Element]:
    """`x` and `y` are a place on the globe only if all of them can be."""
    x, y = buses.numbers("x", 0), buses.numbers("y", 0)
    placed = (x.any() or y.any()) and (np.abs(x) <= 180).all() and (np.abs(y) <= 90).all()
    kv, zones = buses.numbers("v_nom", 1), buses.texts("country")
    return [
        {"id": name, "kv": kv[row], "zone": zones[row] or None}
        | ({"longitude": x[row], "latitude": y[row]} if placed else {})
        for row, name in enumerate(buses.names)
    ]
