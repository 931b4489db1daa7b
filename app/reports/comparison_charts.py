"""The charts of a comparison's page."""

from collections.abc import Iterator

import numpy as np

from app.reports import bars
from app.reports.labels import Labels
from app.reports.run_charts import Chart
from app.schemas.comparisons import Comparison

_MOST_ROWS = 20


class ComparisonCharts:
    def __init__(self, comparison: Comparison, labels: Labels) -> None:
        self._comparison, self._labels = comparison, labels
        self._users = [labels.user(user.user_id) for user in comparison.users]
        self._unit = f"{comparison.currency or 'Money'} a year"

    def expansion(self) -> list[Chart]:
        c = self._comparison
        has_use, has_benefit = (
            any(getattr(u, f) for u in c.users) for f in ("use_share", "benefit_share")
        )
        weight = c.usage_weight if has_use and has_benefit else float(has_use)
        by_use = [weight * (u.use_share or 0) * float(c.new_asset_cost or 0) for u in c.users]
        values = [
            [use, float(u.expansion_charge or 0) - use]
            for u, use in zip(c.users, by_use, strict=True)
        ]
        parts = ["By use", "By benefit" if has_benefit or has_use else "By demand"]
        title = "Who pays for the new assets"
        return [*_largest(title, self._unit, self._users, {"": values}, parts)]

    def bills(self) -> list[Chart]:
        c = self._comparison
        columns = {
            self._labels.method(m): [bars.by_sign(float(u.charge_changes[m])) for u in c.users]
            for m in c.methods
        }
        parts = ["Pays less", "Pays more"]
        return [*_largest("The change in each bill", self._unit, self._users, columns, parts)]

    def capacity(self) -> list[Chart]:
        branches = self._comparison.branches
        columns = {"": [bars.by_sign(each.optimal_capacity_change_mw) for each in branches]}
        names = [self._labels.branch(each.branch_id) for each in branches]
        parts = ["Needs less", "Needs more"]
        return [*_largest("The change in optimal capacity", "MW", names, columns, parts)]


def _largest(
    title: str,
    unit: str,
    labels: list[str],
    columns: dict[str, list[list[float]]],
    parts: list[str],
) -> Iterator[Chart]:
    """The rows that are not all zero; only the largest of them if there are many."""
    if not labels:
        return
    arrays = {name: np.array(values, dtype=float) for name, values in columns.items()}
    size = np.abs(list(arrays.values())).sum(axis=2).max(axis=0)
    rows = np.flatnonzero(size >= 0.005)
    caption = f"The {_MOST_ROWS} largest of {len(rows):,}" if len(rows) > _MOST_ROWS else ""
    if len(rows := rows[np.argsort(-size[rows], kind="stable")][:_MOST_ROWS]):
        chosen = {name: values[rows] for name, values in arrays.items()}
        yield Chart(
            caption, bars.stacked_bars(title, unit, [labels[r] for r in rows], chosen, parts)
        )
