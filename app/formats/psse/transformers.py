"""RAW transformers as branches.

PSS/E puts an ideal ratio at each end of the impedance: t1 : 1, Z, 1 : t2. With one tap at the
from-bus that is a ratio of t1 / t2 and an impedance of Z * t2^2.
"""

import math
from dataclasses import dataclass

import numpy as np

from app.formats.models import Element, ratings
from app.formats.psse.records import Record
from app.formats.psse.sections import Entry, RawCase
from app.formats.reading import Reading

_IN_KV, _OF_NOMINAL = 2, 3
_ON_SYSTEM_BASE, _AS_LOSS = 1, 3
_WINDING_OFF = {0: (0, 1, 2), 1: (), 2: (1,), 3: (2,), 4: (0,)}
"""By STAT, the windings that are out of service."""


def ratings_of(record: Record) -> Element:
    return ratings(*(record.number(f"RATE{number}", 0) for number in (1, 2, 3)))


@dataclass(frozen=True)
class _Winding:
    record: Record
    bus: str
    ratio: float
    correction: complex


class Transformers:
    def __init__(self, case: RawCase, bus_kv: dict[str, float], reading: Reading) -> None:
        self._base_mva, self._bus_kv, self._reading = case.base_mva, bus_kv, reading
        self._tables = {
            entry[0].whole("I"): _correction_table(entry, case.version)
            for entry in case.sections["impedance correction"]
        }

    def two_winding(self, entry: Entry, branch_id: str) -> Element:
        first, second = self._windings(entry, branch_id)
        impedance = self._impedance(entry, "1-2") * first.correction * second.ratio**2
        branch = _branch(first, impedance, entry[0].is_on("STAT"))
        return branch | {
            "id": branch_id,
            "to_bus": second.bus,
            "tap_ratio": first.ratio / second.ratio,
        }

    def legs(self, entry: Entry, star: str) -> list[Element]:
        """The three branches from a transformer's buses to its star point."""
        windings = self._windings(entry, star)
        between = np.array([self._impedance(entry, pair) for pair in ("1-2", "2-3", "3-1")])
        corrections = np.array([winding.correction for winding in windings])
        on_pairs = entry[0].whole("ZCOD", 0) == 1
        between *= corrections if on_pairs else 1
        own = between.sum() / 2 - between[[1, 2, 0]]
        own *= 1 if on_pairs else corrections
        off = _WINDING_OFF[entry[0].whole("STAT", 1, range(5))]
        return [
            _branch(winding, complex(own[place]), place not in off)
            | {"id": f"{star}-{place + 1}", "to_bus": star}
            for place, winding in enumerate(windings)
        ]

    def _impedance(self, entry: Entry, pair: str) -> complex:
        """Per unit on the system's base."""
        code, record = entry[0].whole("CZ", 1, range(1, 4)), entry[1]
        r, x = record.number(f"R{pair}", 0), record.number(f"X{pair}")
        if code == _ON_SYSTEM_BASE:
            return complex(r, x)
        own_mva = record.number(f"SBASE{pair}", 0) or self._base_mva
        if own_mva < 1e-6:
            raise record.refusal(f"SBASE{pair} must be above 0")
        if code == _AS_LOSS:
            r /= 1e6 * own_mva
            if abs(r) > abs(x):
                raise record.refusal(f"The load loss R{pair} is more than |Z| in X{pair} allows")
            x = math.copysign(math.sqrt(x * x - r * r), x)
        return complex(r, x) * self._base_mva / own_mva

    def _windings(self, entry: Entry, name: str) -> list[_Winding]:
        code = entry[0].whole("CW", 1, range(1, 4))
        windings = []
        for end, record in zip("IJK", entry[2:], strict=False):
            bus = entry[0].bus(end)
            if bus not in self._bus_kv:
                raise entry[0].refusal(f"The bus data has no bus {bus}")
            ratio = _ratio(record, code, self._bus_kv[bus])
            windings.append(_Winding(record, bus, ratio, self._correction(record, ratio, name)))
        return windings

    def _correction(self, winding: Record, ratio: float, name: str) -> complex:
        """The factor on the impedance at this tap. A table that spans no ratio is one of angles."""
        if not (number := winding.whole("TAB", 0)):
            return 1
        if not (table := self._tables.get(number)):
            message = "The impedance correction table is missing, and so not applied, for"
            self._reading.note("correction_missing", message, name)
            return 1
        points, factors = zip(*table, strict=True)
        at = winding.number("ANG", 0) if points[0] < 0.5 or points[-1] > 1.5 else ratio
        self._reading.note("impedance_corrected", "An impedance correction table applies to", name)
        return complex(np.interp(at, points, factors))


def _ratio(winding: Record, code: int, bus_kv: float) -> float:
    """Per unit of the bus's base voltage. A NOMV of 0 stands for that voltage."""
    ratio, nominal_kv = winding.number("WINDV", 0), winding.number("NOMV", 0)
    if code == _IN_KV and ratio and not (bus_kv or nominal_kv):
        raise winding.refusal("WINDV is in kV (CW is 2), but the bus has no base voltage")
    if code == _IN_KV:
        ratio = ratio and ratio / (bus_kv or nominal_kv)
    elif code == _OF_NOMINAL and nominal_kv and bus_kv:
        ratio = (ratio or 1) * nominal_kv / bus_kv
    if not 1e-3 < (ratio or 1) < 1e3:
        raise winding.refusal(f"WINDV gives a ratio of {ratio:g}; check CW")
    return ratio or 1


def _branch(winding: _Winding, impedance: complex, in_service: bool) -> Element:
    return {
        "from_bus": winding.bus,
        "r_pu": impedance.real,
        "x_pu": impedance.imag,
        "tap_ratio": winding.ratio,
        "shift_deg": winding.record.number("ANG", 0),
        "in_service": in_service,
        **ratings_of(winding.record),
    }


def _correction_table(entry: Entry, version: int) -> list[tuple[float, complex]]:
    """Taps and factors, which are complex from version 34 on. A factor of 0 is padding."""
    numbers = [record.parse("A point", each or "0") for record in entry for each in record.fields]
    size = 3 if version > 33 and len(numbers) % 3 == 1 else 2
    points = [numbers[start : start + size] for start in range(1, len(numbers) - size + 1, size)]
    table = [(tap, complex(*factor)) for tap, *factor in points if any(factor)]
    return sorted(table, key=lambda point: point[0])
