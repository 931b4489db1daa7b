"""The years that users really have, through the API on two workers: with weather, with every
generator outage and double circuit, and with an outage plan and two seasons."""

from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.network.topology import Loops
from benchmarks.cases import WEATHER, texas_files, texas_weather, texas_year, texas_zone_scales
from benchmarks.figures import Figure
from benchmarks.service import Service, serving

_ROUNDS = 3
_FIRST_HOUR = np.datetime64("2020-01-01T00:00")
_PLANNED_OUTAGES, _WINTER_RATING = 100, 1.1
_SECURE = {"generator_outages": True, "double_circuits": True}


def measure() -> Iterator[Figure]:
    load = {"load": _hourly(*texas_zone_scales())}
    plain_s, planned_s, peak_mb = _compare(load, load | _outage_plan(), {})
    yield Figure("The plain year", median(plain_s), "s")
    yield Figure("With 100 planned outages and two seasons", median(planned_s), "s")
    yield Figure("That against the plain year", median(planned_s / plain_s), "x", 4, 2, True)
    yield Figure("Peak memory of a worker", peak_mb, "MB", 2000, at_most=True)
    if not WEATHER.exists():
        print(f"  Skipped the years with weather: RTS-GMLC is not at {WEATHER}")
        return
    weather = load | {"availability": _hourly(*texas_weather())}
    weather_s, secure_s, peak_mb = _compare(weather, weather, _SECURE)
    yield Figure("The year with weather", median(weather_s), "s")
    yield Figure("With every generator outage and double circuit", median(secure_s), "s")
    yield Figure(
        "That against the year with weather", median(secure_s / weather_s), "x", 2.5, 1.5, True
    )
    yield Figure("Peak memory of a worker", peak_mb, "MB", 2000, at_most=True)


def _compare(
    files: dict[str, str], harder: dict[str, str], dispatch: dict[str, bool]
) -> tuple[Floats, Floats, float]:
    """Each run has a new copy of the network, so that no factors and no dispatch are reused."""
    with serving(workers=2) as service:
        rounds = [
            (_seconds(service, files), _seconds(service, harder, dispatch=dispatch))
            for _ in range(_ROUNDS)
        ]
        first_s, second_s = np.array(rounds).T
        return first_s, second_s, service.peak_worker_mb()


def _seconds(service: Service, files: dict[str, str], **body: Any) -> float:
    form = {"network_id": service.add_network(texas_files()[0]), "load_unit": "fraction"}
    uploads = {field: (f"{field}.csv", text) for field, text in files.items()}
    scenario = service.post("/v1/scenarios/import", files=uploads, data=form)
    return service.timed_run(scenario_id=scenario["id"], **body)[1]


def _hourly(headers: Sequence[str], table: Floats) -> str:
    times = _FIRST_HOUR + np.arange(len(table)) * np.timedelta64(1, "h")
    rows = ([f"{time}Z", *map(repr, row)] for time, row in zip(times, table.tolist(), strict=True))
    return "\n".join(map(",".join, (["time", *headers], *rows)))


def _outage_plan() -> dict[str, str]:
    """Branches that are off for a week each and split nothing, and higher ratings in winter."""
    network, rng = texas_year().network, np.random.default_rng(0)
    branches, loops, chosen = network.branches, Loops.of(network), list[int]()
    for branch in rng.permutation(np.flatnonzero(branches.carries_flow)).tolist():
        if len(chosen) < _PLANNED_OUTAGES and not loops.splits([*chosen, branch]):
            chosen.append(branch)
    day = np.timedelta64(1, "D")
    starts = _FIRST_HOUR + rng.integers(0, 366 - 7, len(chosen)) * day
    outages = (
        f"{branches.ids[k]},{t}Z,{t + 7 * day}Z" for k, t in zip(chosen, starts, strict=True)
    )
    rated = np.flatnonzero(np.isfinite(branches.rating_mw))
    winter = (f"{branches.ids[k]},10,3,{_WINTER_RATING * branches.rating_mw[k]:.2f}" for k in rated)
    return {
        "outages": "\n".join(["branch,start,end", *outages]),
        "ratings": "\n".join(["branch,first month,last month,rating", *winter]),
    }
