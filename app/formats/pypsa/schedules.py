"""The time series of a PyPSA network by element, and the scenario that they make."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.core.ids import id_key
from app.core.network.scenario import Overrides, Scenario
from app.core.tolerances import LIMIT_MW
from app.formats.models import Element
from app.formats.pypsa.snapshots import Snapshots
from app.schemas.base import MAX_MAGNITUDE
from app.schemas.problems import invalid

SET_POINTS = "p_set"
"""The generators' set points, until it is known whether they can all be kept."""


class Schedules:
    """The element is held, not its id, which may still get a prefix. NaN is no value."""

    def __init__(self, snapshots: Snapshots) -> None:
        self._snapshots = snapshots
        self._series: defaultdict[str, dict[int, tuple[Element, Floats]]] = defaultdict(dict)

    def add(self, field: str, element: Element, values: Floats) -> None:
        if (np.abs(values) > MAX_MAGNITUDE).any():
            raise invalid(f"{element['id']}", f"Its {field} would be too large")
        if not np.isnan(values).all():
            self._series[field][id(element)] = element, values + 0.0

    def has(self, field: str, element: Element) -> bool:
        return id(element) in self._series[field]

    def _of(self, field: str, element: Element, default: float) -> Floats:
        if not self.has(field, element):
            return np.full(len(self._snapshots.names), default)
        return self._series[field][id(element)][1]

    def can_keep_set_points(self, generators: list[Element], loads: list[Element]) -> bool:
        """Whether the units that have none could balance the network, as an optimisation needs."""
        need_mw = sum((self._of("load_mw", load, load["mw"]) for load in loads), np.zeros(1))
        least_mw = most_mw = np.zeros(1)
        for unit in (each for each in generators if each["in_service"]):
            fixed_mw = self._of(
                SET_POINTS if self.has(SET_POINTS, unit) else "fixed_mw", unit, np.nan
            )
            is_free = np.isnan(fixed_mw)
            least_mw = least_mw + np.where(is_free, -unit.get("max_draw_mw", 0), fixed_mw)
            available_mw = self._of("available_mw", unit, unit["max_mw"])
            most_mw = most_mw + np.where(is_free, available_mw, fixed_mw)
        return bool(((least_mw - LIMIT_MW <= need_mw) & (need_mw <= most_mw + LIMIT_MW)).all())

    def settle_set_points(self, *, bind: bool) -> list[Element]:
        """Fix the generators at their set points, or forget these. Returns the generators."""
        set_points = self._series.pop(SET_POINTS, {})
        self._series["fixed_mw"] |= set_points if bind else {}
        return [element for element, _ in set_points.values()]

    def scenario(self, kept: list[Element]) -> Scenario | None:
        """None if it would say no more than the network does."""
        wanted = set(map(id, kept))
        maps = {
            field: _overrides(by_id)
            for field, series in self._series.items()
            if (by_id := {e["id"]: values for own, (e, values) in series.items() if own in wanted})
        }
        if not maps and len(self._snapshots.names) < 2:
            return None
        return replace(self._snapshots.scenario(), **maps)  # type: ignore[arg-type]


def _overrides(by_id: dict[str, Floats]) -> Overrides:
    ids = sorted(by_id, key=id_key)
    values = np.column_stack([by_id[each] for each in ids])
    is_given = ~np.isnan(values)
    start = np.r_[0, np.cumsum(is_given.sum(axis=1))]
    return Overrides(ids, start, np.nonzero(is_given)[1], values[is_given])
