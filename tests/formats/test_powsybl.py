import math
import sys

import pytest

from tests.formats.support import (
    codes,
    file,
    flows_for_the_injections_of,
    import_network,
    named,
    own_injections_mw,
    pypowsybl_flows,
    refusal,
    zipped,
)
from tests.support.studies import public_data


@pytest.fixture
def powsybl():
    return pytest.importorskip("pypowsybl").network


def assert_same_flows(network, theirs, balancing_buses=1):
    expected = pypowsybl_flows(theirs)
    ours, injection_mw = flows_for_the_injections_of(network, expected)
    assert ours == pytest.approx(expected, abs=1e-6)
    own_mw = own_injections_mw(network)
    assert sum(abs(own_mw[bus] - mw) > 1e-6 for bus, mw in injection_mw.items()) <= balancing_buses


def as_xiidm(network):
    return file(network.save_to_string(), "no suffix")


@pytest.mark.parametrize("name", ["20170322_1844_SN3_FR2.uct", "combineRtcAndPtc.uct"])
def test_ucte_files_give_pypowsybls_flows(powsybl, name):
    path = public_data(f"ucte/{name}")
    assert_same_flows(import_network(path).network, powsybl.load(path))


def test_the_cgmes_set_gives_pypowsybls_flows_loose_or_zipped(powsybl, tmp_path):
    uploads = [file(path) for path in sorted(public_data("cgmes-microgrid").iterdir())]
    (tmp_path / "set.zip").write_bytes(zipped(uploads).content)
    network = import_network(*uploads, name="MicroGrid").network
    assert_same_flows(network, powsybl.load(tmp_path / "set.zip"))
    assert {bus.zone for bus in network.buses} == {"BE", "NL", None}
    nested = zipped([zipped([upload], f"{upload.stem}.zip") for upload in uploads])
    assert import_network(nested, name="MicroGrid").network == network


@pytest.mark.parametrize(
    ("example", "balancing_buses"),
    [
        ("ieee300", 1),
        ("micro_grid_be_network", 1),
        ("eurostag_tutorial_example1_with_tie_lines_and_areas", 1),
        # Two islands, and the far ends of two DC lines that have losses there.
        ("four_substations_node_breaker_network", 4),
    ],
)
def test_xiidm_files_give_pypowsybls_flows(powsybl, example, balancing_buses):
    theirs = getattr(powsybl, f"create_{example}")()
    assert_same_flows(import_network(as_xiidm(theirs)).network, theirs, balancing_buses)


def test_open_switches_take_elements_out_of_service(powsybl):
    theirs = powsybl.create_four_substations_node_breaker_network()
    for element in ("LINE_S3S4", "GH1", "LD6"):
        theirs.disconnect(element)
    imported = import_network(as_xiidm(theirs))
    assert not named(imported.network.branches)["LINE_S3S4"].in_service
    assert not named(imported.network.generators)["GH1"].in_service
    assert "LD6" not in named(imported.network.loads)
    assert "load_off" in codes(imported)


def test_a_current_limit_becomes_megawatts_at_nominal_voltage(powsybl):
    network = import_network(public_data("ucte/20170322_1844_SN3_FR2.uct")).network
    line = named(network.branches)["FFNHV111 FFNHV211 1"]
    assert line.rating_mw == pytest.approx(math.sqrt(3) * 380 * 1.519)


def test_a_damaged_model_is_refused(powsybl):
    whole = as_xiidm(powsybl.create_ieee9())
    assert "XIIDM model cannot be read" in refusal(import_network, whole.content[:900])


def test_without_the_extra_the_refusal_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    assert "pip install 'gridtoll[tso]'" in refusal(import_network, "##C 2007.05.01\n##N\n")


def test_xml_that_was_saved_again_as_utf16_is_the_same_model(powsybl):
    text = powsybl.create_ieee9().save_to_string()
    assert import_network(text.encode("utf-16")).network == import_network(text).network
