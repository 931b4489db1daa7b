"""Charts with a row for each user, zone, method or branch."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup

from app.core.arrays import Floats
from app.reports import svg
from app.reports.svg import BLUE, GREY, INK, ORANGE, SKY, WIDTH, Scale

_ROW = 18
_MOST_COLUMNS = 7
_MOST_LETTERS = 52
_MOST_LETTERS_BESIDE_COLUMNS = 24


def by_sign(value: float) -> list[float]:
    """As the two parts of a bar."""
    return [min(value, 0), max(value, 0)]


def _label_width(labels: Sequence[str], most: int = _MOST_LETTERS) -> float:
    return 14 + max((svg.text_width(svg.cut(label, most)) for label in labels), default=0)


def _labels(
    labels: Sequence[str], left: float, top: float, most: int = _MOST_LETTERS
) -> list[Markup]:
    return [
        svg.text(left - 10, top + _ROW * row + 13, label, "end", most=most)
        for row, label in enumerate(labels)
    ]


def stacked_bars(
    title: str,
    unit: str,
    labels: Sequence[str],
    columns: Mapping[str, Floats],
    parts: Sequence[str],
    notes: Sequence[str] = (),
) -> list[Markup]:
    """Columns side by side on one scale, each of (rows x parts) values, with each bar's sum.

    Negative parts go left of zero. More columns than fit make further figures. `notes` follow
    the rows' sums.
    """
    every = np.stack(list(columns.values()))
    low, high = np.minimum(every, 0).sum(axis=2).min(), np.maximum(every, 0).sum(axis=2).max()
    most = _MOST_LETTERS if len(columns) < 3 else _MOST_LETTERS_BESIDE_COLUMNS
    colours, left = (BLUE, ORANGE, GREY)[: len(parts)], _label_width(labels, most)
    groups = np.array_split(np.arange(len(columns)), -(-len(columns) // _MOST_COLUMNS))
    width, notes = (WIDTH - left) / len(groups[0]), notes or [""] * len(labels)
    letters, sum_width = int(width / 7), 50 + max(map(svg.text_width, notes))
    heads = [textwrap.wrap(name, letters, max_lines=3, placeholder="…") for name in columns]
    top = 36 + 12 * max(map(len, heads)) if any(heads) else 28
    bottom = top + _ROW * len(labels)

    figures = []
    for group in groups:
        drawn = svg.legend(zip(parts, colours, strict=True), unit)
        drawn += [
            svg.box(0, WIDTH, top + _ROW * row, _ROW, "#F4F6F8") for row in range(0, len(labels), 2)
        ]
        drawn += _labels(labels, left, top, most)
        for place, column in enumerate(group):
            start = left + place * width
            x = Scale(low, high, start, start + width - sum_width)
            for above, head in enumerate(reversed(heads[column])):
                drawn.append(svg.text(start, top - 7 - 12 * above, head, kind="head", most=letters))
            for row, values in enumerate(every[column]):
                y, ends = top + _ROW * row + 3, {True: 0.0, False: 0.0}
                for value, colour in zip(values.tolist(), colours, strict=True):
                    drawn.append(
                        svg.box(x(ends[value > 0]), x(ends[value > 0] + value), y, 12, colour)
                    )
                    ends[value > 0] += value
                words = svg.compact(values.sum()) + notes[row]
                drawn.append(svg.text(x(ends[True]) + 4, y + 10, words, kind="value"))
            drawn.append(svg.line(x(0), top, x(0), bottom, INK, 0.6))
        figures.append(svg.figure(title, bottom + 4, drawn))
    return figures


def spreads(title: str, unit: str, rates: Mapping[str, Floats]) -> Markup:
    """For each method, the middle half and the middle nine tenths of its rates."""
    cuts = np.array([np.percentile(each, [5, 25, 50, 75, 95]) for each in rates.values()])
    left, top = _label_width(list(rates)), 28
    x, bottom = Scale(min(cuts.min(), 0), cuts.max(), left, WIDTH - 20), top + _ROW * len(rates)
    drawn = svg.legend([("Middle 90% of users", SKY), ("Middle 50%", BLUE), ("Median", INK)], unit)
    drawn += svg.x_axis(x, top, bottom) + _labels(list(rates), left, top)
    for row, (first, lower, median, upper, last) in enumerate(cuts.tolist()):
        y = top + _ROW * row
        drawn += [
            svg.box(x(first), x(last), y + 6, 6, SKY),
            svg.box(x(lower), x(upper), y + 3, 12, BLUE),
        ]
        drawn.append(svg.line(x(median), y + 1, x(median), y + 17, INK, 2.5))
    return svg.figure(title, bottom + 20, drawn)


_BRANCH_LEGEND = [("Rating", GREY), ("Optimal capacity", ORANGE), ("Highest normal flow", BLUE)]


def branch_bars(
    labels: Sequence[str], rating_mw: Floats, needed_mw: Floats, flow_mw: Floats
) -> Markup:
    rating_mw = np.where(np.isfinite(rating_mw), rating_mw, 0)
    left, top = _label_width(labels), 28
    # A token rating, such as 9,900 MW for "unlimited", must not flatten all the other bars.
    high = max(min(rating_mw.max(), 3 * needed_mw.max()), needed_mw.max(), 1)
    x, bottom = Scale(0, high, left, WIDTH - 20), top + _ROW * len(labels)
    drawn = (
        svg.legend(_BRANCH_LEGEND, "MW") + svg.x_axis(x, top, bottom) + _labels(labels, left, top)
    )
    for row, values in enumerate(zip(rating_mw, needed_mw, flow_mw, strict=True)):
        for value, (_, colour), height in zip(values, _BRANCH_LEGEND, (15, 9, 9), strict=True):
            drawn.append(
                svg.box(x(0), x(value), top + _ROW * row + (_ROW - height) / 2, height, colour)
            )
    return svg.figure("Rating, optimal capacity and normal flow by branch", bottom + 20, drawn)


def loading_profile(needed: Floats, flow: Floats) -> Markup:
    """All rated branches, in percent of their rating, the most needed first."""
    groups = np.array_split(np.argsort(-needed, kind="stable"), min(len(needed), 300))
    left, bottom = 48, 210
    x = Scale(0, len(needed), left, WIDTH - 20)
    y = Scale(0, min(max(needed.max(), 100), 200), bottom, 30)
    edges = np.cumsum([0, *map(len, groups)]).repeat(2)[1:-1]
    xs, floor = [x(edge) for edge in edges], [y(0)] * len(edges)
    drawn = svg.legend(_BRANCH_LEGEND, "% of rating, by number of branches")
    for values, (_, colour) in zip(
        (np.full(len(flow), 100), needed, flow), _BRANCH_LEGEND, strict=True
    ):
        drawn.append(
            svg.area(xs, floor, [y(values[g].mean()) for g in groups for _ in "ab"], colour)
        )
    ticks = [
        svg.text(x(tick), bottom + 14, f"{tick:,.0f}", "middle", "tick")
        for tick in x.ticks(8, True)
    ]
    return svg.figure(
        "The loading of all branches", bottom + 20, svg.y_axis(y, left, "%") + drawn + ticks
    )
