"""Turning a column's figures into the unit of its field."""

import math
import re

from app.formats.models import Element
from app.formats.tables.headers import CURRENCY, KM_PER, MW_PER, MWH_PER

_PLAIN = {"pu": 1.0, "%": 0.01, "-": 1.0}
_FACTORS: dict[str, dict[str, float]] = {
    "x_pu": _PLAIN,
    "r_pu": _PLAIN,
    "kv": {"kv": 1.0, "v": 1e-3},
    "shift_deg": {"deg": 1.0, "rad": math.degrees(1)},
    "latitude": {"deg": 1.0},
    "longitude": {"deg": 1.0},
    "length_km": KM_PER,
    "tap_ratio": _PLAIN,
    "expansion_factor": _PLAIN,
    "elasticity": _PLAIN,
}
_MULTIPLES = {"": 1.0} | dict.fromkeys(("k", "000", "000s", "thousand", "thousands", "tsd"), 1e3)
_MULTIPLES |= dict.fromkeys(("m", "mm", "mn", "mio", "million", "millions"), 1e6) | {"bn": 1e9}
_PER_LENGTH = {"km": 1.0, "mile": KM_PER["miles"], "mi": KM_PER["miles"]}
_AMPERES = {"a": 1e-3, "ka": 1.0}


class Unconvertible(Exception):
    """The message says what the branch lacks."""


def _money(unit: str) -> tuple[float, str] | None:
    """The multiple in `k€/km`, and what it is per; a year goes without saying."""
    unit = re.sub(r"(/|per)(a|y|yr|year|annum)\b|pa$", "", unit)
    amount, _, per = re.sub("per", "/", unit).partition("/")
    multiple = _MULTIPLES.get(CURRENCY.sub("", amount).strip("'"))
    return None if multiple is None else (multiple, per)


def factor(field: str, unit: str) -> float | None:
    """What to multiply by, where that is the same for every row."""
    if field == "annual_cost" or field == "offer" or field.endswith("price"):
        multiple, per = _money(unit) or (0, "?")
        divisors = {"": 1.0} | ({} if field == "annual_cost" else MWH_PER | {"mw": 1.0})
        return multiple / divisors[per] if per in divisors else None
    return (MW_PER if field.endswith("mw") else _FACTORS[field]).get(unit)


def depends_on_branch(field: str, unit: str) -> bool:
    if field == "annual_cost":
        return (_money(unit) or (0, ""))[1] in _PER_LENGTH
    if field in ("x_pu", "r_pu"):
        return unit in ("ohm", "ohm/km", "ohm/mile")
    return field.endswith("rating_mw") and unit in _AMPERES


def branch_factor(
    field: str, unit: str, branch: Element, kv: dict[str, float | None], base_mva: float
) -> float:
    """For ohms, amperes and figures per km."""
    if field == "annual_cost":
        multiple, per = _money(unit) or (0, "")
        return multiple * _length_km(branch) / _PER_LENGTH[per]
    one_kv, other_kv = (kv.get(branch[end]) for end in ("from_bus", "to_bus"))
    if not one_kv or not other_kv:
        raise Unconvertible(f"A value in {unit} needs the kv of both its buses")
    if not math.isclose(one_kv, other_kv, rel_tol=0.1):
        sides = f"may be at {one_kv:g} or at {other_kv:g} kV"
        raise Unconvertible(f"A value in {unit} {sides}; give transformers in pu and MW")
    if unit in _AMPERES:
        return _AMPERES[unit] * math.sqrt(3) * one_kv
    per = unit.partition("/")[2]
    return base_mva / one_kv / other_kv * (_length_km(branch) / _PER_LENGTH[per] if per else 1)


def _length_km(branch: Element) -> float:
    if branch.get("length_km") is None:
        raise Unconvertible("A value per length needs the branch's length")
    return branch["length_km"]
