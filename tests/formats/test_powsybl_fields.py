"""What pypowsybl's formats hold beyond a plain grid is read, or is named in a warning."""

import pytest

from tests.formats.model_support import flows_under, told
from tests.formats.support import file, import_network, named, refusal
from tests.formats.test_powsybl import as_xiidm, assert_same_flows
from tests.support.cases import FOLDER
from tests.support.studies import public_data

pypowsybl = pytest.importorskip("pypowsybl")

DROOP = (FOLDER / "xiidm_hvdc_ac_emulation.xiidm").read_text()
DGS = """$$General;ID(a:40);Descr(a:40);Val(a:40)
1;Version;5.0
$$ElmNet;ID(a:40);loc_name(a:40);fold_id(p);frnom(r)
2;Grid;;50
$$ElmTerm;ID(a:40);loc_name(a:40);fold_id(p);iUsage(i);uknom(r);outserv(i)
3;Hill;2;0;100;0
4;Vale;2;0;100;0
$$ElmLne;ID(a:40);loc_name(a:40);fold_id(p);typ_id(p);dline(r);nlnum(i);fline(r)
5;Double;2;20;40;2;0.5
6;Single;2;20;20;1;1
$$ElmLod;ID(a:40);loc_name(a:40);fold_id(p);plini(r);qlini(r);scale0(r)
7;Town;2;50;0;1.6
$$ElmSym;ID(a:40);loc_name(a:40);fold_id(p);typ_id(p);ngnum(i);pgini(r);qgini(r);usetp(r);iv_mode(i);Pmin_uc(r);Pmax_uc(r)
8;Dam;2;21;4;20;0;1;1;0;30
$$StaCubic;ID(a:40);loc_name(a:40);fold_id(p);obj_bus(i);obj_id(p)
10;a;3;0;5
11;b;4;1;5
12;c;3;0;6
13;d;4;1;6
14;e;4;0;7
15;f;3;0;8
$$TypLne;ID(a:40);loc_name(a:40);fold_id(p);uline(r);sline(r);rline(r);xline(r);cline(r);bline(r)
20;Wire;2;100;1;0.03;0.25;0;0
$$TypSym;ID(a:40);loc_name(a:40);fold_id(p);sgn(r);ugn(r);cosn(r)
21;Machine;2;40;100;0.8
"""


def test_the_public_dgs_file_gives_pypowsybls_flows():
    path = public_data("formats/ieee14.dgs")
    network = import_network(path).network
    assert_same_flows(network, pypowsybl.network.load(path))
    assert all(unit.max_mw_assumed for unit in network.generators)


def test_dgs_keeps_its_names_lengths_ratings_scales_and_parallel_units():
    imported = import_network(DGS)
    network, circuit = imported.network, named(imported.network.branches)["Double#2"]
    assert [bus.name for bus in network.buses] == ["Hill", "Vale"]
    assert (circuit.x_pu, circuit.length_km, circuit.rating_mw) == pytest.approx(
        (0.1, 40, 86.60254)
    )
    assert (network.generators[0].max_mw, network.generators[0].output_mw) == (120, 80)
    assert flows_under(imported, "given") == pytest.approx({"Double": 40, "Single": 40})


def test_a_class_of_dgs_that_is_not_read_is_named():
    more = "$$ElmScap;ID(a:40);loc_name(a:40);fold_id(p)\n30;Capacitor;2\n"
    assert told(import_network(DGS + more), "class ElmScap", "'Capacitor'")


def test_a_link_under_droop_gives_pypowsybls_flow_and_without_it_keeps_its_set_point():
    text = DROOP.replace('p0="0.0"', 'p0="120.0"')
    theirs = pypowsybl.network.load_from_string("case.xiidm", text)
    pypowsybl.loadflow.run_dc(theirs)
    expected_mw = theirs.get_lines().p1["L"]
    assert flows_under(import_network(text), "given")["L"] == pytest.approx(expected_mw, abs=1e-3)
    disabled = import_network(text.replace('enabled="true"', 'enabled="false"'))
    assert flows_under(disabled, "given") == pytest.approx({"L": 500, "H": 0})


def test_an_operators_range_a_name_and_an_energy_source_are_read():
    theirs = pypowsybl.network.create_four_substations_node_breaker_network()
    limits = {"opr_from_cs1_to_cs2": 80, "opr_from_cs2_to_cs1": 900}
    theirs.create_extensions("hvdcOperatorActivePowerRange", id="HVDC1", **limits)
    theirs.update_generators(id="GH1", name="Upper dam")
    imported = import_network(as_xiidm(theirs))
    link, unit = (
        named(imported.network.dc_links)["HVDC1"],
        named(imported.network.generators)["GH1"],
    )
    assert (link.min_mw, link.max_mw, link.rating_mw) == (-300, 80, 300)
    assert (unit.name, unit.technology) == ("Upper dam", "hydro")
    assert not told(imported, "extensions")


def test_an_unknown_extension_is_named():
    space = 'xmlns:new="http://www.powsybl.org/schema/iidm/ext/of_a_later_version/1_0" xmlns:hapc'
    assert told(import_network(DROOP.replace("xmlns:hapc", space)), "'of_a_later_version'")


def test_a_cgmes_cost_is_named():
    uploads = [file(path) for path in sorted((FOLDER / "cgmes_two_limit_sets").iterdir())]
    end = b"</cim:GeneratingUnit>"
    cost = b"<cim:GeneratingUnit.variableCost>30</cim:GeneratingUnit.variableCost>"
    uploads[0] = file(uploads[0].content.replace(end, cost + end), uploads[0].name)
    assert told(import_network(*uploads), "variableCost")


def test_xml_with_a_doctype_is_read_once_that_is_removed():
    near = DROOP.replace("?>", "?><!DOCTYPE a>", 1)
    assert "remove that declaration" in refusal(import_network, near)
    assert len(import_network(near.replace("<!DOCTYPE a>", "")).network.buses) == 2


def test_a_cgmes_model_is_read_once_it_is_whole():
    paths = sorted(public_data("cgmes-microgrid").iterdir())
    inland = [path for path in paths if "BD" not in path.name]
    assert "the boundary set" in refusal(import_network, *inland)
    assert len(import_network(*paths).network.generators) == 5
