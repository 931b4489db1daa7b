"""When in the year the branches are needed most."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
from markupsafe import Markup

from app.core.allocation.year import Year
from app.core.arrays import Ints
from app.core.network.scenario import Scenario
from app.core.tolerances import IDLE_MW
from app.reports import svg
from app.reports.svg import BLUE, ORANGE, SKY, WIDTH, Scale

_MOST_BARS = 180
_LEFT = 56


def binding_chart(year: Year) -> Markup:
    """Demand above, and below it the number of branches whose binding snapshot falls there."""
    scenario = year.profile.scenario
    order = np.argsort(year.profile.precedence)
    if np.isnan(scenario.time_s).any():
        order = np.arange(len(order))
    size = -(-len(order) // _MOST_BARS)
    size = size if size < 24 else round(size / 24) * 24
    groups = np.split(order, range(size, len(order), size))
    binding = year.states.at_binding.snapshot[year.optimal_capacity_mw >= IDLE_MW]
    counts = np.bincount(binding, minlength=len(order))

    x = Scale(0, len(groups), _LEFT, WIDTH)
    demand = Scale(0, year.demand_mw.max(), 150, 44)
    bound = Scale(0, max(max(counts[group].sum() for group in groups), 1), 300, 190)
    per_bar = "" if size == 1 else f"Each bar is {size} snapshots"
    entries = [("Lowest demand", BLUE), ("Highest demand", SKY)] if size > 1 else [("Demand", BLUE)]
    drawn = svg.legend([*entries, ("Branches that bind", ORANGE)], per_bar)
    drawn += svg.y_axis(demand, _LEFT) + svg.y_axis(bound, _LEFT, whole=True)
    drawn += [svg.text(0, 34, "MW", kind="unit"), svg.text(0, 180, "Branches", kind="unit")]
    gap = 0.12 if len(groups) < 60 else 0
    for place, group in enumerate(groups):
        # Bars that only touch leave hairlines between them on paper.
        start, end = x(place + gap), x(place + 1 - gap) + 0.3
        demand_mw = year.demand_mw[group]
        for value, scale, colour in (
            (demand_mw.max(), demand, SKY),
            (demand_mw.min(), demand, BLUE),
            (counts[group].sum(), bound, ORANGE),
        ):
            drawn.append(svg.box(start, end, scale(value), scale(0) - scale(value), colour))
    for position, label in _ticks(scenario, order):
        drawn.append(svg.text(x(position / size), 316, label, "middle", "tick", most=12))
    axis = "Snapshot" if np.isnan(scenario.time_s).any() else "Time, UTC"
    drawn.append(svg.text(WIDTH, 332, axis, "end", "unit"))
    return svg.figure("When in the year branches bind", 336, drawn)


def _ticks(scenario: Scenario, order: Ints) -> Iterator[tuple[float, str]]:
    """A place among the snapshots and its label: months for a long run of times, else a dozen."""
    time_s = scenario.time_s[order]
    has_times = not np.isnan(time_s).any()
    if has_times and len(order) > 100 and np.ptp(time_s) > 90 * 86_400:
        months, starts, counts = np.unique(
            time_s.astype("datetime64[s]").astype("datetime64[M]"),
            return_index=True,
            return_counts=True,
        )
        whole = np.flatnonzero(counts > counts.max() / 2)
        for each in whole[:: -(-len(whole) // 13)]:
            yield starts[each] + counts[each] / 2, f"{months[each].item():%b %Y}"
        return
    step = -(-len(order) // 12)
    for place in range(step // 2, len(order), step):
        time = has_times and f"{datetime.fromtimestamp(time_s[place], UTC):%d %b %H:%M}"
        yield place + 0.5, time or scenario.ids[order[place]]
