"""The workbench's charts, from the same pieces as the reports'."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import accumulate

from markupsafe import Markup

from app.reports import svg
from app.reports.svg import BLUE, INK, ORANGE, Scale

Band = tuple[str, Sequence[float], Sequence[float]]
"""A colour, and the lowest and highest value at each point."""

_ROW = 26


def _figure(title: str, width: int, height: float, parts: Sequence[Markup]) -> Markup:
    box = f"0 0 {width} {height:.0f}"
    return svg.element("svg", *parts, viewBox=box, role="img", aria_label=title, class_="chart")


def _ticks(times: Sequence[str | None], ids: Sequence[str], most: int) -> dict[int, str]:
    """At the starts of months, if the times span several."""
    even = range(0, len(ids), -(-len(ids) // min(most, 6)))
    if not all(times):
        return {point: ids[point] for point in even}
    moments = [datetime.fromisoformat(str(each)) for each in times]
    firsts = {(each.year, each.month): point for point, each in reversed(list(enumerate(moments)))}
    if len(firsts) < 3:
        return {point: f"{moments[point]:%d %b %H:%M}" for point in even}
    form = "%b %y" if len(firsts) > 13 else "%b"
    points = sorted(firsts.values())[:: -(-len(firsts) // most)]
    return {point: format(moments[point], form) for point in points}


def year_plot(
    title: str,
    times: Sequence[str | None],
    ids: Sequence[str],
    bands: Mapping[str, Band],
    width: int = svg.WIDTH,
    limit: tuple[str, float] | None = None,
) -> Markup:
    """In MW. Each point is a span of snapshots, and is drawn as a step."""
    values = [v for _, lows, highs in bands.values() for v in (*lows, *highs)]
    values += [0, limit[1] if limit else 0]
    x = Scale(0, len(ids), 56, width - 4)
    y = Scale(min(values), 1.05 * max(values) or 1, 210, 28)
    parts, left = [svg.text(50, 13, "MW", "end", "tick")], 66.0
    for tick in y.ticks(5):
        label = svg.text(50, y(tick) + 4, f"{tick:,.10g}", "end", "tick")
        parts += [svg.line(x.start, y(tick), x.end, y(tick)), label]
    edges = [x(point + side) for point in range(len(ids)) for side in (0, 1)]
    for name, (colour, lows, highs) in bands.items():
        bottom, top = ([y(v) + d for v in vs for _ in "ab"] for vs, d in ((lows, 1), (highs, -1)))
        parts += [svg.area(edges, bottom, top, colour), svg.box(left, left + 12, 3, 12, colour)]
        parts.append(svg.text(left + 17, 13, name))
        left += 36 + 6.4 * len(name)
    if limit:
        level = y(limit[1])
        parts += [svg.line(x.start, level, x.end, level, INK)]
        parts += [svg.text(x.end, level - 4, limit[0], "end", "halo")]
    for point, label_text in _ticks(times, ids, width // 75).items():
        parts.append(svg.text(x(point), 226, label_text, kind="tick", most=12))
    return _figure(title, width, 232, parts)


def _spans(title: str, rows: Sequence[tuple[str, float, float, str, str]]) -> Markup:
    """A bar in each row: its name, its two ends, its colour, and the figure beside it."""
    ends = [end for _, start, stop, *_ in rows for end in (start, stop)]
    x = Scale(min(0, *ends), max(0, *ends), 270, svg.WIDTH - 140)
    parts = []
    for row, (name, start, stop, colour, words) in enumerate(rows):
        top, left, right = row * _ROW + 4, *sorted((x(start), x(stop)))
        parts += [
            svg.text(258, top + 14, name, "end", most=38),
            svg.box(left, max(right, left + 1), top, _ROW - 7, colour),
            svg.text(svg.WIDTH, top + 14, words, "end"),
            svg.line(0, top + _ROW - 3.5, svg.WIDTH, top + _ROW - 3.5, "#EDF0F3"),
        ]
    height = len(rows) * _ROW + 4
    return _figure(title, svg.WIDTH, height, [*parts, svg.line(x(0), 0, x(0), height, INK)])


def _change(name: str, start: float, change: float) -> tuple[str, float, float, str, str]:
    return name, start, start + change, ORANGE if change > 0 else BLUE, f"{change:+z,.2f}"


def movers(title: str, changes: Sequence[tuple[str, float]], most: int = 8) -> Markup | None:
    """The largest rises and falls. None if nothing moves."""
    rises = sorted((each for each in changes if each[1] > 0), key=lambda each: -each[1])
    falls = sorted((each for each in changes if each[1] < 0), key=lambda each: -each[1])
    ranked = rises[:most] + falls[-most:]
    return _spans(title, [_change(name, 0, change) for name, change in ranked]) if ranked else None


def waterfall(title: str, before: float, causes: Mapping[str, float], after: float) -> Markup:
    starts = accumulate(causes.values(), initial=before)
    steps = [_change(name, next(starts), change) for name, change in causes.items()]
    first, last = (
        (name, 0.0, total, "#52606D", f"{total:z,.2f}")
        for name, total in (("Before", before), ("After", after))
    )
    return _spans(title, [first, *steps, last])
