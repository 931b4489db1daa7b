"""The lines of a RAW file as records, whose fields have names and defaults."""

import math
import re
from dataclasses import dataclass

from app.schemas.problems import Invalid, invalid

_TOKEN = re.compile(r"""'.*?'(?=[\s,/]|$)|".*?"(?=[\s,/]|$)|/.*|,|[^\s,/]+""")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)
_MAX_MAGNITUDE = 1e30

Layout = dict[str, int]
"""The place of each field that is read, by its name in the PSS/E manual."""


def layout(names: str) -> Layout:
    """`_` stands for a field that is not read, and `_4` for four of them."""
    places, place = {}, 0
    for name in names.split():
        if not name.startswith("_"):
            places[name] = place
        place += int(name[1:] or 1) if name.startswith("_") else 1
    return places


def split_line(line: str) -> tuple[list[str], str]:
    """The fields, with their quotes, and the comment. Blanks and commas both separate fields."""
    fields: list[str] = []
    after_comma = True
    for token in _TOKEN.findall(line):
        if token[0] == "/":
            return fields, token
        if token != ",":
            fields.append(token)
        elif after_comma:
            fields.append("")
        after_comma = token == ","
    return fields, ""


@dataclass(frozen=True)
class Record:
    file: str
    line: int
    fields: list[str]
    places: Layout
    counted_in: str = "line"

    def refusal(self, message: str) -> Invalid:
        return invalid(f"{self.file}, {self.counted_in} {self.line}", message)

    def _field(self, name: str) -> str:
        place = self.places.get(name, len(self.fields))
        return self.fields[place] if place < len(self.fields) else ""

    def text(self, name: str, default: str = "") -> str:
        field = self._field(name)
        quoted = len(field) > 1 and field[0] in "'\"" and field[-1] == field[0]
        return (field[1:-1] if quoted else field).strip() or default

    def number(self, name: str, default: float | None = None) -> float:
        field = self._field(name)
        if not field and default is not None:
            return default
        if not field:
            raise self.refusal(f"{name} is missing, and it has no default")
        return self.parse(name, field)

    def parse(self, name: str, field: str) -> float:
        number = float(field.lower().replace("d", "e")) if _NUMBER.fullmatch(field) else math.nan
        if not abs(number) < _MAX_MAGNITUDE:
            raise self.refusal(f"{name} must be a number, not {field:.40}")
        return number

    def whole(self, name: str, default: int | None = None, among: range | None = None) -> int:
        number = float(self.number(name, default))
        if not number.is_integer():
            raise self.refusal(f"{name} must be a whole number, not {number:g}")
        if among and int(number) not in among:
            raise self.refusal(f"{name} must be from {among[0]} to {among[-1]}, not {number:g}")
        return int(number)

    def bus(self, name: str) -> str:
        """A minus sign only marks the metered end."""
        return str(abs(self.whole(name)))

    def is_on(self, name: str) -> bool:
        return self.whole(name, 1, range(2)) == 1
