"""The pieces that charts are drawn from. All text is escaped here."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup, escape

WIDTH = 960

# Okabe and Ito's colours and the viridis scale, which colour-blind readers can tell apart.
BLUE, ORANGE, SKY, GREY, INK = "#0072B2", "#E69F00", "#56B4E9", "#D5D9DE", "#1F2933"
RED = "#D55E00"
_VIRIDIS = np.array([[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]])


def element(tag: str, *children: str, **attributes: object) -> Markup:
    """An underscore in an attribute's name stands for a hyphen; a last one is dropped."""
    written = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{escape(_short(value))}"'
        for name, value in attributes.items()
    )
    return Markup(f"<{tag}{written}>{Markup().join(children)}</{tag}>")


def _short(value: object) -> object:
    return f"{value:.1f}" if isinstance(value, float) else value


def figure(title: str, height: float, parts: Iterable[str]) -> Markup:
    box = f"0 0 {WIDTH} {math.ceil(height)}"
    return element("svg", *parts, viewBox=box, role="img", aria_label=title)


def text_width(words: str) -> float:
    """At 12 pixels, in the widest of the usual fonts."""
    return sum(map(_letter_width, words))


def _letter_width(letter: str) -> float:
    if letter in "mwMW@%…" or letter > "\u2e7f":
        return 12
    return 5 if letter in " .,:;'()-/fijlrtI" else 9 if letter.isupper() else 7.7


def cut(words: str, most: int) -> str:
    """An id in brackets at the end is kept, since it is what tells like names apart."""
    if len(words) <= most:
        return words
    own_id = words[words.rfind(" (") :] if " (" in words and words.endswith(")") else ""
    own_id = own_id if len(own_id) <= most // 2 else ""
    return f"{words[: most - 1 - len(own_id)]}…{own_id}"


def text(
    x: float, y: float, words: str, anchor: str = "start", kind: str = "", most: int = 200
) -> Markup:
    """Words that are cut short keep their whole as a tooltip."""
    shown = (words,) if len(words) <= most else (cut(words, most), element("title", words))
    return element("text", *shown, x=x, y=y, text_anchor=anchor, class_=kind)


def box(x1: float, x2: float, y: float, height: float, colour: str) -> Markup:
    return element("rect", x=min(x1, x2), y=y, width=abs(x2 - x1), height=height, fill=colour)


def line(
    x1: float, y1: float, x2: float, y2: float, colour: str = GREY, width: float = 1
) -> Markup:
    return element("line", x1=x1, y1=y1, x2=x2, y2=y2, stroke=colour, stroke_width=width)


def area(xs: Sequence[float], lows: Sequence[float], highs: Sequence[float], colour: str) -> Markup:
    points = [*zip(xs, highs, strict=True), *zip(xs[::-1], lows[::-1], strict=True)]
    return element("polygon", points=" ".join(f"{x:.1f},{y:.1f}" for x, y in points), fill=colour)


def legend(entries: Iterable[tuple[str, str]], unit: str = "") -> list[Markup]:
    parts, x = [], 0.0
    for name, colour in entries:
        parts += [box(x, x + 12, 3, 12, colour), text(x + 17, 13, name)]
        x += 40 + 6.8 * len(name)
    return [*parts, text(WIDTH, 13, unit, "end", "unit", most=60)]


def viridis(fraction: float) -> str:
    stops = np.linspace(0, 1, len(_VIRIDIS))
    return "#" + "".join(f"{round(np.interp(fraction, stops, part)):02x}" for part in _VIRIDIS.T)


def compact(value: float) -> str:
    """Three or four digits: 6,709, 12.4k, 3.21M."""
    for size, suffix in ((1e12, "T"), (1e9, "bn"), (1e6, "M")):
        if abs(value) >= 0.9995 * size:
            return f"{value / size:.3g}{suffix}"
    if abs(value) >= 9999.5:
        return f"{value / 1e3:.3g}k"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 6) + 0.0:.3g}"


@dataclass(frozen=True)
class Scale:
    """From values to positions."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        fraction = (min(max(value, self.low), self.high) - self.low) / (self.high - self.low or 1)
        return float(self.start + fraction * (self.end - self.start))

    def ticks(self, most: int = 6, whole: bool = False) -> list[float]:
        rough = max((self.high - self.low) / most, 1 if whole else 1e-9)
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * times for times in (1, 2, 5, 10) if power * times >= rough)
        return [
            n * step for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        ]


def x_axis(x: Scale, top: float, bottom: float, suffix: str = "") -> list[Markup]:
    parts = []
    for value in x.ticks(8):
        label = text(x(value), bottom + 14, compact(value) + suffix, "middle", "tick")
        parts += [line(x(value), top, x(value), bottom), label]
    return parts


def y_axis(y: Scale, left: float, suffix: str = "", whole: bool = False) -> list[Markup]:
    parts = []
    for value in y.ticks(5, whole):
        label = text(left - 6, y(value) + 4, compact(value) + suffix, "end", "tick")
        parts += [line(left, y(value), WIDTH, y(value)), label]
    return parts
