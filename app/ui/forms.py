"""Forms that follow the API's schemas, so that a new option appears without being listed here."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Annotated, Any

from fastapi import Depends
from pydantic import RootModel

from app.api.bodies import Json
from app.schemas.problems import invalid
from app.ui import wording

Schema = Mapping[str, Any]

NONE = "(none)"
"""Typed for an empty list, where no list means all."""


class _Entries(RootModel[dict[str, list[str]]]):
    """A form as the page's script sends it."""

    def all(self, name: str) -> list[str]:
        return self.root.get(name, [])

    def one(self, name: str) -> str:
        return "".join(self.all(name)[:1])


def _entries(body: Json) -> _Entries:
    return body.parse(_Entries, "The form")


Entries = Annotated[_Entries, Depends(_entries)]


@dataclass(frozen=True)
class Field:
    name: str
    """Its path in the body, such as `revenue.residual`."""
    kind: str
    """`text`, `date`, `number`, `money`, `flag`, `choice`, `lines`, `numbers` or `files`."""
    label: str
    hint: str
    default: Any
    value: Any
    is_required: bool
    is_percent: bool = False
    is_share: bool = False
    """A percentage from 0 to 100."""
    choices: dict[str, str] = field(default_factory=dict)

    def described(self, label: str, hint: str) -> "Field":
        return replace(self, label=label, hint=hint)

    @property
    def text(self) -> str:
        if self.value is None:
            return ""
        if isinstance(self.value, list):
            return "\n".join(map(str, self.value)) or NONE
        if self.kind in ("number", "money"):
            return f"{(Decimal(str(self.value)) * (100 if self.is_percent else 1)).normalize():f}"
        return str(self.value)

    def read(self, text: str) -> Any:
        match self.kind:
            case "flag":
                return text == "true"
            case "lines" | "numbers":
                lines = [each.strip() for each in text.splitlines() if each.strip()]
                lines = [] if text == NONE else lines
                return lines if self.kind == "lines" else [self._number(each) for each in lines]
            case "number" | "money":
                return self._number(text)
        return text

    def _number(self, text: str) -> str | float:
        try:
            exact = Decimal(text) / (100 if self.is_percent else 1)
            if self.kind == "money":
                return str(exact)
            return int(value) if (value := float(exact)).is_integer() else value
        except (ArithmeticError, ValueError):
            raise invalid(self.name, f"'{text:.60}' is not a number") from None


class Form:
    """A template takes the fields that it wants to place, and then the `rest`."""

    def __init__(
        self, schema: Schema, models: Mapping[str, Schema], values: Schema | None = None
    ) -> None:
        self._models, self._taken = models, set[str]()
        self._fields = {each.name: each for each in self._walk(schema, "", values or {})}

    def _resolved(self, schema: Schema) -> Schema:
        kinds = [each for each in schema.get("anyOf", ()) if each.get("type") != "null"]
        own = {**(kinds[0] if kinds else {}), **schema, "is_money": len(kinds) > 1}
        return {**self._models.get(own.get("$ref", "").rpartition("/")[2], {}), **own}

    def _walk(self, schema: Schema, prefix: str, values: Schema) -> Iterator[Field]:
        model = self._resolved(schema)
        for key, given in model["properties"].items():
            name, own = prefix + key, self._resolved(given)
            item = self._resolved(own.get("items", {}))
            if "properties" in own or "properties" in item:
                inner = values.get(key) or {}
                yield from self._walk(own if "properties" in own else item, f"{name}.", inner)
            elif own.get("type") != "object":
                label, hint = wording.field_words(name, given.get("description", ""))
                yield Field(
                    name,
                    _kind(own, item),
                    label,
                    hint,
                    own.get("default"),
                    values.get(key, own.get("default")),
                    is_required=not prefix and key in model.get("required", ()),
                    is_percent=own.get("maximum") == 1 or key in wording.PERCENTAGES,
                    is_share=own.get("maximum") == 1,
                    choices=wording.choices(name, own.get("enum", ())),
                )

    def __getitem__(self, name: str) -> Field:
        self._taken.add(name)
        return self._fields[name]

    def without(self, *names: str) -> "Form":
        """For the fields that a page fills in by other means."""
        self._taken.update(names)
        return self

    def rest(self, prefix: str = "", kind: str | None = None) -> list[Field]:
        names = [n for n, f in self._fields.items() if kind in (None, f.kind)]
        left = [self[n] for n in names if n.startswith(prefix) and n not in self._taken]
        return sorted(left, key=lambda each: (each.kind == "flag", each.kind == "lines"))

    def body(self, entries: _Entries) -> dict[str, Any]:
        """Without what is empty or at its default, as someone would write it."""
        body: dict[str, Any] = {}
        for each in self.rest():
            text = entries.one(each.name)
            text = text if each.name.endswith(("method", "party")) else text.strip()
            if text and (value := each.read(text)) != each.default:
                *path, key = each.name.split(".")
                place = body
                for step in path:
                    place = place.setdefault(step, {})
                place[key] = value
        return body


def _kind(own: Schema, item: Schema) -> str:
    if "enum" in own:
        return "choice"
    if own["is_money"]:
        return "money"
    if own.get("type") == "array":
        is_text = item.get("type") == "string"
        return "files" if item.get("format") == "binary" else "lines" if is_text else "numbers"
    kinds = {"boolean": "flag", "number": "number", "integer": "number"}
    return "date" if own.get("format") == "date" else kinds.get(own.get("type", ""), "text")
