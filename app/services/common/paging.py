"""Lists, a page at a time. A cursor is the position of the last item that was given."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from app.schemas.base import Page

if TYPE_CHECKING:
    from sqlalchemy import Select
    from sqlalchemy.orm import InstrumentedAttribute, Session

Item = TypeVar("Item")
Source = TypeVar("Source")


@dataclass(frozen=True)
class Paging:
    after: int = 0
    limit: int = 1000

    def of_rows(
        self,
        session: Session,
        query: Select[Any],
        sequence: InstrumentedAttribute[int],
        reply: Callable[[Any], Item],
    ) -> Page[Item]:
        query = query.where(sequence > self.after).order_by(sequence).limit(self.limit + 1)
        rows = session.scalars(query).all()
        cursor = str(rows[self.limit - 1].sequence) if len(rows) > self.limit else None
        return Page(items=[reply(row) for row in rows[: self.limit]], next_cursor=cursor)

    def of_list(self, items: Sequence[Source], reply: Callable[[Source], Item]) -> Page[Item]:
        end = self.after + self.limit
        cursor = str(end) if end < len(items) else None
        return Page(items=[reply(item) for item in items[self.after : end]], next_cursor=cursor)


EVERYTHING = Paging(limit=2**31)
