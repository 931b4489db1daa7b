"""The request's word on its tables: what to leave out, where a header is, and what units mean."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

import numpy as np

from app.core.ids import name_some
from app.formats.archives import Allowance, unpack
from app.formats.files import Upload
from app.formats.tables.headers import folded, key, parse_header, unit_of
from app.formats.tables.table import Column, Table
from app.formats.tables.views import Origin
from app.schemas.imports import ImportOptions
from app.schemas.problems import Fault, invalid, refuse_if_any

_NOTHING = {
    "skip": "No file, sheet or column is named",
    "units": "No table has a column",
    "where": "No table has a column",
    "header_rows": "No CSV file or sheet is named",
}


def example(value: object) -> str:
    """A form field's value, for advice."""
    return json.dumps(value, ensure_ascii=False)


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def matches(name: str, texts: Iterable[str]) -> bool:
    """Whatever the case and padding. Only * and ? are wild, since headers hold brackets."""
    wanted = folded(name)
    if not is_pattern(name):
        return wanted in map(folded, texts)
    return any(fnmatchcase(folded(text), wanted.replace("[", "[[]")) for text in texts)


def _file_names(file: str) -> tuple[str, ...]:
    path = PurePosixPath(file.replace("\\", "/"))
    return file, path.name, path.stem


def _origin_names(origin: Origin) -> tuple[str, ...]:
    sheet = (origin.sheet, f"{origin.file}!{origin.sheet}") if origin.sheet else ()
    return *_file_names(origin.file), *sheet


def named_columns(table: Table, name: str) -> list[Column]:
    """By the whole header if any fits, else by a looser one. `Lines!X` is X in Lines alone."""
    place, _, header = name.partition("!")
    is_here = header and any(matches(place, _origin_names(each)) for each in table.origins[:1])
    name = header if is_here else name
    wanted = key(name) if not is_pattern(name) else ""
    tests: list[Callable[[Column], object]] = [
        lambda column: column.header == name.strip(),
        lambda column: column.header and matches(name, [column.header]),
        lambda column: wanted and wanted in (key(column.header), parse_header(column.header).name),
        lambda column: wanted and wanted in map(key, column.levels),
    ]
    return next((found for test in tests if (found := list(filter(test, table.columns)))), [])


class Steering:
    """Keeps track of which of the request's names have matched something."""

    def __init__(self, options: ImportOptions) -> None:
        self._skip, self._units = options.skip or [], options.units or {}
        self._where, self._header_rows = options.where or {}, options.header_rows or {}
        self.unmatched = {field: list(getattr(options, field) or ()) for field in _NOTHING}
        self._unseen = {name: list(values) for name, values in self._where.items()}
        self._seen: dict[str, dict[str, None]] = {name: {} for name in self._where}
        names = (*self._skip, *self._units, *self._where, *options.named_headers())
        self._places = sorted({name.partition("!")[0] for name in names if "!" in name})
        self.skip_count = 0

    def _matched(self, field: str, name: str) -> None:
        self.unmatched[field] = [each for each in self.unmatched[field] if each != name]

    def skips(self, *names: str) -> bool:
        found = [each for each in self._skip if matches(each, names)]
        for each in found:
            self._matched("skip", each)
        self.skip_count += bool(found)
        return bool(found)

    def files(self, uploads: Sequence[Upload], allowance: Allowance) -> list[Upload]:
        """Unpacked, and without those that are skipped."""

        def kept(files: Sequence[Upload]) -> list[Upload]:
            return [f for f in files if not (self._skip and self.skips(*_file_names(f.name)))]

        return kept(unpack(kept(uploads), allowance))

    def sheet_skipper(self, upload: Upload) -> Callable[[str], bool]:
        """A pattern that fits the workbook's own name has been tried on that already."""
        return lambda sheet: self.skips(sheet, *(f"{n}!{sheet}" for n in self._qualifiers(upload)))

    def _qualifiers(self, upload: Upload) -> list[str]:
        return [place for place in self._places if matches(place, _file_names(upload.name))]

    def header_rows(self, origin: Origin) -> list[int]:
        """Of several names that fit, one that is no pattern counts, then a sheet's own."""
        found = [name for name in self._header_rows if matches(name, _origin_names(origin))]
        for name in found:
            self._matched("header_rows", name)
        found.sort(key=lambda name: (is_pattern(name), not matches(name, [origin.title])))
        return self._header_rows[found[0]] if found else []

    def group(self, origin: Origin) -> tuple[str, ...]:
        """The same for the files and sheets that the request treats alike."""
        return tuple(place for place in self._places if matches(place, _origin_names(origin)))

    def keep_rows(self, table: Table) -> Table:
        kept = np.ones(len(table.rows), dtype=bool)
        picking = []
        for name, values in self._where.items():
            for column in named_columns(table, name)[:1]:
                self._matched("where", name)
                picking.append(column)
                cells = column.ids()
                self._seen[name] |= (distinct := dict.fromkeys(cells))
                wanted = set()
                for value in values:
                    wanted |= (found := {cell for cell in distinct if matches(value, [cell])})
                    if found and value in self._unseen[name]:
                        self._unseen[name].remove(value)
                kept &= np.array([cell in wanted for cell in cells], dtype=bool)
        if not picking:
            return table
        columns = [replace(c, picks_rows=True) if c in picking else c for c in table.columns]
        return replace(table, columns=columns).take(np.flatnonzero(kept))

    def keep_columns(self, table: Table) -> Table:
        """Without those that are skipped, and with the units that are stated."""
        skipped: set[Column] = set()
        for name in self._skip:
            if found := named_columns(table, name):
                self._matched("skip", name)
                skipped.update(found)
        units: dict[Column, str] = {}
        # The more exact name has the last word.
        for name in sorted(self._units, key=lambda name: (not is_pattern(name), "!" in name)):
            if found := named_columns(table, name):
                self._matched("units", name)
                if not (unit := unit_of(self._units[name])):
                    raise invalid("units", f"'{self._units[name]}' is no unit")
                units |= dict.fromkeys(found, unit)
        columns = [
            replace(column, stated_unit=units[column]) if column in units else column
            for column in table.columns
            if column not in skipped
        ]
        return replace(table, columns=columns)

    def refuse_unmatched(self) -> None:
        """A slip in a name would leave the table as it was, and the user none the wiser."""
        faults = [
            Fault(location=field, message=f"{_NOTHING[field]} '{name}'")
            for field, names in self.unmatched.items()
            for name in names
        ]
        faults += [
            Fault(
                location="where",
                message=f"No row has {name_some(values)} under '{name}', "
                f"which holds {name_some(cell[:60] for cell in self._seen[name])}",
            )
            for name, values in self._unseen.items()
            if values and name not in self.unmatched["where"]
        ]
        refuse_if_any("The form", faults)
