"""Reading a CSV profile with a column for each of 1,000 loads: a year, and ten times the rows."""

from collections.abc import Iterator

import numpy as np

from app.formats.files import Upload
from app.formats.profile_import import read_scenario
from app.schemas.imports import ScenarioImportOptions
from app.schemas.limits import Limits
from app.schemas.network_checks import parse_network
from app.schemas.networks import NetworkBody
from benchmarks.figures import Figure, timed

_LOADS = [f"D{number}" for number in range(1000)]
_YEAR_HOURS, _WEEK_HOURS = 8760, 168


def measure() -> Iterator[Figure]:
    loads = [{"id": load, "bus": "1", "mw": 55} for load in _LOADS]
    elements = {"buses": [{"id": "1"}], "branches": [], "generators": [], "loads": loads}
    network = parse_network({"name": "a thousand loads", **elements})
    _seconds(network, _WEEK_HOURS)  # Libraries that load on first use are not part of the figure.
    one_s, ten_s = _seconds(network, _YEAR_HOURS), _seconds(network, 10 * _YEAR_HOURS)
    yield Figure("8,760 rows, 44 MB", one_s, "s")
    yield Figure("87,600 rows, 439 MB", ten_s, "s")
    yield Figure("Time, ten times the rows", ten_s / one_s, "x", 12, at_most=True)


def _seconds(network: NetworkBody, hours: int) -> float:
    week_mw = np.random.default_rng(0).integers(100, 999, (_WEEK_HOURS, len(_LOADS))) / 10
    week = [",".join(map(str, row)) for row in week_mw.tolist()]
    rows = (f"{hour + 1},{week[hour % _WEEK_HOURS]}" for hour in range(hours))
    files = {"load": [Upload("load.csv", "\n".join([",".join(["hour", *_LOADS]), *rows]).encode())]}
    read, seconds = timed(lambda: read_scenario(files, ScenarioImportOptions(), network, Limits()))
    if len(read.scenario.load_mw.value) != hours * len(_LOADS):
        raise RuntimeError("The profile was not read whole")
    return seconds
