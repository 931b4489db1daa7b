"""RAW's DC lines as lossless DC links."""

from collections.abc import Iterator

from app.formats.models import Element
from app.formats.psse.records import Record
from app.formats.psse.sections import Entry, RawCase
from app.formats.reading import Reading

_HOLDS_CURRENT = 2
_VSC_HOLDS_POWER = 2


def read_links(case: RawCase, reading: Reading) -> Iterator[tuple[Record, Element]]:
    """Each link, with the first line of what it comes from."""
    readers = {"two-terminal DC": _two_terminal, "VSC DC": _vsc, "multi-terminal DC": _terminals}
    for section, read in readers.items():
        for entry in case.sections[section]:
            name = entry[0].text("NAME", "1")
            name = f"DC{name}" if name.isdigit() else name
            links = read(entry, name) if entry[0].whole("MDC", int(read is _vsc)) else []
            if links:
                reading.note("dc_line_losses", "DC lines are taken as lossless", name)
            else:
                reading.note("dc_line_off", "DC lines that are out of service are left out", name)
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
    """A link from each converter to the one that holds the voltage, and so takes the balance."""
    line, converters = entry[0], entry[1 : 1 + entry[0].whole("NCONV")]
    holder = next((each for each in converters if each.bus("IBUS") == line.bus("VCONV")), None)
    if holder is None:
        raise line.refusal("VCONV is not the bus of any of the line's converters")
    mw_per_unit = holder.number("SETVL") / 1000 if line.whole("MDC") == _HOLDS_CURRENT else 1
    return [
        _link(f"{name}-{each.bus('IBUS')}", each, holder, each.number("SETVL") * mw_per_unit)
        for each in converters
        if each is not holder
    ]
