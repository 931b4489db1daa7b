"""Two runs' bills, added up by party and by zone."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from app.core.allocation.choices import Side
from app.core.network.model import Network
from app.core.ratemaking.forecast import locations
from app.core.ratemaking.schedule import Location
from app.schemas.base import cents_text
from app.services.common.finished_run import FinishedRun
from app.services.results.locational import in_id_order


def percent(old_cents: int, new_cents: int) -> float | None:
    """Of the old amount's size, so that a rise is positive for a credit too."""
    return 100 * (new_cents - old_cents) / abs(old_cents) if old_cents else None


def _groups(network: Network, by: str) -> Sequence[str | None]:
    """A user counts in the zone of its own kind's side."""
    if by == "party":
        return network.user_party
    generation, demand = (locations(network, side, Location.ZONE) for side in Side)
    return generation[: (count := len(network.generators.ids))] + demand[count:]


def totals(
    base: FinishedRun, later: FinishedRun, methods: Mapping[str, str], by: str
) -> Iterator[dict[str, Any]]:
    """`by` is `party` or `zone`, and `methods` leads from the later run's to the base run's."""

    def sums(run: FinishedRun, method: str) -> Counter[str | None]:
        cents = Counter[str | None]()
        groups, amounts = _groups(run.grid.network, by), run.bills(method).total_cents
        for group, amount in zip(groups, amounts, strict=True):
            cents[group] += amount
        return cents

    for method, base_method in methods.items():
        old, new = sums(base, base_method), sums(later, method)
        for group in in_id_order([*old, *new]):
            yield {
                by: group,
                "method": method,
                "base_charge": cents_text(old[group]),
                "charge": cents_text(new[group]),
                "change": cents_text(new[group] - old[group]),
                "change_percent": percent(old[group], new[group]),
            }
