"""Going on past one table's faults, so that the reply tells of the other tables too."""

from collections.abc import Iterator
from contextlib import contextmanager

from app.schemas.problems import Invalid, refuse_if_any


class Refusals:
    def __init__(self) -> None:
        self.found: list[Invalid] = []

    @contextmanager
    def collected(self) -> Iterator[None]:
        try:
            yield
        except Invalid as refusal:
            self.found.append(refusal)

    def raise_any(self) -> None:
        if len(self.found) == 1:
            raise self.found[0]
        refuse_if_any("The upload", (fault for each in self.found for fault in each.faults))
