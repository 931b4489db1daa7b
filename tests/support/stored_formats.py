"""The fields of every stored class, as tests/stored/formats.json records them.

`python -m tests.support.stored_formats` records what is new. It never changes what is there.
"""

import json
from dataclasses import MISSING, fields, is_dataclass
from enum import Enum
from pkgutil import resolve_name
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel

import app.api.application  # noqa: F401 (imports every class that the service stores)
from app.core.storage import STORED
from tests.support.studies import ROOT

RECORD = ROOT / "tests" / "stored" / "formats.json"


def name_of(kind):
    return f"{kind.__module__}:{kind.__name__}"


def fields_of(kind):
    """Each field's type, and whether it has a default."""
    if issubclass(kind, BaseModel):
        return {name: (f.annotation, not f.is_required()) for name, f in kind.model_fields.items()}
    hints = get_type_hints(kind)
    return {
        f.name: (hints[f.name], f.default is not MISSING or f.default_factory is not MISSING)
        for f in fields(kind)
    }


def spelling(kind, met):
    """A type as text, without its constraints. The classes in it are added to `met`."""
    origin, arguments = get_origin(kind), get_args(kind)
    if "ndarray" in (text := str(kind)).partition("[")[0].lower():
        return next(each for each in ("float64", "int64", "bool") if each in text) + " array"
    if origin is Annotated:
        return spelling(arguments[0], met)
    if origin is Literal:
        return " | ".join(map(repr, arguments))
    inner = [spelling(each, met) for each in arguments if each is not Ellipsis]
    if origin in (Union, UnionType):
        return " | ".join(inner)
    if origin:
        return f"{origin.__name__}[{', '.join(inner)}]"
    if kind is Any:
        return "Any"
    if is_dataclass(kind) or issubclass(kind, BaseModel | Enum):
        met.add(kind)
    return "None" if kind is NoneType else kind.__name__


def layout(kind, met):
    if issubclass(kind, Enum):
        return {each.value: "value" for each in kind}
    return {name: spelling(hint, met) for name, (hint, _) in fields_of(kind).items()}


def stored_classes():
    """The marked ones, and all that their fields hold."""
    met = set(STORED)
    for kind in STORED:
        layout(kind, met)
    return met


def breaks(recorded, kind):
    """How a class fails to read what was stored when it had the recorded fields."""
    today, name = layout(kind, set()), kind.__name__
    for field, was in recorded.items():
        if field not in today:
            yield f"{name}.{field} is gone"
        elif today[field] not in (was, f"{was} | None"):
            yield f"{name}.{field} was {was}, and is {today[field]}"
    for field in [] if issubclass(kind, Enum) else today:
        if field not in recorded and not fields_of(kind)[field][1]:
            yield f"{name}.{field} is new, and has no default"


def record():
    return json.loads(RECORD.read_text())


def all_breaks(recorded):
    """A field that came later is marked `?`: older data lacks it, so it must keep its default."""
    for name, own in recorded.items():
        kind = resolve_name(name)
        yield from breaks({f.removesuffix("?"): was for f, was in own.items()}, kind)
        yield from breaks({f: was for f, was in own.items() if not f.endswith("?")}, kind)


def updated():
    recorded = record()
    for kind in stored_classes():
        known = recorded.setdefault(name_of(kind), layout(kind, set()))
        for field, spelt in layout(kind, set()).items():
            if field not in known:
                known.setdefault(f"{field}?", spelt)
    return dict(sorted(recorded.items()))


if __name__ == "__main__":
    assert not (found := [*all_breaks(record())]), found
    RECORD.write_text(json.dumps(updated(), indent=1) + "\n")
