"""The usual spellings of each field's header."""

_BUS = "bus node busid nodeid busnumber busno busnum busi nodenumber"
_ENDS = {
    "id": "id uid branchid lineid linkid assetid elementid transformerid | branch line link asset "
    "branchno lineno branchnumber linenumber element transformer | name branchname linename "
    "nename",
    "name": "name branchname linename linkname circuitname assetname elementname",
    "from_bus": "frombus from fbus busfrom bus1 node1 fromnode nodefrom sendingbus sendingend "
    "frombusnumber frombusid frombusno startbus busa nodea von | i start source frombusname "
    "fromsubstation substation1 substation1fullname substation1name",
    "to_bus": "tobus to tbus busto bus2 node2 tonode nodeto receivingbus receivingend "
    "tobusnumber tobusid tobusno endbus busb nodeb nach | j end target tobusname "
    "tosubstation substation2 substation2fullname substation2name",
    "circuit": "circuit ckt circuitid cktid circuitno circuitnumber",
    "rating_mw": "rating contrating continuousrating normalrating ratea ratinga rate1 "
    "thermalrating | limit capacity flowlimit thermallimit linelimit maxflow smax snom rate | mva "
    "| imax maximumcurrentimax maximumcurrent maxcurrent ratedcurrent ampacity",
    "annual_cost": "annualcost annualisedcost annualizedcost yearlycost costperyear annuity "
    "revenuerequirement annualrevenuerequirement | cost costs linecost branchcost assetcost kosten",
    "capital_cost": "capitalcost capex | investmentcost grossassetvalue replacementcost",
    "commissioned": "commissioned commissioningyear yearcommissioned | yearbuilt buildyear",
    "life_years": "lifeyears life assetlife usefullife | lifetime",
    "owner": "owner assetowner transmissionowner | tso company operator",
    "in_service": "inservice status brstatus | active enabled online on closed",
}
_USER = {
    "bus": f"{_BUS} genbus loadbus connectionbus | busname location",
    "party": "party | company customer participant owner payer",
    "elasticity": "elasticity",
}
_KV = "kv basekv nominalkv nomkv vnom vn un nominalvoltage basevoltage | voltage voltagelevel"
_MAX = "max pmax maxp maxoutput maxcapacity maximum pgmax maxgeneration "
_MAX += "| capacity installedcapacity pnom nameplate"


def _in_mvar(names: str) -> str:
    """A header with the unit MVAr is read as its name and `mvar`."""
    return " ".join(f"{name} {name}mvar" for name in names.split())


_MVAR = f"mvar loadmvar demandmvar {_in_mvar('qd qload ql reactiveload reactivedemand')}"
_LOAD_MVAR = f"{_MVAR} | {_in_mvar('q qset reactivepower')} peakmvar"
_GENERATOR = {
    "voltage_pu": "vg vs vset vsetpoint voltagesetpoint vsched scheduledvoltage | vm vmpu vpu",
    "min_mvar": _in_mvar("qmin minq qgmin minreactivepower"),
    "max_mvar": _in_mvar("qmax maxq qgmax maxreactivepower"),
    "fixed_mvar": "",
    "name": "name generatorname genname unitname plantname",
    "technology": "technology tech | carrier genfuel fueltype fuel | planttype unittype",
    "load_factor": "loadfactor annualloadfactor alf",
    "max_mw": _MAX,
    "min_mw": "min pmin minp minoutput minimum pgmin mingeneration minstablelevel",
    "max_draw_mw": "maxdraw maxwithdrawal pumpingcapacity pumpcapacity",
    "pickup_mw": "pickup pickupweight",
    "bid": "bid bidprice",
    "offer": "offer offerprice bid bidprice | marginalcost price srmc variablecost mc | cost",
}
_LOST = "branch line transformer generator gen unit machine dclink link"
ELEMENT_ROLES = {
    "element": "element elements elementid asset assetid equipment equipmentid facility | "
    + " ".join(f"{word} {word}s {word}id" for word in _LOST.split())
    + " branches | uid genuid | elementname assetname equipmentname branchname linename unitname "
    "generatorname | name | id",
    "kind": "kind elementtype assettype equipmenttype elementkind | type",
    **{field: _ENDS[field] for field in ("from_bus", "to_bus", "circuit")},
}
"""The columns by which a row of a list names what is lost, or what it rates."""

LOST_ELEMENT = "element_id"
"""Its field in a list of contingencies. In `columns`, a bare `element` is a profile's."""

SPELLINGS = {
    "buses": {
        "id": f"id {_BUS} | number no | name busname nodename",
        "name": "name busname nodename | substation station",
        "kv": _KV,
        "zone": "zone zoneid | area areaid busarea | region country",
        "generation_zone": "generationzone genzone",
        "demand_zone": "demandzone demzone",
        "latitude": "latitude lat",
        "longitude": "longitude lon lng long",
        "type": "bustype type ide",
        "mw": "load demand pd pload peakload peakdemand activeload loadmw mwload | pl",
        "mvar": _MVAR,
        "shunt_mvar": _in_mvar("bs bshunt shuntb shuntsusceptance"),
        "min_voltage_pu": "vmin minv minvm minvoltage minimumvoltage voltagemin",
        "max_voltage_pu": "vmax maxv maxvm maxvoltage maximumvoltage voltagemax",
        "voltage_pu": "vm vmag vpu voltagemagnitude",
    },
    "branches": _ENDS
    | {
        "x_pu": "x reactance brx linex seriesreactance | x1 reactancex",
        "r_pu": "r resistance brr liner seriesresistance | r1 resistancer",
        "b_pu": f"{_in_mvar('b brb charging linecharging')} chargingsusceptance shuntsusceptance "
        "| b1 susceptance susceptanceb",
        "tap_ratio": "tapratio tap ratio trratio turnsratio offnominalratio",
        "shift_deg": "shift phaseshift shiftangle phaseangle | angle",
        "emergency_rating_mw": "emergencyrating emergency emergencylimit sterating lterating ste "
        "lte rateb ratec ratingb ratingc rate2 rate3 shorttermrating",
        "length_km": "length linelength routelength len lange | distance km miles",
        "expansion_factor": "expansionfactor",
        "kv": _KV,
    },
    "dc_links": _ENDS
    | {
        "flow_mw": "flow schedule scheduledflow setpoint pset",
        "min_mw": "min pmin minp minflow minimum",
        "max_mw": "max pmax maxp maximum",
    },
    "generators": _USER
    | {
        "id": "id uid genuid generatorid userid | genid unitid | generator gen unit user plant "
        "| name generatorname genname unitname",
        **_GENERATOR,
        "output_mw": "output pg pgen generation dispatch inj | setpoint pset",
        "in_service": "inservice status genstatus | active enabled online on",
    },
    "loads": _USER
    | {
        "mw": "mw demand pd pload peakload peakdemand activeload loadmw mwload pl | p peak pset "
        "power activepower | load",
        "id": "id uid loadid userid demandid | user load | name loadname",
        "name": "name loadname",
        "mvar": _LOAD_MVAR,
        "contracted_mw": "contracted contractedcapacity contracteddemand",
        "in_service": "inservice status",
    },
    "users": _USER
    | {
        "id": "id uid userid genuid generatorid genid loadid unitid | user generator gen load unit "
        "| name generatorname genname unitname loadname",
        "contracted_mw": "contracted contractedcapacity contracteddemand",
        "mvar": _MVAR,
        **_GENERATOR,
    },
    "contingencies": {
        "contingency": "contingency contingencyid ctg ctgid | contingencyname contingencylabel "
        "ctglabel ctgname",
        **{LOST_ELEMENT if role == "element" else role: own for role, own in ELEMENT_ROLES.items()},
        "action": "action",
    },
}
"""By kind and field. Spellings after a `|` count only if none before it is there."""

TEXT_FIELDS = {"id", "bus", "from_bus", "to_bus", "circuit", "name", "type", "in_service"}
TEXT_FIELDS |= {"zone", "generation_zone", "demand_zone", "party", "owner", "technology"}
TEXT_FIELDS |= {"contingency", LOST_ELEMENT, "kind", "action"}
"""Those that have no unit."""

AC_FIELDS = {
    field for own in SPELLINGS.values() for field in own if field.endswith(("mvar", "voltage_pu"))
} | {"b_pu"}
"""Those that only an AC power flow reads."""
