"""An InfraFair workbook: a network, and its measured flows as a scenario."""

import re
from collections import Counter

import numpy as np

from app.core.arrays import Floats
from app.core.network.scenario import HOURS_PER_YEAR, Scenario
from app.formats.models import Element, Model, check_size, number_repeats
from app.formats.profiles.quantities import overrides_of
from app.formats.reading import Reading
from app.formats.tables.headers import key
from app.formats.tables.numbers import read_numbers, read_required
from app.formats.tables.table import Column, Table
from app.schemas.problems import invalid
from app.schemas.validation import check_count

_ATTRIBUTES = {
    "capacity": "rating_mw",
    "length": "length_km",
    "cost": "annual_cost",
    "react": "x_pu",
}
_FIELDS = _ATTRIBUTES | {"line": "id", "id": "circuit", "soowner1": "owner", "node": "id"}
_FIELDS |= {"country": "zone", "generation": "output_mw", "demand": "load_mw"}
_FIELDS |= {"flow": "flow_mw", "losses": "loss_mw"}
_WEIGHTS = "snapshotsweights"


def _columns(table: Table) -> dict[str, Column]:
    return {key(column.header): column for column in table.columns}


def _find(tables: list[Table], *headers: str) -> Table | None:
    return next((table for table in tables if _columns(table).keys() >= set(headers)), None)


def infrafair_tables(tables: list[Table]) -> list[Table]:
    """The sheets of flows and of nodes, then any of attributes and settings; or none at all."""
    flows, nodes = _find(tables, "line", "flowsn1"), _find(tables, "node", "demandsn1")
    if flows is None or nodes is None:
        return []
    rest = [table for table in tables if table not in (flows, nodes)]
    titled = (table for table in rest if key(table.title) == "assetsattributes")
    attributes = next(titled, None) or _find(rest, "line", "type")
    return [flows, nodes, *filter(None, [attributes, _find(rest, "inputs")])]


def read_infrafair(tables: list[Table], name: str, reading: Reading) -> Model:
    flows, nodes, *rest = tables
    _show(tables)
    check_size(name, reading, len(nodes.rows), len(flows.rows))
    count = sum(bool(re.fullmatch(r"flowsn\d+", each)) for each in _columns(flows))
    check_count(count, reading.limits.max_snapshots, "snapshots", flows.name)
    buses, branches = _buses(nodes), _branches(flows)
    if attributes := _find(rest, "line"):
        _add_attributes(branches, attributes, reading)
    assets = [branch["id"] for branch in branches]

    def by_id(ids: list[str], values: Floats) -> dict[str, Floats]:
        return dict(zip(ids, values.T, strict=True))

    node_ids = [bus["id"] for bus in buses]
    output_mw, load_mw = (
        {
            node: mw
            for node, mw in by_id(node_ids, _series(nodes, n, count, reading)).items()
            if mw.any()
        }
        for n in ("generation", "demand")
    )
    peak = int(np.argmax(sum(load_mw.values(), np.zeros(count))))
    generators = [
        {"id": f"G{node}", "bus": node, "max_mw": max(mw.max(), 0.0), "output_mw": mw[peak]}
        for node, mw in output_mw.items()
    ]
    loads = [{"id": f"D{node}", "bus": node, "mw": mw[peak]} for node, mw in load_mw.items()]
    has_losses = "lossessn1" in _columns(flows)
    loss_mw = by_id(assets, np.abs(_series(flows, "losses", count, reading))) if has_losses else {}
    scenario = Scenario(
        ids=[str(number + 1) for number in range(count)],
        time_s=np.full(count, np.nan),
        hours=_hours(_find(rest, "inputs"), count, reading),
        load_scale=np.ones(count),
        load_mw=overrides_of({f"D{node}": mw for node, mw in load_mw.items()}),
        output_mw=overrides_of({f"G{node}": mw for node, mw in output_mw.items()}),
        flow_mw=overrides_of(by_id(assets, _series(flows, "flow", count, reading))),
        loss_mw=overrides_of(loss_mw),
    )
    elements = {"buses": buses, "branches": branches, "generators": generators, "loads": loads}
    return Model({"name": name, **elements}, scenario)


def _show(tables: list[Table]) -> None:
    for table in tables:
        table.view.kind = "infrafair"
        for name, column in _columns(table).items():
            column.view.read_as = _FIELDS.get(re.sub(r"sn\d+$", "", name))


def _series(table: Table, name: str, count: int, reading: Reading) -> Floats:
    """(snapshots x rows), from the columns `Flow sn1`, `Flow sn2` and so on."""
    columns = _columns(table)
    wanted = [f"{name}sn{number + 1}" for number in range(count)]
    if sorted(wanted) != sorted(each for each in columns if re.fullmatch(rf"{name}sn\d+", each)):
        message = f"With {count} snapshot(s) it needs '{name.title()} sn1' to 'sn{count}', no more"
        raise invalid(table.name, message)
    return np.array([read_required(table, columns[each], reading) for each in wanted])


def _buses(nodes: Table) -> list[Element]:
    columns = _columns(nodes)
    ids = columns["node"].ids()
    zones = columns["country"].ids() if "country" in columns else [""] * len(ids)
    return [{"id": node, "zone": zone or None} for node, zone in zip(ids, zones, strict=True)]


def _branches(table: Table) -> list[Element]:
    """Named `A-B`; the further circuits between two nodes, in the order of their ID, `A-B#2`."""
    columns = _columns(table)
    branches = []
    for row, name in enumerate(columns["line"].cells()):
        ends = [end.strip() for end in name.split("-")]
        if len(ends) != 2 or not all(ends):
            message = f"'{name:.60}' is not two nodes, as in 12-34; Excel may have made it a date"
            raise invalid(table.locate(row, columns["line"]), message)
        branches.append({"id": "-".join(ends), "from_bus": ends[0], "to_bus": ends[1]})
    circuits = columns["id"].ids() if "id" in columns else [""] * len(branches)
    order = sorted(range(len(branches)), key=lambda row: (len(circuits[row]), circuits[row]))
    number_repeats([branches[row] for row in order])
    return branches


def _add_attributes(branches: list[Element], table: Table, reading: Reading) -> None:
    by_id = {branch["id"]: branch for branch in branches}
    listed = [asset["id"] for asset in _branches(table)]
    if odd := [name for name, times in Counter([*by_id, *listed]).items() if times == 1]:
        raise invalid(table.name, f"The asset '{odd[0]}' is not both here and among the flows")
    columns = _columns(table)
    for header, field in _ATTRIBUTES.items():
        if header in columns:
            values = read_numbers(table, columns[header], reading).values.tolist()
            for name, value in zip(listed, values, strict=True):
                if value == value and (value or field != "rating_mw"):
                    by_id[name][field] = value
    if "soowner1" in columns:
        for name, owner in zip(listed, columns["soowner1"].ids(), strict=True):
            by_id[name]["owner"] = owner or None
    if "cost" in columns:
        message = "InfraFair's costs are in thousands. They are kept so, and the charges will be."
        reading.tell("costs_in_thousands", message)
    unread = (
        c.header
        for k, c in columns.items()
        if k not in {*_ATTRIBUTES, "", "line", "id", "soowner1"}
    )
    reading.note("columns_ignored", f"In {table.name}, these columns are not read", *unread)


def _hours(settings: Table | None, count: int, reading: Reading) -> Floats:
    """From the settings' `1:4000,2:4760`, where that workbook is sent too; else equal shares."""
    rows = zip(*(column.cells() for column in settings.columns), strict=True) if settings else ()
    row = next((cells for cells in rows if _WEIGHTS in map(key, cells)), None)
    if settings is None or row is None or "equal" in map(key, row):
        if count > 1 and row is None:
            message = "The snapshots share the year equally; send the settings workbook too for "
            reading.tell("hours_assumed", f"{message}its weights.")
        return np.full(count, HOURS_PER_YEAR / count)
    text = next((cell for cell in row if re.match(r"\d+ *:", cell)), "")
    hours = {int(n): float(h) for n, h in re.findall(r"(\d{1,6}) *: *(\d+\.?\d*) *(?:,|$)", text)}
    if sorted(hours) != list(range(1, count + 1)) or not all(0 < h <= 1e6 for h in hours.values()):
        message = f"Snapshots Weights must give hours for snapshots 1 to {count}, as in 1:8760"
        raise invalid(settings.name, message)
    return np.array([hours[number] for number in sorted(hours)])
