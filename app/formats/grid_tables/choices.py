"""Checking the request's `columns` against a network's tables."""

from app.core.ids import name_some
from app.formats.grid_tables.fields import Choices, listed, named_column
from app.formats.grid_tables.spellings import SPELLINGS
from app.formats.reading import Reading
from app.formats.refusals import Refusals
from app.formats.tables.table import Table
from app.schemas.imports import NetworkImportOptions
from app.schemas.problems import invalid


def is_field(target: str) -> bool:
    kind, _, field = target.rpartition(".")
    is_bus_id = target == "buses.bus"
    return is_bus_id or any(field in own for name, own in SPELLINGS.items() if kind in ("", name))


def checked_choices(
    options: NetworkImportOptions, tables: list[Table], refusals: Refusals
) -> Choices:
    """From field to header, whichever way round each was written."""
    choices = {}
    for target, headers in (options.columns or {}).items():
        if not is_field(target) and isinstance(headers, str) and is_field(headers):
            target, headers = headers, target
        with refusals.collected():
            if not is_field(target):
                known = sorted({field for own in SPELLINGS.values() for field in own})
                raise invalid("columns", f"'{target}' is not a field; use {name_some(known, 50)}")
            for header in listed(headers):
                if not any(named_column(table, header) for table in tables):
                    raise invalid("columns", f"No table has a column '{header}'")
            choices[target] = headers
    return choices


def note_unused_choices(
    options: NetworkImportOptions, tables: list[Table], reading: Reading
) -> None:
    """Once the tables are read: a header that is only in a table without its field does nothing."""
    for target, headers in (options.columns or {}).items():
        for header in listed(headers):
            columns = (named_column(table, header) for table in tables)
            if not any(column and column.view.read_as for column in columns):
                message = (
                    "These of columns change nothing, as no table with the header has the field"
                )
                reading.note("columns_unused", message, f"{target}: {header}")
