"""Values that hold for many snapshots on end, which are stored once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.ids import id_key, positions
from app.core.network.scenario import Overrides
from app.formats.reading import Reading
from app.schemas.problems import invalid


@dataclass(frozen=True, eq=False)
class Layer:
    """What one table says. Each snapshot is in a `period`, and entry n gives `ids[element[n]]`
    its `value[n]` throughout period `when[n]`."""

    period: Ints
    ids: list[str]
    when: Ints
    element: Ints
    value: Floats
    locate: Callable[[int], str]
    """Where an entry stands in its file."""


def ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every number from each `first` up to its `stop`, and the range that it is from."""
    counts = stop - first
    owner = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owner)) + (first - (np.cumsum(counts) - counts))[owner], owner


def overlaid(layers: Sequence[Layer], reading: Reading) -> Overrides:
    """Folded. Where two entries meet, they must agree."""
    ids = sorted({x.ids[e] for x in layers for e in np.unique(x.element).tolist()}, key=id_key)
    if not ids:
        return Overrides()
    periods, row = np.unique(np.c_[*(x.period for x in layers)], axis=0, return_inverse=True)
    parts = []
    for number, layer in enumerate(layers):
        order = np.argsort(layer.when, kind="stable")
        first, stop = (
            np.searchsorted(layer.when[order], periods[:, number], side)
            for side in ("left", "right")
        )
        reading.allowance.check(layer.locate(0) if len(order) else "", 64 * (stop - first).sum())
        entry, period = ranges(first, stop)
        entry = order[entry]
        place = period * len(ids) + positions(layer.ids, ids)[layer.element[entry]]
        parts.append((place, layer.value[entry], np.full(len(entry), number), entry))
    place, value, source, entry = map(np.concatenate, zip(*parts, strict=True))
    places, firsts, same = np.unique(place, return_index=True, return_inverse=True)
    if len(differing := np.flatnonzero(value != value[firsts][same])):
        one, other = firsts[same[differing[0]]], differing[0]
        earlier = layers[source[one]].locate(int(entry[one]))
        message = (
            f"It gives '{ids[place[one] % len(ids)]}' {value[other]:g} MW, at a time for which "
            f"{earlier} gives {value[one]:g} MW; keep one"
        )
        raise invalid(layers[source[other]].locate(int(entry[other])), message)
    start = np.searchsorted(places, np.arange(len(periods) + 1) * len(ids))
    found = Overrides(ids, start, places % len(ids), value[firsts]).folded()
    assert found.row is not None
    return Overrides(ids, found.start, found.element, found.value, found.row[row.ravel()])


def of_snapshots(overrides: Overrides, snapshots: Ints) -> Overrides:
    """Not folded."""
    if not overrides.ids:
        return overrides
    element, column, value = overrides.entries(snapshots)
    start = np.searchsorted(column, np.arange(len(snapshots) + 1))
    return Overrides(overrides.ids, start, element, value)
