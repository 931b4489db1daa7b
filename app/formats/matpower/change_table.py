"""A MATPOWER change table of area loads, as a scenario."""

import re
from collections.abc import Iterator

import numpy as np

from app.core.arrays import Floats
from app.core.ids import id_key, positions
from app.core.network.model import Network
from app.core.network.scenario import Overrides, Scenario
from app.formats.matpower.matlab import Matrix, is_matrix, read_matrix, statements
from app.schemas.problems import Fault, invalid, refuse_if_any

_TABLES = "TBUS TGEN TBRCH TAREABUS TAREAGEN TAREABRCH TLOAD TAREALOAD TGENCOST TAREAGENCOST"
_LOAD_COLUMNS = "ALL_PQ FIX_PQ DIS_PQ ALL_P FIX_P DIS_P"
_CASE_COLUMNS = (
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "MODEL STARTUP SHUTDOWN NCOST COST",
    "PQ PV REF NONE",
)
CONSTANTS = {"CT_MODCOST_F": -1.0, "CT_MODCOST_X": -2.0} | {
    f"{prefix}{name}": float(number)
    for prefix, names in (
        ("CT_", _TABLES),
        ("CT_LOAD_", _LOAD_COLUMNS),
        ("CT_", "REP REL ADD"),
        *(("", names) for names in _CASE_COLUMNS),
    )
    for number, name in enumerate(names.split(), 1)
}
_FIXED_LOAD = {CONSTANTS["CT_LOAD_FIX_PQ"], CONSTANTS["CT_LOAD_FIX_P"]}
_ACTIVE_LOAD = {CONSTANTS["CT_LOAD_ALL_PQ"], CONSTANTS["CT_LOAD_ALL_P"], *_FIXED_LOAD}
_REPLACE, _MULTIPLY, _ADD = (CONSTANTS[name] for name in ("CT_REP", "CT_REL", "CT_ADD"))
_LABEL, _TABLE, _AREA, _COLUMN, _CHANGE, _VALUE = 0, 2, 3, 4, 5, 6


def looks_like_change_table(text: str) -> bool:
    pattern = r"^[ \t]*(function\b[^=\n]*=|chgtab[ \t]*=)"
    return re.search(pattern, text[:100_000], re.MULTILINE) is not None


def zone_load_mw(network: Network) -> dict[str, float]:
    """The network's own load in each of its zones, less its shunts."""
    totals = {zone: 0.0 for zone in network.buses.zone if zone is not None}
    loads = network.loads
    for bus, mw in zip(loads.bus.tolist(), (loads.mw - loads.shunt_mw).tolist(), strict=True):
        if (zone := network.buses.zone[bus]) is not None:
            totals[zone] += mw
    return totals


def read_change_table(file: str, text: str, network: Network) -> Scenario:
    """Each label is a snapshot of one hour. Its changes apply in the order of their rows."""
    table = find_table(file, text)
    base_mw = zone_load_mw(network)
    scales: dict[float, dict[str, float]] = {}
    refuse_if_any(file, _apply_changes(table, base_mw, _zones_with_bids(network), scales))

    labels = sorted(scales)
    zones = sorted({zone for by_zone in scales.values() for zone in by_zone}, key=id_key)
    values = np.array([[scales[label].get(zone, 1.0) for zone in zones] for label in labels])
    return Scenario(
        ids=[f"{label:.15g}" for label in labels],
        time_s=np.full(len(labels), np.nan),
        hours=np.ones(len(labels)),
        load_scale=np.ones(len(labels)),
        zone_load_scale=Overrides.from_table(zones, values),
        load_mw=_loads_with_shunts(network, zones, values),
    )


def _loads_with_shunts(network: Network, zones: list[str], scales: Floats) -> Overrides:
    """Their MW in each snapshot, since their zone's scale does not apply to the shunt."""
    loads = network.loads
    zone = positions(network.buses.zone, zones)[loads.bus]
    if not len(own := np.flatnonzero((loads.shunt_mw != 0) & (zone >= 0))):
        return Overrides()
    load_mw = scales[:, zone[own]] * (loads.mw - loads.shunt_mw)[own] + loads.shunt_mw[own]
    return Overrides.from_table([loads.ids[load] for load in own], load_mw)


def _zones_with_bids(network: Network) -> set[str | None]:
    units = network.generators
    draws = units.in_service & (units.max_draw_mw > 0)
    return {network.buses.zone[bus] for bus in units.bus[draws]}


def find_table(file: str, text: str) -> Matrix:
    name, table = "chgtab", None
    for statement in statements(file, text):
        if header := re.match(r"function\W+(\w+)", statement.target):
            name = header[1]
        elif re.search(rf"\b{name}\b", statement.target):
            if table or statement.target != name or statement.conditional:
                raise statement.refusal(f"`{statement}` changes the table; the file is never run")
            if not is_matrix(statement):
                raise statement.refusal(f"`{statement}` is not a plain matrix")
            table = read_matrix(statement, name, CONSTANTS)
    if table is None or not table.rows:
        raise invalid(file, "No change table was found in this MATLAB file")
    return table


def _apply_changes(
    table: Matrix,
    base_mw: dict[str, float],
    with_bids: set[str | None],
    scales: dict[float, dict[str, float]],
) -> Iterator[Fault]:
    """Fill `scales` by label and zone, yielding a fault for each row that cannot apply."""

    def fault(column: int | None, message: str) -> Fault:
        return Fault(location=table.locate(index, column), message=message)

    for index, row in enumerate(table.rows):  # noqa: B007
        if len(row) != _VALUE + 1 or row[_LABEL] != row[_LABEL]:
            yield fault(None, "A change is 7 numbers: label, prob, table, row, col, type, value")
            continue
        zone, change, value = f"{row[_AREA]:.15g}", row[_CHANGE], row[_VALUE]
        if row[_TABLE] != CONSTANTS["CT_TAREALOAD"] or row[_COLUMN] not in _ACTIVE_LOAD:
            message = "Only changes to an area's load (CT_TAREALOAD) can be read"
            yield fault(_TABLE, f"{message}; send a table of outages beside the case")
        elif zone not in base_mw:
            yield fault(_AREA, f"The network has no zone '{zone}'")
        elif zone in with_bids and row[_COLUMN] not in _FIXED_LOAD:
            message = f"The dispatchable loads of zone '{zone}' cannot be scaled"
            yield fault(_COLUMN, f"{message}; use CT_LOAD_FIX_P, which leaves them as they are")
        elif change not in (_REPLACE, _MULTIPLY, _ADD):
            yield fault(_CHANGE, "The change type must be CT_REP, CT_REL or CT_ADD")
        elif change != _MULTIPLY and value and not base_mw[zone]:
            yield fault(_VALUE, f"Zone '{zone}' has no load to spread {value:g} MW over")
        else:
            by_zone = scales.setdefault(row[_LABEL], {})
            scale, step = by_zone.get(zone, 1.0), value / (base_mw[zone] or 1)
            scale = {_REPLACE: step, _MULTIPLY: scale * value, _ADD: scale + step}[change]
            by_zone[zone] = scale
            if not 0 <= scale <= 1e6:
                yield fault(_VALUE, f"{value:g} would scale zone '{zone}' by {scale:g}")
