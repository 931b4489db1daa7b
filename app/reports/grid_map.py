"""The grid as a map, with its buses coloured by their rate."""

import numpy as np
from markupsafe import Markup

from app.core.allocation.year import Year
from app.core.arrays import Floats
from app.reports import svg
from app.reports.svg import INK, WIDTH

_MOST_LABELS = 80
_MARGIN = 24


def grid_map(year: Year, xy: Floats, rate: Floats, mw: Floats, title: str, unit: str) -> Markup:
    """`rate` is NaN at the buses that have none. Larger MW make larger dots."""
    span = np.maximum(np.ptp(xy, axis=0), 1e-9)
    room = np.array([WIDTH, 420 if len(xy) <= _MOST_LABELS else 700]) - 2 * _MARGIN
    scale = (room / span).min()
    height = 50 + scale * span[1] + 2 * _MARGIN
    x = WIDTH / 2 + scale * (xy[:, 0] - xy[:, 0].min() - span[0] / 2)
    y = height - _MARGIN - scale * (xy[:, 1] - xy[:, 1].min())

    assets, is_small = year.assets, len(xy) <= _MOST_LABELS
    ends = zip(
        assets.from_bus[assets.carries_flow], assets.to_bus[assets.carries_flow], strict=True
    )
    path = "".join(f"M{x[a]:.0f} {y[a]:.0f}L{x[b]:.0f} {y[b]:.0f}" for a, b in ends)
    drawn = [
        svg.element(
            "path", d=path, stroke="#AEB6BF", stroke_width=1.4 if is_small else 0.6, fill="none"
        )
    ]

    rated = np.flatnonzero(~np.isnan(rate))
    # Colours go by rank, so that a few extreme rates do not leave all the others alike.
    stops = np.percentile(rate[rated], np.linspace(0, 100, 5))
    is_flat = np.ptp(stops) <= 1e-4 * np.abs(stops).max()
    shade = np.full(len(rate), 0.5) if is_flat else np.interp(rate, stops, np.linspace(0, 1, 5))
    largest = np.clip(220 / np.sqrt(len(rated)), 2.5, 15)
    radius = np.where(np.isnan(rate), 3, largest * (0.4 + 0.6 * np.sqrt(mw / mw.max())))
    ids = year.network.buses.ids
    for bus in np.argsort(-mw if is_small else -mw[rated]):
        bus = bus if is_small else rated[bus]
        has_rate = not np.isnan(rate[bus])
        tip = svg.element(
            "title", f"{ids[bus]}: {svg.compact(rate[bus])}" if has_rate else ids[bus]
        )
        fill = svg.viridis(shade[bus]) if has_rate else "white"
        place = {"cx": x[bus], "cy": y[bus], "r": radius[bus]}
        drawn.append(
            svg.element(
                "circle", tip, **place, fill=fill, stroke=INK, stroke_width=0.6 if is_small else 0.2
            )
        )
    for bus in range(len(xy) * is_small):
        drawn.append(
            svg.text(
                x[bus] + radius[bus] + 2, y[bus] - radius[bus] / 2, ids[bus], kind="place", most=14
            )
        )
    return svg.figure(title, height, drawn + _key(stops, is_flat, title, unit))


def _key(stops: Floats, is_flat: bool, title: str, unit: str) -> list[Markup]:
    left = WIDTH - 260
    shades = np.full(40, 0.5) if is_flat else np.linspace(0, 1, 40)
    steps = [
        svg.box(left + 6 * n, left + 6 * n + 6.5, 18, 10, svg.viridis(s))
        for n, s in enumerate(shades)
    ]
    labels = [
        svg.text(left + 60 * place, 42, svg.compact(stops[place]), "middle", "tick")
        for place in ((2,) if is_flat else range(5))
    ]
    heads = (
        svg.text(0, 13, title, kind="head", most=90),
        svg.text(left + 240, 13, unit, "end", "unit", 40),
    )
    return [*steps, *labels, *heads]
