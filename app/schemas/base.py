"""Field types and envelopes that every resource shares."""

from collections.abc import Iterable
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Annotated, Any, Generic, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    StringConstraints,
    WithJsonSchema,
)

from app.core.ids import id_key
from app.core.outcomes import Notice
from app.core.storage import stored
from app.core.tariff.cents import to_cents

MAX_MAGNITUDE = 1e12
"""Far above any real MW, price or reactance, and far below where arithmetic overflows."""

MAX_MONEY = 10**15


class Body(BaseModel):
    """Part of a request: unknown fields, NaN and infinities are refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Reply(BaseModel):
    model_config = ConfigDict(from_attributes=True, use_attribute_docstrings=True)


def as_text(value: Any) -> Any:
    """A whole number stands for its text; anything else is left for validation to judge."""
    if type(value) is int or (type(value) is float and value.is_integer()):
        return str(int(value))
    return value


def iso_text(refusal: str) -> BeforeValidator:
    """Pydantic would read a bare number, such as an hour of the year, as seconds since 1970."""

    def check(value: Any) -> Any:
        if isinstance(value, date) or (isinstance(value, str) and "-" in value[1:]):
            return value
        raise ValueError(refusal)

    return BeforeValidator(check)


def _storable(text: str) -> str:
    if "\x00" in text:
        raise ValueError("Text cannot hold a NUL character")
    return text


def money_text(amount: Decimal) -> str:
    """Plain notation with at least two decimals, the same for equal amounts."""
    whole, _, decimals = f"{amount + 0:f}".partition(".")
    return f"{whole}.{decimals.rstrip('0'):0<2}"


def amount_text(amount: float) -> str:
    return cents_text(to_cents(amount))


def cents_text(cents: int) -> str:
    digits = str(abs(cents)).zfill(3)
    return f"{'-' if cents < 0 else ''}{digits[:-2]}.{digits[-2:]}"


Text = Annotated[str, StringConstraints(min_length=1, max_length=200), AfterValidator(_storable)]
Id = Annotated[Text, BeforeValidator(as_text)]
IdSet = Annotated[list[Id], AfterValidator(lambda ids: sorted(set(ids), key=id_key))]
Flag = Annotated[bool, Field(strict=True)]
Number = Annotated[float, Field(strict=True, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=MAX_MAGNITUDE)]
Positive = Annotated[float, Field(strict=True, ge=1e-6, le=MAX_MAGNITUDE)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]

Money = Annotated[
    Decimal,
    Field(ge=0, le=MAX_MONEY),
    AfterValidator(lambda amount: amount.quantize(Decimal("1e-10"))),
    PlainSerializer(money_text, return_type=str, when_used="json"),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "number", "minimum": 0}]}),
]
"""Money in a request: a number or a string. It comes back as a string."""

Amount = Annotated[
    str,
    BeforeValidator(lambda amount: money_text(amount) if isinstance(amount, Decimal) else amount),
    Field(examples=["1234.50"]),
]
"""Money in a reply: a decimal string."""


@stored
class Remark(Reply):
    """Something that was assumed, skipped or is worth a second look."""

    code: str
    message: str


Item = TypeVar("Item")


class Page(Reply, Generic[Item]):
    # Pydantic would look for the docstrings of `Page[X]` wherever that is written.
    model_config = ConfigDict(use_attribute_docstrings=False)

    items: list[Item]
    next_cursor: str | None = Field(description="The next page's `cursor`. Null on the last one.")


def as_warnings(notices: Iterable[Notice]) -> list[dict[str, Any]]:
    """As `Remark`s are stored, each once."""
    return [{"code": each.code, "message": each.message} for each in dict.fromkeys(notices)]


def _in_utc(time: datetime) -> datetime:
    if not 1 < time.year < 9999:
        raise ValueError("The year is out of range")
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


_ISO = iso_text("A time is ISO 8601 text, such as 2026-01-31T17:00:00Z")
Time = Annotated[datetime, _ISO, AfterValidator(_in_utc)]
