"""The files of a PyPSA folder. An attribute that a file leaves out has its default."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

import numpy as np

from app.core.arrays import Bools, Floats
from app.formats.files import Upload
from app.formats.reading import Reading
from app.formats.tables.headers import key
from app.formats.tables.numbers import read_numbers
from app.formats.tables.read import read_tables, row_limit
from app.formats.tables.table import Table
from app.schemas.problems import invalid

_COMPONENTS = (
    "network|buses|lines|transformers|links|generators|loads|storage_units|stores|snapshots|"
    "carriers|shunt_impedances|line_types|transformer_types|global_constraints|sub_networks|"
    "investment_periods|shapes|scenarios|processes|meta|crs"
)
_FILE = re.compile(rf"({_COMPONENTS})(-\w+)?\.(csv|json)")
_SIGNS = re.compile(r"\b(pypsa_version|bus0|v_nom|p_nom)\b", re.IGNORECASE)
_NEVER_BLANK = ("v_nom", "p_nom")
"""Attributes whose default is no real value, and would pass unnoticed."""


def folder_files(uploads: Sequence[Upload]) -> list[Upload]:
    """The uploads that make a PyPSA folder, if they do. Its files' names are part of the format."""
    own = [u for u in uploads if _FILE.fullmatch(PurePosixPath(u.name.replace("\\", "/")).name)]
    tops = (line for upload in own for line in upload.head().lstrip().split("\n")[:8])
    headers = " ".join(line for line in tops if re.search(r"\bname\b", line, re.IGNORECASE))
    signs = {key(sign) for sign in _SIGNS.findall(headers)}
    is_folder = "pypsaversion" in signs or ("bus0" in signs and len(signs) > 1)
    return own if is_folder and any(upload.stem == "buses" for upload in own) else []


class Component:
    """The static attributes of one kind of element. Without a file there are no elements."""

    def __init__(self, table: Table | None, reading: Reading) -> None:
        self._table, self._reading = table, reading
        self._columns = {key(column.header): column for column in table.columns} if table else {}
        named = self._columns.get("name") or (table.columns[0] if table else None)
        self.names = named.cells() if named else []

    def has(self, attribute: str) -> bool:
        return key(attribute) in self._columns

    def locate(self, row: int) -> str:
        return self._table.locate(row) if self._table else ""

    def texts(self, attribute: str) -> list[str]:
        column = self._columns.get(key(attribute))
        return column.cells() if column else [""] * len(self.names)

    def numbers(self, attribute: str, default: float | Floats) -> Floats:
        values = np.full(len(self.names), np.nan)
        if self._table and (column := self._columns.get(key(attribute))):
            values = read_numbers(self._table, column, self._reading).values
            blank = np.flatnonzero(np.isnan(values) & (attribute in _NEVER_BLANK))
            message = f"In {self._table.name}, an empty {attribute} counts as {default} for"
            self._reading.note("values_missing", message, *(self.names[row] for row in blank))
        return np.where(np.isnan(values), default, values)

    def flags(self, attribute: str, default: bool) -> Bools:
        cells = [cell.lower() for cell in self.texts(attribute)]
        return np.array([c in ("true", "1", "1.0") if c else default for c in cells], dtype=bool)

    def capacity(self, attribute: str) -> Floats:
        """`p_nom` or `s_nom`; for an extendable element, the optimised one if there is any."""
        given = self.numbers(attribute, 0)
        optimised = self.flags(f"{attribute}_extendable", False) & self.has(f"{attribute}_opt")
        names = (name for name, is_so in zip(self.names, optimised, strict=True) if is_so)
        self._reading.note("optimised_capacity", f"{attribute}_opt is the capacity of", *names)
        return np.where(optimised, self.numbers(f"{attribute}_opt", 0), given)


class Folder:
    def __init__(self, uploads: Sequence[Upload], reading: Reading) -> None:
        self._reading = reading
        self._uploads: dict[str, Upload] = {}
        for upload in uploads:
            if (other := self._uploads.setdefault(upload.stem, upload)) is not upload:
                raise invalid(upload.name, f"{other.name} is also here; send one PyPSA folder")
        self._unread = {stem for stem in self._uploads if "-" in stem}

    def table(self, stem: str, bare: bool = True) -> Table | None:
        if stem not in self._uploads:
            return None
        self._unread.discard(stem)
        limits = self._reading.limits
        most = max(limits.max_snapshots, limits.max_branches, limits.max_buses)
        return read_tables(self._uploads[stem], self._reading, row_limit(most, "rows"), bare)[0]

    def component(self, stem: str) -> Component:
        """PyPSA starts a file with `name` or an index. Any other start may be a title."""
        upload = self._uploads.get(stem)
        first_line = upload.head().lstrip().partition("\n")[0] if upload else ""
        bare = re.search(r"^\W*name\b|^[,;\t]|snapshot", first_line, re.IGNORECASE) is not None
        return Component(self.table(stem, bare), self._reading)

    def unread_series(self) -> list[str]:
        return sorted(self._unread)
