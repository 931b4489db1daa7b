"""Every reader's reactive power and voltages, against the programs that wrote the files."""

import json
import math

import numpy as np
import pytest

from app.formats.psse.sections import read_sections
from app.formats.reading import Reading
from app.formats.template import template_workbook
from app.schemas.limits import Limits
from tests.formats.model_support import MODELS, told
from tests.formats.support import codes, file, files, import_network, named, refusal
from tests.support.studies import MATPOWER, ac_state, by_id, public_data, reference, run

THEIR_VOLTAGES = json.loads((MODELS / "voltages.json").read_text())


def voltages_pu(network, output_mw=(), set_point_pu=()):
    document = network.model_dump(mode="json", exclude_none=True)
    for unit in document["generators"]:
        unit |= {"output_mw": output_mw[unit["id"]]} if unit["id"] in output_mw else {}
        unit |= {"voltage_pu": set_point_pu[unit["bus"]]} if set_point_pu else {}
    state = ac_state(document)
    return by_id(state.model.network.buses.ids, np.abs(state.solution.voltage[:, 0]))


def assert_near(found, right, tolerance):
    assert {bus: found[bus] for bus in right} == pytest.approx(right, abs=tolerance)


@pytest.mark.parametrize("name", THEIR_VOLTAGES)
def test_voltages_are_those_of_pandapower_and_pypsa(name):
    theirs = THEIR_VOLTAGES[name]
    found = voltages_pu(import_network(MODELS / name).network, theirs["output_mw"])
    assert_near(found, theirs["voltage_pu"], 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["ieee300", "four_substations_node_breaker_network", "eurostag_tutorial_example1_network"],
)
def test_voltages_are_pypowsybls(name):
    pypowsybl = pytest.importorskip("pypowsybl")
    grid, exact = (
        getattr(pypowsybl.network, f"create_{name}")(),
        {"newtonRaphsonConvEpsPerEq": "1e-8"},
    )
    exact["slackBusPMaxMismatch"] = "1e-3"
    options = pypowsybl.loadflow.Parameters(use_reactive_limits=False, provider_parameters=exact)
    pypowsybl.loadflow.run_ac(grid, options)
    buses, kv = grid.get_bus_breaker_view_buses(), grid.get_voltage_levels().nominal_v
    right = buses.v_mag / kv[buses.voltage_level_id].to_numpy()
    network = import_network(file(grid.save_to_string(), "grid.xiidm")).network
    found = voltages_pu(network, (-grid.get_generators().p).to_dict())
    assert_near(right.to_dict(), found, 1e-6)


def test_a_raw_file_with_set_points_at_its_solved_voltages_gives_them_back():
    path = public_data("psse/IEEE 118 Bus.RAW")
    buses = read_sections(path.name, path.read_text(), Reading(Limits())).records("bus")
    solved = {bus.bus("I"): bus.number("VM") for bus in buses}
    assert_near(voltages_pu(import_network(path).network, set_point_pu=solved), solved, 1e-4)


RAW = """0, 100, 33
title
title
1,'A',400,3,1,1,1,1.04,0,1.08,0.92
2,'B',400,1,1,1,1,1.01,0
3,'C',20,2,1,1,1,0.99,0
0 / END OF BUS DATA
2,'1',1,1,1,100,30,10,4,5,-2
0 / END OF LOAD DATA
2,'1',1,0,25
2,'2',0,0,99
0 / END OF FIXED SHUNT DATA
1,'1',100,0,Inf,-50,1.05,0
3,'1',20,0,40,-10,1.02,2
0 / END OF GENERATOR DATA
1,2,'1',0.01,0.1,0.3,0,0,0,0,-0.4,0,-0.1,1
1,2,'2',0.01,0.1,0.3,0,0,0,0,-0.7,0,-0.7,0
0 / END OF BRANCH DATA
3,2,0,'1',1,1,2,300000,0.01
0,0.1,50
1
1
0 / END OF TRANSFORMER DATA
0 / END OF AREA DATA
'DC',1,0,200,500
1,2,20,15,0,10
2,2,20,15,0,10
0 / END OF TWO-TERMINAL DC DATA
0
0
0
0
0
0
0
0 / END OF FACTS DATA
2,1,0,1,1.05,0.95,0,100,'',12
0 / END OF SWITCHED SHUNT DATA
Q
"""


def test_raws_shunts_loads_converters_and_remote_control():
    network = import_network(file(RAW, "grid.raw")).network
    buses, units = named(network.buses), named(network.generators)
    assert [bus.shunt_mvar for bus in buses.values()] == pytest.approx([-40, 25 + 12 - 10, -0.4])
    assert (buses["1"].min_voltage_pu, buses["1"].max_voltage_pu) == (0.92, 1.08)
    no_load_kv = (500 + 2 * 3 / math.pi * 10 * 0.4) / math.cos(math.radians(15))
    assert buses["2"].load_mvar == pytest.approx(200 * math.sqrt((no_load_kv / 500) ** 2 - 1))
    assert (network.loads[0].mvar, network.branches[0].b_pu) == (36, 0.3)
    found = [(unit.voltage_pu, unit.min_mvar, unit.max_mvar) for unit in units.values()]
    assert found == [(1.05, -50, None), (0.99, -10, 40)]


def test_rawx_has_what_raw_has():
    network = import_network(public_data("formats/IEEE_24_bus_rev35.rawx")).network
    assert sum(load.mvar for load in network.loads) == pytest.approx(336)
    assert [named(network.buses)[bus].shunt_mvar for bus in "16"] == [120, 100]
    assert 0.9 < min(voltages_pu(network).values()) < 1


def tables(branches="", buses="", loads="", generators="", **options):
    """Each is a further header and its value, as `header=value`."""
    own = {
        "buses": ("id,kv", "1,400", "2,400"),
        "branches": ("from,to,x,r,length_km", "1,2,0.01,0.001,50"),
        "generators": ("bus,max_mw", "1,500"),
        "loads": ("bus,mw", "2,100"),
    }
    more = {"buses": buses, "branches": branches, "generators": generators, "loads": loads}
    texts = {}
    for kind, (header, *rows) in own.items():
        title, _, value = more[kind].partition("=")
        lines = [f"{header},{title}", *(f"{row},{value}" for row in rows)]
        texts[kind] = "\n".join(line.rstrip(",") for line in lines)
    return import_network(*files(**texts), **options)


@pytest.mark.parametrize(
    ("kind", "column", "field", "right"),
    [
        ("branches", "B=0.3", "b_pu", 0.3),
        ("branches", "B (% on 100 MVA)=30", "b_pu", 0.3),
        ("branches", "B (pu on 1000 MVA)=0.03", "b_pu", 0.3),
        ("branches", "Susceptance_B(μS)=200", "b_pu", 0.32),
        ("branches", "b (uS/km)=4", "b_pu", 0.32),
        ("branches", "Charging (MVAr)=30", "b_pu", 0.3),
        ("buses", "MVAR Shunt B=-100", "shunt_mvar", -100),
        ("buses", "Vmin (%)=95", "min_voltage_pu", 0.95),
        ("buses", "max_voltage_pu=1.05", "max_voltage_pu", 1.05),
        ("buses", "Qd=7", "load_mvar", 7),
        ("generators", "V Setpoint p.u.=1.02", "voltage_pu", 1.02),
        ("generators", "Voltage (pu)=1.02", "voltage_pu", 1.02),
        ("generators", "QMax MVAR=80", "max_mvar", 80),
        ("generators", "min_mvar=-80", "min_mvar", -80),
        ("generators", "fixed_mvar=0", "fixed_mvar", 0),
        ("loads", "mvar=30", "mvar", 30),
        ("loads", "Demand (kVAr)=2500", "mvar", 2.5),
        ("loads", "Q=30", "mvar", 30),
    ],
)
def test_a_tables_column_is_read_in_its_unit(kind, column, field, right):
    found = tables(**{kind: column})
    assert getattr(getattr(found.network, kind)[0], field) == pytest.approx(right)
    assert (found.network.loads[0].mw, found.network.generators[0].max_mw) == (100, 500)
    assert not codes(found)


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ({"branches": "Susceptance=100"}, "inverse of x"),
        ({"branches": "B (nF)=3"}, "not a unit of b_pu"),
        ({"buses": "Vmax=420"}, "not per unit"),
        ({"loads": "Q=high"}, "row 2"),
    ],
)
def test_a_doubtful_column_is_skipped_with_the_reason(column, words):
    found = tables(**column)
    assert told(found, "only AC methods will miss", words)
    assert found.network == tables().network


def test_an_infinite_limit_is_none():
    assert tables(generators="Qmax=Inf").network == tables().network


def test_a_column_that_the_request_names_is_refused_if_it_is_wrong():
    assert "row 2" in refusal(tables, loads="Q=high", columns={"mvar": "Q"})


def test_a_table_beside_a_model_adds_what_it_lacks():
    added = files(more="id,mvar,Vset\nD5,44,\nG1,,1.01\n")
    network = import_network(MATPOWER / "case9.m", *added).network
    assert (named(network.loads)["D5"].mvar, network.generators[0].voltage_pu) == (44, 1.01)


def test_rts_gmlcs_tables_and_the_template_run_in_ac_as_they_are():
    paths = [public_data(f"rts-gmlc/{name}.csv") for name in ("bus", "branch", "generators")]
    rts = import_network(*paths, columns={"zone": "Area"}, total_cost="1e6").network
    assert (rts.loads[0].mvar, rts.generators[0].voltage_pu) == (22, 1.04777)
    for network in (rts, import_network(file(template_workbook(), "grid.xlsx")).network):
        outcome = run(network.model_dump(mode="json"), methods=["mva_km"])
        assert outcome.bills["mva_km"].usage_share == pytest.approx(1)
    assert not {"voltage_limits", "reactive_limits"} & {n.code for n in outcome.notices}


def test_offer_bands_from_the_minimum_are_the_expansion_papers():
    found = import_network(MATPOWER / "case9.m", offer_bands_from="min").network.generators
    for unit, right in zip(
        found, reference("ac/expansion-9bus-ac")["network"]["generators"], strict=True
    ):
        assert [dict(band) for band in unit.offer_bands] == [
            *map(pytest.approx, right["offer_bands"])
        ]
