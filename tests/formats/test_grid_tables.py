import math
from decimal import Decimal

import pytest

from app.formats.template import template_workbook
from app.schemas.limits import Limits
from tests.formats.support import (
    codes,
    file,
    files,
    flows_mw,
    import_network,
    named,
    refusal,
    workbook,
    zipped,
)
from tests.formats.test_raw import LINE, raw
from tests.support.studies import MATPOWER, run

TABLES = {
    "buses": "id,kv,zone\n007,400,North\n2,400,South\n3,200,South\n",
    "branches": "id,from_bus,to_bus,x_pu,rating_mw\nL1,007,2,0.1,500\nL2,2,3,0.2,0\n",
    "generators": "id,bus,max_mw,offer\nG1,007,900,10\n",
    "loads": "id,bus,mw\nD3,3,250\n",
}
CASE9 = MATPOWER / "case9.m"


def import_tables(options=None, **changes):
    tables = {name: text for name, text in (TABLES | changes).items() if text}
    return import_network(*files(**tables), **options or {})


def first_branch(header, cells, **options):
    branches = f"From Bus,To Bus,{header}\n007,2,{cells}\n"
    return import_tables(options, branches=branches).network.branches[0]


def test_tables_are_told_by_their_columns_whatever_their_names_and_spellings():
    spelled = files(
        a="Bus ID;BaseKV;Area;MW Load;MVAR Load\n"
          "007;400;North;0;0\n2;400;South;0;0\n3;200;South;250;9\n",
        b="UID, From Bus , TO BUS,X,Cont Rating\nL1,007,2,0.1,500\nL2,2,3,0.2,0\n",
        c="GEN UID,Bus ID,PMax MW,Marginal cost ($/MWh)\nG1,007,900,10\n",
    )  # fmt: skip
    expected = import_tables().network
    expected.loads[0].mvar = 9
    assert import_network(*spelled).network == expected


def test_a_workbook_and_a_zip_give_the_same_as_loose_files():
    sheets = {name: [line.split(",") for line in text.split()] for name, text in TABLES.items()}
    clutter = [file("x", "__MACOSX/._buses.csv"), file("Our grid", "README.txt")]
    for upload in (workbook(Notes=[["Our grid"]], **sheets), zipped(files(**TABLES) + clutter)):
        assert import_network(upload, name="network").network == import_tables().network


@pytest.mark.parametrize(
    ("header", "cells", "field", "expected"),
    [
        ("X (%)", "5", "x_pu", 0.05),
        ("X", "5%", "x_pu", 0.05),
        ("X [Ohm]", "16", "x_pu", 0.01),
        ("x_ohm_per_km,length_km", "0.32,50", "x_pu", 0.01),
        ("Length (miles)", "10", "length_km", 16.09344),
        ("LengthMiles", "10", "length_km", 16.09344),
        ("length_m", "2500", "length_km", 2.5),
        ("Rating (kVA)", "2500", "rating_mw", 2.5),
        ("Rating (A)", "1000", "rating_mw", 400 * math.sqrt(3)),
        ("Rate A,Rate B,Rate C", "100,130,120", "emergency_rating_mw", 130),
        ("Shift (rad)", "0.1", "shift_deg", math.degrees(0.1)),
        ("Annual cost (k€)", "12.5", "annual_cost", 12_500),
        ("Cost ($ million/yr)", "1.2", "annual_cost", 1_200_000),
        ("Cost (EUR/km),km", "300,20", "annual_cost", 6000),
    ],
)
def test_a_unit_in_a_header_is_honoured(header, cells, field, expected):
    assert float(getattr(first_branch(header, cells), field)) == pytest.approx(expected)


def test_a_length_with_no_unit_is_km_with_a_warning_unless_the_request_says_otherwise():
    assert "length_unit_assumed" in codes(import_tables(branches="from,to,Length\n007,2,10\n"))
    assert first_branch("Length", "10").length_km == 10
    assert first_branch("Length", "10", length_unit="miles").length_km == pytest.approx(16.09344)
    assert first_branch("Length (km)", "10", length_unit="miles").length_km == 10


def test_a_positive_shift_lowers_the_flow():
    branches = "id,from,to,x,shift\nA,007,2,0.1,10\nB,007,2,0.1,0\n"
    flows = flows_mw(import_tables(branches=branches).network, {})
    assert flows["A"] == pytest.approx(-100 * math.radians(10) / 0.2)


@pytest.mark.parametrize(
    "columns", ['{"zone": "Area"}', '{"buses": {"zone": "area"}}', '{"Area": "zone"}']
)
def test_columns_overrides_a_usual_spelling(columns):
    buses = "id,Zone,Area\n007,11.0,1\n2,12.0,1\n3,21.0,2\n"
    zones = [bus.zone for bus in import_tables({"columns": columns}, buses=buses).network.buses]
    assert zones == ["1", "1", "2"]
    assert import_tables(buses=buses).network.buses[0].zone == "11"


def test_offer_bands_come_in_pairs_of_columns():
    generators = "id,bus,max_mw,band1_mw,band1_price,band2_mw,band2_price\nG1,007,90,50,10,40,25\n"
    bands = import_tables(generators=generators).network.generators[0].offer_bands
    assert [(band.mw, band.price) for band in bands] == [(50, 10), (40, 25)]


def test_lines_and_transformers_that_share_a_name_are_told_apart():
    imported = import_tables(
        branches=None,
        lines="id,from,to,x\n1,007,2,0.1\n2,007,2,0.1\n2,007,2,0.1\n",
        transformers="id,from,to,x\n1,2,3,0.1\n",
    )
    assert list(named(imported.network.branches)) == ["lines 1", "2", "2#2", "transformers 1"]


def test_branches_may_name_their_buses_and_number_their_circuits_as_id():
    imported = import_tables(
        buses="id,name\n007,Hill\n2,Dale\n3,Port\n",
        branches="From,To,ID,X\nHill,Dale,1,0.1\n2,3,1,0.1\n2,3,2,0.1\n",
    )
    assert [(b.id, b.from_bus) for b in imported.network.branches] == [
        ("Hill-Dale-1", "007"),
        ("2-3-1", "2"),
        ("2-3-2", "2"),
    ]


def test_a_last_row_with_only_an_id_is_no_note_where_the_others_are_like_it():
    buses = import_tables(buses="id,name,kv\n007,,\n2,,\n3,,\nMain Street,,\n").network.buses
    assert buses[-1].id == "Main Street"


def test_a_lower_rating_beside_a_model_also_holds_after_an_outage():
    branch = import_network(CASE9, "Ratings,2026\nid,rating\n1,100\n").network.branches[0]
    assert (branch.rating_mw, branch.emergency_rating_mw) == (100, None)


def test_a_load_in_both_the_bus_table_and_the_load_table_counts_once():
    buses = "id,load_mw\n007,0\n2,40\n3,{}\n"
    loads = import_tables(buses=buses.format(250)).network.loads
    assert {load.id: load.mw for load in loads} == {"D3": 250, "D2": 40}
    assert "other loads at '3'" in refusal(import_tables, buses=buses.format(200))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"branches": "from,to,x,Reactance\n007,2,1,2\n"}, "Any of 'x', 'Reactance' may be x_pu"),
        ({"branches": "from,to,x (mH)\n007,2,1\n"}, "'mh' is not a unit of x_pu"),
        ({"branches": "from,to,x (ohm)\n2,3,1\n"}, "may be at 400 or at 200 kV"),
        ({"branches": "from,to,x\n007,2,1\n2,3,NaN\n"}, "row 3, column 'x': It is empty"),
        ({"branches": "from,to,x\n007,9,1\n"}, "branches[1].to_bus: Unknown bus '9'"),
        ({"branches": "from,to,status\n007,2,maybe\n"}, "row 2, column 'status': 'maybe'"),
        ({"branches": "from,to,x\n"}, "no rows"),
        ({"generators": "id,bus,size\nG1,2,5\n"}, "No column was found for max_mw"),
        ({"options": {"columns": '{"zone": "Land"}'}}, "No table has a column 'Land'"),
        ({"options": {"limits": Limits(max_buses=2)}}, "3 buses are more than the limit of 2"),
        ({"branches": None}, "No grid was found"),
    ],
)
def test_faulty_tables_are_refused_for_their_cause(changes, cause):
    assert cause in refusal(import_tables, **changes)


def test_a_cost_table_and_a_user_table_add_to_a_model():
    imported = import_network(
        CASE9,
        *files(
            costs='Branch,Annual cost,Owner,Rating\n1,"1,200.50",Grid Co,400\n9,80,,\n',
            users="id,party,offer\nG1,Acme,31\nD5,Town,\n",
        ),
    )
    network = imported.network
    first = network.branches[0]
    assert (first.annual_cost, first.owner, first.rating_mw) == (Decimal("1200.5"), "Grid Co", 400)
    assert network.total_annual_cost() == Decimal("1280.5")
    generator = network.generators[0]
    assert (generator.party, generator.offer, generator.offer_bands) == ("Acme", 31, None)
    assert named(network.loads)["D5"].party == "Town"
    assert "no_cost" in codes(imported)


def test_a_branch_is_found_by_its_buses_either_way_round_and_its_circuit():
    model = file(raw(branches=f"{LINE}\n{LINE.replace('1 ', 'B')}\n2,3,'1',0,0.1"), "grid.raw")
    costs = file("from,to,ckt,cost\n2,1,B,20\n1,2,1,10\n3,2,,30\n")
    branches = import_network(model, costs).network.branches
    assert {b.id: b.annual_cost for b in branches} == {"1-2-1": 10, "1-2-B": 20, "2-3-1": 30}
    assert "2 branches join 1 and 2" in refusal(import_network, model, "from,to,cost\n1,2,10\n")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("id,cost\n1,5\n77,5\n", "row 3: The network has no branch '77'"),
        ("id,cost\n1,5\n1,6\n", "row 3: '1' is also in row 2"),
        ("id,from,to,cost\n1,4,5,5\n", "Branch '1' joins buses 1 and 4"),
        ("id,colour\n1,red\n", "a table needs ids and values"),
        (CASE9, "already a grid model"),
    ],
)
def test_a_table_that_does_not_fit_the_model_is_refused(table, cause):
    assert cause in refusal(import_network, CASE9, table)


@pytest.mark.parametrize(
    ("cost_key", "lengths", "expected"),
    [
        (None, (1, 1, 2), ("25.00", "25.00", "50.00")),
        (None, (1, 0, 2), ("12.50", "37.50", "50.00")),
        ("length", (1, 0, 2), ("33.33", "0.00", "66.67")),
        ("rating", (1, 1, 1), ("10.00", "20.00", "70.00")),
        ("equal", (1, 1, 1), ("33.34", "33.33", "33.33")),
    ],
)
def test_total_cost_is_spread_to_the_cent(cost_key, lengths, expected):
    rows = "id,from,to,x,rating,km\n1,007,2,0.1,10,{}\n2,2,3,-0.3,20,{}\n3,007,3,0.4,70,{}\n"
    options = {"total_cost": "100", "cost_key": cost_key}
    branches = import_tables(options, branches=rows.format(*lengths)).network.branches
    assert [branch.annual_cost for branch in branches] == list(map(Decimal, expected))


def test_a_cost_key_that_some_branches_lack_is_refused():
    message = refusal(import_tables, {"total_cost": "100", "cost_key": "rating"})
    assert "give these branches a rating: 'L2'" in message


def test_the_template_imports_without_a_warning_and_runs():
    imported = import_network(file(template_workbook(), "template.xlsx"))
    assert imported.notices == []
    outcome = run(imported.network.model_dump(), methods=["abs_optimal"])
    assert sum(outcome.bills["abs_optimal"].total_cents) == 24_000_000_00
