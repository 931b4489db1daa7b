"""Self-contained HTML pages: no script, and nothing fetched."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from app.reports import bars
from app.reports.content import RunContent, Statement, total
from app.reports.labels import Labels
from app.reports.run_charts import MOST_ROWS, Chart, RunCharts
from app.schemas.comparisons import Comparison

_MOST_TABLE_ROWS = 5000
_MOST_LINES = 8000
"""In one statement. Past that, each charge's smallest lines are summed."""


def _number(value: float | str | Decimal | None, decimals: int = 2) -> str:
    if value is None:
        return "\N{EN DASH}"
    exact = value if isinstance(value, float) else Decimal(value)
    return f"{exact:z,.{decimals}f}"


_pages = Environment(
    loader=PackageLoader("app.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_pages.filters |= {"number": _number, "total": total}
_pages.globals["most_rows"] = _MOST_TABLE_ROWS


def render(template: str, **content: object) -> str:
    return _pages.get_template(template).render(content)


def run_page(content: RunContent) -> str:
    by_method = [content.charges_under(name) for name in content.run.methods]
    payers = [row for row in zip(*by_method, strict=True) if any(Decimal(c.total) for c in row)]
    normal_mw = np.abs(content.year.states.at_branch_peak.flow_mw).tolist()
    return _pages.get_template("run.html").render(
        vars(content),
        charts=RunCharts(content),
        payers=payers,
        normal_mw=normal_mw,
        labels=Labels(content.year.network),
    )


def statement_page(statement: Statement) -> Iterator[str]:
    most_lines = max(_MOST_LINES // sum(map(len, statement.charges.values())), 3)
    return _pages.get_template("statement.html").generate(s=statement, most_lines=most_lines)


def waiting_page() -> str:
    return _pages.get_template("waiting.html").render()


def comparison_page(
    comparison: Comparison, names: tuple[str, str], labels: Labels | None = None
) -> str:
    """`names` are those of the base network and the later one."""
    labels = labels or Labels()
    charts = {
        "expansion": list(_expansion_chart(comparison, labels)),
        "bills": list(_bill_chart(comparison, labels)),
        "capacity": list(_capacity_chart(comparison, labels)),
    }
    return _pages.get_template("comparison.html").render(
        c=comparison, names=names, charts=charts, labels=labels
    )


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
    caption = f"The {MOST_ROWS} largest of {len(rows):,}" if len(rows) > MOST_ROWS else ""
    if len(rows := rows[np.argsort(-size[rows], kind="stable")][:MOST_ROWS]):
        chosen = {name: values[rows] for name, values in arrays.items()}
        yield Chart(
            caption, bars.stacked_bars(title, unit, [labels[r] for r in rows], chosen, parts)
        )


def _expansion_chart(c: Comparison, called: Labels) -> Iterator[Chart]:
    has_use, has_benefit = (
        any(getattr(u, f) for u in c.users) for f in ("use_share", "benefit_share")
    )
    weight = c.usage_weight if has_use and has_benefit else float(has_use)
    by_use = [weight * (user.use_share or 0) * float(c.new_asset_cost or 0) for user in c.users]
    values = [
        [use, float(u.expansion_charge or 0) - use] for u, use in zip(c.users, by_use, strict=True)
    ]
    labels, unit = (
        [called.user(user.user_id) for user in c.users],
        f"{c.currency or 'Money'} a year",
    )
    rest = "By benefit" if has_benefit or has_use else "By demand"
    return _largest("Who pays for the new assets", unit, labels, {"": values}, ["By use", rest])


def _by_sign(value: float) -> list[float]:
    return [min(value, 0), max(value, 0)]


def _bill_chart(c: Comparison, called: Labels) -> Iterator[Chart]:
    columns = {m: [_by_sign(float(user.charge_changes[m])) for user in c.users] for m in c.methods}
    labels, unit = (
        [called.user(user.user_id) for user in c.users],
        f"{c.currency or 'Money'} a year",
    )
    return _largest("The change in each bill", unit, labels, columns, ["Pays less", "Pays more"])


def _capacity_chart(c: Comparison, called: Labels) -> Iterator[Chart]:
    columns = {"": [_by_sign(branch.optimal_capacity_change_mw) for branch in c.branches]}
    labels = [called.branch(branch.branch_id) for branch in c.branches]
    return _largest(
        "The change in optimal capacity", "MW", labels, columns, ["Needs less", "Needs more"]
    )
