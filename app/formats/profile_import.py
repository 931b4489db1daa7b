"""Uploaded profiles as a scenario."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from app.core.network.scenario import Scenario
from app.core.outcomes import Notice
from app.formats.files import Upload
from app.formats.matpower.change_table import looks_like_change_table, read_change_table
from app.formats.profiles.alignment import align
from app.formats.profiles.blocks import LASTING, to_blocks
from app.formats.profiles.choices import SYSTEM, Choices
from app.formats.profiles.conditions import ConditionFiles
from app.formats.profiles.frame import LONG_FORM_WIDTHS, Frame, read_frame
from app.formats.profiles.joins import Targeted, join
from app.formats.profiles.long_form import distinct
from app.formats.profiles.quantities import ScenarioBuilder
from app.formats.profiles.ratings import is_emergency, series_layers
from app.formats.profiles.screening import without_empty, without_totals
from app.formats.profiles.series import read_series
from app.formats.profiles.showing import Shown, Units, show_series, show_targets
from app.formats.profiles.snapshots import Series
from app.formats.profiles.targets import Elements, Match, Target
from app.formats.profiles.time_columns import find_time_columns
from app.formats.reading import Reading
from app.formats.refusals import Refusals
from app.formats.tables.layout import looks_like_data
from app.formats.tables.read import read_steered, row_limit
from app.formats.tables.steering import Steering
from app.formats.tables.table import Table
from app.schemas.imports import ProfileUnit, ScenarioImportOptions
from app.schemas.limits import Limits
from app.schemas.network_arrays import to_network
from app.schemas.networks import NetworkBody
from app.schemas.problems import Invalid, invalid
from app.schemas.scenarios import ColumnReading
from app.schemas.tables import TableReading
from app.schemas.validation import check_count

PROFILE_KINDS = {
    "load": ("load", "bus", "zone"),
    "availability": ("generator", "technology"),
    "output": ("generator",),
    "flows": ("branch", "loss"),
    "fixed": ("generator", "link"),
    "ratings": ("rating", "emergency_rating"),
    "outages": (),
}
"""What the columns of each form field's files may stand for."""

_IN_MW = {"output": "output_mw", "flows": "flow_mw", "fixed": "fixed_mw"}
_CHANGES = "changes"
"""A change table is sent as `load`, but fixes its own unit."""


@dataclass(frozen=True)
class ImportedScenario:
    scenario: Scenario
    columns: list[ColumnReading]
    notices: list[Notice]
    tables: list[TableReading] = field(default_factory=list)


def read_scenario(
    files: Mapping[str, Sequence[Upload]],
    options: ScenarioImportOptions,
    network: NetworkBody,
    limits: Limits,
    reading: Reading | None = None,
    *,
    is_metered: bool = False,
) -> ImportedScenario:
    """A caller that passes its own `reading` can still ask it for the tables after a refusal.

    With `is_metered`, loads are MW as they stand, and never a scale on the network's.
    """
    reading = reading or Reading(limits, options.decimal_mark)
    reader = _Reader(options, network, reading)
    for name in PROFILE_KINDS:
        reader.read(name, files.get(name, ()))
    reader.refuse_faults()
    read = [
        (n, *each) for n, own in reader.files.items() for each in join(own, options.gaps, reading)
    ]
    if not read and reader.conditions.tables:
        message = "Outages and seasons have no snapshots of their own; send load or another profile"
        raise invalid(reader.conditions.tables[0].name, f"{message} with them")
    if not read:
        message = "Send at least one file, as load, availability, output, flows or fixed"
        raise invalid("load", message + ", and do not leave it all out" * any(files.values()))

    snapshots, aligned = align([series for _, series, _ in read], options.gaps, reading)
    builder = ScenarioBuilder(snapshots, network, reading)
    units: defaultdict[str, Units] = defaultdict(dict)
    for (name, _, targets), series in zip(read, aligned, strict=True):
        if is_metered and name == _CHANGES:
            raise invalid(series.file, "A change table holds no meter readings")
        if is_metered and name == "load":
            found = builder.add_megawatts(series, targets, "load_mw")
        elif name in ("load", _CHANGES):
            unit = options.load_unit if name == "load" else ProfileUnit.FRACTION
            found = builder.add_load(series, targets, unit)
            builder.spare_shunts(targets if name == _CHANGES else [])
        elif name == "availability":
            found = builder.add_availability(series, targets, options.availability_unit)
        elif name == "ratings":
            values, found = builder.in_megawatts(series)
            reader.conditions.add(series_layers(series, targets, values))
        else:
            found = builder.add_megawatts(series, targets, _IN_MW[name])
        units[name].update(zip(((t.kind, t.id) for t in targets), found, strict=True))
    for shown in reader.shown:
        shown.finish(units[shown.field])
    scenario = reader.conditions.onto(builder.scenario())
    if options.blocks:
        scenario = to_blocks(scenario, to_network(network))
        if any(getattr(scenario, name).ids for name in LASTING):
            message = "Each band of load has a block for each state of the outages and ratings, "
            reading.tell("blocks_split", f"{message}which makes {len(scenario.ids):,} blocks.")
    columns = [column for shown in reader.shown for column in shown.columns(units[shown.field])]
    columns += reader.conditions.columns()
    return ImportedScenario(scenario, columns, reading.notices(), reading.tables())


class _Reader:
    """Reads each table by itself, and keeps its faults until all are read."""

    def __init__(
        self, options: ScenarioImportOptions, network: NetworkBody, reading: Reading
    ) -> None:
        self._options, self._network, self._reading = options, network, reading
        self._elements, self._refusals = Elements(network), Refusals()
        self._steering, self._choices = Steering(options), Choices(options.columns)
        self._all_framed = True
        """Else a name in the form may match what could not be read."""
        self.files: defaultdict[str, list[Targeted]] = defaultdict(list)
        self.shown: list[Shown] = []
        self.conditions = ConditionFiles(network, options, reading)

    def read(self, name: str, sent: Sequence[Upload]) -> None:
        were_framed, self._all_framed = self._all_framed, False
        tables = []
        with self._refusals.collected():
            tables = self._tables(name, sent)
            self._all_framed = were_framed
        while tables:  # A table's text is let go as soon as it is read.
            with self._refusals.collected():
                self._read_table(name, tables.pop(0))

    def _tables(self, name: str, sent: Sequence[Upload]) -> list[Table]:
        uploads = self._steering.files(sent, self._reading.allowance)
        is_changes = [name == "load" and looks_like_change_table(each.head()) for each in uploads]
        for upload in (each for each, is_so in zip(uploads, is_changes, strict=True) if is_so):
            self.files[_CHANGES].append(_read_changes(upload, self._network, self._reading))
        uploads = [each for each, is_so in zip(uploads, is_changes, strict=True) if not is_so]
        is_filtered, most = self._options.where, self._reading.limits.max_snapshots
        check_rows = row_limit(
            most, "snapshots", lambda n: not (is_filtered or n in LONG_FORM_WIDTHS)
        )
        continues = partial(self._continues, name)
        tables = read_steered(uploads, self._steering, self._reading, check_rows, continues)
        return _with_figures(tables, self._reading)

    def refuse_faults(self) -> None:
        """A slip in the form comes first, as it may be the cause of the rest."""
        refusals = Refusals()
        for check in (self._steering.refuse_unmatched, self._choices.refuse_unused):
            if self._all_framed:
                with refusals.collected():
                    check()
        refusals.found += self._refusals.found
        refusals.raise_any()

    def _names_element(self, name: str, text: str) -> bool:
        return self._elements.has(PROFILE_KINDS[name], text)

    def _continues(self, name: str, table: Table) -> bool:
        """Whether files with the same header have dates, and are not each of its own elements."""
        if name == "outages":
            return False
        with suppress(Invalid):
            names_element = partial(self._names_element, name)
            roles = find_time_columns(table, names_element, self._choices.columns(table, "time"))
            if not (dates := [roles[r] for r in ("stamp", "year", "month", "day") if r in roles]):
                return False
            firsts = np.unique(table.origin_of_rows(), return_index=True)[1]
            if any(len(distinct(column.take(firsts))) > 1 for column in dates):
                return True
            labels = (c.take(firsts).ids() for c in table.columns if c not in roles.values())
            return not any(len(set(ids)) > 1 and all(map(names_element, ids)) for ids in labels)
        return False

    def _read_table(self, name: str, table: Table) -> None:
        options, reading = self._options, self._reading
        table.view.kind = name
        were_framed, self._all_framed = self._all_framed, False
        if self.conditions.takes(name, table, self._choices):
            self._all_framed = were_framed
            return
        frame = read_frame(
            table,
            partial(self._names_element, name),
            options.column,
            reading,
            self._choices,
            load_columns=(options.load_columns or "") if name == "load" else None,
        )
        self._all_framed = were_framed
        message = f"In {table.name}, these columns are not read"
        reading.note("columns_ignored", message, *frame.ignored)
        skipped = [s for s in frame.sources if frame.id_header and self._steering.skips(s.name)]
        if not (frame := frame.without(skipped)).sources:
            table.view.kind = None
            return
        frame, found = self._matches(name, without_empty(frame, reading))
        show_targets(name, frame, found)
        series = read_series(frame, [source for source, _ in found], options, reading)
        self.shown.append(show_series(name, frame, found, series))
        self.files[name].append((series, [target for _, target in found]))

    def _matches(self, name: str, frame: Frame) -> tuple[Frame, list[Match]]:
        elements, kinds, reading = self._elements, PROFILE_KINDS[name], self._reading
        names_element = partial(self._names_element, name)
        if any(source.given_as for source in frame.sources):
            is_whole = any(source.given_as == SYSTEM for source in frame.sources)
            rest = [
                s
                for s in frame.sources
                if not (s.given_as or (names_element(s.name) and not is_whole))
            ]
            message = f"In {frame.table.name}, columns does not name these, and they are not read"
            reading.note("columns_ignored", message, *(source.name for source in rest))
            frame = frame.without(rest)
        elif name != "load" or frame.id_header or not self._options.column:
            frame = without_totals(frame, names_element, reading)
        try:
            if name == "load":
                return frame, elements.load_targets(frame, self._options, reading)
            if name == "ratings" and frame.id_header and is_emergency(frame.sources[0].column):
                found = elements.targets(frame, ("rating",), frame.sources)
                return frame, [(s, replace(t, kind="emergency_rating")) for s, t in found]
            return frame, elements.targets(frame, kinds, frame.sources)
        except Invalid:
            show_targets(
                name, frame, list(filter(None, map(partial(elements.find, kinds), frame.sources)))
            )
            raise


def _with_figures(tables: list[Table], reading: Reading) -> list[Table]:
    """Without the sheets that hold no figures, in a workbook that has one that does."""

    def has_figures(table: Table) -> bool:
        return any(
            (cells := c.sample()) and all(map(looks_like_data, cells)) for c in table.columns
        )

    sheets = {table: has_figures(table) for table in tables if table.origins[0].sheet}
    useful = {o.file for table, is_so in sheets.items() if is_so for o in table.origins}
    skipped = [t for t, is_so in sheets.items() if not is_so and t.origins[0].file in useful]
    for table in skipped:
        message = (
            f"In {table.origins[0].file}, these sheets have no column of figures and are skipped"
        )
        reading.note("sheets_skipped", message, table.title)
    return [table for table in tables if table not in skipped]


def _read_changes(upload: Upload, network: NetworkBody, reading: Reading) -> Targeted:
    changes = read_change_table(upload.name, reading.text(upload), to_network(network))
    count, zones = len(changes.ids), changes.zone_load_scale.ids
    check_count(count, reading.limits.max_snapshots, "snapshots", upload.name)
    scales = changes.zone_load_scale.value.reshape(count, -1)
    rows = np.zeros(count, dtype=np.int64)
    series = Series(upload.name, zones, [None] * len(zones), scales, rows, changes.ids)
    return series, [Target("zone", zone) for zone in zones]
