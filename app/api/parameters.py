"""What many routes take from their path and query."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal
from uuid import UUID

from fastapi import Depends, Path, Query, Request
from starlette.convertors import PathConvertor, register_url_convertor

from app.api.examples import PLACEHOLDERS
from app.schemas.base import Text
from app.services.common.paging import Paging
from app.services.common.unit_of_work import Caller, Service, Work


class _AnyText(PathConvertor):
    regex = "(?s:.+)"


# An element's id may hold slashes, and even line breaks.
register_url_convertor("text", _AnyText())


@dataclass(frozen=True)
class _Call:
    service: Service
    caller: Caller

    @contextmanager
    def work(self) -> Iterator[Work]:
        """The request's transaction, which commits before the reply is sent."""
        with self.service.work(self.caller) as work:
            yield work


async def _call(request: Request) -> _Call:
    return _Call(request.app.state.service, request.state.caller)


async def _paging(
    cursor: Annotated[
        str | None, Query(pattern=r"^[0-9]{1,9}$", description="The last page's `next_cursor`.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
) -> Paging:
    return Paging(int(cursor or 0), limit)


Pages = Annotated[Paging, Depends(_paging)]
Name = Annotated[Text | None, Query(description="Text that the name holds, in any case.")]


async def _listing(paging: Pages, order: Literal["oldest", "newest"] = "oldest") -> Paging:
    return replace(paging, newest_first=order == "newest")


Listing = Annotated[Paging, Depends(_listing)]


async def _named_listing(paging: Listing, name: Name = None) -> Paging:
    return replace(paging, name=name)


NamedListing = Annotated[Paging, Depends(_named_listing)]
Call = Annotated[_Call, Depends(_call)]


def example(value: str) -> Any:
    return Path(openapi_examples={"example": {"value": value}})


NetworkId = Annotated[UUID, example(PLACEHOLDERS["networks"])]
ScenarioId = Annotated[UUID, example(PLACEHOLDERS["scenarios"])]
RunId = Annotated[UUID, example(PLACEHOLDERS["runs"])]
TariffId = Annotated[UUID, example(PLACEHOLDERS["tariffs"])]
ComparisonId = Annotated[UUID, example(PLACEHOLDERS["comparisons"])]

AnyMethod = Annotated[Text | None, Query(description="One of the run's methods; by default all.")]
OneMethod = Annotated[
    Text | None,
    Query(
        description="One of the run's methods. It may be left out if the run has only one.",
        openapi_examples={"example": {"value": "zcf_optimal"}},
    ),
]
OneSnapshot = Annotated[Text | None, Query(description="By default the system peak.")]
BranchIds = Annotated[
    list[Text] | None, Query(description="Repeat it for each branch wanted; by default all.")
]
