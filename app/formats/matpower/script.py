"""The matrices of a MATPOWER case file, with named columns."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import mode

from app.formats.matpower.matlab import (
    Matrix,
    Statement,
    evaluate,
    is_matrix,
    read_first_column,
    read_matrix,
    read_strings,
    statements,
)
from app.schemas.problems import Fault, invalid, refuse_if_any

COLUMNS = {
    "bus": ["id", "type", "pd", "qd", "gs", "bs", "area", "vm", "va", "base_kv"],
    "gen": ["bus", "pg", "qg", "qmax", "qmin", "vg", "mbase", "status", "pmax", "pmin"],
    "branch": ["from", "to", "r", "x", "b", "rate_a", "rate_b", "rate_c", "tap", "shift", "status"],
    "gencost": ["model", "startup", "shutdown", "ncost"],
    "dcline": ["from", "to", "status", "pf", "pt", "qf", "qt", "vf", "vt", "pmin", "pmax"],
}
_WHOLE = {"id", "type", "area", "bus", "from", "to", "status", "model", "ncost"}
_REQUIRED = ("bus", "gen", "branch")
_READ = {*COLUMNS, "baseMVA"}
LABELS = ("gen_name", "genfuel", "gentype", "branch_name", "dcline_name")
"""The cell arrays, other than `bus_name`, that have a text for each row of a matrix."""

_DESCRIPTIVE = {"version", "areas", "name", "comments", "bus_coords", "bus_geo", "source_type"}
_RESULTS = {"order", "et", "success", "iterations", "f", "om", "x", "mu", "cost", "raw"}
_RESULTS |= {"var", "lin", "nle", "nli", "nln", "qdc", "nlc", "task", "output", "g", "dg"}
KNOWN_FIELDS = {*_READ, "bus_name", *LABELS, *_DESCRIPTIVE, *_RESULTS}
"""Those that are read, and those that change nothing. Any other is reported."""

_HARMLESS = re.compile(
    r"(define_constants|return|else|endfunction|clc|clear|format|function|disp|fprintf|warning)\b"
)


@dataclass
class Case:
    name: str | None = None
    base_mva: float | None = None
    matrices: dict[str, Matrix] = field(default_factory=dict)
    bus_names: list[str] = field(default_factory=list)
    labels: dict[str, list[str]] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    is_version_1: bool = False
    """Its branches have results where later ones have angle limits."""

    def rows(self, name: str) -> list[dict[str, float]]:
        matrix = self.matrices.get(name)
        rows = matrix.rows if matrix else []
        return [dict(zip(COLUMNS[name], row, strict=False)) for row in rows]


def matrix_of(labels: str) -> str:
    """The matrix whose rows one of `LABELS` describes."""
    return next(name for name in ("gen", "branch", "dcline") if labels.startswith(name))


def looks_like_case(text: str) -> bool:
    return re.search(r"\bbus[ \t]*=[ \t]*(\[|\.\.\.)", text) is not None


def read_case(file: str, text: str) -> Case:
    case, holder = Case(), "mpc"
    for statement in statements(file, text):
        if header := re.match(r"function\b\s*(.*)", statement.target):
            case.name = case.name or statement.value.partition("(")[0].strip()
            # Version 1 files return the matrices themselves, not a struct that holds them.
            outputs = re.findall(r"\w+", header[1])
            holder = outputs[0] if len(outputs) == 1 else ""
            case.is_version_1 = not holder
        else:
            _take(case, holder, statement)
    return checked(file, case)


def checked(file: str, case: Case) -> Case:
    """The case, if it has every part that is needed, in rows that can be read."""
    for name in _REQUIRED:
        if name not in case.matrices:
            raise invalid(file, f"The case has no {name} matrix")
    if case.base_mva is None:
        raise invalid(file, "The case has no baseMVA")
    refuse_if_any(file, (f for matrix in case.matrices.values() for f in _shape_faults(matrix)))
    return case


def _take(case: Case, holder: str, statement: Statement) -> None:
    """Keep what a statement says of the case; refuse one that could change it unseen."""
    prefix = rf"{holder}\s*\.\s*" if holder else ""
    plain = re.fullmatch(rf"{prefix}(\w+)", statement.target)
    name = plain[1] if plain and not statement.conditional else ""
    if name == "bus_name":
        case.bus_names = read_strings(statement)
    elif name in LABELS:
        case.labels[name] = read_first_column(statement)
    elif name == "version":
        case.is_version_1 = statement.value.strip("'\"") == "1"
    elif name in COLUMNS and name not in case.matrices and is_matrix(statement):
        case.matrices[name] = read_matrix(statement, name)
    elif name == "baseMVA" and (base_mva := evaluate(statement.value.strip("[]"))) is not None:
        case.base_mva = base_mva
    elif _may_change_case(statement, holder, prefix):
        raise statement.refusal(
            f"The statement `{statement}` may change the case's data, and the file is never "
            "run. Load the case in MATPOWER and write it out with savecase, as .mat or as a "
            "plain .m file, then upload that"
        )
    elif holder and statement.value.strip("[]{}; \t\n"):
        named = re.findall(rf"^{prefix}(\w+)", statement.target)
        case.unread += [each for each in named if each not in KNOWN_FIELDS]


def _may_change_case(statement: Statement, holder: str, prefix: str) -> bool:
    if not statement.target:
        return not _HARMLESS.match(statement.value)
    whole = rf"|\b{holder}\b(?!\s*\.\s*\w)" if holder else ""
    return re.search(rf"\b{prefix}({'|'.join(_READ)})\b{whole}", statement.target) is not None


def _shape_faults(matrix: Matrix) -> Iterator[Fault]:
    columns = COLUMNS[matrix.name]
    whole = [column for column, name in enumerate(columns) if name in _WHOLE]
    usual = mode(map(len, matrix.rows)) if matrix.rows else 0
    for index, row in enumerate(matrix.rows):
        if len(row) < len(columns):
            message = f"The row has {len(row)} columns and needs at least {len(columns)}"
            yield Fault(location=matrix.locate(index), message=message)
        elif len(row) != usual and matrix.name != "gencost":
            message = f"The row has {len(row)} columns where the others have {usual}"
            yield Fault(location=matrix.locate(index), message=message)
        else:
            for column in whole:
                if not (math.isfinite(row[column]) and row[column].is_integer()):
                    message = f"{row[column]} is not a whole number"
                    yield Fault(location=matrix.locate(index, column), message=message)
