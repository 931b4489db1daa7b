"""A party's workbook."""

from collections.abc import Iterator

import pyarrow as pa

from app.reports.analyst.charges import ChargeTables, Money
from app.reports.analyst.run import facts
from app.reports.content import Statement
from app.reports.plain_names import RESIDUAL_RULES
from app.reports.tables import MW, SHARE, Column, Row, Table
from app.reports.workbook import Book


def add_statement(book: Book, statement: Statement) -> None:
    s, money, residuals = statement, Money(statement.currency), list[Row]()
    tables = ChargeTables(s.charges, s.labels, money)
    about = {"Party": s.party, "Network": s.network_name, "Run": s.run_id}
    book.table(facts("Summary", about | {"Results, SHA-256": s.results_sha256}))
    standings = [
        {"standing": s.standing(method.name), "period": _periods(s, method.name)}
        for method in s.methods
    ]
    columns = [Column("standing", "Standing"), Column("period", "In force for")]
    book.table(tables.methods(s.methods, standings, columns))
    book.table(tables.charges)

    heads = Table("Lines", _line_columns(s, money), [], key_count=3)
    book.long_sheet(heads.name, _lines(s, heads, residuals), heads)
    columns = [
        Column("user_id", "User"),
        Column("method", "Method"),
        money.column("amount", "Amount"),
        money.column("exact", "Before rounding", "{pool}*{weight}/{total_weight}"),
        money.column("pool", "Residual of all users"),
        Column("weight", "Own weight", MW),
        Column("total_weight", "Weight of all users", MW),
        Column("rule", "Weighted by"),
        Column("side", "Side"),
    ]
    book.table(Table("Residual", columns, residuals, key_count=2))


def _periods(statement: Statement, method: str) -> str | None:
    own = (p for p in statement.publications if p.method == method and not p.superseded_by)
    return "; ".join(f"{each.valid_from} to {each.valid_to}" for each in own) or None


def _line_columns(statement: Statement, money: Money) -> list[Column]:
    columns = [
        Column("user_id", "User"),
        Column("method", "Method"),
        Column("branch_id", "Branch"),
        Column("ends", "From and to"),
        money.column("amount", "Amount"),
        Column("share", "Share (of the branch)", SHARE),
        money.column("annual_cost", "Cost of the branch"),
        Column("fraction", "Fraction (of the revenue, for this side)", MW),
        Column("side", "Side"),
        Column("snapshot", "Snapshot"),
        Column("outage", "After the loss of"),
    ]
    if any(method.technologies for method in statement.methods):
        columns.append(Column("background", "Background"))
    flows = {
        "flow_mw": "Flow (MW)",
        "user_mw": "The user's own (MW)",
        "user_flow_mw": "Flow that it causes (MW)",
        "use_mw": "Use (MW)",
        "capacity_mw": "Capacity (MW)",
    }
    if any(method.measure == "mva" for method in statement.methods):
        flows |= {"flow_mvar": "Flow (MVAr)", "user_flow_mvar": "Flow that it causes (MVAr)"}
        flows |= {"use_mw": "Use (MW or MVA)", "capacity_mw": "Capacity (MW or MVA)"}
    return columns + [Column(key, head, MW) for key, head in flows.items()] * statement.shows_flows


def _lines(statement: Statement, heads: Table, residuals: list[Row]) -> Iterator[pa.RecordBatch]:
    """It gathers the users' residuals on its way."""
    labels = statement.labels
    ends = pa.array(map(labels.ends, statement.asset_ids), pa.string())
    for name in statement.charges:
        for each in statement.explain(name, None):
            whose = {"user_id": each.head.user_id, "method": labels.method(name)}
            residuals += (
                whose
                | vars(part)
                | {"exact": float(part.pool) * part.weight / part.total_weight}
                | {"rule": RESIDUAL_RULES.get(part.rule, ("MW charged on",))[0]}
                for part in each.head.residual
            )
            if each.every_line is not None and (count := each.lines.num_rows):
                own = {key: pa.repeat(value, count) for key, value in whose.items()}
                own["ends"] = ends.take(each.every_line.asset)
                keys = (column.key for column in heads.columns)
                yield pa.record_batch({k: own[k] if k in own else each.lines[k] for k in keys})
