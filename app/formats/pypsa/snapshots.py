"""A PyPSA folder's snapshots and the time series along them."""

import numpy as np

from app.core.arrays import Floats
from app.core.network.scenario import Scenario
from app.formats.profiles.clock import iso_text
from app.formats.profiles.dates import is_stamp, read_stamps
from app.formats.pypsa.folder import Component, Folder
from app.formats.reading import Reading
from app.formats.tables.numbers import read_numbers, read_required
from app.formats.tables.table import Column, Table
from app.schemas.base import MAX_MAGNITUDE
from app.schemas.problems import invalid
from app.schemas.validation import check_count


class Snapshots:
    def __init__(self, folder: Folder, reading: Reading) -> None:
        self._folder, self._reading = folder, reading
        self._table = table = folder.component("snapshots")
        if len(set(table.texts("period"))) > 1 or folder.component("scenarios").names:
            message = "The network has several investment periods or scenarios; export one of them"
            raise invalid("snapshots.csv", message)
        check_count(len(table.names), reading.limits.max_snapshots, "snapshots", "snapshots.csv")
        named = next(filter(table.has, ("snapshot", "timestep")), None)
        self.names = table.texts(named) if named else table.names

    def series(self, stem: str, elements: Component, gap: float | None = None) -> dict[str, Floats]:
        """By element. Rows are labelled by their snapshot's name or by its position.

        An empty cell is `gap`, or is refused if that is not given.
        """
        table = self._folder.table(stem)
        if table is None or len(table.columns) < 2 or not len(table.rows):
            return {}
        labels, positions = table.columns[0].cells(), [str(n) for n in range(len(self.names))]
        order = next((o for o in (positions, self.names) if sorted(labels) == sorted(o)), None)
        if order is None:
            raise invalid(table.name, "Its rows are not the snapshots of snapshots.csv")
        row = {label: index for index, label in enumerate(labels)}
        rows, known = [row[label] for label in order], set(elements.names)
        for column in table.columns[1:]:
            if column.header not in known:
                raise invalid(table.locate(None, column), "The folder has no such element")
        return {c.header: self._values(table, c, gap)[rows] for c in table.columns[1:]}

    def _values(self, table: Table, column: Column, gap: float | None) -> Floats:
        if gap is None:
            return read_required(table, column, self._reading)
        values = read_numbers(table, column, self._reading).values
        if (wrong := np.abs(values) > MAX_MAGNITUDE).any():
            raise invalid(table.locate(int(wrong.argmax()), column), "The number is too large")
        return np.where(np.isnan(values), gap, values)

    def set_points(self, kind: str) -> dict[str, Floats]:
        """By element, the `p_set` that binds an optimisation; NaN where there is none."""
        elements = self._folder.component(kind)
        static = zip(elements.names, elements.numbers("p_set", np.nan), strict=True)
        binds = self._folder.static_set_points_bind and self.names
        steady = {name: np.full(len(self.names), mw) for name, mw in static if binds and mw == mw}
        return steady | self.series(f"{kind}-p_set", elements, np.nan)

    def results(self, kind: str, attribute: str) -> dict[str, Floats]:
        """A solved network's figures for every element. PyPSA leaves out those that are all 0."""
        elements = self._folder.component(kind)
        if not (found := self.series(f"{kind}-{attribute}", elements, 0)) and not self.is_solved:
            return {}
        return dict.fromkeys(elements.names, np.zeros(len(self.names))) | found

    @property
    def is_solved(self) -> bool:
        return self._folder.is_optimised and "generators-p" in self._folder.stems

    def mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self._weights("objective", "generators")))

    def averaged(self, kind: str, attribute: str) -> Floats:
        """Each element's cost, at its mean if it varies."""
        elements = self._folder.component(kind)
        varying = self.series(f"{kind}-{attribute}", elements)
        message = "An offer that varies in time is taken at its mean"
        self._reading.note("offer_averaged", message, *varying)
        steady = zip(elements.names, elements.numbers(attribute, 0), strict=True)
        return np.array([self.mean(varying[name]) if name in varying else c for name, c in steady])

    def _weights(self, first: str, second: str) -> Floats:
        table = self._table
        weights = table.numbers(first, table.numbers(second, table.numbers("weightings", 1)))
        if (wrong := ~((weights > 0) & (weights <= 1e6))).any():
            raise invalid(table.locate(int(wrong.argmax())), "A weighting must be above 0")
        return weights

    def scenario(self) -> Scenario:
        """With the network's own values throughout. PyPSA's times are in UTC."""
        table, count = self._table, len(self.names)
        hours = self._weights("generators", "objective")
        ids, time_s = self.names, np.full(count, np.nan)
        if all(map(is_stamp, ids)):
            stamps = read_stamps(ids, None, table.locate)[0]
            time_s = stamps.date_s + np.nan_to_num(stamps.clock_s) - np.nan_to_num(stamps.offset_s)
            ids = ids if np.isnan(time_s).any() else iso_text(time_s)
        if len(set(ids)) < count or not all(0 < len(each) <= 200 for each in ids):
            raise invalid("snapshots.csv", "Each snapshot needs a name of its own")
        return Scenario(ids, time_s, hours, np.ones(count))
