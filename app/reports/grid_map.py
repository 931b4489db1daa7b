"""The grid as a map, with its buses coloured by their rate."""

import numpy as np
from markupsafe import Markup

from app.core.allocation.year import Year
from app.core.arrays import Floats, Ints
from app.reports import svg
from app.reports.map_labels import callouts, placed_labels
from app.reports.svg import INK, RED, WIDTH

_SMALL = 120
"""Up to so many buses, each is drawn, and named where there is room."""
_EXTREMES = 5
_MARGIN, _TOP = 30, 50


class GridMap:
    """`full` are the branches that need all of their rating."""

    def __init__(self, year: Year, xy: Floats, full: Ints) -> None:
        self._assets, self._full, buses = year.assets, full, year.network.buses
        self._names = [name or own_id for own_id, name in zip(buses.ids, buses.name, strict=True)]
        self._is_small = len(xy) <= _SMALL
        span = np.maximum(np.ptp(xy, axis=0), 1e-9)
        width = WIDTH - (100 if self._is_small else 340)
        room = np.array([width, 420 if len(xy) <= 40 else 580]) - 2 * _MARGIN
        scale = (room / span).min()
        tall = max(scale * span[1], 0 if self._is_small else 140)
        self._height = _TOP + tall + 2 * _MARGIN
        x, y = scale * (xy - xy.min(axis=0)).T
        self._xy = np.c_[(WIDTH - scale * span[0]) / 2 + x, self._height - _MARGIN - y]

    def figure(self, rate: Floats, mw: Floats, title: str, unit: str) -> Markup:
        """`rate` is NaN at the buses that have none. Larger MW make larger dots."""
        is_small, rated = self._is_small, np.flatnonzero(~np.isnan(rate))
        # Colours go by rank, so that a few extreme rates do not leave all the others alike.
        stops = np.percentile(rate[rated], np.linspace(0, 100, 5))
        is_flat = np.ptp(stops) <= 1e-4 * np.abs(stops).max()
        shade = np.full(len(rate), 0.5) if is_flat else np.interp(rate, stops, np.linspace(0, 1, 5))
        largest = np.clip(80 / len(rate) ** 0.45 + 3 * (not is_small), 2.5, 15)
        radius = np.where(np.isnan(rate), 3, largest * (0.4 + 0.6 * np.sqrt(mw / mw.max())))

        carrying = np.flatnonzero(self._assets.carries_flow)
        drawn = [self._lines(carrying, "#AEB6BF", 1.4 if is_small else 0.6)]
        dots = []
        for bus in np.r_[np.flatnonzero(np.isnan(rate) & is_small), rated[np.argsort(-mw[rated])]]:
            has_rate, (x, y) = not np.isnan(rate[bus]), self._xy[bus]
            tip = self._names[bus] + (f": {svg.compact(rate[bus])}" if has_rate else "")
            look = {"fill": svg.viridis(shade[bus]) if has_rate else "white", "stroke": INK}
            look["stroke_width"] = "0.6" if is_small else "0.2"
            dots.append(
                svg.element("circle", svg.element("title", tip), cx=x, cy=y, r=radius[bus], **look)
            )
        full = [self._lines(self._full, RED, 3)] if len(self._full) else []
        drawn += full + dots if is_small else dots + full
        if full:
            drawn += [svg.line(0, 30, 22, 30, RED, 3), svg.text(28, 34, "Needs all of its rating")]

        frame = np.array([0, _TOP, WIDTH, self._height])
        labels = self._labels(rate, mw, rated[:0] if is_flat else rated)
        if is_small:
            drawn += placed_labels(labels, self._xy, radius, frame)
        else:
            drawn += callouts(labels, self._xy, frame)
        return svg.figure(title, self._height, drawn + _key(stops, is_flat, title, unit))

    def _lines(self, assets: Ints, colour: str, width: float) -> Markup:
        ends = np.c_[self._xy[self._assets.from_bus[assets]], self._xy[self._assets.to_bus[assets]]]
        path = "".join("M{:.0f} {:.0f}L{:.0f} {:.0f}".format(*row) for row in ends.tolist())
        return svg.element("path", d=path, stroke=colour, stroke_width=width, fill="none")

    def _labels(self, rate: Floats, mw: Floats, ranked: Ints) -> dict[int, str]:
        """The dearest and the cheapest buses first. A large grid has only those, with the rate."""
        order = ranked[np.argsort(-rate[ranked], kind="stable")]
        extremes = np.c_[order, order[::-1]][:_EXTREMES].ravel().tolist()
        if not self._is_small:
            return {b: f"{svg.cut(self._names[b], 16)}: {svg.compact(rate[b])}" for b in extremes}
        by_size = np.argsort(-mw, kind="stable").tolist()
        return {bus: svg.cut(self._names[bus], 16) for bus in extremes + by_size}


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
        svg.text(0, 13, title, kind="title", most=90),
        svg.text(left + 240, 13, unit, "end", "unit", 40),
    )
    return [*steps, *labels, *heads]
