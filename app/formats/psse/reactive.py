"""RAW's reactive power and voltages. Taps and switched shunts stay where the file has them."""

import math
from collections.abc import Iterator

from app.formats.models import Element
from app.formats.psse.links import device_name
from app.formats.psse.records import Record
from app.formats.psse.sections import Entry, RawCase
from app.formats.reactive import END_SHUNTS, figures, voltages
from app.formats.reading import Reading
from app.schemas.problems import Invalid

_AS_LOSS_AND_CURRENT = 2
_LEAST_COS_PHI = 0.5


class Reactive:
    def __init__(self, case: RawCase, reading: Reading) -> None:
        self._case, self._reading = case, reading
        self._buses = {record.bus("I"): record for record in case.records("bus")}

    def _number(self, record: Record, name: str, default: float = 0) -> float:
        try:
            return record.number(name, default)
        except Invalid:
            if record.text(name).lower().lstrip("+-") != "inf":
                message = f"{name} is no number, and is left out, in"
                self._reading.note("values_missing", message, f"{record.counted_in} {record.line}")
            return default

    def of_bus(self, record: Record) -> Element:
        low, high = (self._number(record, name) for name in ("NVLO", "NVHI"))
        return voltages(min_voltage_pu=low, max_voltage_pu=high)

    def of_line(self, record: Record) -> Element:
        ends = [self._number(record, name) * self._case.base_mva for name in ("BI", "BJ")]
        return figures(b_pu=self._number(record, "B") or None) | {END_SHUNTS: ends}

    def of_transformer(self, entry: Entry) -> Element:
        """Its magnetising susceptance, which is at the first winding's bus."""
        first, impedance, winding = entry[:3]
        mvar = self._number(first, "MAG2") * self._case.base_mva
        if self._number(first, "CM", 1) == _AS_LOSS_AND_CURRENT:
            own_mva = self._number(impedance, "SBASE1-2") or self._case.base_mva
            mva, mw = self._number(first, "MAG2") * own_mva, self._number(first, "MAG1") / 1e6
            bus_kv, own_kv = (
                self._buses[first.bus("I")].number("BASKV", 0),
                winding.number("NOMV", 0),
            )
            ratio = bus_kv / own_kv if bus_kv and own_kv > 1e-6 else 1
            mvar = -math.sqrt(max(mva * mva - mw * mw, 0)) * ratio * ratio
        return {END_SHUNTS: [mvar, 0]}

    def of_generator(self, record: Record) -> Element:
        """One that regulates another bus holds its own at the voltage that the file solved."""
        set_point = self._number(record, "VS", 1)
        bus = self._buses.get(record.bus("I"))
        if bus and self._number(record, "IREG") not in (0, bus.whole("I")):
            set_point = self._number(bus, "VM", set_point)
        low, high = self._number(record, "QB", -math.inf), self._number(record, "QT", math.inf)
        return voltages(voltage_pu=set_point) | figures(min_mvar=low, max_mvar=high)

    def of_load(self, record: Record) -> Element:
        """YQ is an admittance, so it is negative for a load that draws MVAr."""
        mvar = self._number(record, "QL") + self._number(record, "IQ") - self._number(record, "YQ")
        behind = self._number(record, "DGENQ") if record.whole("DGENF", 0) else 0
        return figures(mvar=mvar - behind)

    def shunts_mvar(self) -> Iterator[tuple[str, float]]:
        for section, name in (("bus", "BL"), ("fixed shunt", "BL"), ("switched shunt", "BINIT")):
            for record in self._case.records(section):
                if self._number(record, "STATUS", 1):
                    yield f"{self._number(record, 'I'):.0f}", self._number(record, name)

    def converters_mvar(self, links: list[Element]) -> Iterator[tuple[str, float]]:
        """What the converters of two-terminal lines draw at their set point and least angle:

        cos(phi) = Vd / Vd0, where Vd = Vd0 cos(angle) - bridges * 3 / pi * Xc * Id
        """
        flow_mw = {link["id"]: link["flow_mw"] for link in links}
        for line, *ends in self._case.sections["two-terminal DC"]:
            mw, kv = flow_mw.get(device_name(line, "DC"), 0), abs(self._number(line, "VSCHD"))
            for end in ends if mw and kv > 1e-6 else ():
                ohm = abs(self._number(end, "NB", 1) * self._number(end, "XC")) * 3 / math.pi
                cos_phi = math.cos(math.radians(self._number(end, "ANMN"))) / (1 + ohm * mw / kv**2)
                yield end.bus("IBUS"), mw * math.tan(math.acos(max(cos_phi, _LEAST_COS_PHI)))
