"""A run's workbook."""

import json
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from app.core.allocation.choices import Side
from app.reports.analyst.charges import ChargeTables, Money, with_values
from app.reports.content import RunContent
from app.reports.plain_names import DISPATCH_MODES
from app.reports.tables import MONEY, MW, SHARE, WHOLE, Column, Row, Table
from app.reports.workbook import Book
from app.schemas.results import PlaceRates


def facts(name: str, items: Mapping[str, object]) -> Table:
    def plain(value: object) -> object:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value

    rows = [{"item": k, "value": plain(v)} for k, v in items.items() if v is not None]
    return Table(name, [Column("item", "Item"), Column("value", "Value")], rows)


def add_run(book: Book, content: RunContent) -> None:
    money, labels = Money(content.summary.currency), content.labels
    tables = ChargeTables(content.charges, labels, money)
    stamps = (m.name for m in content.methods if _is_postage_stamp(content, m.name))
    book.table(_summary(content, money))
    book.table(_methods(content, tables, money))
    for table in reversed(tables.side_by_side(content.postage_stamp_cents, next(stamps, None))):
        book.table(table)
    book.table(tables.charges)
    book.table(_places(content, "Zones", [Column("zone", "Zone")], content.zones(), money))
    buses = (each for name in content.charges for each in content.buses(name))
    book.table(_places(content, "Buses", [Column("bus_id", "Bus")], buses, money))
    book.table(_settlement(content, money))
    book.table(_branches(content, money))
    book.table(_overloads(content))
    book.table(_losses(content, money))
    warnings = [vars(each) for each in content.warnings]
    book.table(Table("Warnings", [Column("code", "Code"), Column("message", "Warning")], warnings))
    if content.manifest:
        fields = content.manifest.model_dump(mode="json").items()
        book.table(facts("Manifest", {k.replace("_", " ").capitalize(): v for k, v in fields}))


def _is_postage_stamp(content: RunContent, method: str) -> bool:
    charges = content.charges[method]
    cents = [int(100 * Decimal(each.residual_charge)) for each in charges]
    return cents == content.postage_stamp_cents and not any(
        Decimal(c.usage_charge) for c in charges
    )


def _summary(content: RunContent, money: Money) -> Table:
    summary = content.summary
    amounts = {
        money.head("Revenue requirement"): summary.requirement,
        money.head("Congestion rent deducted"): summary.congestion_rent_deducted,
        money.head("Revenue"): summary.revenue,
        money.head("Dispatch cost", "over all hours"): summary.dispatch_cost,
        money.head("Congestion rent", "over all hours"): summary.congestion_rent,
        money.head("Redispatch cost", "over all hours"): summary.redispatch_cost,
        money.head("Cost of losses", "over all hours"): summary.loss_cost,
    }
    return facts(
        "Summary",
        {"Network": content.network_name, "Run": content.run_name}
        | {head: amount and Decimal(amount) for head, amount in amounts.items()}
        | {
            "Losses (MWh)": summary.loss_mwh,
            "Dispatch": DISPATCH_MODES[content.options.dispatch.mode].title,
            "Snapshots": summary.snapshot_count,
            "Hours": summary.total_hours,
            "System peak": content.labels.snapshot(summary.peak_snapshot),
            "Peak demand (MW)": summary.peak_demand_mw,
            "Overloaded branches": summary.overloaded_branch_count,
            "Formulas": "Methods, By user and By party sum the sheet Charges, by the numbers in "
            "their last columns.",
        },
    )


def _methods(content: RunContent, tables: ChargeTables, money: Money) -> Table:
    revenue = Decimal(content.summary.revenue)
    more = [
        {"revenue": revenue, "unrecovered": each.unrecovered}
        | {"usage_share": each.usage_share if revenue else None}
        for each in content.summary.methods
    ]
    columns = [
        Column("usage_share", "Share by use (of revenue)", SHARE, "{usage_charge}/{revenue}"),
        money.column("revenue", "Revenue"),
        money.column("unrecovered", "Unrecovered", "ROUND({revenue}-{total},2)"),
    ]
    return tables.methods(content.methods, more, columns)


def _places(
    content: RunContent, name: str, keys: list[Column], places: Iterable[PlaceRates], money: Money
) -> Table:
    """Without the columns of a side that pays nothing."""
    labels = content.labels
    rows: list[Row] = [
        vars(each)
        | {"method": labels.method(each.method)}
        | {"bus_name": labels.bus_name(getattr(each, "bus_id", ""))}
        for each in places
    ]
    columns = [Column("bus_name", "Bus name"), Column("zone", "Zone")] if name == "Buses" else []
    for side in reversed(Side):
        if any(Decimal(row[f"{side}_charge"]) for row in rows):
            columns += _side_columns(side, money)
    if name == "Buses":
        columns.append(Column("marginal_km", "Marginal distance (km)", MW))
    else:
        heads = {f"{s}_price": money.head(f"Mean energy price for {s}", "per MWh") for s in Side}
        columns += [Column(key, head, MONEY) for key, head in heads.items()]
    return Table(name, [*keys, Column("method", "Method"), *with_values(columns, rows)], rows, 2)


def _side_columns(side: Side, money: Money) -> Sequence[Column]:
    words, charge = side.capitalize(), f"{side}_charge"
    rates = [
        ("rate_per_mw", "peak", "MW", "mw"),
        ("rate_per_capacity_mw", "capacity", "MW", "capacity_mw"),
        ("rate_per_mwh", "energy", "MWh", "energy_mwh"),
    ]
    return [
        money.column(charge, f"{words} charge"),
        *(
            money.rate(f"{side}_{key}", f"{words} rate on {basis}", unit, charge, f"{side}_{size}")
            for key, basis, unit, size in rates
        ),
        Column(f"{side}_mw", f"{words} at system peak (MW)", MW),
        Column(f"{side}_capacity_mw", f"{words} capacity (MW)", MW),
        Column(f"{side}_energy_mwh", f"{words} energy (MWh a year)", WHOLE),
        Column(f"{side}_km", f"{words} zonal distance (km)", MW),
        Column(f"{side}_tariff_per_mw", money.head(f"{words} transport tariff", "per MW"), MONEY),
    ]


def _settlement(content: RunContent, money: Money) -> Table:
    rows = [
        vars(each)
        | {"method": content.labels.method(each.method), "owner": each.owner or "(none named)"}
        for each in content.payments()
    ]
    keys = [Column("payer", "Party"), Column("owner", "Pays the owner"), Column("method", "Method")]
    return Table("Settlement", [*keys, money.column("amount", "Amount")], rows, len(keys))


def _branches(content: RunContent, money: Money) -> Table:
    labels, branches = content.labels, content.year.network.branches
    rows = [
        vars(each)
        | {"ends": labels.ends(each.branch_id), "name": name, "owner": owner, "cost": cost}
        | {"binding_snapshot": labels.snapshot(each.binding_snapshot)}
        | {"binding_outage": each.binding_outage and labels.outage(each.binding_outage)}
        | {"loading": each.optimal_capacity_mw / each.rating_mw if each.rating_mw else None}
        | {"spare": each.rating_mw - each.optimal_capacity_mw if each.rating_mw else None}
        | {"bridge": "yes" if each.is_skipped_bridge else None}
        for each, name, owner, cost in zip(
            content.branches, branches.name, branches.owner, branches.annual_cost, strict=True
        )
    ]
    columns = [
        Column("branch_id", "Branch"),
        Column("ends", "From and to"),
        Column("name", "Name"),
        Column("owner", "Owner"),
        money.column("cost", "Cost", adds_up=True),
        Column("rating_mw", "Rating (MW)", MW),
        Column("optimal_capacity_mw", "Optimal capacity (MW)", MW),
        Column("loading", "Needed (of rating)", SHARE, "{optimal_capacity_mw}/{rating_mw}"),
        Column("spare", "Spare (MW)", MW, "{rating_mw}-{optimal_capacity_mw}"),
        Column("flow_mw", "Flow then, before the outage (MW)", MW),
        Column("binding_snapshot", "Needed most in"),
        Column("binding_outage", "After the loss of"),
        Column("bridge", "Its own loss splits the grid"),
    ]
    return Table("Branches", with_values(columns, rows), rows, 2)


def _overloads(content: RunContent) -> Table:
    labels = content.labels
    rows = [
        vars(each)
        | {"ends": labels.ends(each.branch_id), "snapshot": labels.snapshot(each.snapshot)}
        | {"outage": each.outage and labels.outage(each.outage)}
        for each in content.overloads
    ]
    columns = [
        Column("branch_id", "Branch"),
        Column("ends", "From and to"),
        Column("overload_mw", "Overload (MW)", MW),
        Column("limit_mw", "Limit (MW)", MW),
        Column("hours", "Overloaded for (hours)", MONEY),
        Column("snapshot", "Worst in"),
        Column("outage", "After the loss of"),
    ]
    return Table("Overloads", columns, rows, 2)


def _losses(content: RunContent, money: Money) -> Table:
    rows, period = [vars(each) for each in content.losses], "over all hours"
    columns = [
        Column("user_id", "User"),
        Column("party", "Party"),
        Column("kind", "Kind"),
        Column("loss_mwh", "Losses (MWh)", MW, adds_up=True),
        Column("loss_charge", money.head("Charge for losses", period), MONEY, adds_up=True),
        Column("redispatch_cost", money.head("Redispatch, not billed", period), MONEY, None, True),
    ]
    return Table("Losses", with_values(columns, rows), rows)
