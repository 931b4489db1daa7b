"""Uploaded profiles as a scenario."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from app.core.network.scenario import Scenario
from app.core.outcomes import Notice
from app.formats.archives import unpack
from app.formats.files import Upload
from app.formats.matpower.change_table import looks_like_change_table, read_change_table
from app.formats.profiles.alignment import align
from app.formats.profiles.blocks import to_blocks
from app.formats.profiles.frame import LONG_FORM_WIDTHS, Frame, read_frame
from app.formats.profiles.quantities import ScenarioBuilder
from app.formats.profiles.series import Series, read_series
from app.formats.profiles.targets import Elements, Target
from app.formats.reading import Reading
from app.formats.tables.layout import looks_like_data
from app.formats.tables.read import read_tables, row_limit
from app.formats.tables.table import Table
from app.schemas.imports import ProfileUnit, ScenarioImportOptions
from app.schemas.limits import Limits
from app.schemas.network_arrays import to_network
from app.schemas.networks import NetworkBody
from app.schemas.problems import invalid
from app.schemas.scenarios import ColumnReading
from app.schemas.validation import check_count

_KINDS = {
    "load": ("load", "bus", "zone"),
    "availability": ("generator",),
    "output": ("generator",),
    "flows": ("branch", "loss"),
}
"""What the columns of each form field's files may stand for."""


@dataclass(frozen=True)
class ImportedScenario:
    scenario: Scenario
    columns: list[ColumnReading]
    notices: list[Notice]


@dataclass(frozen=True)
class _File:
    """`others` are the columns that hold no values. A change table fixes its own `unit`."""

    field: str
    series: Series
    targets: list[Target]
    others: list[ColumnReading]
    unit: ProfileUnit | None = None


def read_scenario(
    files: Mapping[str, Sequence[Upload]],
    options: ScenarioImportOptions,
    network: NetworkBody,
    limits: Limits,
) -> ImportedScenario:
    reading, elements = Reading(limits, options.decimal_mark), Elements(network)
    read: list[_File] = []
    for field in _KINDS:
        for upload in unpack(files.get(field, ()), reading.allowance):
            if field == "load" and looks_like_change_table(upload.head()):
                read.append(_read_changes(upload, network, reading))
            else:
                read += [
                    _read_table(field, table, elements, options, reading)
                    for table in _profile_tables(upload, reading)
                ]
    if not read:
        raise invalid("load", "Send at least one file, as load, availability, output or flows")

    snapshots, aligned = align([each.series for each in read], options.gaps, reading)
    builder, columns = ScenarioBuilder(snapshots, network, reading), []
    for file, series in zip(read, aligned, strict=True):
        if file.field == "load":
            units = builder.add_load(series, file.targets, file.unit or options.load_unit)
        elif file.field == "availability":
            units = builder.add_availability(series, file.targets, options.availability_unit)
        else:
            name = "output_mw" if file.field == "output" else "flow_mw"
            units = builder.add_megawatts(series, file.targets, name)
        if file.unit is None:
            columns += [*file.others, *_value_columns(file, units)]
    scenario = builder.scenario()
    if options.blocks:
        scenario = to_blocks(scenario, to_network(network))
    return ImportedScenario(scenario, columns, reading.notices())


def _profile_tables(upload: Upload, reading: Reading) -> list[Table]:
    """A workbook's sheets that hold figures. A long table may have many rows a snapshot."""
    limit = reading.limits.max_snapshots
    check_rows = row_limit(limit, "snapshots", lambda width: width not in LONG_FORM_WIDTHS)
    tables = read_tables(upload, reading, check_rows)
    if len(tables) == 1:
        return tables
    kept = [
        table
        for table in tables
        if any((cells := c.sample()) and all(map(looks_like_data, cells)) for c in table.columns)
    ] or tables
    message = f"In {upload.name}, these sheets have no column of figures and are skipped"
    reading.note("sheets_skipped", message, *(t.title for t in tables if t not in kept))
    return kept


def _read_table(
    field: str, table: Table, elements: Elements, options: ScenarioImportOptions, reading: Reading
) -> _File:
    frame = read_frame(table, partial(elements.has, _KINDS[field]), options.column, reading)
    if field == "load":
        targets = elements.load_targets(frame, options, reading)
    else:
        targets = elements.targets(frame, _KINDS[field], frame.sources)
    message = f"In {table.name}, these columns hold no values and are not read"
    reading.note("columns_ignored", message, *frame.ignored)
    series = read_series(frame, [source for source, _ in targets], options, reading)
    return _File(field, series, [t for _, t in targets], list(_other_columns(frame, series)))


def _read_changes(upload: Upload, network: NetworkBody, reading: Reading) -> _File:
    changes = read_change_table(upload.name, reading.text(upload), to_network(network))
    count, zones = len(changes.ids), changes.zone_load_scale.ids
    check_count(count, reading.limits.max_snapshots, "snapshots", upload.name)
    scales = changes.zone_load_scale.value.reshape(count, -1)
    rows = np.zeros(count, dtype=np.int64)
    series = Series(upload.name, zones, [None] * len(zones), scales, rows, changes.ids)
    return _File("load", series, [Target("zone", z) for z in zones], [], ProfileUnit.FRACTION)


def _other_columns(frame: Frame, series: Series) -> Iterator[ColumnReading]:
    meanings = [(c.header, "hours" if r == "hours" else "time") for r, c in frame.roles.items()]
    meanings += [(frame.id_header, "id")] if frame.id_header else []
    read = set(series.names)
    unread = [source.name for source in frame.sources if source.name not in read]
    for header, meaning in meanings + [(each, "ignored") for each in unread + frame.ignored]:
        yield ColumnReading(file=series.file, column=header, meaning=meaning)


def _value_columns(file: _File, units: list[str]) -> Iterator[ColumnReading]:
    for name, target, unit in zip(file.series.names, file.targets, units, strict=True):
        meaning = {"generator": file.field, "branch": "flow"}.get(target.kind, target.kind)
        yield ColumnReading(
            file=file.series.file, column=name, meaning=meaning, target=target.id or None, unit=unit
        )
