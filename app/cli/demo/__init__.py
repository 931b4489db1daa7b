"""The IEEE 24-bus Reliability Test System and its load year (IEEE Trans. PAS-98, 1979).

Offers and branch costs follow Orfanos, Georgilakis and Hatziargyriou (2013).
"""

import csv
import json
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from importlib.resources import files
from itertools import product

from app.cli.client import Client, Document

_NAME = "IEEE RTS 24-bus year (demo)"
_A_MONDAY = datetime(2024, 1, 1, tzinfo=UTC)


def network() -> Document:
    return dict(json.loads((files(__package__) / "rts24.json").read_text()))


def load_year() -> list[float]:
    """8,736 hours as fractions of the peak: the week's share times the day's times the hour's."""
    tables: defaultdict[str, list[float]] = defaultdict(list)
    for row in csv.DictReader(
        (files(__package__) / "load_percentages.csv").read_text().splitlines()
    ):
        tables[row["table"]].append(float(row["percent"]) / 100)

    def hourly(week: int, day: int) -> list[float]:
        season = "summer" if 18 <= week <= 30 else "springfall" if 9 <= week <= 43 else "winter"
        return tables[f"{season}_{'weekday' if day <= 5 else 'weekend'}"]

    return [
        tables["weekly"][week - 1] * tables["daily"][day - 1] * share
        for week, day in product(range(1, 53), range(1, 8))
        for share in hourly(week, day)
    ]


def demo_run(client: Client) -> Document:
    """The demo's run: that of an earlier start if there is one, else a new one."""
    for run in client.items("/runs"):
        if run["name"] == _NAME and run["status"] not in ("failed", "cancelled"):
            return run
    snapshots = [
        {
            "id": hour + 1,
            "time": (_A_MONDAY + timedelta(hours=hour)).isoformat(),
            "load_scale": scale,
        }
        for hour, scale in enumerate(load_year())
    ]
    network_id = client.post("/networks", json=network())["id"]
    year = {"network_id": network_id, "name": "IEEE RTS load year", "snapshots": snapshots}
    scenario_id = client.post("/scenarios", json=year)["id"]
    return client.post("/runs", json={"scenario_id": scenario_id, "name": _NAME})
