"""PyPSA's solved networks, its other forms of file, and what it has that Gridtoll has not."""

import gzip

import pytest

from app.schemas.limits import Limits
from app.schemas.problems import TooLarge
from app.schemas.scenario_arrays import to_snapshot
from tests.formats.model_support import MODELS, THEIR_FLOWS, flows_under, outputs_under, told
from tests.formats.support import codes, file, files, import_network, named, refusal, workbook
from tests.support.cases import FOLDER as CASES

TWO_BUSES = {
    "network": "name,pypsa_version\ntwo,1.4.0\n",
    "snapshots": ",snapshot,objective\n0,a,3\n1,b,1\n",
    "buses": "name,v_nom,carrier\nA,380,AC\nB,380,AC\ngas,1,gas\n",
    "lines": "name,bus0,bus1,x,s_nom\nL,A,B,10,500\n",
    "generators": "name,bus,p_nom,marginal_cost\ncheap,A,300,10\ndear,B,300,50\n",
    "loads": "name,bus,p_set\nD,B,200\n",
}


def two_buses(**changes):
    return import_network(*files(**TWO_BUSES | changes))


def with_columns(stem, header, *cells):
    lines = zip(TWO_BUSES[stem].split(), (header, *cells), strict=True)
    return {stem: "".join(f"{line},{more}\n" for line, more in lines)}


def whole(imported):
    count = len(imported.scenario.ids)
    return imported.network, [to_snapshot(imported.scenario, each) for each in range(count)]


@pytest.mark.parametrize("form", [".zip", ".nc.gz", ".xlsx", "_classic.nc.gz", "_float32.nc.gz"])
@pytest.mark.parametrize("mode", ["given", "opf"])
def test_a_solved_network_with_links_and_storage_gives_pypsas_flows(form, mode):
    imported = import_network(MODELS / f"pypsa_solved{form}")
    for snapshot in range(4):
        expected = {name: mw[snapshot] for name, mw in THEIR_FLOWS["pypsa_solved"].items()}
        assert flows_under(imported, mode, snapshot) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("pypsa_solved.nc.gz", MODELS / "pypsa_solved.zip"),
        ("pypsa_solved_classic.nc.gz", MODELS / "pypsa_solved.zip"),
        ("pypsa_piecewise.nc.gz", CASES / "pypsa_piecewise"),
        ("pypsa_piecewise.xlsx", CASES / "pypsa_piecewise"),
        ("pypsa_period.nc.gz", CASES / "pypsa_one_period_build_year"),
    ],
)
def test_netcdf_and_workbooks_are_the_same_as_their_folders(name, folder):
    expected = import_network(*(sorted(folder.iterdir()) if folder.is_dir() else [folder]))
    found = import_network(MODELS / name)
    assert (whole(found), found.notices) == (whole(expected), expected.notices)


def test_a_workbook_made_by_hand_is_told_by_its_columns():
    book = workbook(
        buses=[["name", "v_nom"], ["A", 100], ["B", 100]],
        lines=[["name", "bus0", "bus1", "x", "s_nom"], ["L", "A", "B", 10, 50]],
        remarks=[["who"], ["me"]],
    )
    imported = import_network(book)
    assert imported.network.branches[0].x_pu == pytest.approx(0.1)
    assert told(imported, "skipped", "'remarks'")


def test_netcdf_that_unpacks_past_the_limit_is_too_large():
    content = bytearray(gzip.decompress((MODELS / "pypsa_solved_classic.nc.gz").read_bytes()))
    with pytest.raises(TooLarge):
        import_network(bytes(content), limits=Limits().model_copy(update={"max_unpacked_mb": 0}))


def test_solved_storage_has_its_capacity_and_is_idle_without_the_scenario():
    imported = import_network(MODELS / "pypsa_solved.zip")
    assert named(imported.network.generators)["battery"].max_mw == 50
    alone = type(imported)(imported.network, None, [])
    assert outputs_under(alone, "opf")["battery"] == 0


def test_a_plant_on_a_fuel_bus_offers_its_fuel_and_its_own_cost_over_its_efficiency():
    links = "name,bus0,bus1,bus2,p_nom,efficiency,marginal_cost\nplant,gas,B,,400,0.4,2\n"
    for supply in (
        {"generators": TWO_BUSES["generators"] + "well,gas,9000,18\n"},
        {
            "generators": TWO_BUSES["generators"] + "well,gas,9000,0\n",
            "generators-marginal_cost": ",well\n0,16\n1,24\n",
        },
        {"stores": "name,bus,e_initial,marginal_cost\nstock,gas,1e6,18\n"},
    ):
        plant = named(two_buses(links=links, **supply).network.generators)["plant"]
        assert (plant.bus, plant.max_mw, plant.offer) == ("B", 160, pytest.approx(50))
    assert told(two_buses(links=links), "left out", "'plant'")


def test_a_set_point_binds_only_in_the_snapshots_that_have_one():
    imported = two_buses(**{"generators-p_set": ",dear\n0,\n1,70\n"})
    assert [outputs_under(imported, "opf", each)["dear"] for each in (0, 1)] == [0, 70]


@pytest.mark.parametrize(
    "changes",
    [
        with_columns("generators", "p_set", "60", "40"),
        with_columns("generators", "p_set", "120", "80") | {"generators-q": ",cheap\n0,1\n1,1\n"},
        with_columns("generators", "p_set", "120", "80")
        | {"network": "name,pypsa_version\nx,0.35\n"},
    ],
    ids=["unbalanced", "after an AC power flow", "before version 1"],
)
def test_the_set_points_of_a_power_flow_serve_only_the_given_dispatch(changes):
    imported = two_buses(**changes)
    assert outputs_under(imported, "given") == pytest.approx({"cheap": 120, "dear": 80})
    assert outputs_under(imported, "opf") == pytest.approx({"cheap": 200, "dear": 0})


def test_a_unit_whose_limits_are_equal_must_run():
    imported = two_buses(**with_columns("generators", "p_min_pu,p_max_pu", "0,1", "0.2,0.2"))
    assert outputs_under(imported, "opf")["dear"] == pytest.approx(60)


def test_demand_that_is_a_generator_of_sign_minus_one_bids_minus_its_cost():
    units = "name,bus,p_nom,marginal_cost,sign\ncheap,A,300,10,1\nmill,B,40,-25,-1\n"
    mill = named(two_buses(generators=units).network.generators)["mill"]
    assert (mill.max_mw, mill.max_draw_mw, mill.bid) == (0, 40, 25)


def test_a_fixed_link_and_a_generator_of_one_name_are_told_apart():
    imported = two_buses(links="name,bus0,bus1,p_nom,p_set\ncheap,A,B,90,30\n")
    assert flows_under(imported, "opf") == pytest.approx({"L": 170, "link cheap": 30})


def test_infinite_capacities_are_bounded_and_marked():
    imported = two_buses(
        generators="name,bus,p_nom\nworld,A,inf\n", links="name,bus0,bus1,p_nom\nK,A,B,inf\n"
    )
    (unit,), (link,) = imported.network.generators, imported.network.dc_links
    assert (unit.max_mw, unit.max_mw_assumed) == (200, True)
    assert (link.rating_mw, link.min_mw, link.max_mw) == (None, 0, 200)


def test_a_line_that_may_carry_nothing_is_not_unlimited():
    assert not two_buses(**with_columns("lines", "s_max_pu", "0")).network.branches[0].in_service


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (with_columns("generators", "committable", "False", "True"), ["committable", ": 'dear'."]),
        (with_columns("generators", "ramp_limit_up", "0.1", ""), ["ramp_limit_up", ": 'cheap'."]),
        (with_columns("generators", "p_min_pu", "0.3", "0"), ["commitment 'given'", "'cheap'"]),
        (with_columns("generators", "p_nom_extendable", "True", ""), ["investment", "'cheap'"]),
        (with_columns("lines", "v_ang_max", "3"), ["v_ang_max", "'L'"]),
        (with_columns("lines", "of_a_later_version", "3"), ["not known", "of_a_later_version"]),
        ({"lines-s_max_pu": ",L\n0,1\n1,0.1\n"}, ["not read", "lines-s_max_pu"]),
        ({"shunt_impedances": "name,bus,g\nS,A,0.1\n"}, ["g of shunt_impedances", "'S'"]),
        ({"links": "name,bus0,bus1,p_nom,delay\nK,A,B,5,2\n"}, ["delay of links", "'K'"]),
    ],
)
def test_what_would_change_a_result_is_named(changes, words):
    assert told(two_buses(**changes), *words)


def test_results_and_defaults_are_not_reported():
    changes = with_columns("generators", "committable,e_sum_max,weight", "False,inf,2", "False,,1")
    imported = two_buses(**changes, **{"buses-marginal_price": ",A\n0,1\n1,1\n"})
    assert codes(imported) == {"other_carriers"}


def test_an_overnight_cost_is_refused_until_it_has_a_discount_rate():
    lines = with_columns("lines", "overnight_cost,lifetime", "2000,40")
    assert "row 2: An overnight_cost needs a discount_rate" in refusal(two_buses, **lines)
    lines = with_columns("lines", "overnight_cost,lifetime,discount_rate", "2000,40,0")
    assert two_buses(**lines).network.branches[0].annual_cost == 500 * 2000 / 40


def test_several_periods_are_refused_and_one_of_them_is_read():
    snapshots = ",period,timestep\n0,2030,a\n1,2040,a\n"
    assert "export one of them" in refusal(two_buses, snapshots=snapshots)
    units = with_columns("generators", "build_year", "2035", "0")
    for period, cheap_mw in ((2030, 0), (2040, 200)):
        imported = two_buses(snapshots=f",period,timestep\n0,{period},a\n", **units)
        assert outputs_under(imported, "opf")["cheap"] == pytest.approx(cheap_mw)


def test_other_hdf5_is_told_what_to_export():
    content = gzip.decompress((MODELS / "pypsa_solved_classic.nc.gz").read_bytes())
    other = file(content.replace(b"buses_i", b"cells_i"), "other.nc")
    assert "save one with export_to_netcdf" in refusal(import_network, other)
