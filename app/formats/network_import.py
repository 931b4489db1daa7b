"""Uploaded files as a network: one grid model, and any tables that add to it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import PurePosixPath

import numpy as np

from app.core.ids import name_some
from app.core.network.scenario import Scenario
from app.core.outcomes import Notice
from app.formats.costing import costed, spread_total_cost
from app.formats.files import Upload
from app.formats.grid_tables.additions import apply_table
from app.formats.grid_tables.choices import checked_choices, note_unused_choices
from app.formats.grid_tables.names import unify_labels
from app.formats.grid_tables.network import read_network_tables, sort_tables
from app.formats.grid_tables.strays import is_profile, lists_users_by_time
from app.formats.infrafair import infrafair_tables, read_infrafair
from app.formats.model_formats import KNOWN_FORMATS, read_model
from app.formats.models import Element, Model, check_size
from app.formats.profiles.steps import step_before
from app.formats.reading import Reading
from app.formats.refusals import Refusals
from app.formats.security.contingency_lists import ContingencyLists
from app.formats.tables.read import read_steered, row_limit
from app.formats.tables.steering import Steering
from app.formats.tables.table import Table
from app.schemas.imports import NetworkImportOptions, StampPosition
from app.schemas.limits import Limits
from app.schemas.network_checks import parse_network
from app.schemas.networks import NetworkBody
from app.schemas.problems import invalid
from app.schemas.tables import TableReading

UNNAMED = "network"
"""The name of a grid whose files have nothing in common to call it by."""

_PAPERWORK = {".md", ".rst", ".pdf", ".docx", ".png", ".jpg", ".svg", ".html", ".json", ".py"}


@dataclass(frozen=True)
class ImportedNetwork:
    network: NetworkBody
    scenario: Scenario | None
    notices: list[Notice]
    tables: list[TableReading] = field(default_factory=list)


def read_network(
    uploads: Sequence[Upload],
    options: NetworkImportOptions,
    limits: Limits,
    reading: Reading | None = None,
) -> ImportedNetwork:
    """A caller that passes its own `reading` can still ask it for the tables after a refusal."""
    if not uploads:
        raise invalid("files", "Send at least one file")
    if options.cost_key and options.total_cost is None:
        raise invalid("cost_key", "It only says how total_cost is spread; give total_cost too")
    if options.costing and options.total_cost is not None:
        raise invalid("costing", "Give costing or total_cost, not both")
    reading = reading or Reading(limits, options.decimal_mark)
    # What overflows or divides by zero is no longer finite, and validation names its element.
    with np.errstate(all="ignore"):
        model = _read_model(uploads, options, reading)
    scenario = _from_starts(model.scenario, options.stamps, reading)
    document = model.document | options.model_dump(include={"name", "currency"}, exclude_none=True)
    check_size(uploads[0].name, reading, len(document["buses"]), len(document["branches"]))
    network, notices = parse_network(document), reading.notices()
    if options.total_cost is not None:
        network = spread_total_cost(network, options.total_cost, options.cost_key, notices)
    elif options.costing:
        network = costed(network, options.costing, notices)
    return ImportedNetwork(network, scenario, notices, reading.tables())


def _read_model(
    uploads: Sequence[Upload], options: NetworkImportOptions, reading: Reading
) -> Model:
    steering = Steering(options)
    if not (files := steering.files(uploads, reading.allowance)):
        raise invalid("skip", "It leaves out every file")
    model, others = read_model(files, options, reading)
    loose = {upload.name for upload in uploads} if model else set()
    lists = ContingencyLists(reading)
    tables = _tables(lists.other_files(others), steering, options, reading)
    refusals = Refusals()
    with refusals.collected():
        steering.refuse_unmatched()
    options = options.model_copy(update={"columns": checked_choices(options, tables, refusals)})

    with refusals.collected():
        used: list[Table] = []
        rest = lists.other_tables(tables, options.columns or {}, loose)
        if model is None:
            if not rest:
                lists.refuse_alone()
            model, used = _model_of_tables(rest, uploads, files, options, reading)
        for table in (table for table in rest if table not in used):
            with refusals.collected():
                _add_table(table, model.document, table.name in loose, options, reading)
        unify_labels(model.document)
        lists.add_to(model.document, loose)
        if not refusals.found:
            note_unused_choices(options, tables, reading)
    refusals.raise_any()
    assert model is not None
    return model


def _model_of_tables(
    tables: list[Table],
    uploads: Sequence[Upload],
    files: Sequence[Upload],
    options: NetworkImportOptions,
    reading: Reading,
) -> tuple[Model, list[Table]]:
    """Also the tables that it is made of."""
    name, columns = _name(uploads), options.columns or {}
    if used := infrafair_tables(tables):
        return read_infrafair(used, name, reading), used
    kinds = sort_tables([t for t in tables if not lists_users_by_time(t, columns)], columns)
    if not kinds["branches"]:
        if [table for table in tables if is_profile(table)] and len(files) == 1:
            raise invalid(
                files[0].name, "This is a profile; send it for a scenario, after its grid"
            )
        ends = '{"from_bus": "its header", "to_bus": "its header"}'
        message = f"No grid was found. Send {KNOWN_FORMATS}; `columns` can name its ends: {ends}"
        raise invalid(files[0].name if len(files) == 1 else "files", message)
    used = [table for each in kinds.values() for table in each]
    return read_network_tables(kinds, name, options, reading), used


def _name(uploads: Sequence[Upload]) -> str:
    """That of the one file, else of the files' folder, else the words that they start with."""
    if len(uploads) == 1:
        return uploads[0].stem[:200] or UNNAMED
    folders = {PurePosixPath(upload.name.replace("\\", "/")).parent.name for upload in uploads}
    by_place = zip(*(re.findall(r".*?[ _.-]", upload.stem) for upload in uploads), strict=False)
    shared = takewhile(lambda words: len(set(words)) == 1, by_place)
    words = "".join(each[0] for each in shared).strip(" _.-")
    return ((folders.pop() if len(folders) == 1 else "") or words or UNNAMED)[:200]


def _add_table(
    table: Table, document: Element, is_loose: bool, options: NetworkImportOptions, reading: Reading
) -> None:
    """A table that `is_loose` was sent by itself beside a model, and so must be meant for it."""
    is_timed = lists_users_by_time(table, options.columns or {})
    if not is_timed and apply_table(table, document, options, reading):
        return
    if is_profile(table, document):
        if is_loose:
            raise invalid(table.name, "This is a profile; send it for a scenario, after its grid")
        message = "These tables are profiles, which belong in a scenario, and are skipped"
    elif is_loose:
        message = "Beside a model, a table needs ids and values such as cost or party"
        advice = "`columns` can say which is which"
        raise invalid(table.name, f"{message}; it has {name_some(table.headers)}. {advice}")
    else:
        message = "These tables hold nothing that a network has, and are skipped"
    reading.note("tables_skipped", message, table.name)


def _tables(
    uploads: list[Upload], steering: Steering, options: NetworkImportOptions, reading: Reading
) -> list[Table]:
    most = max(reading.limits.max_branches, reading.limits.max_buses)
    kept = []
    for upload in uploads:
        suffix = PurePosixPath(upload.name).suffix.lower()
        if suffix in _PAPERWORK or upload.stem.lower() in ("readme", "license", "notice"):
            message = "These files hold no grid data and are skipped"
            reading.note("files_skipped", message, upload.name)
        else:
            kept.append(upload)
    check_rows = row_limit(most, "elements", lambda _: not options.where)
    return read_steered(kept, steering, reading, check_rows)


def _from_starts(
    scenario: Scenario | None, stamps: StampPosition | None, reading: Reading
) -> Scenario | None:
    """The scenario that came with the files, with each time at the start of its interval."""
    if scenario is None or np.isnan(scenario.time_s).any():
        if stamps:
            reading.tell("stamps_unused", "stamps changes nothing, as these files hold no times.")
        return scenario
    if stamps != StampPosition.END:
        return scenario
    return replace(scenario, time_s=scenario.time_s - step_before(scenario.time_s))
