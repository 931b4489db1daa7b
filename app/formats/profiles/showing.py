"""What the reply says of a profile's columns."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from app.formats.profiles.clock import iso_text
from app.formats.profiles.frame import Frame, Source
from app.formats.profiles.snapshots import Series
from app.formats.profiles.targets import Match, Target
from app.formats.tables.scales import power_unit
from app.formats.tables.views import ColumnView
from app.schemas.imports import ProfileUnit
from app.schemas.scenarios import ColumnReading

Units = dict[tuple[str, str], str]
"""By a target's kind and id, the unit that its figures were in."""

_FIELDS = {"availability": "available_mw", "flows": "flow_mw", "ratings": "rating_mw"}
_SUFFIXES = {"loss": " loss", "emergency_rating": " emergency"}


@dataclass(frozen=True)
class Shown:
    """One table's columns, without their cells."""

    field: str
    file: str
    others: list[ColumnReading]
    values: list[tuple[str, str | None, Target]]
    """Each series' name, written unit and target."""
    views: dict[ColumnView, Target]

    def columns(self, units: Units) -> Iterator[ColumnReading]:
        yield from self.others
        for name, written, target in self.values:
            meaning = {"branch": "flow"}.get(target.kind, target.kind)
            yield ColumnReading(
                file=self.file,
                column=name,
                meaning=self.field
                if target.kind in ("generator", "link", "technology")
                else meaning,
                target=target.id or None,
                unit=_unit(written, units[target.kind, target.id]),
            )

    def finish(self, units: Units) -> None:
        """Whether figures with no unit are MW or shares is known only from all their files."""
        for view, target in self.views.items():
            view.unit = _unit(view.unit, units[target.kind, target.id])
            if view.unit == ProfileUnit.PERCENT:
                view.show(each / 100 if isinstance(each, float) else None for each in view.sample)


def _unit(written: str | None, read: str) -> str:
    return written if written and power_unit(written) and power_unit(read) else read


def _views(frame: Frame, source: Source) -> list[ColumnView]:
    return frame.hour_views or [source.column.view]


def show_targets(field: str, frame: Frame, matches: list[Match]) -> None:
    """A column that stands for several elements lists them."""
    names: defaultdict[ColumnView, dict[str, None]] = defaultdict(dict)
    for source, target in matches:
        name = f"{target.id}{_SUFFIXES.get(target.kind, '')}" or target.kind
        is_emergency = target.kind == "emergency_rating"
        values = "emergency_rating_mw" if is_emergency else _FIELDS.get(field, f"{field}_mw")
        for view in _views(frame, source):
            names[view][values if frame.id_header else name] = None
            view.unit = source.unit
    for view, own in names.items():
        view.read_as = ", ".join(own)


def show_series(field: str, frame: Frame, matches: list[Match], series: Series) -> Shown:
    """Samples become MW where their unit is known, and times the start of their snapshot in UTC."""
    assert series.entries is not None
    hours = np.ones(len(series.rows)) if series.hours is None else series.hours
    views: dict[ColumnView, Target] = {}
    by_view: defaultdict[ColumnView, dict[int, float]] = defaultdict(dict)
    shown = np.concatenate([view.rows for view in frame.table.view.columns])
    snapshot_of: dict[int, int] = {}
    for place, (source, target) in enumerate(matches):
        if place < series.entries.shape[1]:
            snapshots = np.flatnonzero(np.isin(series.entries[:, place], shown[shown >= 0]))
            entries = series.entries[snapshots, place].tolist()
            snapshot_of.update(zip(entries, snapshots.tolist(), strict=True))
        mw, is_energy = power_unit(series.units[place] or "") or (1.0, False)
        values = series.values[snapshots, place] * mw / (hours[snapshots] if is_energy else 1)
        for view in _views(frame, source):
            views.setdefault(view, target)
            by_view[view].update(zip(entries, values.tolist(), strict=True))
    for view, by_entry in by_view.items():
        view.show(map(by_entry.get, view.rows.tolist()))
    if series.time_s is not None and "stamp" in frame.roles:
        view = frame.roles["stamp"].view
        found = [snapshot_of.get(entry) for entry in view.rows.tolist()]
        view.show(
            None if row is None else iso_text(series.time_s[row : row + 1])[0] for row in found
        )

    meanings = [(c.header, "hours" if r == "hours" else "time") for r, c in frame.roles.items()]
    meanings += [(frame.id_header, "id")] if frame.id_header else []
    read = {source.name for source, _ in matches}
    unread = dict.fromkeys(source.name for source in frame.sources if source.name not in read)
    meanings += [(each, "ignored") for each in (*unread, *frame.ignored)]
    others = [ColumnReading(file=series.file, column=h, meaning=meaning) for h, meaning in meanings]
    columns = {(s.name, t.kind, t.id): (s.name, s.unit, t) for s, t in matches}
    return Shown(field, series.file, others, list(columns.values()), views)
