"""The charts of a run's report, each chosen to suit the size of the grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from app.core.allocation.choices import Side
from app.core.arrays import Ints, summing_matrix
from app.core.ids import id_key, positions
from app.core.tariff.rates import per_mw
from app.core.tolerances import IDLE_MW
from app.reports import bars
from app.reports.content import RunContent
from app.reports.findings import Rates
from app.reports.grid_map import GridMap
from app.reports.layout import bus_positions
from app.reports.timeline import binding_chart
from app.schemas.comparisons import PartyChange
from app.schemas.reports import AgainstPostageStamp

MOST_ROWS = 40
_MOST_MOVERS = 6
_MAP_NOTE = "Larger dots have more MW. Colours go by rank, and the key gives the quartiles."


@dataclass(frozen=True)
class Chart:
    caption: str
    figures: list[Markup]


def movers_chart(
    parties: Sequence[AgainstPostageStamp | PartyChange], currency: str | None
) -> list[Chart]:
    """The largest rises and falls, of parties that come with the largest rise first."""
    rises = [each for each in parties if float(each.change) > 0]
    falls = [each for each in parties if float(each.change) < 0]
    if not (shown := rises[:_MOST_MOVERS] + falls[-_MOST_MOVERS:]):
        return []
    figures = bars.stacked_bars(
        "The change in each party's bill",
        f"{currency or 'Money'} a year",
        [each.party for each in shown],
        {"": np.array([bars.by_sign(float(each.change)) for each in shown])},
        ["Pays less", "Pays more"],
        [f" ({p:+,.1f}%)" if abs(p := each.change_percent or 0) >= 0.05 else "" for each in shown],
    )
    count = len(rises) + len(falls)
    caption = f"The largest rises and falls, of {count:,} parties whose bill moves"
    return [Chart(caption if len(shown) < count else "", figures)]


class RunCharts:
    def __init__(self, content: RunContent, rates: Rates, full_branches: list[str]) -> None:
        self._content, self._year, self._labels = content, content.year, content.labels
        self._rates, self._full_branches = rates, full_branches
        self._paid = {self._labels.method(name): paid for name, paid in rates.paid.items()}

    def _unit(self, side: Side) -> str:
        return f"{self._content.summary.currency or 'Money'} per {self._rates.basis[side]}, a year"

    def movers(self) -> list[Chart]:
        return movers_chart(self._content.parties, self._content.summary.currency)

    def rates(self) -> Iterator[Chart]:
        ids, mw = self._year.network.user_ids, self._rates.mw
        for side, users in self._rates.payers.items():
            rated, name = users[mw[users] >= IDLE_MW], side.value.capitalize()
            if len(rated) > MOST_ROWS:
                rates = {m: paid[rated].sum(axis=1) / mw[rated] for m, paid in self._paid.items()}
                caption = f"{name}: how the rates of its {len(rated):,} users spread"
                yield Chart(caption, [bars.spreads(caption, self._unit(side), rates)])
            if len(rated) > MOST_ROWS and len(set(zones := self._rates.zones_of(side))) > 1:
                rows = [f"Zone {zone}" if zone else "No zone" for zone in zones]
                yield self._rates_of(side, f"{name}, by zone", users, rows)
            else:
                rows = [self._labels.user(ids[user]) for user in rated]
                yield self._rates_of(side, f"{name}, by user", rated, rows)

    def _rates_of(self, side: Side, caption: str, users: Ints, group: list[str]) -> Chart:
        """`group` names the row that each of `users` counts in."""
        names = sorted(set(group), key=id_key)
        gather = summing_matrix(positions(group, names), len(names))
        mw = gather @ self._rates.mw[users]
        rows = np.flatnonzero(mw >= IDLE_MW)
        if len(rows) > MOST_ROWS:
            caption += f": the {MOST_ROWS} largest of {len(rows):,}"
            rows = np.sort(np.argsort(-mw, kind="stable")[:MOST_ROWS])
        columns = {
            m: (gather @ paid[users])[rows] / mw[rows, None] for m, paid in self._paid.items()
        }
        labels, parts = [names[row] for row in rows], ["Charged by use", "Residual"]
        return Chart(caption, bars.stacked_bars(caption, self._unit(side), labels, columns, parts))

    def branches(self) -> Iterator[Chart]:
        year, branches = self._year, self._year.network.branches
        needed_mw, flow_mw = year.optimal_capacity_mw, np.abs(year.states.at_branch_peak.flow_mw)
        rating_mw = np.array([each.rating_mw or np.inf for each in self._content.branches])
        shown, caption = np.flatnonzero(branches.carries_flow), ""
        if len(shown) > MOST_ROWS + 10:
            if len(rated := shown[np.isfinite(rating_mw[shown])]):
                percent = 100 / rating_mw[rated]
                profile = bars.loading_profile(needed_mw[rated] * percent, flow_mw[rated] * percent)
                yield Chart(f"All {len(rated):,} rated branches, the most needed first", [profile])
            loading = (needed_mw / rating_mw).round(4)
            shown = shown[np.lexsort((-needed_mw[shown].round(3), -loading[shown]))][:MOST_ROWS]
            caption = f"The {MOST_ROWS} branches that need most of their rating"
        if len(shown):
            labels = [self._labels.branch(branches.ids[k]) for k in shown]
            sizes_mw = rating_mw[shown], needed_mw[shown], flow_mw[shown]
            yield Chart(caption, [bars.branch_bars(labels, *sizes_mw)])

    def binding(self) -> Iterator[Chart]:
        yield Chart("", [binding_chart(self._year)])

    def maps(self) -> Iterator[Chart]:
        year, method = self._year, self._content.featured_method
        assets, to_buses = year.assets, year.network.users_to_buses
        xy, is_geographic = bus_positions(
            self._content.position_deg, assets.from_bus, assets.to_bus
        )
        placing = (
            "by their coordinates" if is_geographic else "by a computed layout, not by geography"
        )
        drawing = GridMap(year, xy, positions(self._full_branches, assets.ids))
        figures = []
        for side, users in reversed(self._rates.payers.items()):
            mw = to_buses[:, users] @ self._rates.mw[users]
            rate = per_mw(to_buses[:, users] @ self._rates.paid[method][users].sum(axis=1), mw)
            title = f"What {side} pays at each bus"
            figures.append(drawing.figure(rate, mw, title, self._unit(side)))
        yield Chart(f"Buses are placed {placing}. {_MAP_NOTE}", figures)
