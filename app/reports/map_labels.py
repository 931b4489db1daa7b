"""Where a map's labels go, so that none covers another label or a dot."""

from collections.abc import Iterator, Mapping

import numpy as np
from markupsafe import Markup

from app.core.arrays import Floats
from app.reports import svg

_HEIGHT = 14
_DIRECTIONS = (1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (-1, -1), (1, 1), (-1, 1)


def placed_labels(
    labels: Mapping[int, str], xy: Floats, radius: Floats, frame: Floats
) -> Iterator[Markup]:
    """`labels` are by bus, the most wanted first. One that finds no room is left out.

    Boxes, such as `frame`, are left, top, right and bottom.
    """
    taken = np.c_[xy - 0.85 * radius[:, None], xy + 0.85 * radius[:, None]]
    for bus, words in labels.items():
        half = np.array([svg.text_width(words) + 2, _HEIGHT]) / 2
        for direction in np.array(_DIRECTIONS):
            centre = xy[bus] + direction * (half + (radius[bus] + 1) / np.hypot(*direction) ** 0.4)
            low, high = centre - half, centre + half
            covers = ((low < taken[:, 2:]) & (high > taken[:, :2])).all(axis=1).any()
            if not covers and (low >= frame[:2]).all() and (high <= frame[2:]).all():
                taken = np.vstack([taken, np.r_[low, high]])
                # It is anchored at its dot, since a font may be narrower than was allowed for.
                anchor = ("middle", "start", "end")[direction[0]]
                x = centre[0] - direction[0] * (half[0] - 1)
                yield svg.text(x, centre[1] + 4, words, anchor, "place")
                break


def callouts(labels: Mapping[int, str], xy: Floats, frame: Floats) -> Iterator[Markup]:
    """For a crowded map: labels in the nearer margin, each with a line to its bus."""
    left, right = xy[:, 0].min() - 10, xy[:, 0].max() + 10
    for is_left in (True, False):
        buses = [bus for bus in labels if (xy[bus, 0] < (left + right) / 2) == is_left]
        buses.sort(key=lambda bus: xy[bus, 1])
        edge, anchor, y = (left, "end", frame[1]) if is_left else (right, "start", frame[1])
        for number, bus in enumerate(buses):
            lowest = frame[3] - (_HEIGHT + 2) * (len(buses) - number)
            y = min(max(xy[bus, 1], y + _HEIGHT + 2), lowest)
            yield svg.line(edge, y, xy[bus, 0], xy[bus, 1], svg.INK, 0.6)
            yield svg.text(edge + (-3 if is_left else 3), y + 4, labels[bus], anchor, "place")
