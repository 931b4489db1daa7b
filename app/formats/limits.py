"""Limits in a model that are none: fillers such as 9999, and those of what is out of service."""

import math
import re

from app.formats.models import Element, note_common
from app.formats.reading import Reading

_NINES = re.compile(r"9{4,}(\.9*0?)?")
_BEYOND_ANY_PLANT_MW = 1e5


def is_filler(limit: float | None) -> bool:
    """Whether a limit is four or more nines, as programs write "no limit"."""
    return limit is not None and _NINES.fullmatch(repr(abs(float(limit)))) is not None


def unlimited_capacity(total_load_mw: float) -> Element:
    """A generator's fields where its file gives no limit at all."""
    return {"max_mw": max(total_load_mw, 0.0), "max_mw_assumed": True}


def settle_limits(document: Element, reading: Reading) -> None:
    """Mark or remove the fillers of a network that is not yet validated."""
    load_mw = sum(max(load["mw"], 0) for load in document["loads"])
    for unit in document["generators"]:
        # One unit may well stand for a whole country, but not for ten times the grid's load.
        is_absurd = unit["max_mw"] >= max(_BEYOND_ANY_PLANT_MW, 10 * load_mw)
        if is_filler(unit["max_mw"]) or is_absurd:
            unit["max_mw_assumed"] = True
        if not unit.get("in_service", True):
            unit["max_mw"] = _usable(unit["max_mw"]) or 0
            unit["min_mw"] = _usable(unit.get("min_mw"), least=-math.inf)
    for branch in document["branches"]:
        if is_filler(branch.get("rating_mw")):
            note_common(reading, "rating_filler", branch["id"])
            branch |= {"rating_mw": None, "emergency_rating_mw": None}
        if not branch.get("in_service", True):
            branch |= {f: _usable(branch.get(f)) for f in ("rating_mw", "emergency_rating_mw")}


def _usable(limit: float | None, least: float = 0) -> float | None:
    return limit if limit is not None and math.isfinite(limit) and limit >= least else None
