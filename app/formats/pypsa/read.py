"""A PyPSA folder as a network document, with its time series as a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from app.core.arrays import Floats
from app.formats.files import Upload
from app.formats.matpower.costs import polynomial_bands
from app.formats.models import Element, Model, check_size, separate_ids, without_buses
from app.formats.profiles.quantities import overrides_of
from app.formats.pypsa.branches import BASE_MVA, read_lines, read_links, read_transformers
from app.formats.pypsa.folder import Component, Folder
from app.formats.pypsa.snapshots import Snapshots
from app.formats.reading import Reading
from app.schemas.imports import NetworkImportOptions

_ELECTRIC = {"", "ac", "dc", "electricity", "elec", "low voltage"}


@dataclass
class _Series:
    """Time series by element. The element is held, not its id, which may still get a prefix."""

    entries: list[tuple[str, Element, Floats]] = field(default_factory=list)

    def by_id(self, name: str, kept: list[Element]) -> dict[str, Floats]:
        wanted = set(map(id, kept))
        return {e["id"]: v for own, e, v in self.entries if own == name and id(e) in wanted}


def read_pypsa(uploads: Sequence[Upload], options: NetworkImportOptions, reading: Reading) -> Model:
    folder = Folder(uploads, reading)
    buses = folder.component("buses")
    check_size("buses.csv", reading, buses=len(buses.names))
    snapshots, series = Snapshots(folder, reading), _Series()
    lines, transformers = read_lines(folder, buses, reading), read_transformers(folder, reading)
    links = read_links(folder, reading)
    scheduled = snapshots.series("links-p_set", folder.component("links"))
    series.entries += [("flow_mw", k, scheduled[k["id"]]) for k in links if k["id"] in scheduled]
    generators = _generators(folder, snapshots, series, options.offer_bands, reading)
    loads = _loads(folder, snapshots, series, reading)
    _name_apart(lines, transformers, links, reading)
    separate_ids({"generator": generators, "load": loads}, reading)

    branches = lines + transformers
    if any("length_km" in line for line in lines):
        branches = [{"length_km": 0} | branch for branch in branches]
    other = _other_carriers(buses, branches, reading)
    kinds = {"dc_links": links, "generators": generators, "loads": loads}
    kinds = {k: without_buses(v, other, "of another carrier", reading) for k, v in kinds.items()}
    idle = [name for kind in ("storage_units", "stores") for name in folder.component(kind).names]
    reading.note("storage_idle", "Storage is left idle", *idle)
    reading.note("series_skipped", "These time series are not read", *folder.unread_series())
    document = {
        "name": ("".join(folder.component("network").texts("name")[:1]) or "PyPSA network")[:200],
        "base_mva": BASE_MVA,
        "buses": [bus for bus in _buses(buses) if bus["id"] not in other],
        "branches": branches,
        **kinds,
    }
    if not series.entries and len(snapshots.names) < 2:
        return Model(document)
    kept = [element for elements in kinds.values() for element in elements]
    names = {name for name, _, _ in series.entries}
    maps = {name: overrides_of(series.by_id(name, kept)) for name in names}
    return Model(document, replace(snapshots.scenario(), **maps))  # type: ignore[arg-type]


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


def _other_carriers(buses: Component, branches: list[Element], reading: Reading) -> set[str]:
    wired = {branch[end] for branch in branches for end in ("from_bus", "to_bus")}
    carriers = zip(buses.names, buses.texts("carrier"), strict=True)
    other = [
        bus for bus, carrier in carriers if carrier.lower() not in _ELECTRIC and bus not in wired
    ]
    reading.note("other_carriers", "Buses that carry no electricity are left out", *other)
    return set(other)


def _generators(
    folder: Folder, snapshots: Snapshots, series: _Series, band_count: int, reading: Reading
) -> list[Element]:
    """`sign` turns an element's own unit of power into MW."""
    units = folder.component("generators")
    shares = snapshots.series("generators-p_max_pu", units)
    outputs = snapshots.series("generators-p_set", units) or snapshots.series("generators-p", units)
    costs = snapshots.series("generators-marginal_cost", units)
    reading.note("offer_averaged", "An offer that varies in time is taken at its mean", *costs)
    sign, active = units.numbers("sign", 1), units.flags("active", True)
    nominal_mw = units.capacity("p_nom") * sign
    low_mw, high_mw = np.sort(
        nominal_mw * [units.numbers("p_min_pu", 0), units.numbers("p_max_pu", 1)], axis=0
    )
    output_mw = units.numbers("p_set", 0) * sign
    linear = units.numbers("marginal_cost", 0)
    quadratic = units.numbers("marginal_cost_quadratic", 0)

    generators = []
    for row, (name, bus) in enumerate(zip(units.names, units.texts("bus"), strict=True)):
        generator: Element = {"id": name, "bus": bus, "in_service": bool(active[row])}
        max_mw = max(high_mw[row], 0.0)
        if name in shares:
            available_mw = np.maximum(shares[name] * nominal_mw[row], 0)
            series.entries.append(("available_mw", generator, available_mw))
            max_mw = available_mw.max(initial=max(nominal_mw[row], 0.0))
        if name in outputs:
            series.entries.append(("output_mw", generator, outputs[name] * sign[row]))
        price = (costs[name].mean() if name in costs else linear[row]) / abs(sign[row])
        if quadratic[row] > 0 and max_mw > 0:
            bands = polynomial_bands(
                [quadratic[row] / sign[row] ** 2, price, 0], max_mw, band_count
            )
            generator["offer_bands"] = [{"mw": mw, "price": each} for mw, each in bands]
        else:
            generator["offer"] = price
        generator |= {
            "max_mw": max_mw,
            "min_mw": min(low_mw[row], max_mw),
            "output_mw": output_mw[row],
        }
        generators.append(generator)
    return generators


def _loads(
    folder: Folder, snapshots: Snapshots, series: _Series, reading: Reading
) -> list[Element]:
    """The network's own value of a load that varies is the one at the system's peak."""
    table = folder.component("loads")
    varying = snapshots.series("loads-p_set", table)
    peak = int(np.argmax(sum(varying.values()))) if varying else 0
    sign, mw = -table.numbers("sign", -1), table.numbers("p_set", 0)
    active, loads = table.flags("active", True), []
    for row, (name, bus) in enumerate(zip(table.names, table.texts("bus"), strict=True)):
        if not active[row]:
            reading.note("load_off", "Loads out of service are left out", name)
            continue
        own_mw = varying[name][peak] if name in varying else mw[row]
        loads.append({"id": name, "bus": bus, "mw": own_mw * sign[row]})
        if name in varying:
            series.entries.append(("load_mw", loads[-1], varying[name] * sign[row]))
    return loads
