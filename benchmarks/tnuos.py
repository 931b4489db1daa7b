"""TNUoS on the 1,881-bus case of Great Britain: its time, and its distance from NESO's prices.

It draws docs/tnuos.svg.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

from markupsafe import Markup

from app.reports import svg
from benchmarks.figures import Figure
from benchmarks.service import Document, serving

_ROOT = Path(__file__).parents[1]
_CASE = _ROOT.parent / "shared" / "data" / "gb-2026"
_PANEL = 150

Pairs = list[tuple[float, float]]
"""By zone, from the first: our price and NESO's, per kW."""


def measure() -> Iterator[Figure]:
    published = json.loads((_CASE / "published.json").read_text())
    constants = {name: published[name] for name in ("expansion_constant", "security_factor")}
    parents = json.loads((_CASE / "recomputed.json").read_text())["zone_parents"]
    methods = {"icrp": constants, "tnuos": constants | {"zone_parents": parents}}
    files = [("files", (file.name, file.read_bytes())) for file in _CASE.glob("*.csv")]
    seconds: dict[str, list[float]] = {name: [] for name in methods}
    with serving(workers=2) as service:
        for name in [*methods] * 5:
            run, taken = service.timed_run(
                network_id=service.post("/v1/networks/import", files=files)["id"],
                dispatch={"mode": "scaled"},
                revenue={"requirement": 7_610_050_861},
                custom_methods=[{"name": "gb", "preset": name, **methods[name]}],
            )
            seconds[name].append(taken)
        prices = [*service.items(f"/v1/runs/{run['id']}/tnuos-prices")]
    yield Figure("The run under tnuos, median of 5", median(seconds["tnuos"]), "s")
    ratio = median(seconds["tnuos"]) / median(seconds["icrp"])
    yield Figure("Against icrp", ratio, "x", 5, at_most=True)
    panels = dict(_beside(prices, published))
    for title, pairs in panels.items():
        yield Figure(f"{title}: mean distance", mean(abs(a - b) for a, b in pairs), "GBP/kW")
    (_ROOT / "docs" / "tnuos.svg").write_text(_plot(panels) + "\n")


def _beside(prices: list[Document], published: Document) -> Iterator[tuple[str, Pairs]]:
    ours = {(each["side"], each["zone"]): each for each in prices}
    for side in ("generation", "demand"):
        for name, words in (("peak", "peak security"), ("year_round", "year round")):
            yield (
                f"{side.title()}, {words}",
                [
                    (
                        ours[side, str(zone["zone"])][name] / 1000,
                        zone[name] if name in zone else zone["shared"] + zone["not_shared"],
                    )
                    for zone in published[f"{side}_zones"]
                ],
            )


def _plot(panels: dict[str, Pairs]) -> Markup:
    parts = svg.legend([("Gridtoll", svg.BLUE), ("NESO", svg.ORANGE)], "GBP per kW, by zone")
    for number, (title, pairs) in enumerate(panels.items()):
        top = 50 + number * (_PANEL + 50)
        low, high = min(*map(min, pairs), 0), max(*map(max, pairs), 0)
        x, y = svg.Scale(0, len(pairs), 40, svg.WIDTH), svg.Scale(low, high, top + _PANEL, top)
        parts += [svg.text(0, top - 12, title), *svg.y_axis(y, 40)]
        for zone, pair in enumerate(pairs):
            for start, price, colour in zip((0.15, 0.5), pair, (svg.BLUE, svg.ORANGE), strict=True):
                ends = x(zone + start), x(zone + start + 0.35)
                parts.append(svg.box(*ends, min(y(0), y(price)), abs(y(price) - y(0)), colour))
            parts.append(svg.text(x(zone + 0.5), top + _PANEL + 14, str(zone + 1), "middle"))
    height = 30 + len(panels) * (_PANEL + 50)
    return svg.element(
        "svg",
        svg.box(-10, svg.WIDTH + 10, -10, height + 10, "white"),
        *parts,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"-10 -10 {svg.WIDTH + 20} {height + 10}",
        font_family="sans-serif",
        font_size=12,
    )
