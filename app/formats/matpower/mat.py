"""A MATPOWER case saved as a .mat file."""

from typing import Any

import numpy as np

from app.formats.files import Upload
from app.formats.matpower.mat_variables import read_variables
from app.formats.matpower.matlab import Matrix
from app.formats.matpower.script import COLUMNS, KNOWN_FIELDS, LABELS, Case, checked, matrix_of
from app.formats.models import check_size
from app.formats.reading import Reading
from app.schemas.problems import invalid


def is_mat(upload: Upload) -> bool:
    return upload.content.startswith(b"MATLAB ") and upload.content[126:128] in (b"IM", b"MI")


def read_mat(upload: Upload, reading: Reading) -> Case:
    file = upload.name
    if upload.content.startswith(b"MATLAB 7.3"):
        raise invalid(file, "This is a version 7.3 file; save it again with save(..., '-v7')")
    fields = _case_fields(file, read_variables(upload, reading))
    case = Case(name=upload.stem)
    tables = {name: _numbers(file, name, fields[name]) for name in COLUMNS if name in fields}
    check_size(file, reading, len(tables["bus"]), len(tables["branch"]))
    for name, table in tables.items():
        case.matrices[name] = Matrix(file, name, table.astype(float).tolist() if table.size else [])
    if "baseMVA" in fields and (base_mva := _numbers(file, "baseMVA", fields["baseMVA"])).size == 1:
        case.base_mva = float(base_mva.item())
    case.bus_names = _texts(fields.get("bus_name"))
    for name in fields.keys() & LABELS:
        # A cell array is stored a column at a time, and only its first is wanted.
        texts, count = _texts(fields[name]), len(tables.get(matrix_of(name), ()))
        case.labels[name] = texts[:count] if count and len(texts) % count == 0 else texts
    case.is_version_1 = str(fields.get("version")) == "1"
    case.unread = [n for n, v in fields.items() if n not in KNOWN_FIELDS and not _is_empty(v)]
    return checked(file, case)


def _texts(cells: Any) -> list[str]:
    listed = cells if isinstance(cells, list) else []
    return [cell.strip() if isinstance(cell, str) else "" for cell in listed]


def _is_empty(value: Any) -> bool:
    return isinstance(value, np.ndarray) and not value.size


def _case_fields(file: str, variables: dict[str, Any]) -> dict[str, Any]:
    """The one struct that is a case or, in version 1, the variables themselves."""
    cases = {name: value for name, value in variables.items() if isinstance(value, dict)}
    cases = {n: c for n, c in {**cases, "": variables}.items() if {"bus", "branch"} <= c.keys()}
    if len(cases) != 1:
        found = f"several cases ({', '.join(cases)})" if cases else "no MATPOWER case"
        raise invalid(file, f"The file holds {found}; write one case with savecase")
    return next(iter(cases.values()))


def _numbers(file: str, name: str, value: Any) -> np.ndarray:
    if not (isinstance(value, np.ndarray) and value.ndim == 2):
        raise invalid(file, f"{name} is not a plain matrix of real numbers")
    return value
