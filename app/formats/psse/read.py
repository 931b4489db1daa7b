"""A RAW file as a network document."""

from collections import Counter

from app.formats.files import Upload
from app.formats.limits import is_filler
from app.formats.models import (
    Element,
    Model,
    by_bus_type,
    km_per_unit,
    label,
    note_common,
    note_negative_minimum,
    note_not_modelled,
    separate_ids,
)
from app.formats.psse.links import read_links, read_series_devices
from app.formats.psse.rawx import read_rawx_sections
from app.formats.psse.reactive import Reactive
from app.formats.psse.records import Record
from app.formats.psse.sections import RawCase, looks_like_raw, read_sections
from app.formats.psse.substations import apply_switching
from app.formats.psse.transformers import Transformers, ratings_of
from app.formats.reactive import add_at_buses, move_end_shunts
from app.formats.reading import Reading
from app.schemas.imports import NetworkImportOptions

_HOLDS_MW = (3, 4, 5)
"""The control modes in which a transformer moves its angle or its tap to hold a flow."""


def is_raw(upload: Upload) -> bool:
    return looks_like_raw(upload.head())


def read_raw(upload: Upload, options: NetworkImportOptions, reading: Reading) -> Model:
    case = read_sections(upload.name, reading.text(upload), reading)
    return _model(upload, case, options, reading)


def read_rawx(upload: Upload, options: NetworkImportOptions, reading: Reading) -> Model:
    return _model(upload, read_rawx_sections(upload, reading), options, reading)


def _model(upload: Upload, case: RawCase, options: NetworkImportOptions, reading: Reading) -> Model:
    reader = _Reader(case, reading)
    lines = reader.lines()
    transformers, stars = reader.transformers()
    series, held = read_series_devices(case, reading)
    branches = lines + reader.switches() + transformers + series
    if any(line["length_km"] for line in lines):
        km_per = km_per_unit(upload.name, options.length_unit, reading)
        for branch in branches:
            branch["length_km"] = (branch.get("length_km") or 0) * km_per
    links = [link | reader.owner(line, link) for line, link in read_links(case, reading)] + held
    generators, loads = reader.generators(), reader.loads()
    _note_unmodelled(case, reading)

    types = {bus: record.whole("IDE", 1, range(-4, 5)) for bus, record in reader.buses.items()}
    buses = [*(_bus(each) | reader.reactive.of_bus(each) for each in case.records("bus")), *stars]
    kinds = {"branches": branches, "dc_links": links, "generators": generators, "loads": loads}
    apply_switching(case, buses, types, kinds, reading)
    separate_ids({"branch": branches, "link": links}, reading)
    separate_ids({"generator": generators, "load": loads}, reading)
    document = {
        "name": upload.stem[:200] or "network",
        "base_mva": case.base_mva,
        **by_bus_type(types, buses, kinds, reading),
    }
    add_at_buses(buses, "shunt_mvar", reader.reactive.shunts_mvar())
    add_at_buses(buses, "load_mvar", reader.reactive.converters_mvar(links))
    move_end_shunts(document)
    return Model(document)


def _note_unmodelled(case: RawCase, reading: Reading) -> None:
    areas = [r.text("I") for r in case.records("area") if r.number("PDES", 0) and r.whole("ISW", 0)]
    note_not_modelled(reading, "the interchange schedule of area", *areas)
    holding = [
        _circuit_id(first, "IJK" if first.whole("K", 0) else "IJ")
        for first, _, *windings in case.sections["transformer"]
        if first.whole("STAT", 1) and any(each.whole("COD", 0) in _HOLDS_MW for each in windings)
    ]
    what = "flow control, so the file's angle and tap hold for transformer"
    note_not_modelled(reading, what, *holding)
    devices = [record.text("NAME") for record in case.records("GNE device")]
    reading.note("devices_skipped", "GNE devices are left out", *devices)
    machines = [
        f"{record.bus('I')}-{record.text('ID', '1')}"
        for record in case.records("induction machine")
        if record.whole("STAT", 1)
    ]
    reading.note("devices_skipped", "Induction machines, and their MW, are left out", *machines)


def _bus(record: Record) -> Element:
    return {
        "id": record.bus("I"),
        "name": record.text("NAME") or None,
        "kv": record.number("BASKV", 0) or None,
        "zone": str(record.whole("AREA", 1)),
    }


def _circuit_id(record: Record, ends: str) -> str:
    return "-".join([*map(record.bus, ends), record.text("CKT", "1")])


def _user(letter: str, record: Record) -> Element:
    return {"id": f"{letter}{record.bus('I')}-{record.text('ID', '1')}", "bus": record.bus("I")}


class _Reader:
    def __init__(self, case: RawCase, reading: Reading) -> None:
        self._case, self._reading = case, reading
        self.reactive = Reactive(case, reading)
        self.buses = {record.bus("I"): record for record in case.records("bus")}
        names = {record.whole("I"): record.text("NAME") for record in case.records("owner")}
        uses = Counter(names.values())
        self._owners = {number: name for number, name in names.items() if name and uses[name] == 1}

    def owner(self, record: Record, asset: Element) -> Element:
        """The owner with the largest share, by default the from-bus's; by name if it has one."""
        shares: dict[int, float] = {}
        for place in "1234":
            if number := record.whole(f"O{place}", 0):
                shares[number] = shares.get(number, 0) + record.number(f"F{place}", 1)
        if sum(share > 0 for share in shares.values()) > 1:
            message = "An asset with several owners is put down to the one with the largest share"
            self._reading.note("shared_ownership", message, asset["id"])
        bus = self.buses.get(asset["from_bus"])
        number = max(shares, key=shares.__getitem__, default=bus.whole("OWNER", 1) if bus else 1)
        return {"owner": self._owners.get(number, str(number))}

    def _connection(self, record: Record, states: int = 2) -> Element:
        branch = {
            "id": _circuit_id(record, "IJ"),
            "name": label(record.text("NAME")),
            "from_bus": record.bus("I"),
            "to_bus": record.bus("J"),
            "r_pu": record.number("R", 0),
            "x_pu": record.number("X"),
            "in_service": record.whole("STAT", 1, range(states)) > 0,
            **ratings_of(record),
        }
        return branch | self.owner(record, branch)

    def lines(self) -> list[Element]:
        return [
            self._connection(record)
            | {"length_km": record.number("LEN", 0) or None}
            | self.reactive.of_line(record)
            for record in self._case.records("branch")
        ]

    def switches(self) -> list[Element]:
        """Their third state is "stuck closed"."""
        return [self._connection(record, 3) for record in self._case.records("switching device")]

    def transformers(self) -> tuple[list[Element], list[Element]]:
        """Their branches, and the star buses of those with three windings."""
        bus_kv = {bus: record.number("BASKV", 0) for bus, record in self.buses.items()}
        convert = Transformers(self._case, bus_kv, self._reading)
        entries = self._case.sections["transformer"]
        named = [{"id": _circuit_id(e[0], "IJK")} for e in entries if e[0].whole("K", 0)]
        separate_ids({"star": named}, self._reading)
        branches, stars = [], iter(named)
        for entry in entries:
            if entry[0].whole("K", 0):
                star = next(stars)
                own = convert.legs(entry, star["id"])
                star["zone"] = _bus(self.buses[entry[0].bus("I")])["zone"]
            else:
                own = [convert.two_winding(entry, _circuit_id(entry[0], "IJ"))]
            common = self.owner(entry[0], own[0]) | {"name": label(entry[0].text("NAME"))}
            own[0] |= self.reactive.of_transformer(entry)
            branches += [branch | common for branch in own]
        return branches, named

    def generators(self) -> list[Element]:
        generators = []
        for record in self._case.records("generator"):
            generator, max_mw = _user("G", record), record.number("PT", 9999)
            if max_mw < 0:
                message = "A negative PT becomes 0; only the given dispatch makes them withdraw"
                self._reading.note("negative_capacity", message, generator["id"])
            generator["max_mw"] = max(max_mw, 0)
            if (min_mw := record.number("PB", 0)) > generator["max_mw"]:
                self._reading.note("minimum_lowered", "PB is lowered to PT", generator["id"])
            generator["min_mw"] = min(min_mw, generator["max_mw"])
            state = {"output_mw": record.number("PG", 0), "in_service": record.is_on("STAT")}
            generators.append(generator | state | self.reactive.of_generator(record))
            if not is_filler(min_mw):
                note_negative_minimum(self._reading, generators[-1])
        return generators

    def loads(self) -> list[Element]:
        """At nominal voltage, and net of the generation behind them."""
        loads = []
        for record in self._case.records("load"):
            load = _user("D", record)
            if not record.is_on("STATUS"):
                note_common(self._reading, "load_off", load["id"])
                continue
            mw = sum(record.number(part, 0) for part in ("PL", "IP", "YP"))
            behind_mw = record.number("DGENP", 0) if record.whole("DGENF", 0) else 0
            loads.append(load | {"mw": mw - behind_mw} | self.reactive.of_load(record))
        shunts = [*self._case.records("bus"), *self._case.records("fixed shunt")]
        lossy = [r.bus("I") for r in shunts if r.number("GL", 0) and r.is_on("STATUS")]
        for line in self._case.records("branch"):
            lossy += [line.bus(e) for e in "IJ" if line.number(f"G{e}", 0) and line.is_on("STAT")]
        message = "The MW that shunts draw are losses, not load, and are left out at buses"
        self._reading.note("shunt_losses", message, *lossy)
        return loads
