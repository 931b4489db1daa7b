"""Validating a document so that one reply lists all its faults, each by element id."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from app.schemas.base import as_text
from app.schemas.problems import MAX_FAULTS, Fault, invalid, refuse_if_any

Model = TypeVar("Model", bound=BaseModel)

_PLAINER = {
    "extra_forbidden": "Unknown field",
    "finite_number": "Must be a finite number, not NaN or infinity",
    "model_type": "Must be an object",
}


def read_json(content: bytes) -> Any:
    """NaN is let through here, so that validation can name the element that holds it."""
    try:
        return from_json(content.removeprefix(b"\xef\xbb\xbf"), allow_inf_nan=True)
    except ValueError as error:
        raise invalid("body", f"Not valid JSON: {error}") from None


def validate(model: type[Model], document: Any, subject: str, more: Iterable[Fault] = ()) -> Model:
    """The document as `model`, or one refusal with its field faults and `more`."""
    try:
        parsed = model.model_validate(document)
    except ValidationError as error:
        errors = error.errors(include_url=False)[: MAX_FAULTS + 1]
        refuse_if_any(subject, chain((field_fault(e, document) for e in errors), more))
        raise
    refuse_if_any(subject, more)
    return parsed


def field_fault(error: Mapping[str, Any], document: Any) -> Fault:
    message = _PLAINER.get(error["type"]) or error["msg"].removeprefix("Value error, ")
    value = error.get("input")
    if isinstance(value, float) and value != value:
        message = _PLAINER["finite_number"]
    elif isinstance(value, int | float | str) and error["type"] not in _PLAINER:
        message += f" (got {value!r:.60})"
    return Fault(location=_locate(error["loc"], document), message=message)


def _locate(path: Sequence[int | str], node: Any) -> str:
    location = ""
    for step in path:
        if isinstance(step, int) and isinstance(node, list):
            node = node[step]
            location += f"[{label(node, step)}]"
        else:
            node = node.get(step) if isinstance(node, dict) else None
            location += f".{step!s:.200}"
    return location.removeprefix(".") or "body"


def text_of(element: Any, field: str) -> str | None:
    """A field of an unvalidated element, if it is usable as an id."""
    value = as_text(element.get(field)) if isinstance(element, dict) else None
    return value if isinstance(value, str) and value else None


def label(element: Any, index: int) -> str:
    """An element's id, or its place in the list, from 1, if it has none."""
    return (text_of(element, "id") or f"#{index + 1}")[:200]


def elements(document: Any, *kinds: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """The location and content of the objects in an unvalidated document's lists."""
    for kind in kinds:
        listed = document.get(kind) if isinstance(document, dict) else None
        for index, element in enumerate(listed if isinstance(listed, list) else ()):
            if isinstance(element, dict):
                yield f"{kind}[{label(element, index)}]", element


def repeated_ids(document: Any, *kinds: str) -> Iterator[Fault]:
    """Ids that stand more than once among lists that share an id space."""
    seen: Counter[str | None] = Counter()
    among = " and ".join(kinds)
    for location, element in elements(document, *kinds):
        element_id = text_of(element, "id")
        seen[element_id] += 1
        if element_id is not None and seen[element_id] == 2:
            message = f"The id '{element_id}' is repeated; ids must be unique among {among}"
            yield Fault(location=f"{location}.id", message=message)


def check_count(count: int, limit: int, what: str, location: str | None = None) -> None:
    if count > limit:
        raise invalid(location or what, f"{count:,} {what} are more than the limit of {limit:,}")
