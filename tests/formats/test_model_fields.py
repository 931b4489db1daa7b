"""What MATPOWER's and PSS/E's files hold beyond a plain grid is read, or is named in a warning."""

import json

import numpy as np
import pytest

from tests.formats.model_support import flows_under, outputs_under, told
from tests.formats.support import (
    codes,
    file,
    flows_for_the_injections_of,
    import_network,
    import_scenario,
    load_mw,
    named,
    pypowsybl_flows,
    refusal,
)
from tests.formats.test_matpower import case14_fields, mat_file
from tests.formats.test_raw import raw
from tests.support.cases import FOLDER
from tests.support.studies import MATPOWER, public_data

THREE = (FOLDER / "three.m").read_text()
PUMP = (FOLDER / "dispatchable_load.m").read_text()
STATION = (FOLDER / "psse_substation_open_breaker.raw").read_text()
OPEN_BREAKER = "1,3,'1','CB2',2,0"


@pytest.mark.parametrize(
    ("cost", "bid", "is_averaged"),
    [
        ("2 0 0 3 0.05 60 0", 50, True),
        ("1 0 0 3 -200 -9000 -100 -6000 0 0", 45, True),
        ("1 0 0 2 -200 -9000 0 0", 45, False),
    ],
)
def test_a_dispatchable_load_bids_the_mean_of_its_curve(cost, bid, is_averaged):
    imported = import_network(PUMP.replace("2 0 0 2 5000 0", cost))
    unit = imported.network.generators[2]
    assert (unit.max_draw_mw, unit.bid) == (200, pytest.approx(bid))
    assert codes(imported) == ({"bid_averaged"} if is_averaged else set())


def test_any_other_negative_minimum_draws_only_once_a_table_gives_it_a_bid():
    case = PUMP.replace("1 0 -200;", "1 50 -200;")
    imported = import_network(case)
    assert told(imported, "give max_draw_mw and a bid", "'G3'")
    assert outputs_under(imported, "opf")["G3"] == 0
    mended = import_network(case, file("id,max_draw_mw,bid\nG3,200,40\n", "units.csv"))
    assert outputs_under(mended, "opf")["G3"] == pytest.approx(-200)


def test_a_change_table_is_refused_for_dispatchable_loads_until_it_leaves_them_out():
    network = import_network(PUMP).network
    changes = "function chgtab = c\nchgtab = [1 0 CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 50];"
    assert "use CT_LOAD_FIX_P" in refusal(import_scenario, changes, network)
    assert load_mw(import_scenario(changes.replace("ALL", "FIX"), network), network).tolist() == [
        [50]
    ]


def test_names_and_fuels_come_from_scripts_and_mat_files():
    labels = "mpc.gen_name = {'A;1' 'CT' 'Oil'; 'B' 'PV' 'Sun'};\nmpc.genfuel = {'coal', 'wind'};"
    units = import_network(THREE + labels).network.generators
    assert [(g.name, g.technology) for g in units] == [("A;1", "coal"), ("B", "wind")]
    names = np.array([[name, "steam"] for name in "ABCDE"], dtype=object)
    imported = import_network(
        mat_file({"mpc": case14_fields() | {"gen_name": names, "A": np.eye(2)}})
    )
    assert [g.name for g in imported.network.generators] == list("ABCDE")
    assert told(imported, "fields of the case", "'A'")


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (THREE + "mpc.if.lims = [1 -50 50];\nmpc.reserves.req = 9;", ["'if', 'reserves'"]),
        (THREE + "mpc.gen_name = {'only one'};", ["not as long", "'gen_name'"]),
        (THREE.replace("2 0 0 2 50 0", "2 900 0 2 50 0"), ["start-up", ": 'G2'."]),
        (THREE.replace("-360 360", "-360 50", 1), ["ANGMAX", ": '1'."]),
    ],
)
def test_what_would_change_a_matpower_result_is_named(case, words):
    assert told(import_network(case), *words)


def test_what_changes_nothing_in_matpower_is_not_reported():
    case = THREE.replace("-360 360", "-60 60", 1).replace("-360 360", "0 0", 1)
    assert not import_network(case + "mpc.areas = [1 1];\nmpc.success = 1;\nmpc.A = [];").notices


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ("-90 90", (90, None, None)),
        ("0 90", (90, 0, 90)),
        ("0 0", (None, 0, 0)),
        ("10 Inf", (None, 10, 300)),
    ],
)
def test_a_dc_line_keeps_its_range(limits, expected):
    (link,) = import_network(
        THREE + f"mpc.dcline = [1 3 1 20 20 0 0 1 1 {limits}];"
    ).network.dc_links
    assert (link.rating_mw, link.min_mw, link.max_mw) == expected


@pytest.mark.parametrize(
    ("max_mw", "is_assumed"),
    [
        ("9999", True),
        ("99999.9", True),
        ("1e6", True),
        ("Inf", True),
        ("999", False),
        ("10000", False),
    ],
)
def test_a_filler_is_not_taken_for_a_capacity(max_mw, is_assumed):
    case = THREE.replace("1 500 0", f"1 {max_mw} 0", 1)
    assert [g.max_mw_assumed for g in import_network(case).network.generators] == [
        is_assumed,
        False,
    ]
    mended = import_network(case, file("id,max_mw\nG1,100\n", "units.csv"))
    assert outputs_under(mended, "scaled") == pytest.approx({"G1": 50, "G2": 250})


def test_a_rating_of_nines_is_none():
    imported = import_network(THREE.replace("1000", "9999", 1))
    assert [b.rating_mw for b in imported.network.branches] == [None, 1000, 1000]
    assert told(imported, "all nines", ": '1'.")


def test_no_limit_of_what_is_out_of_service_refuses_a_case():
    case = THREE.replace("1 500 0;\n];", "0 NaN Inf;\n];").replace(
        "1000 0 0 0 0 1", "-5 NaN 0 0 0 0", 1
    )
    assert flows_under(import_network(case), "opf") == pytest.approx({"1": 0, "2": -100, "3": 300})


def test_a_case_that_changes_its_data_is_read_once_it_is_saved_as_advised():
    assert "savecase" in refusal(
        import_network, (MATPOWER / "case14.m").read_text() + "mpc.gen(1) = 2;"
    )
    saved = mat_file({"mpc": case14_fields()})
    newest = file(saved.content.replace(b"MATLAB 5.0", b"MATLAB 7.3"), "case14.mat")
    assert "save(..., '-v7')" in refusal(import_network, newest)
    assert import_network(saved).network == import_network(MATPOWER / "case14.m").network


def test_one_missing_title_line_loses_no_bus():
    imported = import_network(raw().replace("\n\n\n", "\nA title\n", 1))
    assert len(imported.network.buses) == 3
    assert told(imported, "start in line 3")


def test_closed_substation_switches_change_nothing():
    for closed in "12":
        imported = import_network(STATION.replace(OPEN_BREAKER, OPEN_BREAKER[:-1] + closed))
        assert flows_under(imported, "given") == pytest.approx({"1-2-1": 50, "1-2-2": 50})
        assert not imported.notices


def test_an_open_coupler_splits_its_bus_and_a_dead_node_cuts_off_its_load():
    """Circuit 2 and a load of 30 MW are on one side of it, and the generator on the other."""
    text = STATION.replace("2,'1',1,1,1,100", "1,'X',1,1,1,30\n2,'1',1,1,1,100")
    text = text.replace("1,4,'M','1'", "1,4,'M','1'\n1,3,'L','X'")
    split = import_network(text)
    assert named(split.network.loads)["D1-X"].bus == "1.2"
    assert flows_under(split, "given") == pytest.approx({"1-2-1": 130, "1-2-2": -30})
    dead = import_network(text.replace("3,'N2',1,1", "3,'N2',1,0"))
    assert flows_under(dead, "given") == pytest.approx({"1-2-1": 100, "1-2-2": 0})
    assert told(dead, "out of service", "'1-2-2', 'D1-X'")


def test_the_devices_before_the_substations_are_named_and_do_not_hide_them():
    text = STATION.replace(
        "0 / END OF GNE", "'BOX','MODEL',1,2,11,1,0\n1,1,2\n" + "0," * 9 + "0\n0\n0\n0 / END OF GNE"
    )
    text = text.replace(
        "0 / END OF IND", "2,'M',1,1,2,1,1,1,1,1,9,230,1,5.0\n0.0,0.1\n0 / END OF IND"
    )
    imported = import_network(text.replace("\nQ", "\n7,'NEW'\nQ"))
    assert told(imported, "GNE", ": 'BOX'.")
    assert told(imported, "Induction", ": '2-M'.")
    assert told(imported, "follows the last section")
    assert not named(imported.network.branches)["1-2-2"].in_service


def test_raw_names_are_kept_and_its_controls_are_named():
    record = "1,2,0,'T',1,1,1,0,0,2,'Shifter',1\n0,0.1\n1,0,5,0,0,0,3\n1"
    text = raw(transformers=record).replace("\n1\n0\n0\n", "\n1\n0\n2,1,150\n0\n", 1)
    imported = import_network(text)
    assert named(imported.network.branches)["1-2-T"].name == "Shifter"
    assert told(imported, "flow control", "'1-2-T'")
    assert told(imported, "interchange", "'2'")


def rawx(**tables):
    """Each table is its fields, and then its rows."""
    network = {name: {"fields": t[0].split(), "data": list(t[1:])} for name, t in tables.items()}
    header = {"caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 100, 35]}}
    return json.dumps({"network": header | network})


RAWX = {
    "bus": ("ibus name baskv ide", [1, "A", 400, 3], [2, "B", 200, 1], [3, "C", 20, 1]),
    "load": ("ibus loadid pl dgenp dgenm", [2, "1 ", 50, 8, 1]),
    "generator": ("ibus machid pg pt", [1, "1", 40, 90]),
    "acline": (
        "ibus jbus ckt xpu name rate1",
        [1, 2, "1", 0.1, "Ridge", 70],
        [1, 2, "2", 0.2, None],
    ),
    "transformer": (
        "ibus jbus kbus ckt x1_2 x2_3 x3_1 windv1 ang1 tab1 wdg2rate1",
        [1, 2, 3, "T", 0.3, 0.7, 0.6, 1, 5, 1, 80],
    ),
    "impcor": ("itable tap refact imfact", [1, -20, 2, 0], [1, 0, 1, 0], [1, 20, 2, 0]),
    "twotermdc": ("name mdc setvl vschd ipr ipi", ["DC", 2, 40, 500, 3, 1]),
    "vscdc": ("name mdc ibus1 type1 dcset1 ibus2 type2 dcset2", ["VSC", 1, 1, 1, 150, 3, 2, -6]),
    "ntermdc": ("name nconv mdc vconv", ["GRID", 2, 1, 2]),
    "ntermdcconv": ("name ib setvl", ["GRID", 1, 7], ["GRID", 2, 500]),
    "sub": ("isub", [1]),
    "subnode": ("isub inode ibus stat", [1, 1, 1, 1], [1, 2, 1, 1]),
    "subswd": ("isub inode jnode stat", [1, 1, 2, 0]),
    "subterm": (
        "isub inode type eqid ibus jbus kbus",
        [1, 1, "M", "1", 1],
        [1, 1, "3", "T", 1, 3, 2],
        [1, 2, "B", "2", 1, 2],
    ),
}


def test_rawx_is_read_as_raw_is():
    imported = import_network(rawx(**RAWX, of_a_later_version=("a", [1]), zone=("izone", [1])))
    network, branches = imported.network, named(imported.network.branches)
    assert [(b.id, b.name, b.rating_mw, b.in_service) for b in network.branches[:2]] == [
        ("1-2-1", "Ridge", 70, True),
        ("1-2-2", None, None, False),
    ]
    legs = [branches[f"1-2-3-T-{number}"] for number in "123"]
    assert [leg.x_pu for leg in legs] == pytest.approx([0.125, 0.2, 0.5])
    assert (legs[0].shift_deg, legs[1].rating_mw, network.loads[0].mw) == (5, 80, 42)
    assert [(k.id, k.from_bus, k.to_bus, k.flow_mw) for k in network.dc_links] == [
        ("DC", "3", "1", 20),
        ("VSC", "1", "3", -6),
        ("GRID-1", "1", "2", 7),
    ]
    assert told(imported, "these tables", ": 'of_a_later_version'.")
    faulty = rawx(**RAWX | {"acline": ("ibus jbus xpu", [1, 2, "much"])})
    assert "table acline, row 1: X must be a number" in refusal(import_network, faulty)


def test_the_public_rawx_file_gives_pypowsybls_flows():
    path = public_data("formats/IEEE_24_bus_rev35.rawx")
    theirs = pytest.importorskip("pypowsybl").network.load(path)
    expected = pypowsybl_flows(theirs, lambda each: each[2:].replace(" ", ""))
    ours, _ = flows_for_the_injections_of(import_network(path).network, expected)
    assert ours == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "content", "program"),
    [
        ("case.aux", "// anything", "PowerWorld"),
        ("case.txt", 'DATA (Bus, [BusNum,BusName])\n{\n1 "A"\n}', "PowerWorld"),
        ("case.txt", 'Bus (Number,Name,\n NomkV)\n{\n1 "A" 230\n}', "PowerWorld"),
        ("case.PWB", b"\x98\x3a\0\0\1", "PowerWorld"),
        ("case.txt", "title\n!\nbus data  [  3]  ty vsched\n", "PSLF"),
        ("case.epc", "title\n", "PSLF"),
        ("case.sav", b"FuP_pHySPCD\0", "PSS/E"),
    ],
)
def test_a_closed_format_is_told_what_to_export_and_is_skipped_beside_that(name, content, program):
    message = refusal(import_network, file(content, name))
    assert program in message
    assert "as PSS/E RAW" in message
    imported = import_network(file(content, name), FOLDER / "three.raw")
    assert flows_under(imported, "given")["1-3-1"] == pytest.approx(500 / 3)
    assert told(imported, "skipped", name)
