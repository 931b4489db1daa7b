"""PyPSA's tables, from a folder, a workbook or netCDF. What they leave out has its default."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import PurePosixPath

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.lazy import cached_property
from app.formats.files import Upload
from app.formats.models import note_not_modelled
from app.formats.pypsa.netcdf import is_netcdf, netcdf_tables
from app.formats.reading import Reading
from app.formats.sheet_names import first_texts, sheet_names
from app.formats.tables.headers import key
from app.formats.tables.numbers import read_numbers
from app.formats.tables.read import read_tables, row_limit
from app.formats.tables.table import Table
from app.formats.tables.workbook import is_workbook
from app.schemas.problems import invalid

_COMPONENTS = (
    "network|buses|lines|transformers|links|generators|loads|storage_units|stores|snapshots|"
    "carriers|shunt_impedances|line_types|transformer_types|global_constraints|sub_networks|"
    "investment_periods|shapes|scenarios|processes|meta|crs"
)
_FILE = re.compile(rf"({_COMPONENTS})(-\w+(-pw)?)?\.(csv|json)")
_SIGNS = re.compile(r"\b(pypsa_version|bus0|v_nom|p_nom)\b", re.IGNORECASE)
_NEVER_BLANK = ("v_nom", "p_nom")
"""Attributes whose default is no real value, and would pass unnoticed."""

_ELECTRIC = {"", "ac", "dc", "electricity", "elec", "low voltage"}


def folder_files(uploads: Sequence[Upload]) -> list[Upload]:
    """The uploads that make a PyPSA folder, if they do. Its files' names are part of the format."""
    own = [u for u in uploads if _FILE.fullmatch(PurePosixPath(u.name.replace("\\", "/")).name)]
    tops = (line for upload in own for line in upload.head().lstrip().split("\n")[:8])
    headers = " ".join(line for line in tops if re.search(r"\bname\b", line, re.IGNORECASE))
    signs = {key(sign) for sign in _SIGNS.findall(headers)}
    is_folder = "pypsaversion" in signs or ("bus0" in signs and len(signs) > 1)
    return own if is_folder and any(upload.stem == "buses" for upload in own) else []


def is_pypsa_file(upload: Upload) -> bool:
    """Whether it is a whole network: netCDF, or a workbook with PyPSA's sheets or columns."""
    if is_netcdf(upload):
        return True
    if "buses" not in (sheets := sheet_names(upload)):
        return False
    return {"network", "snapshots"} <= sheets or {"bus0", "bus1", "s_nom"} <= first_texts(upload)


class Component:
    """The static attributes of one kind of element. Without a file there are no elements."""

    def __init__(self, table: Table | None, reading: Reading, period: float | None = None) -> None:
        self._table, self._reading, self._period = table, reading, period
        self._columns = {key(column.header): column for column in table.columns} if table else {}
        named = self._columns.get("name") or (table.columns[0] if table else None)
        self.names = named.cells() if named else []
        self.attributes = [c.header for c in self._columns.values() if c is not named and c.header]

    def named(self, chosen: Iterable[object]) -> list[str]:
        return list(compress(self.names, chosen))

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

    def exists(self) -> Bools:
        """Whether each is built and not yet retired, which counts only in an investment period."""
        if self._period is None:
            return np.ones(len(self.names), dtype=bool)
        built = self.numbers("build_year", 0)
        return (built <= self._period) & (self._period < built + self.numbers("lifetime", np.inf))

    def active(self) -> Bools:
        message = "These are not yet built, or retired, in the investment period"
        self._reading.note("outside_lifetime", message, *self.named(~self.exists()))
        return self.flags("active", True) & self.exists()

    def is_optimised(self, attribute: str, is_solved: bool = False) -> Bools:
        """Whether an optimisation has chosen each one's `p_nom` or `s_nom`."""
        is_solved = is_solved or bool(self.numbers(f"{attribute}_opt", 0).any())
        return self.flags(f"{attribute}_extendable", False) & is_solved

    def capacity(self, attribute: str, is_solved: bool = False) -> Floats:
        """`p_nom` or `s_nom`; for an extendable element, the optimised one if there is any."""
        optimised = self.is_optimised(attribute, is_solved)
        message = f"{attribute}_opt is the capacity of"
        self._reading.note("optimised_capacity", message, *self.named(optimised))
        unsolved = self.flags(f"{attribute}_extendable", False) & ~optimised
        what = f"investment, so {attribute} is the capacity of these, which are extendable"
        note_not_modelled(self._reading, what, *self.named(unsolved))
        return np.where(optimised, self.numbers(f"{attribute}_opt", 0), self.numbers(attribute, 0))


class Folder:
    """A table is named as its CSV file would be, such as `loads` or `loads-p_set`."""

    def __init__(self, uploads: Sequence[Upload], reading: Reading) -> None:
        self._reading = reading
        self._sources: dict[str, Upload | Callable[[], Table]] = {}
        self._components: dict[str, Component] = {}
        if is_netcdf(uploads[0]):
            self._sources |= netcdf_tables(uploads[0], reading)
        elif is_workbook(uploads[0]):
            sheets = self._read(uploads[0], bare=True)
            self._sources |= {sheet.title: partial(replace, sheet) for sheet in sheets}
        else:
            for upload in uploads:
                if isinstance(other := self._sources.get(upload.stem), Upload):
                    raise invalid(upload.name, f"{other.name} is also here; send one PyPSA folder")
                self._sources[upload.stem] = upload
        self.stems = sorted(self._sources)
        self._unread = {stem for stem in self.stems if "-" in stem}

    def _read(self, upload: Upload, bare: bool) -> list[Table]:
        limits = self._reading.limits
        most = max(limits.max_snapshots, limits.max_branches, limits.max_buses)
        return read_tables(upload, self._reading, row_limit(most, "rows"), bare)

    def table(self, stem: str, bare: bool = True) -> Table | None:
        if (source := self._sources.get(stem)) is None:
            return None
        self._unread.discard(stem)
        return self._read(source, bare)[0] if isinstance(source, Upload) else source()

    def component(self, stem: str) -> Component:
        """PyPSA starts a file with `name` or an index. Any other start may be a title."""
        if stem not in self._components:
            source = self._sources.get(stem)
            start = source.head().lstrip().partition("\n")[0] if isinstance(source, Upload) else ""
            bare = re.search(r"^\W*name\b|^[,;\t]|snapshot", start, re.IGNORECASE) is not None
            period = None if stem == "snapshots" else self._period
            self._components[stem] = Component(self.table(stem, bare), self._reading, period)
        return self._components[stem]

    def unread_series(self) -> list[str]:
        return sorted(self._unread)

    @cached_property
    def _period(self) -> float | None:
        periods = self.component("snapshots").numbers("period", np.nan)
        return float(periods[0]) if len(periods) and np.isfinite(periods[0]) else None

    @cached_property
    def is_optimised(self) -> bool:
        return any(self.component("network").texts("objective"))

    @cached_property
    def static_set_points_bind(self) -> bool:
        """Before version 1, a `p_set` that is no time series served only the power flow."""
        return not "".join(self.component("network").texts("pypsa_version")).startswith("0.")

    @cached_property
    def other_carriers(self) -> set[str]:
        """The buses that carry no electricity."""
        branches = map(self.component, ("lines", "transformers"))
        wired = {bus for each in branches for bus in each.texts("bus0") + each.texts("bus1")}
        buses = self.component("buses")
        return set(buses.named(c.lower() not in _ELECTRIC for c in buses.texts("carrier"))) - wired
