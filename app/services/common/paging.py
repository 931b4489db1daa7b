"""Lists, a page at a time. A cursor is the position of the last item that was given."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from app.schemas.base import Page

if TYPE_CHECKING:
    from sqlalchemy import Select
    from sqlalchemy.orm import InstrumentedAttribute, Session

Item = TypeVar("Item")
Source = TypeVar("Source")


def _in_any_case(text: str) -> str:
    spellings = ({re.escape(s) for s in (c, c.lower(), c.upper())} for c in text)
    return "".join(f"(?:{'|'.join(sorted(each))})" for each in spellings)


@dataclass(frozen=True)
class Paging:
    after: int = 0
    limit: int = 1000
    newest_first: bool = False
    name: str | None = None
    """Text that a row's name must hold, in any case."""

    def of_rows(
        self,
        session: Session,
        query: Select[Any],
        sequence: InstrumentedAttribute[int],
        reply: Callable[[Any], Item],
    ) -> Page[Item]:
        if self.name is not None:
            table: Any = sequence.class_
            # Postgres folds only the letters of its locale, which may be no more than ASCII's.
            query = query.where(table.name.regexp_match(_in_any_case(self.name)))
        if self.after:
            query = query.where(
                sequence < self.after if self.newest_first else sequence > self.after
            )
        query = query.order_by(sequence.desc() if self.newest_first else sequence)
        rows = session.scalars(query.limit(self.limit + 1)).all()
        cursor = str(rows[self.limit - 1].sequence) if len(rows) > self.limit else None
        return Page(items=[reply(row) for row in rows[: self.limit]], next_cursor=cursor)

    def of_list(self, items: Sequence[Source], reply: Callable[[Source], Item]) -> Page[Item]:
        end = self.after + self.limit
        cursor = str(end) if end < len(items) else None
        return Page(items=[reply(item) for item in items[self.after : end]], next_cursor=cursor)


EVERYTHING = Paging(limit=2**31)
