"""The request's `columns` for profiles: which header is the time, and which is what element."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from app.formats.tables.headers import folded
from app.formats.tables.steering import is_pattern, matches, named_columns
from app.formats.tables.table import Column, Table
from app.schemas.problems import Fault, refuse_if_any

SYSTEM = "system"
_ROLES = ("time", "hours", "element")


class Choices:
    """Keeps track of which of them have fitted a table."""

    def __init__(self, columns: Mapping[str, str | Sequence[str]] | None = None) -> None:
        self._headers = {
            name: [headers] if isinstance(headers, str) else list(headers)
            for name, headers in (columns or {}).items()
        }
        self._known = set(_ROLES)
        self._used: set[tuple[str, str]] = set()

    def columns(self, table: Table, role: str) -> list[Column]:
        """For `time`, `hours` or `element`, or a role in an outage plan or in seasons."""
        self._known.add(role)
        found = []
        for header in self._headers.get(role, ()):
            if own := named_columns(table, header)[:1]:
                self.use(role, header)
                found += own
        return found

    def of_elements(
        self, table: Table, is_element: Callable[[str], bool]
    ) -> Iterator[tuple[str, str, list[Column]]]:
        """Each element that such a file can give, a header of it, and the columns so named."""
        for name, headers in self._headers.items():
            if name not in _ROLES and is_element(name):
                self._known.add(name)
                for header in headers:
                    most = None if is_pattern(header) else 1
                    yield name, header, named_columns(table, header)[:most]

    def use(self, name: str, header: str) -> None:
        self._used.add((name, header))

    def refuse_unused(self) -> None:
        def faults() -> Iterator[Fault]:
            for name, headers in self._headers.items():
                if name not in self._known:
                    message = f"'{name}' is not time, hours, element, or what these files can give"
                    yield Fault(location="columns", message=f"{message}; its header goes second")
                    continue
                for header in (each for each in headers if (name, each) not in self._used):
                    message = f"No table for '{name}' has a column '{header}' that holds values"
                    yield Fault(location="columns", message=message)

        refuse_if_any("The form", faults())


def among(names: Sequence[str]) -> Callable[[str], bool]:
    """A test of whether a text is any of these names or patterns."""
    plain, patterns = set(map(folded, names)), list(filter(is_pattern, names))
    return lambda text: folded(text) in plain or any(matches(each, [text]) for each in patterns)
