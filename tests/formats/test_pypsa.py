import pytest

from tests.formats.support import (
    codes,
    file,
    files,
    flows_mw,
    import_network,
    load_mw,
    named,
    own_injections_mw,
    refusal,
    table_of,
    zipped,
)

FOLDER = {
    "buses": "name,v_nom,carrier\na,380,AC\nb,380,AC\nc,110,AC\nd,110,AC\nh2,1,H2\n",
    "lines": (
        "name,bus0,bus1,type,x,s_nom,length,num_parallel\n"
        "1,a,b,Al/St 240/40 4-bundle 380.0,,3000,100,2\n"
        "2,c,d,,12.1,200,30,1\n"
    ),
    "transformers": (
        "name,bus0,bus1,type,x,s_nom,tap_ratio,phase_shift,tap_position\n"
        "1,a,c,,0.1,500,1.05,5,0\n"
        "T,b,d,160 MVA 380/110 kV,,,,,2\n"
    ),
    "links": "name,bus0,bus1,p_nom,p_min_pu,p_set\nDC,a,d,80,-1,20\nelectrolysis,d,h2,50,0,0\n",
    "generators": "name,bus,p_nom,marginal_cost,p_set\nwind,a,400,0,300\ngas,b,500,60,0\n",
    "loads": "name,bus,p_set\ncity,d,250\nmill,c,50\n",
}
SERIES = {
    "snapshots": (
        ",snapshot,objective,stores,generators\n"
        "0,2030-01-01 00:00:00,3,3,3\n1,2030-01-01 03:00:00,5,5,5\n"
    ),
    "loads-p_set": ",city\n0,100\n1,280\n",
    "generators-p_max_pu": ",wind\n0,0.5\n1,0.25\n",
}


def import_folder(**changes):
    return import_network(*files(**FOLDER | changes))


def test_a_line_of_a_standard_type_becomes_its_parallel_circuits():
    branches = named(import_folder().network.branches)
    assert list(branches) == ["line 1", "line 1#2", "2", "transformer 1", "T"]
    for circuit in (branches["line 1"], branches["line 1#2"]):
        assert circuit.x_pu == pytest.approx(0.246 * 100 * 100 / 380**2)
        assert (circuit.rating_mw, circuit.length_km) == (1500, 100)


def test_a_transformers_reactance_is_on_its_own_base():
    branches = named(import_folder().network.branches)
    assert branches["transformer 1"].x_pu == pytest.approx(0.02)
    assert (branches["T"].rating_mw, branches["T"].tap_ratio) == (160, 1.03)


def test_flows_with_a_phase_shift_and_a_link_are_those_of_pypsas_linear_power_flow():
    """The figures are PyPSA 1.2.4's `lpf` on the same folder."""
    network = import_folder().network
    flows = flows_mw(network, own_injections_mw(network))
    assert flows["transformer 1"] == pytest.approx(99.232722, abs=1e-6)
    assert flows["line 1"] + flows["line 1#2"] == pytest.approx(180.767278, abs=1e-6)


def test_other_carriers_and_storage_are_left_out_with_a_warning():
    imported = import_folder(storage_units="name,bus,p_nom\nbattery,c,10\n")
    assert [(k.id, k.rating_mw) for k in imported.network.dc_links] == [("DC", 80)]
    assert {"other_carriers", "isolated_elements", "storage_idle"} <= codes(imported)
    assert imported.scenario is None


@pytest.mark.parametrize("labelled_by_time", [False, True])
def test_time_series_become_a_scenario(labelled_by_time):
    series = dict(SERIES)
    if labelled_by_time:
        series["loads-p_set"] = "name,city\n2030-01-01 03:00:00,280\n2030-01-01 00:00:00,100\n"
    imported = import_folder(**series)
    scenario = imported.scenario
    assert scenario.ids == ["2030-01-01T00:00:00Z", "2030-01-01T03:00:00Z"]
    assert scenario.hours.tolist() == [3, 5]
    assert load_mw(imported, imported.network).tolist() == [[100, 50], [280, 50]]
    assert table_of(scenario.available_mw) == {"wind": [200, 100]}


def test_a_zipped_folder_is_the_same_as_its_files():
    inside = [file(each.content, f"export/{each.name}") for each in files(**FOLDER)]
    assert import_network(zipped(inside)).network == import_folder().network


def test_a_type_of_the_folders_own_is_used_and_an_unknown_one_is_refused():
    lines = "name,bus0,bus1,type,s_nom,length\n1,c,d,mine,100,10\n"
    assert "lines.csv, row 2: The type 'mine'" in refusal(import_folder, lines=lines)
    own = import_folder(lines=lines, line_types="name,x_per_length\nmine,1.21\n")
    assert own.network.branches[0].x_pu == pytest.approx(0.1)


def test_a_series_that_does_not_match_the_snapshots_is_refused():
    message = refusal(import_folder, **SERIES | {"loads-p_set": ",city\n0,100\n"})
    assert "loads-p_set.csv: Its rows are not the snapshots" in message


@pytest.mark.parametrize(
    "edit",
    [
        lambda header, rows: f"{header.upper()}\n{rows}",
        lambda header, rows: f"{header.replace('_', ' ').title()}\n{rows}",
        lambda header, rows: f"Grid model 2030\n\n{header}\n{rows}",
    ],
)
@pytest.mark.parametrize("stem", ["buses", "lines", "generators"])
def test_a_file_that_was_edited_by_hand_gives_the_same_network(stem, edit):
    edited = edit(*FOLDER[stem].split("\n", 1))
    assert import_folder(**{stem: edited}).network == import_folder().network


def test_an_empty_voltage_is_pointed_out():
    notices = import_folder(buses=FOLDER["buses"].replace("c,110", "c,")).notices
    assert "an empty v_nom counts as 1 for: 'c'" in str(notices)


def test_tables_whose_buses_are_called_as_pypsas_columns_are_not_taken_for_its_folder():
    tables = files(buses="name,v_nom\nbus0,380\nbus1,380\n", lines="from,to,x\nbus0,bus1,0.1\n")
    assert [branch.x_pu for branch in import_network(*tables).network.branches] == [0.1]
