import cmath
import math
import re

import pytest

from app.formats.psse.sections import read_sections
from app.formats.reading import Reading
from app.schemas.limits import Limits
from tests.formats.support import (
    codes,
    file,
    flows_for_the_injections_of,
    flows_mw,
    import_network,
    named,
    own_injections_mw,
    pypowsybl_flows,
    refusal,
)
from tests.support.studies import public_data

BUSES = """1,'NORTH, A/B', 400.0, 3, 1, 1, 2
2,"O'HARA", 200.0, 1, 2
3 'THIRD' 20.0 1 2"""
LINE = "1, -2, '1 ', 0.01, 0.1, 0, 100, 120, 110"


def raw(version=33, buses=BUSES, loads="", generators="", branches=LINE, transformers="", **later):
    """`later` may hold switches, two_terminal, vsc, corrections and owners."""
    sections = [buses, loads, *[""] * (version > 30), generators, branches]
    sections += [later.get("switches", "")] * (version > 33)
    sections += [transformers, "", later.get("two_terminal", ""), later.get("vsc", "")]
    sections += [""] * (version == 30)
    sections += [later.get("corrections", ""), "", "", "", "", later.get("owners", "")]
    body = "".join(f"{section}\n0\n".lstrip() for section in sections)
    return f"0, 100.0, {version} / a comment\n\n\n{body}"


def branches_of(text, **options):
    return named(import_network(text, **options).network.branches)


def transformer(cw=1, cz=1, impedance="0, 0.1", first="1.0", second="1.0"):
    record = f"1, 2, 0, 'T', {cw}, {cz}\n{impedance}\n{first}\n{second}"
    return branches_of(raw(transformers=record))["1-2-T"]


def test_quoted_commas_and_slashes_blank_delimiters_and_minus_signs_are_read():
    network = import_network(raw()).network
    assert [(b.id, b.name, b.kv, b.zone) for b in network.buses] == [
        ("1", "NORTH, A/B", 400, "1"),
        ("2", "O'HARA", 200, "2"),
        ("3", "THIRD", 20, "2"),
    ]
    line = network.branches[0]
    assert (line.id, line.to_bus, line.rating_mw, line.emergency_rating_mw) == (
        "1-2-1",
        "2",
        100,
        120,
    )
    assert network.reference_bus == "1"


def test_empty_fields_take_their_defaults():
    network = import_network(
        raw(loads="2,,,,,50,,5,,2.5", generators="1,,40", branches="1,2,,,0.1")
    ).network
    assert [(load.id, load.mw) for load in network.loads] == [("D2-1", 57.5)]
    assert [(g.id, g.output_mw, g.max_mw, g.in_service) for g in network.generators] == [
        ("G1-1", 40, 9999, True)
    ]
    assert [(b.id, b.rating_mw, b.in_service) for b in network.branches] == [("1-2-1", None, True)]


def test_a_repeated_circuit_id_is_numbered():
    assert list(branches_of(raw(branches="\n".join([LINE] * 3)))) == ["1-2-1", "1-2-1#2", "1-2-1#3"]


@pytest.mark.parametrize(
    ("version", "line", "generator"),
    [
        (30, "1,2,'A',0,0.1,0,90,0,0,0,0,0,0,0,12,7", "1,'G',5,0,0,0,1,0,100,0,1,0,0,1,0,100,80,8"),
        (
            31,
            "1,2,'A',0,0.1,0,90,0,0,0,0,0,0,0,1,12,7",
            "1,'G',5,0,0,0,1,0,100,0,1,0,0,1,0,100,80,8",
        ),
        (
            34,
            f"1,2,'A',0,0.1,0,'N',90{',0' * 15},0,1,12,7",
            "1,'G',5,0,0,0,1,0,100,0,1,0,0,1,0,100,80,8",
        ),
        (
            35,
            f"1,2,'A',0,0.1,0,'N',90{',0' * 15},0,1,12,7",
            "1,'G',5,0,0,0,1,0,0,100,0,1,0,0,1,0,100,80,8",
        ),
    ],
)
def test_each_version_has_its_fields_in_their_places(version, line, generator):
    text = raw(version, "1,'A',400,3\n2,'B',400,1", "", generator, line, owners="7,'GRID CO'")
    network = import_network(text, length_unit="miles").network
    branch, unit = network.branches[0], network.generators[0]
    assert (branch.id, branch.rating_mw, branch.in_service) == ("1-2-A", 90, False)
    assert (branch.length_km, branch.owner) == (pytest.approx(19.312128), "GRID CO")
    assert (unit.max_mw, unit.min_mw, unit.in_service) == (80, 8, False)


@pytest.mark.parametrize(
    ("cw", "first", "second"),
    [
        (1, "1.05, 380", "0.98, 0"),
        (2, "420, 0", "196, 220"),
        (3, "1.0, 420", "0.98, 0"),
        (3, "1.05, 0", "0.8, 245"),
    ],
)
def test_every_winding_code_gives_the_same_ratio(cw, first, second):
    branch = transformer(cw, first=first, second=second)
    assert branch.tap_ratio == pytest.approx(1.05 / 0.98)
    assert branch.x_pu * branch.tap_ratio == pytest.approx(0.1 * 1.05 * 0.98)


@pytest.mark.parametrize(
    ("cz", "impedance"), [(1, "0.012, 0.016, 250"), (2, "0.03, 0.04, 250"), (3, "7.5E6, 0.05, 250")]
)
def test_every_impedance_code_gives_the_same_impedance(cz, impedance):
    branch = transformer(cz=cz, impedance=impedance)
    assert (branch.r_pu, branch.x_pu) == pytest.approx((0.012, 0.016))


def test_a_positive_angle_lowers_the_flow_from_winding_one():
    network = import_network(raw(transformers="1,2,0,'T'\n0,0.1\n1,0,10\n1")).network
    assert flows_mw(network, {})["1-2-T"] == pytest.approx(-100 * math.radians(10) / 0.2)


@pytest.mark.parametrize(
    ("status", "in_service"),
    [(1, "111"), (0, "000"), (2, "101"), (3, "110"), (4, "011")],
)
def test_three_windings_become_a_star_whose_legs_can_be_off(status, in_service):
    record = f"1,2,3,'T',1,1,1,0,0,2,'',{status}\n0,0.3,100,0,0.7,100,0,0.6,100\n1\n1\n1"
    legs = [b for b in branches_of(raw(transformers=record)).values() if b.to_bus == "1-2-3-T"]
    assert [(b.id, b.from_bus) for b in legs] == [(f"1-2-3-T-{n}", str(n)) for n in (1, 2, 3)]
    assert [b.x_pu for b in legs] == pytest.approx([0.1, 0.2, 0.5])
    assert "".join(str(int(b.in_service)) for b in legs) == in_service


@pytest.mark.parametrize(
    ("version", "padding", "table"),
    [(33, 10, "4, -20, 2.0, 0, 1.0, 20, 2.0"), (35, 20, "4, -20,2,0, 0,1,0\n20,2,0, 0,0,0")],
)
def test_an_impedance_correction_table_is_applied_at_the_angle(version, padding, table):
    record = f"1,2,0,'T'\n0,0.1\n1,0,5{',0' * padding},4\n1"
    text = raw(version, branches="", transformers=record, corrections=table)
    assert branches_of(text)["1-2-T"].x_pu == pytest.approx(0.125)


def test_dc_lines_run_from_rectifier_to_inverter_and_blocked_ones_are_left_out():
    text = raw(
        two_terminal="'POWER',1,5,-300,500\n2\n3\n'AMPS',2,5,400,500\n3\n1\n'OFF',0,5,1,500\n1\n2",
        vsc="'VSC',1,0.5\n1,1,1,150,1,0,0,0,90\n3,2,1,-60,1,0,0,0,80",
    )
    imported = import_network(text)
    assert [
        (k.id, k.from_bus, k.to_bus, k.flow_mw, k.rating_mw) for k in imported.network.dc_links
    ] == [
        ("POWER", "2", "3", 300, None),
        ("AMPS", "3", "1", 200, None),
        ("VSC", "1", "3", -60, 80),
    ]
    assert "dc_line_off" in codes(imported)


def test_switching_devices_are_branches_and_comment_lines_are_skipped():
    switches = f"@! I, J, CKT, X\n1,2,'@1',1E-4{',0' * 12},0"
    switch = branches_of("@! IC, SBASE\n" + raw(34, branches="", switches=switches))["1-2-@1"]
    assert (switch.x_pu, switch.in_service) == (1e-4, False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (raw(29), "version 29"),
        (raw().replace("0, 100.0", "1, 100.0"), "adds to another case"),
        (raw().partition("0.1, 0")[0] + "0.1", "cut short"),
        (raw(branches="1,2,'1',0,abc"), "line 11: X must be a number, not abc"),
        (raw(branches="1,2,'1',0"), "X is missing"),
        (raw(branches="1,9,'1',0,0.1"), "branches[1-9-1].to_bus: Unknown bus '9'"),
        (raw(transformers="1,2,0,'T',7\n0,0.1\n1\n1"), "CW must be from 1 to 3"),
        (raw(transformers="1,2,0,'T'\n0,0.1\n1"), "lacks a line"),
    ],
)
def test_a_faulty_file_is_refused_for_its_cause(text, cause):
    assert cause in refusal(import_network, text)


def test_a_file_that_names_the_wrong_version_is_refused():
    text = public_data("psse/t_psse_case3.raw").read_text().replace("100.00, 30", "100.00, 33", 1)
    assert "check the version" in refusal(import_network, text)


@pytest.mark.parametrize(
    "name",
    [
        "IEEE 118 Bus.RAW",
        "RTS-GMLC.RAW",
        "ThreeMIB_T3W_phase.raw",
        "case3_2wtf_vmon0.raw",
        "twoTerminalDc.raw",
    ],
)
def test_version_33_files_give_pypowsybls_flows(name):
    # pypowsybl keeps only one of two circuits that share an id, so its copy has them renamed.
    path = public_data(f"psse/{name}")
    repeat = r"^( *\d+, *\d+,)'1 '(.*\n\1)'1 '"
    renamed = re.sub(repeat, r"\1'1 '\2'ZZ'", path.read_text(), flags=re.MULTILINE)
    theirs = pytest.importorskip("pypowsybl").network.load_from_string("case.raw", renamed)
    expected = pypowsybl_flows(theirs, lambda each: each[2:].replace(" ", "").replace("ZZ", "1#2"))
    ours, _ = flows_for_the_injections_of(import_network(path).network, expected)
    assert ours == pytest.approx(expected, abs=1e-6)


def solved_voltages(path, magnitude_field):
    """The complex voltage that the file gives for each bus and star point."""
    case = read_sections(path.name, path.read_text(), Reading(Limits()))
    polar = {bus.bus("I"): bus.fields[magnitude_field:] for bus in case.records("bus")}
    for first, impedances, *windings in case.sections["transformer"]:
        if len(windings) == 3:
            polar["-".join([*map(first.bus, "IJK"), first.text("CKT")])] = impedances.fields[9:]
    return {bus: cmath.rect(float(v[0]), math.radians(float(v[1]))) for bus, v in polar.items()}


@pytest.mark.parametrize(
    ("name", "magnitude_field", "unbalanced"),
    [
        # A magnetising conductance, and two shunts that draw MW.
        ("t_psse_case3.raw", 8, {"101", "151", "201"}),
        ("240busWECC_2018_PSS_fixedshunt.raw", 7, set()),
        # Not solved with its three-winding transformer: 42 degrees lie across a leg of 0.015 pu.
        ("case25_v35_savnwb.raw", 7, {"110-211-222-1", "211"}),
    ],
)
def test_the_branches_of_other_versions_balance_their_solved_voltages(
    name, magnitude_field, unbalanced
):
    """Where pypowsybl cannot read a file, the AC flows at its own voltages are the check."""
    path = public_data(f"psse/{name}")
    network, voltage = import_network(path).network, solved_voltages(path, magnitude_field)
    surplus_mw = own_injections_mw(network)
    for branch in (each for each in network.branches if each.in_service):
        ratio = cmath.rect(branch.tap_ratio, math.radians(branch.shift_deg))
        near, far = voltage[branch.from_bus] / ratio, voltage[branch.to_bus]
        current = (near - far) / complex(branch.r_pu, branch.x_pu)
        surplus_mw[branch.from_bus] -= 100 * (near * current.conjugate()).real
        surplus_mw[branch.to_bus] += 100 * (far * current.conjugate()).real
    # Loads vary with the voltage, and converters have losses.
    varying = {load.bus for load in network.loads}
    varying |= {bus for link in network.dc_links for bus in (link.from_bus, link.to_bus)}
    # Across a jumper, the last digit of an angle is worth more than 1 MW.
    varying |= {bus for b in network.branches if b.x_pu == 1e-4 for bus in (b.from_bus, b.to_bus)}
    assert {bus for bus, mw in surplus_mw.items() if abs(mw) > 1} - varying == unbalanced


def test_a_version_35_transformer_worked_out_from_its_record():
    network = import_network(public_data("psse/case25_v35_savnwb.raw")).network
    branch = named(network.branches)["103-224-1"]
    # Its table is one of angles, and gives a factor of 1 at 0 degrees.
    assert (branch.x_pu, branch.tap_ratio) == pytest.approx((0.02, 1.0375))
    assert (branch.rating_mw, branch.emergency_rating_mw) == (400, 600)
    assert (len(network.buses), len(network.branches), len(network.dc_links)) == (26, 44, 4)


def test_the_rts_raw_file_is_the_same_grid_as_its_tables():
    folder = public_data("rts-gmlc")
    tables = [folder / name for name in ("bus.csv", "branch.csv")]
    networks = [
        import_network(*map(file, uploads), length_unit="miles", **options).network
        for uploads, options in (
            ([public_data("psse/RTS-GMLC.RAW")], {}),
            (tables, {"columns": '{"zone": "Area"}'}),
        )
    ]
    injection_mw = own_injections_mw(networks[0])

    def summary(network):
        flows = flows_mw(network, injection_mw)
        return (
            {bus.id: (bus.kv, bus.zone) for bus in network.buses},
            {load.bus: load.mw for load in network.loads},
            sorted(
                (b.from_bus, b.to_bus, b.x_pu, b.tap_ratio or 1, b.rating_mw, round(flows[b.id], 6))
                for b in network.branches
            ),
        )

    assert summary(networks[0]) == summary(networks[1])
