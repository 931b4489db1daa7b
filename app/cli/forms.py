"""The files and options of a command, as the forms of the two imports."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from app.formats.files import Upload
from app.schemas.imports import NetworkImportOptions, ScenarioImportOptions
from app.schemas.limits import Limits
from app.schemas.problems import Refusal
from app.schemas.validation import validate
from app.settings import SetupError

Fields = dict[str, str]

_BY_NAME = ("skip", "units", "where", "header_rows")
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet"}


@dataclass(frozen=True)
class Forms:
    grid: list[Upload]
    profiles: dict[str, list[Upload]]
    """By form field, of those that have files."""
    network: Fields
    scenario: Fields


def read_forms(paths: dict[str, list[Path]], pairs: list[str], limits: Limits) -> Forms:
    """`paths` are by form field, and `pairs` each NAME=VALUE. Each import gets those it knows."""
    fields = dict(pair.partition("=")[::2] for pair in pairs)
    models = NetworkImportOptions, ScenarioImportOptions
    known = {name for model in models for name in model.model_fields}
    if unknown := sorted(fields.keys() - known):
        raise SetupError(f"--option has no '{unknown[0]}'; choose from {', '.join(sorted(known))}.")
    network, scenario = ({k: v for k, v in fields.items() if k in m.model_fields} for m in models)
    options = validate(NetworkImportOptions, network, "The command")
    validate(ScenarioImportOptions, scenario, "The command")

    files = {field: files_in(listed) for field, listed in paths.items() if listed}
    if "name" not in fields and (folder := _folder_of_tables(files["files"])):
        network["name"] = folder
    uploads = {f: [Upload(p.name, p.read_bytes()) for p in own] for f, own in files.items()}
    forms = Forms(uploads.pop("files"), uploads, network, scenario)
    if forms.profiles:
        network.pop("stamps", None)
        _share_out(forms, options, limits)
    return forms


def with_settings(body: dict[str, Any], settings: list[str]) -> dict[str, Any]:
    """Each is PATH=VALUE, such as revenue.residual=energy. A value is JSON, or else text."""
    for setting in settings:
        path, is_pair, text = setting.partition("=")
        (*parents, name), node = path.split("."), body
        for parent in parents:
            node[parent] = node = node.get(parent) or {}
            if not isinstance(node, dict):
                raise SetupError(f"--set {path}: '{parent}' has no fields.")
        if not is_pair:
            raise SetupError(f"--set takes PATH=VALUE, and '{setting}' has no value.")
        try:
            node[name] = json.loads(text)
        except (ValueError, RecursionError):
            node[name] = text
    return body


def files_in(paths: list[Path]) -> list[Path]:
    """A folder stands for the files in it."""
    files = []
    for path in paths:
        members = sorted(path.glob("[!.]*")) if path.is_dir() else [path]
        if not (own := [member for member in members if not member.is_dir()]):
            raise SetupError(f"The folder {path} has no files.")
        files += own
    return files


def _folder_of_tables(files: list[Path]) -> str | None:
    """Tables have no name of their own, as a model has, or a PyPSA folder in its network.csv."""
    tables = [file for file in files if file.suffix.lower() in _TABLE_SUFFIXES]
    others = {file.suffix.lower() for file in files} - _TABLE_SUFFIXES - {".md", ".pdf", ".json"}
    folders = {file.resolve().parent.name for file in tables}
    if len(tables) < 2 or others or len(folders) > 1 or "network" in (t.stem for t in tables):
        return None
    return folders.pop()[:200] or None


def _share_out(forms: Forms, options: NetworkImportOptions, limits: Limits) -> None:
    """An import refuses a name that matches nothing, so each gets the names that are its own."""
    given = {field: value for field in (*_BY_NAME, "columns") if (value := getattr(options, field))}
    if not given:
        return
    grid = _names_that_fit(forms.grid, options, limits)
    shared = {name for name in grid if name[0] != "columns"}
    profiles = [upload for own in forms.profiles.values() for upload in own]
    shared &= _names_that_fit(profiles, options, limits) if shared else set()
    for field, value in given.items():
        for form, is_network in ((forms.network, True), (forms.scenario, False)):
            own = [n for n in value if ((field, n) in grid) == is_network or (field, n) in shared]
            entries: Any = own if field == "skip" else {name: value[name] for name in own}
            form[field] = json.dumps(entries)


def _names_that_fit(
    uploads: list[Upload], options: NetworkImportOptions, limits: Limits
) -> set[tuple[str, str]]:
    """Each field and name that matches a file, sheet or column; in `columns`, a grid's field."""
    from app.formats.grid_tables.choices import is_field
    from app.formats.grid_tables.fields import listed
    from app.formats.grid_tables.spellings import ELEMENT_ROLES
    from app.formats.reading import Reading
    from app.formats.tables.read import read_steered
    from app.formats.tables.steering import Steering, named_columns

    reading, steering, tables = Reading(limits), Steering(options), []
    # What cannot be read as a table is a model, or is for the import itself to refuse.
    for upload in steering.files(uploads, reading.allowance):
        with suppress(Refusal):
            tables += read_steered([upload], steering, reading, lambda *_: None)
    fitting = {
        (field, name)
        for field in _BY_NAME
        for name in getattr(options, field) or ()
        if name not in steering.unmatched[field]
    }
    for name, header in (options.columns or {}).items():
        is_reversed = isinstance(header, str) and is_field(header)
        # An outage plan has these roles too.
        is_elsewhere = name in ELEMENT_ROLES and not any(
            named_columns(table, each) for table in tables for each in listed(header)
        )
        if (is_field(name) and not is_elsewhere) or (
            is_reversed and any(named_columns(t, name) for t in tables)
        ):
            fitting.add(("columns", name))
    return fitting
