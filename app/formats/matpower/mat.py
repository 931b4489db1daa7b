"""A MATPOWER case saved as a .mat file."""

import struct
import warnings
import zlib
from io import BytesIO
from typing import Any

import numpy as np
from scipy.io import loadmat

from app.formats.files import Upload
from app.formats.matpower.matlab import Matrix
from app.formats.matpower.script import COLUMNS, Case, checked
from app.formats.models import check_size
from app.formats.reading import Reading
from app.schemas.limits import MEGABYTE
from app.schemas.problems import invalid

_HEADER_BYTES = 128
_COMPRESSED = 15


def is_mat(upload: Upload) -> bool:
    return upload.content.startswith(b"MATLAB ") and upload.content[126:128] in (b"IM", b"MI")


def read_mat(upload: Upload, reading: Reading) -> Case:
    file = upload.name
    if upload.content.startswith(b"MATLAB 7.3"):
        raise invalid(file, "This is a version 7.3 file; save it again with save(..., '-v7')")
    fields = _case_fields(file, _load(upload, reading))
    case = Case(name=upload.stem)
    tables = {name: _numbers(file, name, fields[name]) for name in COLUMNS if name in fields}
    check_size(file, reading, len(tables["bus"]), len(tables["branch"]))
    for name, table in tables.items():
        case.matrices[name] = Matrix(file, name, table.tolist() if table.size else [])
    if "baseMVA" in fields and (base_mva := _numbers(file, "baseMVA", fields["baseMVA"])).size == 1:
        case.base_mva = base_mva.item()
    names = np.ravel(fields.get("bus_name", []))
    case.bus_names = ["".join(map(str, np.ravel(name))).strip() for name in names]
    return checked(file, case)


def _load(upload: Upload, reading: Reading) -> dict[str, Any]:
    damaged = invalid(upload.name, "The .mat file is damaged or cut short")
    try:
        _measure(upload, reading)
    except (zlib.error, struct.error):
        raise damaged from None
    try:
        with warnings.catch_warnings(action="ignore"):
            return loadmat(BytesIO(upload.content))
    except Exception:  # SciPy has no one error for a damaged file.
        raise damaged from None


def _measure(upload: Upload, reading: Reading) -> None:
    """Count what the compressed variables unpack to, without keeping it."""
    content, position = memoryview(upload.content), _HEADER_BYTES
    order = "<" if upload.content[126:128] == b"IM" else ">"
    while position < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        start, position = position + 8, position + 8 + size
        inflater, step = zlib.decompressobj(), MEGABYTE // 64
        for offset in range(start, min(position, len(content)) if kind == _COMPRESSED else 0, step):
            piece = content[offset : min(offset + step, position)]
            reading.allowance.spend(upload.name, len(inflater.decompress(piece)))


def _case_fields(file: str, variables: dict[str, Any]) -> dict[str, Any]:
    """The one struct that is a case or, in version 1, the variables themselves."""
    cases = {
        name: {field: value.flat[0][field] for field in value.dtype.names or ()}
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.size == 1
    }
    cases = {n: c for n, c in {**cases, "": variables}.items() if {"bus", "branch"} <= c.keys()}
    if len(cases) != 1:
        found = f"several cases ({', '.join(cases)})" if cases else "no MATPOWER case"
        raise invalid(file, f"The file holds {found}; write one case with savecase")
    return next(iter(cases.values()))


def _numbers(file: str, name: str, value: Any) -> np.ndarray:
    if not (isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "fiub"):
        raise invalid(file, f"{name} is not a plain matrix of real numbers")
    return value.astype(float)
