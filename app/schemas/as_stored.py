"""Reading back a request that was stored. It met the rules of its day, so today's do not apply."""

from decimal import Decimal
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel

Model = TypeVar("Model", bound=BaseModel)


def as_stored(model: type[Model], document: dict[str, Any]) -> Model:
    """Values get their types, and fields that were added since their defaults. No check runs."""
    fields = model.model_fields
    values = {name: _typed(fields[name].annotation, value) for name, value in document.items()}
    return model.model_construct(**values)


def _typed(kind: Any, value: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if value is None:
        return None
    if origin in (Union, UnionType) and any(get_origin(each) is Literal for each in arguments):
        return value
    if origin in (Annotated, Union, UnionType):
        return _typed(next(each for each in arguments if each is not NoneType), value)
    if origin is list:
        return [_typed(arguments[0], each) for each in value]
    if origin is dict:
        return {key: _typed(arguments[1], each) for key, each in value.items()}
    if issubclass(kind, BaseModel):
        return as_stored(kind, value)
    if issubclass(kind, Enum | Decimal | float):
        return kind(value)
    assert kind in (str, int, bool), f"A stored {kind} cannot be read back"
    return value
