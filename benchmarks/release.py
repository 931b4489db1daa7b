"""Whole default runs against release 0.1.0, which is installed from this repository's history.

Both get the same network and the same NumPy, SciPy and solvers, and run on one core, in turns. The
times are CPU time, since a shared machine's clock drifts by as much as the margins.
"""

import sys
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from app.schemas.networks import NetworkBody
from benchmarks.cases import TOTAL_COST, WEATHER, matpower_path, texas_weather, texas_zone_scales
from benchmarks.figures import Figure, require_agreement
from benchmarks.peers import Peer, call
from benchmarks.scopf import pglib_path

_RELEASED = Peer(
    "released",
    (
        f"gridtoll @ git+{Path(__file__).parents[1].as_uri()}@64f4466",
        *(f"{name}=={version(name)}" for name in ("numpy", "scipy", "highspy", "daqp")),
    ),
)
_SCRIPT = "gridtoll_run.py"
_CONGESTED = {"case4917_goc": 3, "case10192_epigrids": 3, "case8387_pegase": 1}
"""With the number of turns that each gets."""


def measure() -> Iterator[Figure]:
    zones, scales = texas_zone_scales()
    year = _read(matpower_path("case_ACTIVSg2000"))
    year |= {"hours": len(scales), "zone_load_scale_ids": zones, "zone_load_scale": scales}
    yield from _compare("The plain year", year, 3, 1, 1.5)
    if WEATHER.exists():
        units, available_mw = texas_weather()
        weather = year | {"available_mw_ids": units, "available_mw": available_mw}
        yield from _compare("The year with weather", weather, 3, 1.5, 3)
    else:
        print(f"  Skipped the year with weather: RTS-GMLC is not at {WEATHER}")
    for name, turns in _CONGESTED.items():
        yield from _compare(f"24 hours of {name}", _day(pglib_path(name)), turns, 2, 5)


def _read(case: Path) -> dict[str, Any]:
    return _RELEASED.call(_SCRIPT, case=str(case))


def _day(case: Path) -> dict[str, Any]:
    """Loads drawn from 55 to 95% of the case's, with 5% of noise on each."""
    day, rng = _read(case), np.random.default_rng(0)
    loads = NetworkBody.model_validate_json(str(day["network"])).loads
    scale = rng.uniform(0.55, 0.95, (24, 1)) * rng.normal(1, 0.05, (24, len(loads)))
    ids, load_mw = [load.id for load in loads], scale * [load.mw for load in loads]
    return day | {"hours": 24, "load_mw_ids": ids, "load_mw": load_mw}


def _compare(
    label: str, study: dict[str, Any], turns: int, must: float, aim: float
) -> Iterator[Figure]:
    pythons = _RELEASED.python, Path(sys.executable)
    pairs = [[call(python, _SCRIPT, **study) for python in pythons] for _ in range(turns)]
    gap_cents = np.abs(pairs[0][0]["cents"] - pairs[0][1]["cents"]).max()
    require_agreement("Charges", gap_cents / (100 * TOTAL_COST), 1e-6)
    then_s, now_s = np.array([[run["seconds"] for run in pair] for pair in pairs]).T
    yield Figure(f"{label}: CPU time", float(np.median(now_s)), "s")
    yield Figure(f"{label}: largest change in a charge", float(gap_cents), "cents")
    yield Figure(f"{label}: against 0.1.0", float(np.median(then_s / now_s)), "x", must, aim)
