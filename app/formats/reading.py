"""What the readers of one request share: its limits, and what they have to tell the user."""

from collections import defaultdict

from app.core.ids import name_some
from app.core.outcomes import Notice
from app.formats.archives import Allowance
from app.formats.files import Upload, decode
from app.formats.tables.views import TableView
from app.schemas.imports import DecimalMark
from app.schemas.limits import Limits
from app.schemas.tables import TableReading


class Reading:
    def __init__(self, limits: Limits, decimal_mark: DecimalMark | None = None) -> None:
        self.limits = limits
        self.decimal_mark = decimal_mark
        self.allowance = Allowance(limits)
        self.told: list[Notice] = []
        self.views: list[TableView] = []
        self.time_zones: list[str] = []
        """Those that each profile's times were read in."""
        self._listed: defaultdict[tuple[str, str], list[str]] = defaultdict(list)

    def text(self, upload: Upload) -> str:
        return decode(upload, self.told)

    def tell(self, code: str, message: str) -> None:
        self.told.append(Notice(code, message))

    def note(self, code: str, message: str, *ids: str) -> None:
        """Add to the one notice that names everything of which `message` is true."""
        if ids:
            self._listed[code, message] += ids

    def noted(self, *codes: str) -> list[str]:
        """All that the notices with these codes name so far."""
        return [each for (code, _), ids in self._listed.items() if code in codes for each in ids]

    def tables(self) -> list[TableReading]:
        """How each table has been read so far."""
        return [table for view in self.views for table in view.readings()]

    def notices(self) -> list[Notice]:
        listed = [
            Notice(code, f"{message}: {name_some(dict.fromkeys(ids))}.")
            for (code, message), ids in self._listed.items()
        ]
        return list(dict.fromkeys(self.told + listed))
