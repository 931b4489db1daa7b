"""Carrying out a POST once, however often it is sent."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Protocol, TypeVar

from fastapi import Depends, Header, Request
from pydantic import BaseModel

from app.api.parameters import Call
from app.api.proxy import own_path
from app.services.common.idempotency import Attempt
from app.services.common.unit_of_work import Work

Model = TypeVar("Model", bound=BaseModel)


class _Hashed(Protocol):
    def sha256(self) -> str: ...


@dataclass(frozen=True)
class _Post:
    call: Call
    path: str
    key: str | None

    def once(
        self,
        model: type[Model],
        body: _Hashed | None,
        prepare: Callable[[], Callable[[Work], Model]],
    ) -> Model:
        """`prepare` does the slow reading, outside any transaction, and returns what stores it."""
        if self.key is None:
            store = prepare()
            with self.call.work() as work:
                return store(work)

        attempt = Attempt(self.key, self.path, body.sha256() if body else "")
        with self.call.work() as work:
            if reply := attempt.earlier_reply(work, model):
                return reply
        store = prepare()
        with self.call.work() as work:
            if not (reply := attempt.earlier_reply(work, model)):
                attempt.remember(work, reply := store(work))
            return reply


async def _post(
    request: Request,
    call: Call,
    key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            max_length=255,
            description="Any text. A repeat with the same one gets the first reply.",
        ),
    ] = None,
) -> _Post:
    return _Post(call, own_path(request), key or None)


Post = Annotated[_Post, Depends(_post)]
