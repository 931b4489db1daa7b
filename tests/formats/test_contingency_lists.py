"""Contingency lists beside a model: PSS/E's, MATPOWER's, and tables."""

import numpy as np
import pytest

from app.schemas.problems import Refusal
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
from tests.support.cases import FOLDER
from tests.support.studies import MATPOWER

RAW = file(
    """0, 100.0, 33, 0, 1, 50.0
five buses and one that is off

1,'NORTH HILL',230,3
2,'B',230,1
3,'C',230,1
4,'C',110,1
5,'TERTIARY',20,1
6,'DEAD',230,4
0 / END OF BUS DATA
2,'1',1,1,1,100
4,'1',1,1,1,200
0 / END OF LOAD DATA
0 / END OF FIXED SHUNT DATA
1,'1',200,0,99,-99,1.0,0,500,0,1,0,0,1,1,100,500,0
1,'G2',100,0,99,-99,1.0,0,500,0,1,0,0,1,1,100,500,0
6,'1',0,0,99,-99,1.0,0,500,0,1,0,0,1,1,100,500,0
0 / END OF GENERATOR DATA
1,2,'1',0.01,0.1,0,1000
1,2,'A',0.01,0.1,0,1000
2,3,'1',0.01,0.1,0,1000
1,3,'1',0.01,0.1,0,1000
3,6,'1',0.01,0.1,0,1000
0 / END OF BRANCH DATA
2,4,0,'1',1,1,1,0,0,2,'T',1
0,0.1,100
1,0,0,500
1,0
3,4,5,'1',1,1,1,0,0,2,'T3',1
0,0.1,100,0,0.2,100,0,0.2,100
1,0,0,500
1,0,0,500
1,0,0,500
0 / END OF TRANSFORMER DATA
Q
""",
    "five.raw",
)
CASE = FOLDER / "three.m"
TABLES = files(
    lines="id,name,from,to,x\nL1,Hill line,a,b,0.1\nL2,,a,b,0.1\n7,,b,c,0.1\n",
    dc_links="id,from,to,rating\nK,a,c,50\n",
    generators="id,bus,max_mw,Pickup (MW)\nG,a,100,40\n7,c,100,\n",
    loads="id,bus,mw\nD,b,50\n",
)


def lost(imported):
    return {
        each.id: each.branches + each.generators + each.dc_links
        for each in imported.network.contingencies
    }


def said(imported, code):
    return " ".join(each.message for each in imported.notices if each.code == code)


def con(*statements, model=RAW):
    """A contingency of these statements, after one that can be read."""
    text = "CONTINGENCY OK\nOPEN LINE FROM BUS 2 TO BUS 3\nEND\nCONTINGENCY 'X'\n{}\nEND\nEND\n"
    return import_network(model, file(text.format("\n".join(statements)), "list.con"))


def contab(*rows):
    text = "function chgtab = contab\ndefine_constants;\nchgtab = [\n{}\n];\n"
    return file(text.format(";\n".join(rows)), "contab.m")


@pytest.mark.parametrize(
    ("statement", "ids"),
    [
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 1", ["1-2-1"]),
        ("trip line from bus 2 to bus 1 ckt 'a '  / the second", ["1-2-A"]),
        ("DISCONNECT BRANCH FROM BUS     1 TO BUS     3 /* 'NORTH HILL' - C */", ["1-3-1"]),
        ("OPEN LINE FROM BUS 'NORTH HILL  230.00' TO BUS 'C           230.00' CKT 1", ["1-3-1"]),
        ('OPEN TRANSFORMER FROM BUS "B" TO BUS "C 110"', ["2-4-1"]),
        ("DISCONNECT THREEWINDING AT BUS 4 TO BUS 3 TO BUS 5 CKT 1", ["3-4-5-1-2"]),
        ("REMOVE MACHINE 1 FROM BUS 1", ["G1-1"]),
        ("COM its sister\nREMOVE UNIT 'g2' FROM BUS 1", ["G1-G2"]),
        (
            "OPEN BRANCH FROM BUS 3 TO BUS 6\nREMOVE UNIT 1 FROM BUS 6\nTRIP UNIT 1 AT BUS 1",
            ["G1-1"],
        ),
    ],
)
def test_a_con_file_names_outages_in_their_usual_spellings(statement, ids):
    imported = con(statement)
    assert lost(imported) == {"OK": ["2-3-1"], "X": ids}
    assert "contingencies_skipped" not in codes(imported)


def test_a_lost_three_winding_transformer_gives_the_flows_of_a_grid_without_it():
    network = con("OPEN BRANCH FROM BUS 5 TO BUS 3 TO BUS 4 CKT 1").network
    opened, injections = network.contingencies[1].branches, {"1": 300, "2": -100, "4": -200}

    def without(ids, buses=()):
        branches = [each for each in network.branches if each.id not in ids]
        kept = [bus for bus in network.buses if bus.id not in buses]
        return flows_mw(
            network.model_copy(update={"branches": branches, "buses": kept, "contingencies": []}),
            injections,
        )

    legs = [f"3-4-5-1-{leg}" for leg in "123"]
    right = dict.fromkeys(set(legs) - set(opened), 0) | without(legs, ["5", "3-4-5-1"])
    assert len(opened) == 1, "more would cut a bus off, and the contingency would be skipped"
    assert without(opened) == pytest.approx(right)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("SET BUS 2 LOAD TO 0 MW", "SET BUS 2 LOAD TO 0 MW is no outage"),
        ("CLOSE BRANCH FROM BUS 1 TO BUS 2", "CLOSE BRANCH"),
        ("DISCONNECT BUS 3", "DISCONNECT BUS 3"),
        ("REMOVE MACHINE 1 FROM BUS 1 DISPATCH\nBUS 2 100\nEND", "DISPATCH"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 2", "No circuit '2' joins 1 and 2"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 4", "No branch joins 1 and 4"),
        ("OPEN BRANCH FROM BUS 'C' TO BUS 2", "Several buses are called C"),
        ("REMOVE MACHINE 2 FROM BUS 1", "Bus 1 has no machine 2"),
    ],
)
def test_any_other_statement_is_named_and_its_whole_contingency_skipped(statement, words):
    imported = con("OPEN BRANCH FROM BUS 1 TO BUS 3", statement)
    assert list(lost(imported)) == ["OK"]
    assert "X, line 6: " in said(imported, "contingencies_skipped")
    assert words in said(imported, "contingencies_skipped")


def test_what_stands_around_a_list_is_reported():
    text = (
        "SINGLE BRANCH IN SUBSYSTEM 'ALL'\n" + 2 * "CONTINGENCY 1-2-1\nTRIP GEN 1 AT BUS 1\nEND\n"
    )
    monitored = file("MONITOR BRANCHES IN SUBSYSTEM 'ALL'\nEND\n", "a.txt")
    subsystem = file("SUBSYSTEM 'ALL'\nAREA 1\nEND\nEND\n", "a.sub")
    imported = import_network(RAW, file(text, "list.txt"), monitored, subsystem)
    assert list(lost(imported)) == ["contingency 1-2-1", "contingency 1-2-1#2"]
    assert "line 1: SINGLE BRANCH" in said(imported, "statements_skipped")
    assert "dispatch.monitored. Skipped: 'a.txt'" in said(imported, "files_skipped")
    assert "'a.sub'" in said(imported, "files_skipped")


def test_a_list_that_is_cut_short_or_for_another_grid_or_alone_is_refused():
    cut = file("CONTINGENCY A\nOPEN BRANCH FROM BUS 1 TO BUS 2\n", "a.con")
    assert "a.con, line 1: Contingency 'A' has no END" in refusal(import_network, RAW, cut)
    other = file("CONTINGENCY A\nOPEN BRANCH FROM BUS 8 TO BUS 9\nEND\n", "a.con")
    assert "None of its contingencies can be read" in refusal(import_network, RAW, other)
    assert not lost(import_network(RAW, other, skip="a.con"))
    assert "goes beside its grid" in refusal(import_network, other)


def test_beside_a_matpower_case_circuits_and_machines_are_counted_in_order():
    case = MATPOWER / "case24_ieee_rts.m"
    text = "CONTINGENCY A\nOPEN LINE FROM BUS 21 TO BUS 15 CKT 2\nREMOVE UNIT 3 FROM BUS 2\nEND\n"
    imported = import_network(case, file(text, "a.con"))
    assert lost(imported) == {"A": ["26", "G7"]}
    assert codes(imported) >= {"circuits_by_order", "machines_by_order"}


def test_a_change_table_lists_branches_and_generators_by_row():
    table = contab(
        "1 0.1 CT_TBRCH 1 BR_STATUS CT_REP 0",
        "2 0 CT_TGEN 1 GEN_STATUS CT_REP 0",
        "1 0.1 3 2 11 1 0",
        "3 0 CT_TBRCH 1 BR_STATUS CT_REP 0",
        "3 0 CT_TBRCH 2 RATE_A CT_REL 0.5",
        "4 0 CT_TBRCH 0 BR_STATUS CT_REP 0",
        "5 0 CT_TBRCH 1 BR_STATUS CT_REP 1",
    )
    imported = import_network(CASE, table)
    assert lost(imported) == {"contingency 1": ["1", "2"], "contingency 2": ["G1"]}
    assert said(imported, "contingencies_read") == "contab.m gives 2 of its 5 contingencies."
    assert "contingency 3, line 8" in said(imported, "contingencies_skipped")
    beyond = refusal(import_network, CASE, contab("1 0 CT_TBRCH 9 BR_STATUS CT_REP 0"))
    assert "contab.m, line 4, chgtab row 1, column 4: The network has no branch '9'" in beyond


def test_a_change_table_of_loads_is_a_profile():
    loads = contab("1 0 CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 100")
    assert "This is a profile" in refusal(import_network, CASE, loads)
    assert "contab.m" in said(import_network(zipped([file(CASE), loads])), "tables_skipped")


@pytest.mark.parametrize(
    "text",
    [
        "Contingency,Element\nTower,hill line\nTrip,G\nTower,L2\nTrip,K\n",
        "CTG;Type;Element ID;Action\nTower;Line;L1;Open\nTower;Line;L2;\n"
        "Trip;Unit;G;\nTrip;HVDC;K;\n",
        'contingency,branches,generators,dc_links\nTower,"L1, L2",,\nTrip,,G,K\n',
        "Contingency,From,To,Ckt,Unit,Link\nTower,a,b,1,,\nTower,b,a,2,,\nTrip,,,,G,K\n",
    ],
)
def test_a_table_lists_contingencies_beside_grid_tables(text):
    imported = import_network(*TABLES, file(text, "study.csv"))
    assert lost(imported) == {"Tower": ["L1", "L2"], "Trip": ["G", "K"]}
    assert imported.tables[-1].kind == "contingencies"
    assert imported.tables[-1].columns[0].read_as == "contingency"
    assert [unit.pickup_mw for unit in imported.network.generators] == [40, None]


def test_a_tables_refusals_can_be_followed():
    def read(text, name="study.csv", **options):
        return import_network(*TABLES, file(text, name), **options)

    both = refusal(read, "contingency,element\nA,7\nB,L9\n")
    assert "row 2, column 'element': '7' is both a branch and a generator; add a column" in both
    assert "row 3, column 'element': The network has no branch or generator or DC link 'L9'" in both
    assert read("contingency,element,kind\nA,7,generator\n").network.contingencies[0].generators
    assert "A bus cannot stand" in refusal(read, "contingency,element,kind\nA,7,bus\n")
    assert "'7' does not join a and b" in refusal(read, "contingency,line,from,to\nA,7,a,b\n")
    assert "row 3, column 'ctg': It is empty" in refusal(read, "ctg,element\nA,L1\n,L2\n")

    odd = file("Event,Lost\nA,1\n", "contingencies.csv")
    assert '"element_id": "its header"' in refusal(import_network, CASE, odd)
    columns = {"contingency": "Event", "element_id": "Lost"}
    assert lost(import_network(CASE, odd, columns=columns)) == {"A": ["1"]}
    closing = read("contingency,element,action\nA,L1,open\nB,L1,open\nB,L2,close\n")
    assert list(lost(closing)) == ["A"]
    assert "'TOWER', 'Tower'" in said(read("ctg,element\nTower,L1\nTOWER,L2\n"), "similar_names")
    assert "row 2, column 'ctg': It is empty" in refusal(read, "ctg,element\n,L1\n,L2\n")


def test_a_sheet_of_contingencies_and_pickup_beside_a_model():
    book = workbook(
        Contingencies=[["id", "branch"], [1, 1], [1, 2]], Units=[["id", "pickup_mw"], ["G1", 0]]
    )
    imported = import_network(CASE, book)
    assert lost(imported) == {"contingency 1": ["1", "2"]}
    assert named(imported.network.generators)["G1"].pickup_mw == 0


def test_a_cost_table_with_a_contingency_column_is_no_list():
    imported = import_network(CASE, file("branch,cost,contingency\n1,100,10\n2,200,20\n"))
    assert not lost(imported)
    assert imported.network.total_annual_cost() == 300


def test_a_damaged_list_is_read_or_refused():
    random = np.random.default_rng(0)
    words = (
        "CONTINGENCY A \n OPEN BRANCH FROM BUS 3 TO BUS 4 TO BUS 5 CKT '1' \n END \n "
        "CONTINGENCY 'B' \n REMOVE UNIT 1 FROM BUS 1 \n END \n"
    )
    outcomes = set()
    for _ in range(150):
        own = words.split(" ")
        own[random.integers(len(own))] = random.choice(["", "'", "''", "/", "\n", "²", "END", "-"])
        try:
            outcomes.add(len(lost(import_network(RAW, file(" ".join(own), "a.con")))))
        except Refusal:
            outcomes.add(None)
    assert outcomes >= {1, None}
