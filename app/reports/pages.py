"""Self-contained HTML pages: no script, and nothing fetched."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from app.reports import findings, plain_names
from app.reports.comparison_charts import ComparisonCharts
from app.reports.content import RunContent, Statement, total
from app.reports.labels import Labels
from app.reports.reasons import reasons
from app.reports.run_charts import RunCharts, movers_chart
from app.schemas.comparisons import Comparison, PartyChange, ZoneChange

_MOST_TABLE_ROWS = 5000
_MOST_LINES = 8000
"""In one statement. Past that, each charge's smallest lines are summed."""


def _number(value: float | str | Decimal | None, decimals: int = 2, sign: str = "") -> str:
    if value is None:
        return "\N{EN DASH}"
    exact = value if isinstance(value, float) else Decimal(value)
    return f"{exact:{sign if round(exact, decimals) else ''}z,.{decimals}f}"


def _rounded(value: float | str | Decimal) -> str:
    """For a sentence, where cents are noise unless the amount is small."""
    return _number(value, 0 if abs(float(value)) >= 100 else 2)


def _counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def _day(day: date) -> str:
    return f"{day:%-d %B %Y}"


def _css_text(text: str) -> str:
    """For between a style sheet's quotes, where HTML's escapes mean nothing."""
    return "".join(c if c.isalnum() and c.isascii() else f"\\{ord(c):x} " for c in text)


_pages = Environment(
    loader=PackageLoader("app.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_pages.filters |= {
    "number": _number,
    "rounded": _rounded,
    "counted": _counted,
    "day": _day,
    "total": total,
    "css_text": _css_text,
    "upper_first": lambda text: text[:1].upper() + text[1:],
}
_pages.tests["negative"] = lambda amount: Decimal(amount) < 0
_pages.globals |= {"most_rows": _MOST_TABLE_ROWS, "plain_names": plain_names}


def render(template: str, **content: object) -> str:
    return _pages.get_template(template).render(content)


def run_page(content: RunContent) -> str:
    by_user = zip(*content.charges.values(), strict=True)
    rates, tightest = findings.Rates(content), findings.tightest(content)
    full = [each.branch_id for each, loading in tightest if loading >= findings.FULL_LOADING]
    return render(
        "run.html",
        **vars(content),
        charts=RunCharts(content, rates, full),
        ranges=rates.ranges(),
        tightest=tightest,
        full=full,
        most_columns=7 if max(abs(paid).max() for paid in rates.paid.values()) < 1e9 else 4,
        payers=[row for row in by_user if any(Decimal(c.total) for c in row)],
        normal_mw=np.abs(content.year.states.at_branch_peak.flow_mw).tolist(),
    )


def statement_page(statement: Statement) -> Iterator[str]:
    most_lines = max(_MOST_LINES // sum(map(len, statement.charges.values())), 3)
    leading = {
        method.name: reasons(statement, method, most_lines)
        for method in statement.methods
        if method.name in statement.leading
    }
    template = _pages.get_template("statement.html")
    return template.generate(s=statement, leading=leading, most_lines=most_lines)


def waiting_page() -> str:
    return render("waiting.html")


def comparison_page(
    comparison: Comparison, names: tuple[str, str], labels: Labels | None = None
) -> str:
    """`names` are those of the base network and the later one."""
    c, labels = comparison, labels or Labels()
    method = c.usage_method if c.usage_method in c.methods else c.methods[0]
    parties = sorted((p for p in c.parties if p.method == method), key=lambda p: -Decimal(p.change))
    return render(
        "comparison.html",
        c=c,
        names=names,
        labels=labels,
        method=method,
        parties=parties,
        movers=movers_chart(parties, c.currency),
        charts=ComparisonCharts(c, labels),
        changes={"zone": _changes(c.zones, "zone"), "party": _changes(c.parties, "party")},
    )


def _changes(
    totals: Sequence[PartyChange | ZoneChange], by: str
) -> dict[str | None, dict[str, PartyChange | ZoneChange]]:
    """By party or zone, and then by method."""
    rows: dict[str | None, dict[str, PartyChange | ZoneChange]] = {}
    for each in totals:
        rows.setdefault(getattr(each, by), {})[each.method] = each
    return rows
