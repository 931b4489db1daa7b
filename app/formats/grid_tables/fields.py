"""The usual spellings of each field's header, and finding them in a table."""

import re
from dataclasses import dataclass

from app.core.ids import name_some
from app.formats.tables.headers import Header, is_unit, key, parse_header
from app.formats.tables.table import Column, Table
from app.schemas.problems import invalid

_BUS = "bus node busid nodeid busnumber busno busnum busi nodenumber"
_ENDS = {
    "id": "id uid branchid lineid linkid assetid elementid transformerid | branch line link asset "
    "branchno lineno branchnumber linenumber element transformer | name branchname linename",
    "from_bus": "frombus from fbus busfrom bus1 node1 fromnode nodefrom sendingbus sendingend "
    "frombusnumber frombusid frombusno startbus busa nodea von | i start source frombusname",
    "to_bus": "tobus to tbus busto bus2 node2 tonode nodeto receivingbus receivingend "
    "tobusnumber tobusid tobusno endbus busb nodeb nach | j end target tobusname",
    "circuit": "circuit ckt circuitid cktid circuitno circuitnumber",
    "rating_mw": "rating contrating continuousrating normalrating ratea ratinga rate1 "
    "thermalrating | limit capacity flowlimit thermallimit linelimit maxflow smax snom rate | mva",
    "annual_cost": "annualcost annualisedcost annualizedcost yearlycost costperyear annuity "
    "revenuerequirement annualrevenuerequirement | cost costs linecost branchcost assetcost kosten",
    "owner": "owner assetowner transmissionowner | tso company operator",
    "in_service": "inservice status brstatus | active enabled online on closed",
}
_USER = {
    "bus": f"{_BUS} genbus loadbus connectionbus | busname location",
    "party": "party | company customer participant owner payer",
    "elasticity": "elasticity",
}
_OFFER = "offer offerprice bid bidprice | marginalcost price srmc variablecost mc | cost"
SPELLINGS = {
    "buses": {
        "id": f"id {_BUS} | number no | name busname nodename",
        "name": "name busname nodename | substation station",
        "kv": "kv basekv nominalkv nomkv vnom vn un nominalvoltage basevoltage "
        "| voltage voltagelevel",
        "zone": "zone zoneid | area areaid busarea | region country",
        "latitude": "latitude lat",
        "longitude": "longitude lon lng long",
        "type": "bustype type ide",
        "mw": "load demand pd pload peakload peakdemand activeload loadmw mwload | pl",
    },
    "branches": _ENDS
    | {
        "x_pu": "x reactance brx linex seriesreactance | x1",
        "r_pu": "r resistance brr liner seriesresistance | r1",
        "tap_ratio": "tapratio tap ratio trratio turnsratio offnominalratio",
        "shift_deg": "shift phaseshift shiftangle phaseangle | angle",
        "emergency_rating_mw": "emergencyrating emergency emergencylimit sterating lterating ste "
        "lte rateb ratec ratingb ratingc rate2 rate3 shorttermrating",
        "length_km": "length linelength routelength len lange | distance km miles",
        "expansion_factor": "expansionfactor",
    },
    "dc_links": _ENDS | {"flow_mw": "flow schedule scheduledflow setpoint pset"},
    "generators": _USER
    | {
        "id": "id uid genuid generatorid userid | genid unitid | generator gen unit user plant "
        "| name generatorname genname unitname",
        "max_mw": "max pmax maxp maxoutput maxcapacity maximum pgmax maxgeneration "
        "| capacity installedcapacity pnom nameplate",
        "min_mw": "min pmin minp minoutput minimum pgmin mingeneration minstablelevel",
        "output_mw": "output pg pgen generation dispatch inj | setpoint pset",
        "offer": _OFFER,
        "in_service": "inservice status genstatus | active enabled online on",
    },
    "loads": _USER
    | {
        "mw": "mw demand pd pload peakload peakdemand activeload loadmw mwload pl | p peak pset "
        "power activepower | load",
        "id": "id uid loadid userid demandid | user load | name loadname",
        "in_service": "inservice status",
    },
    "users": _USER
    | {
        "id": "id uid userid genuid generatorid genid loadid unitid | user generator gen load unit "
        "| name",
        "offer": _OFFER,
    },
}
"""By kind and field. Spellings after a `|` count only if none before it is there."""

_BAND = re.compile(r"(?:offer)?band(\d\d?)(mw|price)|(mw|price)(\d\d?)")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])(?<! k)(?<!^k)")


@dataclass(frozen=True, eq=False)
class Found:
    """`chosen` is set where the request named the column."""

    column: Column
    unit: str | None
    chosen: bool = False


Fields = dict[str, list[Found]]
"""Only the emergency rating may come from several columns."""


def _readings(header: str) -> list[Header]:
    parsed = parse_header(header)
    spaced = parse_header(_CAMEL_CASE.sub(" ", header))
    whole = Header(header, key(header), parsed.unit or spaced.unit)
    is_other = whole.unit == "mvar" or (parsed.name, parsed.unit) == ("voltage", "pu")
    return [] if is_other else [parsed, spaced, whole]


def named_column(table: Table, header: str) -> Column | None:
    exact = [column for column in table.columns if column.header == header.strip()]
    loose = (
        c for c in table.columns if key(header) in (key(c.header), parse_header(c.header).name)
    )
    return next(iter(exact or loose), None) if key(header) else None


def chosen_columns(table: Table, kind: str, columns: dict[str, str]) -> dict[str, Column]:
    """What the request's `columns` says of a table of this kind."""
    chosen = {}
    for target, header in sorted(columns.items(), key=lambda pair: "." in pair[0]):
        scope, _, field = target.rpartition(".")
        field = "id" if (kind, field, scope) == ("buses", "bus", "buses") else field
        applies = scope in ("", kind) or (kind == "users" and scope in ("generators", "loads"))
        if applies and field in SPELLINGS[kind] and (column := named_column(table, header)):
            chosen[field] = column
    return chosen


def find_fields(table: Table, kind: str, columns: dict[str, str]) -> Fields:
    """The columns that may be each field. The request's choices come first."""
    chosen = chosen_columns(table, kind, columns)
    fields = {f: [Found(c, parse_header(c.header).unit, True)] for f, c in chosen.items()}
    free = [(c, _readings(c.header)) for c in table.columns if c not in chosen.values()]
    for field, spellings in SPELLINGS[kind].items():
        tiers = [] if field in fields else [[key(field)], *map(str.split, spellings.split("|"))]
        for tier in tiers:
            hits = [(c, [h for h in readings if h.name in tier]) for c, readings in free]
            if found := [Found(column, headers[0].unit) for column, headers in hits if headers]:
                fields[field] = found
                free = [pair for pair in free if all(pair[0] is not f.column for f in found)]
                break
    if _holds_circuits(fields):
        fields["circuit"] = fields.pop("id")
    for column, readings in free if kind in ("generators", "users") else ():
        if band := next(filter(None, (_BAND.fullmatch(each.name) for each in readings)), None):
            name = f"band {int(band[1] or band[4])} {band[2] or band[3]}"
            fields.setdefault(name, []).append(Found(column, readings[0].unit))
    return fields


def _holds_circuits(fields: Fields) -> bool:
    """Beside two buses, an `ID` that is 1 in most rows is the circuit, as PSS/E prints it."""
    if "circuit" in fields or not fields.keys() >= {"id", "from_bus", "to_bus"}:
        return False
    ids = fields["id"][0].column.ids()
    return not fields["id"][0].chosen and 2 * ids.count("1") > len(ids) > 1


def refuse_doubts(table: Table, fields: Fields) -> None:
    for field, found in fields.items():
        if len(found) > 1 and field != "emergency_rating_mw":
            headers = name_some(each.column.header for each in found)
            example = f'{{"{field}": "{found[0].column.header}"}}'
            message = f"Any of {headers} may be {field}; say which in columns, as in {example}"
            raise invalid(table.name, message)


def unit_of_values(found: Found) -> str | None:
    """In a header that the request named, words in brackets that are no unit are just words."""
    return None if found.chosen and not is_unit(found.unit or "") else found.unit
