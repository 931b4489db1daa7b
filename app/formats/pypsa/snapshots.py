"""A PyPSA folder's snapshots and the time series along them."""

import numpy as np

from app.core.arrays import Floats
from app.core.network.scenario import Scenario
from app.formats.profiles.clock import iso_text
from app.formats.profiles.dates import is_stamp, read_stamps
from app.formats.pypsa.folder import Component, Folder
from app.formats.reading import Reading
from app.formats.tables.numbers import read_required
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

    def series(self, stem: str, elements: Component) -> dict[str, Floats]:
        """By element. Rows are labelled by their snapshot's name or by its position."""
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
        return {c.header: read_required(table, c, self._reading)[rows] for c in table.columns[1:]}

    def scenario(self) -> Scenario:
        """With the network's own values throughout. PyPSA's times are in UTC."""
        table, count = self._table, len(self.names)
        hours = table.numbers(
            "generators", table.numbers("objective", table.numbers("weightings", 1))
        )
        if (wrong := ~((hours > 0) & (hours <= 1e6))).any():
            raise invalid(table.locate(int(wrong.argmax())), "A weighting must be above 0")
        ids, time_s = self.names, np.full(count, np.nan)
        if all(map(is_stamp, ids)):
            stamps = read_stamps(ids, None, table.locate)[0]
            time_s = stamps.date_s + np.nan_to_num(stamps.clock_s) - np.nan_to_num(stamps.offset_s)
            ids = ids if np.isnan(time_s).any() else iso_text(time_s)
        if len(set(ids)) < count or not all(0 < len(each) <= 200 for each in ids):
            raise invalid("snapshots.csv", "Each snapshot needs a name of its own")
        return Scenario(ids, time_s, hours, np.ones(count))
