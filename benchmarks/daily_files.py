"""A year of load in 365 daily files against the same in one: read alone, and through the API."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from app.formats.files import Upload
from app.formats.profile_import import read_scenario
from app.schemas.imports import ScenarioImportOptions
from app.schemas.limits import Limits
from app.schemas.network_checks import parse_network
from benchmarks.figures import Disagreement, Figure, timed
from benchmarks.service import Service, serving

_LOADS = [f"D{number}" for number in range(100)]
_NETWORK = {
    "name": "a hundred loads",
    "buses": [{"id": "1"}],
    "branches": [],
    "generators": [],
    "loads": [{"id": load, "bus": "1", "mw": 55} for load in _LOADS],
}
_REPEATS = 5


def measure() -> Iterator[Figure]:
    years = {"the system": _year(["load"]), "100 loads": _year(_LOADS)}
    for what, (whole, daily) in years.items():
        yield _ratio(f"Reading 365 files against one, for {what}", _read, whole, daily)
    with serving(workers=1) as service:
        upload = partial(_upload, service, service.post("/v1/networks", json=_NETWORK)["id"])
        for what, (whole, daily) in years.items():
            yield _ratio(f"The same through the API, for {what}", upload, whole, daily)


def _year(headers: list[str]) -> tuple[list[Upload], list[Upload]]:
    load_mw = np.random.default_rng(0).integers(400, 700, (8760, len(headers))) / 10
    times = (datetime(2026, 1, 1) + timedelta(hours=hour) for hour in range(8760))
    pairs = zip(times, load_mw.tolist(), strict=True)
    rows = [f"{time:%Y-%m-%d %H:%M},{','.join(map(str, mw))}" for time, mw in pairs]

    def upload(name: str, own: list[str]) -> Upload:
        return Upload(name, "\n".join([",".join(["time", *headers]), *own]).encode())

    daily = [upload(f"{day + 1}.csv", rows[24 * day : 24 * day + 24]) for day in range(365)]
    return [upload("year.csv", rows)], daily


def _read(files: list[Upload]) -> object:
    network, options = parse_network(_NETWORK), ScenarioImportOptions()
    scenario = read_scenario({"load": files}, options, network, Limits()).scenario
    return scenario.ids, scenario.load_scale.tobytes(), scenario.load_mw.value.tobytes()


def _upload(service: Service, network_id: str, files: list[Upload]) -> object:
    parts = [("load", (file.name, file.content)) for file in files]
    reply = service.post("/v1/scenarios/import", files=parts, data={"network_id": network_id})
    return reply["sha256"]


def _ratio(
    label: str, read: Callable[[list[Upload]], object], whole: list[Upload], daily: list[Upload]
) -> Figure:
    """Of the best times, taken in turns."""
    runs = [[timed(partial(read, files)) for files in (whole, daily)] for _ in range(_REPEATS)]
    if any(one[0] != many[0] for one, many in runs):
        raise Disagreement("The daily files did not give the scenario of the one file")
    one_s, many_s = (min(seconds for _, seconds in own) for own in zip(*runs, strict=True))
    return Figure(label, many_s / one_s, "x", 2, at_most=True)
