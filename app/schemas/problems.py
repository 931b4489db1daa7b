"""Refusals: the exceptions that carry them and their RFC 9457 form."""

from collections.abc import Iterable, Mapping
from itertools import islice
from types import MappingProxyType

from app.schemas.base import Reply

MAX_FAULTS = 100


class Fault(Reply):
    location: str
    """An element and field, such as `branches[L7].rating_mw`, or a file, row and column."""
    message: str


class Problem(Reply):
    """An error, as RFC 9457 problem details."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault]
    """Every fault that was found, up to 100."""


class Refusal(Exception):
    """A request that cannot be met. Nothing has been stored."""

    status = 400
    headers: Mapping[str, str] | None = None

    def __init__(self, detail: str, faults: Iterable[Fault] = ()) -> None:
        self.detail = detail
        self.faults = list(islice(faults, MAX_FAULTS))
        super().__init__(detail, self.faults)

    def __str__(self) -> str:
        return "\n".join([self.detail, *(f"{f.location}: {f.message}" for f in self.faults)])


class Unauthorized(Refusal):
    status = 401


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class Conflict(Refusal):
    status = 409


class TooLarge(Refusal):
    status = 413


class Invalid(Refusal):
    status = 422


class TimedOut(Refusal):
    status, headers = 408, MappingProxyType({"Connection": "close"})


class TooManyRequests(Refusal):
    status = 429

    def __init__(self, detail: str, retry_after_s: int) -> None:
        super().__init__(f"{detail} Try again in {retry_after_s} s.")
        self.headers = {"Retry-After": str(retry_after_s)}


class Unavailable(Refusal):
    status = 503


def invalid(location: str, message: str) -> Invalid:
    """The refusal for a single fault."""
    return Invalid(f"{location}: {message}", [Fault(location=location, message=message)])


def refuse_if_any(subject: str, faults: Iterable[Fault]) -> None:
    """Raise one refusal that lists the faults of `subject`, if it has any."""
    found = list(islice(faults, MAX_FAULTS + 1))
    if len(found) > MAX_FAULTS:
        raise Invalid(f"{subject} has more than {MAX_FAULTS} faults; these are the first.", found)
    if found:
        raise Invalid(f"{subject} has {len(found)} fault{'s' * (len(found) > 1)}.", found)
