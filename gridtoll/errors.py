"""The package's one exception and its one warning."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from app.core.outcomes import StudyError
from app.schemas.problems import Refusal


class GridtollError(Exception):
    """The inputs admit no result. `errors` has each fault's `location` and `message`."""

    def __init__(self, message: str, errors: Iterable[Mapping[str, str]] = ()) -> None:
        super().__init__(message)
        self.errors = [dict(each) for each in errors]


class GridtollWarning(UserWarning):
    """Something that was assumed, skipped or is worth a second look. `code` is the API's."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


@contextmanager
def plain_errors() -> Iterator[None]:
    """As a decorator too. It gives whatever the engine refuses as a GridtollError."""
    try:
        yield
    except Refusal as refusal:
        faults = [fault.model_dump() for fault in refusal.faults]
        lines = dict.fromkeys(str(refusal).splitlines())
        raise GridtollError("\n".join(lines), faults) from None
    except StudyError as error:
        raise GridtollError(str(error)) from None
    except OSError as error:
        fault = {"location": str(error.filename), "message": error.strerror or str(error)}
        raise GridtollError("{location}: {message}".format(**fault), [fault]) from None


def warn(remarks: Iterable[Mapping[str, str]]) -> None:
    """From a public function that `plain_errors` decorates, so that the user's line is named."""
    for remark in remarks:
        warnings.warn(GridtollWarning(remark["message"], remark["code"]), stacklevel=4)
