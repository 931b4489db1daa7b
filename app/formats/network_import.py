"""Uploaded files as a network: one grid model, and any tables that add to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np

from app.core.ids import name_some
from app.core.network.scenario import Scenario
from app.core.outcomes import Notice
from app.formats.archives import unpack
from app.formats.costing import spread_total_cost
from app.formats.files import Upload
from app.formats.grid_tables.additions import apply_table
from app.formats.grid_tables.fields import SPELLINGS, named_column
from app.formats.grid_tables.network import read_network_tables, sort_tables
from app.formats.infrafair import infrafair_tables, read_infrafair
from app.formats.model_formats import KNOWN_FORMATS, read_model
from app.formats.models import Model, check_size
from app.formats.reading import Reading
from app.formats.tables.read import read_tables, row_limit
from app.formats.tables.table import Table
from app.schemas.imports import NetworkImportOptions
from app.schemas.limits import Limits
from app.schemas.network_checks import parse_network
from app.schemas.networks import NetworkBody
from app.schemas.problems import invalid

_PAPERWORK = {".md", ".rst", ".pdf", ".docx", ".png", ".jpg", ".svg", ".html", ".json", ".py"}


@dataclass(frozen=True)
class ImportedNetwork:
    network: NetworkBody
    scenario: Scenario | None
    notices: list[Notice]


def read_network(
    uploads: Sequence[Upload], options: NetworkImportOptions, limits: Limits
) -> ImportedNetwork:
    if not uploads:
        raise invalid("files", "Send at least one file")
    if options.cost_key and options.total_cost is None:
        raise invalid("cost_key", "It only says how total_cost is spread; give total_cost too")
    reading = Reading(limits, options.decimal_mark)
    # What overflows or divides by zero is no longer finite, and validation names its element.
    with np.errstate(all="ignore"):
        model = _read_model(uploads, options, reading)
    document = model.document | options.model_dump(include={"name", "currency"}, exclude_none=True)
    check_size(uploads[0].name, reading, len(document["buses"]), len(document["branches"]))
    network, notices = parse_network(document), reading.notices()
    if options.total_cost is not None:
        network = spread_total_cost(network, options.total_cost, options.cost_key, notices)
    return ImportedNetwork(network, model.scenario, notices)


def _read_model(
    uploads: Sequence[Upload], options: NetworkImportOptions, reading: Reading
) -> Model:
    files = unpack(uploads, reading.allowance)
    model, others = read_model(files, options, reading)
    is_beside_model = model is not None
    tables = _tables(others, reading)
    options = options.model_copy(update={"columns": _checked_columns(options, tables)})
    name = uploads[0].stem[:200] if len(uploads) == 1 and uploads[0].stem else "network"

    used: list[Table] = []
    if model is None and (used := infrafair_tables(tables)):
        model = read_infrafair(used, name, reading)
    if model is None:
        kinds = sort_tables(tables, options.columns or {})
        if not kinds["branches"]:
            ends = '{"from_bus": "its header", "to_bus": "its header"}'
            message = (
                f"No grid was found. Send {KNOWN_FORMATS}; `columns` can name its ends: {ends}"
            )
            raise invalid(files[0].name if len(files) == 1 else "files", message)
        model = read_network_tables(kinds, name, options, reading)
        used = [table for each in kinds.values() for table in each]
    for table in tables:
        if table not in used and not apply_table(table, model.document, options, reading):
            if is_beside_model and any(table.name == upload.name for upload in uploads):
                message = "Beside a model, a table needs ids and values such as cost or party"
                raise invalid(table.name, f"{message}; it has {name_some(table.headers)}")
            message = "These tables hold nothing that a network has, and are skipped"
            reading.note("tables_skipped", message, table.name)
    return model


def _tables(uploads: list[Upload], reading: Reading) -> list[Table]:
    check_rows = row_limit(max(reading.limits.max_branches, reading.limits.max_buses), "elements")
    tables = []
    for upload in uploads:
        suffix = PurePosixPath(upload.name).suffix.lower()
        if suffix in _PAPERWORK or upload.stem.lower() in ("readme", "license", "notice"):
            reading.note(
                "files_skipped", "These files hold no grid data and are skipped", upload.name
            )
        else:
            tables += read_tables(upload, reading, check_rows)
    return tables


def _checked_columns(options: NetworkImportOptions, tables: list[Table]) -> dict[str, str]:
    """`columns` from field to header, whichever way round it was written."""

    def is_field(target: str) -> bool:
        kind, _, field = target.rpartition(".")
        return any(field in fields for name, fields in SPELLINGS.items() if kind in ("", name))

    columns = {}
    for target, header in (options.columns or {}).items():
        if not is_field(target) and is_field(header):
            target, header = header, target
        if not is_field(target):
            raise invalid("columns", f"'{target}' is not a field, such as zone or branches.x_pu")
        if not any(named_column(table, header) for table in tables):
            raise invalid("columns", f"No table has a column '{header}'")
        columns[target] = header
    return columns
