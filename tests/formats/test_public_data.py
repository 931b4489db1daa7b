"""Other people's files, unedited, from upload to result."""

import csv

import numpy as np
import pytest

from app.core.allocation.choices import Side
from app.core.allocation.presets import PRESETS
from app.core.allocation.usage.tracing import TracingMeter
from app.core.dispatch.options import DispatchOptions, Mode
from app.core.study.inputs import Study
from app.core.study.whole import run_study
from app.schemas.network_arrays import to_network
from app.schemas.runs import RunOptions
from tests.formats.support import (
    codes,
    files,
    import_network,
    import_scenario,
    load_mw,
    named,
    refusal,
    table_of,
)
from tests.support.studies import MATPOWER, public_data

TOTAL_COST = 100_000_000
ENTSOE = "profiles/Total Load - Day Ahead _ Actual_202301010000-202401010000.csv"
SMARD = "profiles/Realisierter_Stromverbrauch_202501010000_202603010000_Stunde.csv"


def billed(network, scenario, mode=Mode.SCOPF, method="abs_optimal"):
    study = Study.of(to_network(network), scenario, DispatchOptions(mode=mode))
    revenue = RunOptions(revenue={"requirement": network.total_annual_cost()}).revenue.to_revenue()
    outcome = run_study(study, revenue, [PRESETS[method]])
    return outcome, sum(outcome.bills[method].total_cents) / 100


def test_rts_gmlc_runs_a_full_year_with_wind_solar_and_hydro():
    folder = public_data("rts-gmlc")
    options = {"columns": '{"zone": "Area"}', "length_unit": "miles", "total_cost": TOTAL_COST}
    network = import_network(*sorted(folder.iterdir()), **options).network
    assert named(network.branches)["A2"].length_km == pytest.approx(55 * 1.609344)
    availability = [folder / f"DAY_AHEAD_{kind}.csv" for kind in ("wind", "pv", "rtpv", "hydro")]
    load = folder / "DAY_AHEAD_regional_Load.csv"
    imported = import_scenario(load, network, availability=availability)
    scenario = imported.scenario
    assert (len(scenario.ids), len(scenario.available_mw.ids)) == (8784, 80)
    assert load_mw(imported, network)[0].sum() == pytest.approx(985.01979 + 1102.6759 + 1249.63619)

    outcome, total = billed(network, scenario)
    assert total == TOTAL_COST
    generator_ids = outcome.study.network.generators.ids
    dispatched_mw = outcome.snapshot("2020-01-01T00:00:00Z").output_mw
    at_midnight = dict(zip(generator_ids, dispatched_mw, strict=True))
    assert at_midnight["320_PV_1"] == 0
    assert 0 < at_midnight["309_WIND_1"] <= 142.8 + 1e-6


def test_scigrid_runs_its_24_hours():
    imported = import_network(*sorted(public_data("pypsa-scigrid-de").iterdir()), total_cost="5e8")
    network, scenario = imported.network, imported.scenario
    assert (len(network.buses), len(scenario.ids)) == (585, 24)
    assert table_of(scenario.load_mw)["1"][0] == 231.716205807
    assert "storage_idle" in codes(imported)
    assert billed(network, scenario)[1] == 5e8


def test_the_entsoe_export_has_8760_hours_once_its_gap_is_interpolated():
    path = public_data(ENTSOE)
    assert "row 903" in refusal(import_scenario, path, column="Actual Total Load")
    imported = import_scenario(path, column="Actual Total Load", gaps="interpolate")
    scenario = imported.scenario
    assert (len(scenario.ids), scenario.ids[0]) == (8760, "2022-12-31T23:00:00Z")
    assert set(np.diff(scenario.time_s)) == {3600}
    before, filled, after = scenario.load_scale[900:903]
    assert filled == pytest.approx((before + after) / 2)


def test_the_smard_export_has_10176_hours():
    imported = import_scenario(public_data(SMARD), column="Netzlast")
    assert imported.scenario.hours.tolist() == [1] * 10_176
    assert load_mw(imported)[0].sum() == pytest.approx(47_741.75)


def test_blocks_turn_the_rts_year_into_table_one_of_the_paper():
    network = import_network(MATPOWER / "case24_ieee_rts.m").network
    scenario = import_scenario(public_data("rts79/load_8736.csv"), network, blocks=True).scenario
    assert scenario.hours.tolist() == [2, 118, 968, 1442, 2034, 1876, 1977, 319]
    percent = [100, 92.51, 83.85, 74.95, 64.82, 54.65, 45.50, 37.80]
    assert (scenario.load_scale * 100).round(2).tolist() == percent


def test_infrafair_tables_become_a_network_and_a_measured_scenario():
    imported = import_network(
        *files(
            flows="Line,ID,Flow sn1,Flow sn2\n1-2,2,4,-1\n1-2,1,6,-2\n",
            nodes="Node,Generation sn1,Generation sn2,Demand sn1,Demand sn2,Country\n"
            "1,10,0,0,3,P\n2,0,0,10,-3,E\n",
            assets="Line,ID,Type,Cost,Capacity\n1-2,1,1,50,9\n1-2,2,1,70,0\n",
            settings='Inputs,Value\nNumber of Snapshots,2\nSnapshots Weights,"1:760,2:8000"\n',
        )
    )
    network, scenario = imported.network, imported.scenario
    assert {b.id: (b.annual_cost, b.rating_mw) for b in network.branches} == {
        "1-2": (50, 9),
        "1-2#2": (70, None),
    }
    assert [(bus.id, bus.zone) for bus in network.buses] == [("1", "P"), ("2", "E")]
    assert table_of(scenario.flow_mw) == {"1-2": [6, -2], "1-2#2": [4, -1]}
    assert table_of(scenario.load_mw) == {"D1": [0, 3], "D2": [10, -3]}
    assert table_of(scenario.output_mw) == {"G1": [10, 0]}
    assert scenario.hours.tolist() == [760, 8000]


def test_infrafairs_eu_example_is_traced_as_infrafair_traces_it():
    imported = import_network(public_data("infrafair/EU_Example.xlsx"))
    network, method = imported.network, "average_participation"
    outcome, total = billed(network, imported.scenario, Mode.MEASURED, method)
    assert total == pytest.approx(float(network.total_annual_cost()), abs=0.005)
    with public_data("infrafair/EU_Example.traced.csv").open() as traced:
        expected = list(csv.DictReader(traced))

    buses, moments = outcome.study.network.buses.ids, outcome.year.moments(np.array([0]))
    for side, column in ((Side.GENERATION, "generation_mw"), (Side.DEMAND, "demand_mw")):
        meter = TracingMeter(PRESETS[method].choices, side, moments)
        by_user_mw = meter.weighted_use(np.ones((len(network.branches), 1))).sum(axis=1)
        by_bus_mw = dict(
            zip(buses, np.bincount(meter.user_bus, by_user_mw, len(buses)), strict=True)
        )
        assert by_bus_mw == pytest.approx(
            {r["node"]: float(r[column]) for r in expected}, abs=0.001
        )
