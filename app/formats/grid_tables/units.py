"""Turning a column's figures into the unit of its field."""

import math
import re

from app.formats.models import Element
from app.formats.tables.headers import (
    BRACKETED,
    CURRENCY,
    KM_PER,
    MWH_PER,
    is_unit,
    unit_of,
)
from app.formats.tables.scales import (
    MULTIPLES,
    multiple_word,
    multiples_in,
    power_unit,
    power_unit_in,
    seems_measure,
    without_multiples,
)

_PLAIN = {"pu": 1.0, "%": 0.01, "-": 1.0}
MVAR_PER = {"mvar": 1.0, "kvar": 1e-3}
_SIEMENS = {"s": 1.0, "siemens": 1.0, "ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6}
_YEARS = dict.fromkeys(("years", "year", "yr", "y", "a"), 1.0)
_COSTS = "annual_cost", "capital_cost"
_FACTORS: dict[str, dict[str, float]] = {
    "x_pu": _PLAIN,
    "r_pu": _PLAIN,
    "b_pu": _PLAIN,
    **dict.fromkeys(("voltage_pu", "min_voltage_pu", "max_voltage_pu"), _PLAIN),
    **dict.fromkeys(("mvar", "shunt_mvar", "min_mvar", "max_mvar", "fixed_mvar"), MVAR_PER),
    "kv": {"kv": 1.0, "v": 1e-3},
    "shift_deg": {"deg": 1.0, "rad": math.degrees(1)},
    "latitude": {"deg": 1.0},
    "longitude": {"deg": 1.0},
    "length_km": KM_PER,
    "tap_ratio": _PLAIN,
    "expansion_factor": _PLAIN,
    "elasticity": _PLAIN,
    "commissioned": _YEARS,
    "life_years": _YEARS,
    "load_factor": _PLAIN,
}
_IMPEDANCES = ("x_pu", "r_pu")
_PER_LENGTH = {"km": 1.0, "mile": KM_PER["miles"], "mi": KM_PER["miles"]}
_PER_PERIOD = {"": 1.0, "month": 1 / 12, "quarter": 1 / 4}
_AMPERES = {"a": 1e-3, "ka": 1.0}
_RATED = "rating|rated|own|nameplate|transformer|machine"
_ON_BASE = re.compile(
    r"(?P<unit>%|pu|percent|perunit)?[,;]?(?:on|at|@)?(?:an?|the|its)?(?:base(?:of|=)?)?"
    rf"(?:(?P<mva>[1-9]\d{{0,5}}(?:\.\d+)?)mva|(?:{_RATED})(?:mva|rating)?)(?:base)?"
)
_BASE_WORDS = re.compile(rf"(\d+(?:\.\d+)?)[ _]?mva|on[ _](?:its[ _])?(?:{_RATED})|own[ _]base")
_PER_WORDS = re.compile(
    r"(?:/|(?<![a-z])per)[ _]?(km|mile|mi|[kmg]wh?|[km]va|month|quarter|day|h|hour)(?![a-z])"
)
_OTHER_UNITS = re.compile(
    r"[mu\u03bcn][hfs]|[mk](ohms?|\u03c9)|siemens|yards?|yd|nmi?|cents?|pence|p"
)
_CURRENT = re.compile(r"current(?![ _]+(rating|limit)[ _]*$)|imax|ampacity")


class Unconvertible(Exception):
    """The message says what the branch lacks."""


def _is_money(field: str) -> bool:
    return field in (*_COSTS, "offer", "bid") or field.endswith("price")


def _money(unit: str) -> tuple[float, str] | None:
    """The multiple in `k€/km`, and what it is per; a year goes without saying."""
    unit = re.sub(r"(/|per)(a|y|yr|year|annum)\b|pa$", "", unit)
    amount, _, per = re.sub("per", "/", unit).partition("/")
    word = CURRENCY.sub("", amount).strip("'\u2019")
    multiple = MULTIPLES.get(word) if word and unit != "t" else 1.0 if not word else None
    return None if multiple is None else (multiple, per)


def unit_in(field: str, header: str, unit: str | None) -> str | None:
    """`unit` is the header's first. This adds what the rest says, as in `X (%) on 100 MVA`."""
    text = header.casefold()
    if _is_money(field):
        return _money_unit(text, unit)
    is_per_unit = field in _IMPEDANCES or (field == "b_pu" and unit not in MVAR_PER)
    if is_per_unit and (base := _BASE_WORDS.search(text)) and "ohm" not in (unit or ""):
        plain = "%" if re.search("%|percent|pct", text) else "pu"
        return f"{plain}on{f'{base[1]}mva' if base[1] else 'rating'}"
    if field.endswith("mw"):
        return power_unit_in(header, unit)
    if unit is None:
        known = {*_FACTORS[field], *("ohm",) * (field in _IMPEDANCES)}
        words = {unit_of(word) for word in re.findall(r"[^\W\d_]{2,}", text)} & known
        unit = words.pop() if len(words) == 1 else None
    if unit == "ohm" and (per := _PER_WORDS.search(text)):
        return unit_of(f"ohm/{per[1]}")
    return unit


def _money_unit(header: str, unit: str | None) -> str | None:
    multiples, pers = multiples_in(header), set(_PER_WORDS.findall(header))
    known = _money(unit or "")
    if known and not (multiples - {known[0]} or pers - {known[1]}):
        return unit
    if not known and (_has_more(header) or not (multiples or pers or CURRENCY.match(unit or ""))):
        return unit
    multiples |= {known[0]} - {1.0} if known else set()
    return "/".join(["".join(map(multiple_word, sorted(multiples))), *sorted(pers)]) or None


def _has_more(header: str) -> bool:
    """Whether the brackets hold more than a currency, a multiple, a divisor and a price base."""
    inside = without_multiples(_PER_WORDS.sub(" ", " ".join(BRACKETED.findall(header))))
    harmless = r"(19|20)\d\d([/-]\d\d)?|prices?|real|nominal|terms|(per |/)(yr|year|annum|a)\b"
    return bool(re.sub(rf"{harmless}|{CURRENCY.pattern}|\b(in|of)\b|[\s,;.]", "", inside))


def speaks_of_unit(header: str) -> bool:
    """Whether a header's brackets may hold a unit, rather than a word such as `winter`."""
    inside = " ".join(BRACKETED.findall(header)).casefold()
    words = re.findall(r"[^\W\d_]+|[$€£¥₹%]", inside)
    is_known = any(is_unit(word) or _OTHER_UNITS.fullmatch(word) for word in words)
    return is_known or seems_measure(header) or bool(re.search(r"(?<![\d/-])10+(?![\d/-])", inside))


def is_current(field: str, header: str) -> bool:
    return field.endswith("rating_mw") and _CURRENT.search(header.casefold()) is not None


def usual_units(field: str) -> list[str]:
    """For advice. The field's own unit is first."""
    if _is_money(field):
        return ["EUR", "thousand", "million", "EUR/km"] if field in _COSTS else ["EUR/MWh"]
    if field in _IMPEDANCES:
        return ["pu", "%", "% on 100 MVA", "ohm", "ohm/km"]
    if field == "b_pu":
        return ["pu", "%", "% on 100 MVA", "MVAr", "uS", "uS/km"]
    if field.endswith("mw"):
        return ["MW", "kW", "GW", *("A", "kA") * field.endswith("rating_mw")]
    return [unit for unit in _FACTORS[field] if unit != "-"]


def factor(field: str, unit: str) -> float | None:
    """What to multiply by, where that is the same for every row."""
    if _is_money(field):
        multiple, per = _money(unit) or (0, "?")
        divisors = _PER_PERIOD if field == "annual_cost" else MWH_PER | {"": 1.0, "mw": 1.0}
        divisors = {"": 1.0} if field == "capital_cost" else divisors
        return multiple / divisors[per] if per in divisors else None
    if field.endswith("mw"):
        mw, is_energy = power_unit(unit) or (None, False)
        return None if is_energy else mw
    return _FACTORS[field].get(unit)


def depends_on_branch(field: str, unit: str) -> bool:
    if field in _COSTS:
        return (_money(unit) or (0, ""))[1] in _PER_LENGTH
    if field in _IMPEDANCES:
        return unit in ("ohm", "ohm/km", "ohm/mile") or _ON_BASE.fullmatch(unit) is not None
    if field == "b_pu":
        return unit in MVAR_PER or _is_siemens(unit) or _ON_BASE.fullmatch(unit) is not None
    return field.endswith("rating_mw") and unit in _AMPERES


def _is_siemens(unit: str) -> bool:
    own, _, per = unit.partition("/")
    return own in _SIEMENS and (not per or per in _PER_LENGTH)


def needs_voltage(unit: str | None) -> bool:
    return unit in _AMPERES or (unit or "").startswith("ohm") or _is_siemens(unit or "")


def branch_factor(
    field: str, unit: str, branch: Element, kv: dict[str, float | None], base_mva: float
) -> float:
    """For ohms, siemens, amperes, figures per km, and per-unit values on a base of their own."""
    if field in _COSTS:
        multiple, per = _money(unit) or (0, "")
        return multiple * _length_km(branch) / _PER_LENGTH[per]
    if base := _ON_BASE.fullmatch(unit):
        own_mva = float(base["mva"]) if base["mva"] else branch.get("rating_mw")
        if not own_mva or own_mva == math.inf:
            raise Unconvertible("A value on the branch's own base needs its rating in MVA")
        rebased = own_mva / base_mva if field == "b_pu" else base_mva / own_mva
        return _PLAIN[unit_of(base["unit"] or "pu")] * rebased
    if unit in MVAR_PER:
        return MVAR_PER[unit] / base_mva
    one_kv, other_kv = _voltages(unit, branch, kv)
    if unit in _AMPERES:
        return _AMPERES[unit] * math.sqrt(3) * one_kv
    own, _, per = unit.partition("/")
    to_pu = base_mva / one_kv / other_kv
    to_pu = _SIEMENS[own] / to_pu if own in _SIEMENS else to_pu
    return to_pu * (_length_km(branch) / _PER_LENGTH[per] if per else 1)


def _voltages(unit: str, branch: Element, kv: dict[str, float | None]) -> tuple[float, float]:
    """Those of its buses where they agree, else the branch's own."""
    one_kv, other_kv = (kv.get(branch[end]) for end in ("from_bus", "to_bus"))
    if one_kv and other_kv and math.isclose(one_kv, other_kv, rel_tol=0.1):
        return one_kv, other_kv
    if own_kv := branch.get("kv"):
        return own_kv, own_kv
    if not one_kv or not other_kv:
        raise Unconvertible(f"A value in {unit} needs the kv of both its buses, or a kv column")
    sides = f"may be at {one_kv:g} or at {other_kv:g} kV"
    raise Unconvertible(f"A value in {unit} {sides}; add a kv column, or give it in pu and MW")


def _length_km(branch: Element) -> float:
    if branch.get("length_km") is None:
        raise Unconvertible("A value per length needs the branch's length")
    return branch["length_km"]
