"""A PyPSA network in netCDF, as the tables that its CSV export would have."""

import re
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from io import BytesIO
from math import prod
from typing import Any

import numpy as np
import pyarrow as pa

from app.formats.files import Upload
from app.formats.reading import Reading
from app.formats.tables.table import Column, Table
from app.schemas.problems import Refusal, invalid

_HDF5, _CLASSIC = b"\x89HDF\r\n\x1a\n", (b"CDF\x01", b"CDF\x02")
_SINCE = re.compile(r"(day|hour|minute|second|millisecond|microsecond|nanosecond)s? since (.+)")
_SECONDS_PER = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1.0}
_SECONDS_PER |= {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_PIECE_BYTES = 2**14


def is_netcdf(upload: Upload) -> bool:
    return upload.content.startswith((_HDF5, *_CLASSIC))


def netcdf_tables(upload: Upload, reading: Reading) -> dict[str, Callable[[], Table]]:
    """By name, how to get each table. Those that are not asked for are never unpacked."""
    data = _Dataset(upload, reading)
    if "buses_i" not in data.names:
        message = "This is no PyPSA network in netCDF; save one with export_to_netcdf"
        raise invalid(upload.name, message)
    tables: dict[str, Callable[[], Table]] = {"network": data.network}
    indices = {n[:-2]: n for n in data.names if re.fullmatch(r"(?!.*_(t|pw)_).*_i", n)}
    indices |= {name: name for name in ("snapshots", "investment_periods") if name in data.names}
    indices |= {"scenarios": "scenario"} if "scenario" in data.names else {}
    for kind, index in indices.items():
        own = [name for name in data.names if name.startswith(f"{kind}_") and name != index]
        static = [name for name in own if not re.match(rf"{re.escape(kind)}_(t|pw)_", name)]
        tables[kind] = partial(data.static, kind, index, static)
        for name in set(own) - set(static):
            form, _, attribute = name.removeprefix(f"{kind}_").partition("_")
            if f"{name}_i" in own and form == "t":
                tables[f"{kind}-{attribute}"] = partial(data.series, name)
            elif f"{name}_i" in own:
                tables[f"{kind}-{attribute}-pw"] = partial(data.pieces, name)
    return tables


def _text(value: Any) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.replace("\0", "").encode(errors="replace").decode().strip()


def _column(header: str, values: np.ndarray) -> Column:
    if values.dtype.kind in "biuf":
        blank = pa.repeat(pa.scalar("", pa.large_string()), len(values))
        return Column(header, blank, values.astype(float))
    return Column(header, pa.array(list(map(_text, values)), pa.large_string()))


@cache
def _pyfive() -> Any:
    """It makes room for as many values as an attribute declares, however few bytes hold them."""
    objects = import_module("pyfive.dataobjects").DataObjects
    read = objects._attr_value

    def read_within(self: Any, kind: Any, content: bytes, count: int, offset: int) -> Any:
        if not 0 <= count <= len(content):
            raise ValueError("an attribute is longer than its record")
        return read(self, kind, content, count, offset)

    objects._attr_value = read_within
    return import_module("pyfive")


class _Dataset:
    """Both libraries are plain Python, so a damaged file cannot crash the process."""

    def __init__(self, upload: Upload, reading: Reading) -> None:
        self._upload, self._allowance = upload, reading.allowance
        self._is_classic = upload.content.startswith(_CLASSIC)
        # They take a while to load, and most uploads do not need them.
        library = import_module("scipy.io") if self._is_classic else _pyfive()
        with self._refusing_damage():
            if self._is_classic:
                self._root = library.netcdf_file(BytesIO(upload.content), mmap=False)
                self._variables = self._root.variables
            else:
                self._root = self._variables = library.File(BytesIO(upload.content))
            self.names = [str(name) for name in self._variables]

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except Refusal:
            raise
        except Exception as error:
            message = f"The netCDF file is damaged or cut short ({_text(error):.100})"
            raise invalid(self._upload.name, message) from None

    def _attributes(self, holder: Any) -> dict[str, Any]:
        return dict(holder._attributes if self._is_classic else holder.attrs)

    def _values(self, name: str) -> np.ndarray:
        variable, file = self._variables[name], self._upload.name
        self._allowance.spend(file, 8 * prod(map(int, variable.shape)))
        if not self._is_classic:
            self._allowance.check(file, variable.dtype.itemsize * prod(map(int, variable.shape)))
            self._measure_chunks(variable)
        values = np.asarray(variable[:])
        if values.dtype == "S1" and values.ndim > 1:
            values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
        elif values.dtype == object:
            self._allowance.spend(file, sum(map(len, values.flat)))
        return _decoded(values, self._attributes(variable))

    def _measure_chunks(self, variable: Any) -> None:
        """A chunk may unpack to far more than it declares."""
        if variable.compression not in (None, "gzip"):
            message = "Only zlib compression is read; export it again with compression=None"
            raise invalid(self._upload.name, message)
        if variable.chunks:
            sizes = zip(variable.shape, variable.chunks, strict=True)
            if (
                prod(-(-int(size) // int(step)) for size, step in sizes)
                > variable.id.get_num_chunks()
            ):
                raise ValueError("a variable lacks some of its chunks")
        for number in range(variable.id.get_num_chunks() if variable.compression else 0):
            chunk, inflater, size = variable.id.get_chunk_info(number), zlib.decompressobj(), 0
            packed = self._upload.content[chunk.byte_offset : chunk.byte_offset + chunk.size]
            for start in range(0, 0 if chunk.filter_mask else len(packed), _PIECE_BYTES):
                size += len(inflater.decompress(packed[start : start + _PIECE_BYTES]))
                self._allowance.check(self._upload.name, size)

    def _table(self, name: str, columns: dict[str, np.ndarray]) -> Table:
        place, shapes = f"{self._upload.name}, {name}", {each.shape for each in columns.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
            raise invalid(place, "Its variables do not have one value for each element")
        built = [_column(header, values) for header, values in columns.items()]
        return Table(place, name, built, np.arange(1, shape[0] + 1), 0)

    def _labels(self, name: str) -> list[str]:
        return _column(name, self._values(name)).cells()

    def network(self) -> Table:
        with self._refusing_damage():
            own = {
                name.removeprefix("network_"): np.atleast_1d(value)[:1]
                for name, value in self._attributes(self._root).items()
                if name.startswith("network_")
            }
            filled = {name: value for name, value in own.items() if value.dtype != object}
            return self._table("network", {"name": np.array([""])} | filled)

    def static(self, kind: str, index: str, names: list[str]) -> Table:
        with self._refusing_damage():
            columns = {name.removeprefix(f"{kind}_"): self._values(name) for name in names}
            return self._table(kind, {"name": self._values(index)} | columns)

    def series(self, name: str) -> Table:
        with self._refusing_damage():
            values = self._values(name)
            columns = dict(zip(self._labels(f"{name}_i"), values.T, strict=True))
            return self._table(name, {"": np.arange(len(values))} | columns)

    def pieces(self, name: str) -> Table:
        """A row for each breakpoint and attribute, as in a workbook."""
        with self._refusing_damage():
            values, attributes = self._values(name), self._labels(f"{name}_attr_i")
            by_element = values.transpose(1, 0, 2).reshape(values.shape[1], -1)
            columns = {
                "breakpoint": np.repeat(np.arange(len(values)), len(attributes)),
                "attribute": np.tile(attributes, len(values)),
            }
            return self._table(
                name, columns | dict(zip(self._labels(f"{name}_i"), by_element, strict=True))
            )


def _decoded(values: np.ndarray, attributes: dict[str, Any]) -> np.ndarray:
    """By the CF conventions: gaps, packed numbers and times."""
    if values.dtype.kind not in "iuf":
        return values
    gaps = [np.ravel(attributes[a])[0] for a in ("_FillValue", "missing_value") if a in attributes]
    numbers = np.where(np.isin(values, gaps), np.nan, values.astype(float))
    if "scale_factor" in attributes or "add_offset" in attributes:
        numbers = numbers * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    if not (since := _SINCE.fullmatch(_text(attributes.get("units", "")))):
        return numbers
    seconds = np.round(numbers * _SECONDS_PER[since[1]]).astype("timedelta64[s]")
    return np.datetime_as_string(np.datetime64(since[2]).astype("datetime64[s]") + seconds)
