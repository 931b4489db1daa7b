import pickle

import numpy as np
import pytest

from app.schemas.network_checks import parse_network
from tests.formats.support import (
    GRID,
    as_csv,
    codes,
    demand_mw,
    import_network,
    import_scenario,
    load_mw,
    refusal,
    table_of,
)
from tests.support.studies import MATPOWER


@pytest.mark.parametrize(
    ("text", "expected_mw"),
    [
        ("hour,Demand\n1,1000\n", [200, 150, 450, 200]),
        ("hour,North,South\n1,200,3200\n", [200, 600, 1800, 800]),
        ("hour,Zone north [MW],SOUTH load,Total\n1,200,3200,3400\n", [200, 600, 1800, 800]),
        ("hour,7,2\n1,100,600\n", [100, 150, 450, 400]),
        ("hour,Hill,Bus 3\n1,100,600\n", [100, 300, 900, 600]),
        ("2,3\n600,100\n", [400, 150, 450, 100]),
        ("Report,v1\n,2,3\n2026-01-01,600,100\n", [400, 150, 450, 100]),
        ("hour,D,A\n1,-20,700\n", [700, 300, 900, -20]),
        ("hour,zone,value\n1,North,200\n1,South,3200\n", [200, 600, 1800, 800]),
        ("hour,bus,value,unit\n1,007,0.1,GW\n1,2,0.6,GW\n", [100, 150, 450, 400]),
    ],
)
def test_columns_stand_for_the_system_zones_buses_or_loads(text, expected_mw):
    assert load_mw(import_scenario(text))[0] == pytest.approx(expected_mw)


def test_a_zonal_profile_stays_zonal_and_the_reply_says_how_each_column_was_read():
    imported = import_scenario("hour,North (kW),South,note\n1,200000,3200,cold\n")
    assert table_of(imported.scenario.zone_load_scale) == {"North": [0.5], "South": [2]}
    assert not imported.scenario.load_mw.ids
    assert [(c.column, c.meaning, c.target, c.unit) for c in imported.columns] == [
        ("hour", "time", None, None),
        ("note", "ignored", None, None),
        ("North (kW)", "zone", "North", "kw"),
        ("South", "zone", "South", "mw"),
    ]


def test_headers_that_fit_buses_and_zones_are_refused_until_the_request_settles_it():
    network = import_network(MATPOWER / "case24_ieee_rts.m").network
    text = "hour,1,2\n1,500,600\n"
    assert "set load_columns to bus or zone" in refusal(import_scenario, text, network)
    assert import_scenario(text, network, load_columns="zone").scenario.zone_load_scale.ids == [
        "1",
        "2",
    ]
    assert import_scenario(text, network, load_columns="bus").scenario.load_mw.ids == ["D1", "D2"]


def test_one_of_several_columns_is_picked_as_the_systems():
    text = "hour,Forecast [MW],Actual [MW],Actual net [MW]\n1,1000,1100,900\n"
    assert "name one as `column`" in refusal(import_scenario, text)
    assert demand_mw(text, column="actual") == pytest.approx([1100])
    assert "is none of" in refusal(import_scenario, text, column="Peak")


@pytest.mark.parametrize(
    ("header", "cells", "load_unit"),
    [
        ("load", ("0.5", "1"), None),
        ("load", ("1000", "2000"), None),
        ("load (% of peak)", ("50", "100"), None),
        ("Percent of annual peak", ("50", "100"), None),
        ("load", ("50%", "100 %"), None),
        ("load", ("50%", "100%"), "fraction"),
        ("load", ("50", "100"), "percent"),
        ("load", ("31000", "62000"), "shape"),
        ("load_gw", ("1", "2"), None),
    ],
)
def test_every_unit_of_load_gives_the_same_megawatts(header, cells, load_unit):
    text = as_csv([["hour", header], *enumerate(cells)])
    assert demand_mw(text, load_unit=load_unit) == pytest.approx([1000, 2000])


def test_energy_in_quarter_hours_becomes_power():
    text = "time,Load [MWh]\n2026-01-01 00:00,250\n2026-01-01 00:15,500\n"
    assert demand_mw(text) == pytest.approx([1000, 2000])


@pytest.mark.parametrize(("mw", "warns"), [(999, True), (1000, False), (4000, False), (4001, True)])
def test_a_peak_far_from_the_networks_load_gets_a_warning(mw, warns):
    assert ("load_far_from_network" in codes(import_scenario(f"hour,load\n1,{mw}\n"))) == warns


@pytest.mark.parametrize(
    ("header", "cell", "unit"),
    [("Wind", 50, None), ("Wind", 0.25, None), ("Wind [%]", 25, None), ("wind", 25, "percent")],
)
def test_availability_is_in_megawatts_or_a_share_of_capacity(header, cell, unit):
    imported = import_scenario(availability=f"hour,{header}\n1,{cell}\n", availability_unit=unit)
    assert table_of(imported.scenario.available_mw) == {"Wind": [50]}


def test_outputs_flows_and_losses_are_read_by_element():
    scenario = import_scenario(
        output=["hour,Wind\n1,0.5\n", "hour,Gas\n1,1900\n"], flows="hour,L1,L1 loss\n1,-40,0.3\n"
    ).scenario
    assert table_of(scenario.output_mw) == {"Gas": [1900], "Wind": [0.5]}
    assert (table_of(scenario.flow_mw), table_of(scenario.loss_mw)) == (
        {"L1": [-40]},
        {"L1": [0.3]},
    )


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"load": "hour,North,West\n1,5,5\n"}, "column 'West': The network has no zone 'West'"),
        (
            {"load": "hour,id,mw\n1,A,5\n1,Z,5\n2,A,5\n2,Z,5\n"},
            "row 3, column 'id': The network has no load 'Z'",
        ),
        ({"load": "hour,id,mw\n1,A,5\n1,B,5\n2,A,5\n"}, "column 'B': The value is missing"),
        ({"load": ["hour,South\n1,5\n", "hour,B\n1,5\n"]}, "'B' is already given by load.csv"),
        ({"load": "hour,load\n1,-50\n2,900\n"}, "row 2, column 'load': This would scale"),
        ({"load": "hour,load (%)\n1,0.5\n"}, "set load_unit to percent or fraction"),
        ({"load": "hour,load (Mvar)\n1,500\n"}, "not a unit of active power"),
        ({"load": "load\n5\n6\n", "output": "Gas\n5\n"}, "It has 1 snapshots and load.csv 2"),
        ({"availability": "hour,Wind\n1,-5\n"}, "row 2, column 'Wind': Availability cannot be"),
        ({"availability": "hour,Coal\n1,5\n"}, "no generator 'Coal'"),
        ({}, "Send at least one file"),
    ],
)
def test_faulty_values_are_refused_for_their_cause(fields, cause):
    assert cause in refusal(import_scenario, **fields)


def test_blocks_keep_the_energy_and_average_every_series_by_hours():
    load = "hour,hours,load\n1,1,1\n2,1,0.95\n3,3,0.91\n4,5,0.5\n"
    wind = "hour,Wind\n1,10\n2,20\n3,60\n4,5\n"
    scenario = import_scenario(load, availability=wind, blocks="true").scenario
    assert (scenario.ids, scenario.hours.tolist()) == (["1", "2", "3"], [1, 4, 5])
    assert scenario.load_scale == pytest.approx([1, 0.92, 0.5])
    assert table_of(scenario.available_mw) == {"Wind": [10, 50, 5]}


@pytest.mark.slow
def test_a_year_with_a_column_for_each_of_a_thousand_loads_imports():
    loads = [{"id": f"D{number}", "bus": "2", "mw": 50} for number in range(1000)]
    network = parse_network(GRID.model_dump() | {"loads": loads})
    week_mw = np.random.default_rng(7).integers(100, 999, (168, 1000)) / 10
    week = [",".join(map(str, row)) for row in week_mw.tolist()]
    lines = [f"{hour + 1},{week[hour % 168]}" for hour in range(8760)]
    text = "\n".join([",".join(["hour", *(load["id"] for load in loads)]), *lines])
    imported = import_scenario(text, network)
    assert np.array_equal(load_mw(imported, network), week_mw[np.arange(8760) % 168])


def test_results_and_refusals_can_pass_between_processes():
    imported = import_scenario("hour,North\n1,200\n")
    assert load_mw(pickle.loads(pickle.dumps(imported))).tolist() == load_mw(imported).tolist()
    with pytest.raises(Exception, match="no zone 'West'") as caught:
        import_scenario("hour,North,West\n1,5,5\n")
    assert pickle.loads(pickle.dumps(caught.value)).faults == caught.value.faults
