"""RAW's DC lines and series FACTS devices, which may hold their flow."""

from collections.abc import Iterator

from app.core.tolerances import MIN_REACTANCE_PU
from app.formats.models import Element, note_common, note_not_modelled
from app.formats.psse.records import Record
from app.formats.psse.sections import Entry, RawCase
from app.formats.reading import Reading

_HOLDS_CURRENT = 2
_VSC_HOLDS_POWER = 2
_FACTS_HOLDS_POWER, _FACTS_BYPASSED, _FACTS_IMPEDANCE = (1, 5, 6), 2, 3


def read_links(case: RawCase, reading: Reading) -> Iterator[tuple[Record, Element]]:
    """Each link, with the first line of what it comes from."""
    readers = {"two-terminal DC": _two_terminal, "VSC DC": _vsc, "multi-terminal DC": _terminals}
    for section, read in readers.items():
        for entry in case.sections[section]:
            name = device_name(entry[0], "DC")
            links = read(entry, name) if entry[0].whole("MDC", int(read is _vsc)) else []
            if links:
                reading.note("dc_line_losses", "DC lines are taken as lossless", name)
            else:
                note_common(reading, "dc_line_off", name)
            yield from ((entry[0], link) for link in links)


def _link(name: str, start: Record, end: Record, flow_mw: float) -> Element:
    ends = {"from_bus": start.bus("IBUS"), "to_bus": end.bus("IBUS")}
    return {"id": name, **ends, "flow_mw": flow_mw}


def _two_terminal(entry: Entry, name: str) -> list[Element]:
    """Power goes from the rectifier to the inverter; SETVL's sign only says where it is held."""
    line, rectifier, inverter = entry
    flow_mw = abs(line.number("SETVL"))
    if line.whole("MDC") == _HOLDS_CURRENT:
        flow_mw *= abs(line.number("VSCHD")) / 1000
    return [_link(name, rectifier, inverter, flow_mw)]


def _vsc(entry: Entry, name: str) -> list[Element]:
    """The DCSET of the converter that holds the power is what it feeds into its AC bus."""
    line, first, second = entry
    types = [converter.whole("TYPE", among=range(3)) for converter in (first, second)]
    if 0 in types:
        return []
    if types.count(_VSC_HOLDS_POWER) != 1:
        raise line.refusal("One converter must hold the DC voltage (TYPE 1) and one the power (2)")
    holds_first = types[0] == _VSC_HOLDS_POWER
    flow_mw = -first.number("DCSET") if holds_first else second.number("DCSET")
    limits = [mva for converter in (first, second) if (mva := converter.number("SMAX", 0))]
    return [_link(name, first, second, flow_mw) | {"rating_mw": min(limits, default=None)}]


def _terminals(entry: Entry, name: str) -> list[Element]:
    """A link from each converter to the one that holds its pole's voltage, and so its balance."""
    line, converters = entry[0], entry[1 : 1 + entry[0].whole("NCONV")]
    has_two_poles = bool(line.whole("VCONVN", 0))
    negative = [each for each in converters if has_two_poles and each.whole("CNVCOD", 1) < 0]
    links = _pole(line, "VCONV", [each for each in converters if each not in negative], name)
    return links + (_pole(line, "VCONVN", negative, name) if has_two_poles else [])


def _pole(line: Record, field: str, converters: list[Record], name: str) -> list[Element]:
    holder = next((each for each in converters if each.bus("IBUS") == line.bus(field)), None)
    if holder is None:
        raise line.refusal(f"{field} is not the bus of any converter of its pole")
    mw_per_unit = abs(holder.number("SETVL")) / 1000 if line.whole("MDC") == _HOLDS_CURRENT else 1
    return [
        _link(f"{name}-{each.bus('IBUS')}", each, holder, each.number("SETVL") * mw_per_unit)
        for each in converters
        if each is not holder
    ]


def read_series_devices(case: RawCase, reading: Reading) -> tuple[list[Element], list[Element]]:
    """FACTS devices between two buses: as branches, and as links where they hold the power."""
    branches, links = [], []
    for record in case.records("FACTS"):
        if not (record.whole("J", 0) and (mode := record.whole("MODE", 1, range(9)))):
            continue
        name = device_name(record, "FACTS")
        ends: Element = {"id": name, "from_bus": record.bus("I"), "to_bus": record.bus("J")}
        if mode in _FACTS_HOLDS_POWER:
            links.append(ends | {"flow_mw": record.number("PDES", 0)})
        elif mode == _FACTS_BYPASSED:
            branches.append(ends | {"r_pu": 0, "x_pu": MIN_REACTANCE_PU})
        elif mode == _FACTS_IMPEDANCE:
            impedance = {"r_pu": record.number("SET1", 0), "x_pu": record.number("SET2", 0)}
            branches.append(ends | impedance)
        else:
            branches.append(ends | {"r_pu": 0, "x_pu": record.number("LINX", 0.05)})
            note_not_modelled(reading, "the series voltage of FACTS device", name)
        message = "A series FACTS device is a DC link if it holds its flow, else a reactance"
        reading.note("facts_devices", message, name)
    return branches, links


def device_name(record: Record, kind: str, field: str = "NAME") -> str:
    """Older versions give a number."""
    name = record.text(field, "1")
    return f"{kind}{name}" if name.isdigit() else name
