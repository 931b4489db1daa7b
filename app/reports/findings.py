"""What a run's report opens with: who pays most per MW and where, and what limits the grid."""

from dataclasses import dataclass

import numpy as np

from app.core.allocation.choices import Side
from app.core.arrays import Floats, Ints, summing_matrix
from app.core.ids import id_key, positions
from app.core.tariff.quantities import side_zones, user_quantities
from app.core.tariff.rates import on_side
from app.core.tolerances import IDLE_MW
from app.reports.content import RunContent
from app.schemas.charges import Charge
from app.schemas.results import BranchResult

FULL_LOADING = 0.995
"""From here on, a loading is printed as 100%."""


@dataclass(frozen=True)
class RateRange:
    """One side's charges per MW under the featured method."""

    side: Side
    basis: str
    mean: float
    highest: tuple[Charge, float]
    lowest: tuple[Charge, float]
    is_flat: bool
    zones: list[tuple[str, float]]
    """The dearest first."""


class Rates:
    """Generators count by their capacity if that is known, and all others by MW at system peak."""

    def __init__(self, content: RunContent) -> None:
        self._content, year = content, content.year
        self.paid: dict[str, Floats] = {
            name: np.array([(float(c.usage_charge), float(c.residual_charge)) for c in charges])
            for name, charges in content.charges.items()
        }
        own, generates = user_quantities(year), on_side(year, Side.GENERATION)
        is_known = not np.isnan(own.capacity_mw[generates]).any()
        self.mw = np.where(generates & is_known, own.capacity_mw, own.peak_mw)
        self.basis = dict.fromkeys(Side, "MW at system peak")
        if is_known:
            self.basis[Side.GENERATION] = "MW of capacity"
        self.payers: dict[Side, Ints] = {}
        for side in Side:
            users = np.flatnonzero(on_side(year, side))
            if (self.mw[users] >= IDLE_MW).any() and any(
                paid[users].any() for paid in self.paid.values()
            ):
                self.payers[side] = users

    def zones_of(self, side: Side) -> list[str | None]:
        """For each of the side's payers."""
        network = self._content.year.network
        zones = side_zones(network, side)
        return [zones[bus] for bus in network.user_bus[self.payers[side]]]

    def ranges(self) -> list[RateRange]:
        """Demand first."""
        totals = self.paid[self._content.featured_method].sum(axis=1)
        sides = [side for side, users in self.payers.items() if totals[users].any()]
        return [self._range(side, totals) for side in reversed(sides)]

    def _range(self, side: Side, totals: Floats) -> RateRange:
        users, charges = self.payers[side], self._content.charges[self._content.featured_method]
        rated = users[self.mw[users] >= IDLE_MW]
        mw = self.mw[rated]
        rate, mean = totals[rated] / mw, totals[rated].sum() / mw.sum()
        # Among rates that differ only by their rounded cents, the largest user is named.
        level = (rate / (np.abs(rate).max() or 1)).round(5)
        top, bottom = (np.lexsort((-mw, sign * level))[0] for sign in (-1, 1))
        rounding = 0.01 + 0.01 * len(mw) * mw / mw.sum()

        zones = [zone or "" for zone in self.zones_of(side)]
        names = sorted(set(zones), key=id_key)
        gather = summing_matrix(positions(zones, names), len(names))
        sums = zip(names, gather @ totals[users], gather @ self.mw[users], strict=True)
        by_zone = [(name, paid / size) for name, paid, size in sums if name and size >= IDLE_MW]
        return RateRange(
            side=side,
            basis=self.basis[side],
            mean=mean,
            highest=(charges[rated[top]], rate[top]),
            lowest=(charges[rated[bottom]], rate[bottom]),
            is_flat=bool((np.abs(totals[rated] - mean * mw) <= rounding).all()),
            zones=sorted(by_zone, key=lambda pair: -pair[1]),
        )


def tightest(content: RunContent) -> list[tuple[BranchResult, float]]:
    """The rated branches in use, each with its optimal capacity over its rating.

    The fullest come first, and among those that are equally full, the largest.
    """
    loaded = [
        (each, each.optimal_capacity_mw / each.rating_mw)
        for each in content.branches
        if each.rating_mw and each.optimal_capacity_mw >= IDLE_MW
    ]
    return sorted(loaded, key=lambda p: (-round(p[1], 4), -round(p[0].optimal_capacity_mw, 3)))
