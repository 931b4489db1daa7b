"""The charts of a run's report, each chosen to suit the size of the grid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from app.core.allocation.choices import Side
from app.core.arrays import Floats, Ints, summing_matrix
from app.core.ids import id_key, positions
from app.core.tariff.quantities import side_zones, user_quantities
from app.core.tariff.rates import on_side, per_mw
from app.core.tolerances import IDLE_MW
from app.reports import bars
from app.reports.content import RunContent
from app.reports.grid_map import grid_map
from app.reports.labels import Labels
from app.reports.layout import bus_positions
from app.reports.timeline import binding_chart

MOST_ROWS = 40
_MAP_NOTE = "Larger dots have more MW. Colours go by rank, and the key gives the quartiles."


@dataclass(frozen=True)
class Chart:
    caption: str
    figures: list[Markup]


class RunCharts:
    def __init__(self, content: RunContent) -> None:
        self._labels = Labels(content.year.network)
        self._content, self._year = content, content.year
        self._money = content.summary.currency or "Money"
        self._paid: dict[str, Floats] = {
            name: np.array(
                [
                    (float(c.usage_charge), float(c.residual_charge))
                    for c in content.charges_under(name)
                ]
            )
            for name in content.run.methods
        }
        own, generates = user_quantities(self._year), on_side(self._year, Side.GENERATION)
        is_known = not np.isnan(own.capacity_mw[generates]).any()
        self._mw = np.where(generates & is_known, own.capacity_mw, own.peak_mw)
        self._per_mw = dict.fromkeys(Side, f"{self._money} per MW at system peak, a year")
        if is_known:
            self._per_mw[Side.GENERATION] = f"{self._money} per MW of capacity, a year"
        self._payers: dict[Side, Ints] = {}
        for side in Side:
            users = np.flatnonzero(on_side(self._year, side))
            if self._mw[users].sum() >= IDLE_MW and any(
                p[users].any() for p in self._paid.values()
            ):
                self._payers[side] = users

    def recovery(self) -> Iterator[Chart]:
        methods = self._content.summary.methods
        values = np.array(
            [[m.usage_charges, m.residual_charges, m.unrecovered] for m in methods], float
        )
        parts = ["Charged by use", "Residual", "Unrecovered"][: 3 if values[:, 2].any() else 2]
        labels, columns = [m.method for m in methods], {"": values[:, : len(parts)]}
        yield Chart(
            "",
            bars.stacked_bars(
                "How the revenue is recovered", f"{self._money} a year", labels, columns, parts
            ),
        )

    def rates(self) -> Iterator[Chart]:
        network = self._year.network
        for side, users in self._payers.items():
            rated, name = users[self._mw[users] >= IDLE_MW], side.value.capitalize()
            if len(rated) <= MOST_ROWS:
                yield self._rates_of(
                    side,
                    f"{name}, by user",
                    rated,
                    [self._labels.user(network.user_ids[u]) for u in rated],
                )
                continue
            rates = {m: paid[rated].sum(axis=1) / self._mw[rated] for m, paid in self._paid.items()}
            caption = f"{name}: how the rates of its {len(rated):,} users spread"
            yield Chart(caption, [bars.spreads(caption, self._per_mw[side], rates)])
            zones = [side_zones(network, side)[bus] for bus in network.user_bus[users]]
            if len(set(zones)) > 1:
                yield self._rates_of(
                    side,
                    f"{name}, by zone",
                    users,
                    [f"Zone {z}" if z else "No zone" for z in zones],
                )
            else:
                yield self._rates_of(
                    side,
                    f"{name}, by user",
                    rated,
                    [self._labels.user(network.user_ids[u]) for u in rated],
                )

    def _rates_of(self, side: Side, caption: str, users: Ints, group: list[str]) -> Chart:
        """`group` names the row that each of `users` counts in."""
        names = sorted(set(group), key=id_key)
        gather = summing_matrix(positions(group, names), len(names))
        mw = gather @ self._mw[users]
        rows = np.flatnonzero(mw >= IDLE_MW)
        if len(rows) > MOST_ROWS:
            caption += f": the {MOST_ROWS} largest of {len(rows):,}"
            rows = np.sort(np.argsort(-mw, kind="stable")[:MOST_ROWS])
        columns = {
            m: (gather @ paid[users])[rows] / mw[rows, None] for m, paid in self._paid.items()
        }
        labels, parts = [names[row] for row in rows], ["Charged by use", "Residual"]
        return Chart(
            caption, bars.stacked_bars(caption, self._per_mw[side], labels, columns, parts)
        )

    def branches(self) -> Iterator[Chart]:
        year = self._year
        branches, buses = year.network.branches, year.network.buses.ids
        needed_mw, flow_mw = year.optimal_capacity_mw, np.abs(year.states.at_branch_peak.flow_mw)
        shown, caption = np.flatnonzero(branches.carries_flow), ""
        if len(shown) > MOST_ROWS + 10:
            if len(rated := shown[np.isfinite(branches.rating_mw[shown])]):
                percent = 100 / branches.rating_mw[rated]
                profile = bars.loading_profile(needed_mw[rated] * percent, flow_mw[rated] * percent)
                yield Chart(f"All {len(rated):,} rated branches, the most needed first", [profile])
            loading = (needed_mw / branches.rating_mw).round(4)
            shown = shown[np.lexsort((-needed_mw[shown], -loading[shown]))][:MOST_ROWS]
            caption = f"The {MOST_ROWS} branches that need most of their rating"
        if len(shown):
            labels = [
                self._labels.branch(branches.ids[k])
                if branches.name[k]
                else f"{branches.ids[k]} ({buses[branches.from_bus[k]]} to "
                f"{buses[branches.to_bus[k]]})"
                for k in shown
            ]
            yield Chart(
                caption,
                [
                    bars.branch_bars(
                        labels, branches.rating_mw[shown], needed_mw[shown], flow_mw[shown]
                    )
                ],
            )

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
        for side, users in self._payers.items():
            mw = to_buses[:, users] @ self._mw[users]
            rate = per_mw(to_buses[:, users] @ self._paid[method][users].sum(axis=1), mw)
            if not np.isnan(rate).all():
                title = f"{side.value.capitalize()} under {method}"
                figure = grid_map(year, xy, rate, mw, title, self._per_mw[side])
                yield Chart(f"Buses are placed {placing}. {_MAP_NOTE}", [figure])
