"""A pandapower network as a network document. An element's id is its table and its index."""

from dataclasses import replace

import numpy as np

from app.core.ids import id_key
from app.core.network.scenario import Overrides, Scenario, peak_scenario
from app.formats.files import Upload
from app.formats.models import Element, Model, check_size, label, without_buses
from app.formats.pandapower.branches import read_impedances, read_lines, read_links
from app.formats.pandapower.buses import BASE_MVA, Buses
from app.formats.pandapower.columns import report_unread
from app.formats.pandapower.reactive import shunts_mvar
from app.formats.pandapower.slack import balance_slacks
from app.formats.pandapower.tables import read_net
from app.formats.pandapower.transformers import Transformers
from app.formats.pandapower.users import Users
from app.formats.reactive import add_at_buses, move_end_shunts
from app.formats.reading import Reading
from app.schemas.imports import NetworkImportOptions


def read_pandapower(upload: Upload, options: NetworkImportOptions, reading: Reading) -> Model:
    net = read_net(upload, reading)
    check_size(upload.name, reading, branches=len(net["line"]) + len(net["trafo"]))
    buses = Buses(net, reading)
    transformers = Transformers(net, buses, reading)
    users = Users(net, buses, reading, options.offer_bands_from == "min")
    legs, stars = transformers.three_winding()
    others = [*transformers.two_winding(), *legs, *read_impedances(net, buses, reading)]
    loads = list(users.loads())
    load_mw = sum(max(load["mw"], 0) for load in loads)
    load_mw += sum(abs(row.number("p_mw", 0)) for row in net["dcline"] + net["storage"])
    kinds = {
        "branches": [*read_lines(net, buses, reading), *(b | {"length_km": 0} for b in others)],
        "dc_links": list(read_links(net, buses, reading)),
        "generators": list(users.generators(options.offer_bands, load_mw)),
        "loads": loads,
    }
    document: Element = {
        "name": label(net.name) or label(upload.stem) or "network",
        "base_mva": BASE_MVA,
        "buses": buses.elements() + stars,
        **{k: without_buses(v, buses.off, "out of service", reading) for k, v in kinds.items()},
    }
    check_size(upload.name, reading, len(document["buses"]), len(document["branches"]))
    angle_deg = {row.id: 0.0 for row in net["gen"] if row.flag("slack", False)}
    angle_deg |= {row.id: row.number("va_degree", 0) for row in net["ext_grid"]}
    balance_slacks(upload.name, document, angle_deg, reading)
    add_at_buses(document["buses"], "shunt_mvar", shunts_mvar(net, buses))
    move_end_shunts(document)
    report_unread(net, reading)
    return Model(document, _must_run(document["generators"], users.must_run, reading))


def _must_run(generators: list[Element], ids: set[str], reading: Reading) -> Scenario | None:
    """One snapshot for the year, which holds the units that are not controllable."""
    output_mw = {g["id"]: g["output_mw"] for g in generators if g["id"] in ids and g["in_service"]}
    if not (fixed := sorted(output_mw, key=id_key)):
        return None
    message = "These are not controllable, so the scenario fixes their output"
    reading.note("must_run", message, *fixed)
    values = np.array([[output_mw[each] for each in fixed]], dtype=float)
    return replace(peak_scenario(), fixed_mw=Overrides.from_table(fixed, values))
