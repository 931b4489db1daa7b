"""Grid tables as operators publish them, and tables beside a model."""

import unicodedata

import pytest
from python_calamine import CalamineWorkbook

from tests.formats.support import (
    codes,
    file,
    files,
    import_network,
    refusal,
    workbook,
)
from tests.formats.test_grid_tables import CASE9, TABLES, first_branch, import_tables
from tests.support.studies import public_data

NFD = unicodedata.normalize("NFD", "Zürich")
NAMED = {
    "buses": "id,name,kv\n1,Hill,400\n2,Dale,400\n3,Dale,220\n4,Zürich,220\n",
    "branches": "id,name,from,to,x\na,Hill line,1,2,1\nb,Twin,2,3,1\nc,Twin,3,4,1\n",
    "generators": "id,name,bus,max_mw,fuel\nG1,Old Mill,1,90,coal\n",
    "loads": "id,name,bus,mw\nD1,Town,4,50\n",
}


def said(imported, code):
    return " ".join(notice.message for notice in imported.notices if notice.code == code)


def beside_named(table, **options):
    return import_network(*files(**NAMED, more=table), **options).network


@pytest.mark.parametrize("slip", ["zürich", "ZÜRICH", "Zürich.", "Zürich .", NFD])
def test_without_a_bus_table_a_slip_in_a_name_opens_no_loop(slip):
    branches = f"from,to,x\nZürich,B,1\nB,C,1\nC,Zürich,1\n{slip},C,1\n"
    imported = import_tables(
        buses=None, branches=branches, generators=None, loads=f"bus,mw\n{slip},5\n"
    )
    assert [bus.id for bus in imported.network.buses] == ["Zürich", "B", "C"]
    assert imported.network.loads[0].bus == "Zürich"
    assert f"'{slip} as Zürich'" in said(imported, "bus_names_merged")


def test_names_that_a_branch_joins_or_a_bus_table_lists_stay_apart():
    assert len(import_network("from,to,x\na,A,1\n").network.buses) == 2
    assert (
        len(
            import_network(*files(buses="id\na\nA\nB\n", lines="from,to\na,B\nA,B\n")).network.buses
        )
        == 3
    )


def test_names_are_compared_in_nfc_and_kept_as_written():
    users = {
        "generators": f"bus,max_mw,party\n{NFD},9,{NFD}\n",
        "loads": "bus,mw,party\n1,9,Zürich\n",
    }
    network = import_network(*files(**NAMED | users)).network
    assert network.generators[0].bus == "4"
    assert network.generators[0].party == network.loads[0].party == NFD


@pytest.mark.parametrize("header", ["Rate", "Rate (%)", "Ratio", "Limit", "Capacity", "R", "Angle"])
def test_beside_a_model_a_vague_header_changes_no_electrical_field(header):
    imported = import_network(CASE9, f"id,Annual cost,{header},Value\n1,900,0.075,5\n")
    plain = import_network(CASE9, "id,Annual cost\n1,900\n")
    assert imported.network == plain.network
    assert f"'{header}' is too vague" in said(imported, "vague_header")


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Rate (MW)", {}),
        ("Rating", {}),
        ("Rate", {"columns": {"rating_mw": "Rate"}}),
        ("Rate", {"units": {"Rate": "MVA"}}),
    ],
)
def test_a_clear_header_does_and_the_reply_lists_the_change(header, options):
    imported = import_network(CASE9, f"id,Annual cost,{header}\n1,900,75\n2,900,250\n", **options)
    assert imported.network.branches[0].rating_mw == 75
    assert "annual_cost (2), emergency_rating_mw (1), rating_mw (1)" in said(
        imported, "fields_changed"
    )


def test_status_counts_beside_a_model_only_if_every_value_is_a_yes_or_a_no():
    assert (
        not import_network(CASE9, "id,cost,Status\n1,5,no\n2,5,yes\n")
        .network.branches[0]
        .in_service
    )
    imported = import_network(CASE9, "id,cost,Status\n1,5,open\n2,5,approved\n")
    assert imported.network.branches[0].in_service
    assert "'Status' is skipped" in said(imported, "vague_header")


def test_tables_give_names_and_technologies():
    network = import_network(*files(**NAMED)).network
    assert (network.branches[0].name, network.loads[0].name) == ("Hill line", "Town")
    assert (network.generators[0].name, network.generators[0].technology) == ("Old Mill", "coal")


@pytest.mark.parametrize(
    ("table", "costed"),
    [
        ("line,cost\nHill line,7\n", "a"),
        ("name,cost\nHill line,7\n", "a"),
        ("line,cost\n_a,7\n", "a"),
        ("from,to,cost\nDale,Hill,7\n", "a"),
        (f"from,to,cost\n{NFD},Dale,7\n", "c"),
        ("line,from,to,cost\nTwin,3,4,7\n", "c"),
    ],
)
def test_a_table_beside_a_model_may_use_names(table, costed):
    assert {b.id for b in beside_named(table).branches if b.annual_cost == 7} == {costed}


def test_a_user_table_may_use_names_and_set_the_new_fields():
    network = beside_named(
        "user,party,technology,max_draw_mw,bid\nOld Mill,Acme,pump,40,12\nTown,City,,,\n"
    )
    unit = network.generators[0]
    assert (unit.party, unit.technology, unit.max_draw_mw, unit.bid) == ("Acme", "pump", 40, 12)
    assert (unit.offer, network.loads[0].party) == (None, "City")


def test_ids_and_names_alone_name_the_buses_unless_the_header_says_otherwise():
    assert import_network(CASE9, "id,name\n1,Hill\n").network.buses[0].name == "Hill"
    assert import_network(CASE9, "branch,name\n1,Hill\n").network.branches[0].name == "Hill"


def test_a_bid_is_an_offer_unless_the_unit_may_draw():
    unit = import_tables(generators="id,bus,max_mw,bid\nG,2,9,30\n").network.generators[0]
    assert (unit.offer, unit.bid) == (30, None)
    pump = "id,bus,max_mw,offer,max_draw_mw,bid\nG,2,9,50,8,30\n"
    unit = import_tables(generators=pump).network.generators[0]
    assert (unit.offer, unit.max_draw_mw, unit.bid) == (50, 8, 30)
    assert import_tables(generators=pump, more="id,bid\nG,20\n").network.generators[0].bid == 20


def test_a_link_has_a_range_from_its_table_or_from_one_beside_it():
    links = "id,from,to,rating,min_mw,max_mw\nK,2,3,200,0,150\n"
    link = import_tables(dc_links=links).network.dc_links[0]
    assert (link.min_mw, link.max_mw) == (0, 150)
    assert (
        import_tables(dc_links=links, more="link,min_mw\nK,-50\n").network.dc_links[0].min_mw == -50
    )


def test_a_filler_for_capacity_is_marked_until_a_table_gives_the_real_one():
    generators = "id,bus,max_mw\nG1,2,9999\n"
    assert import_tables(generators=generators).network.generators[0].max_mw_assumed
    unit = import_tables(generators=generators, more="id,max_mw\nG1,300\n").network.generators[0]
    assert (unit.max_mw, unit.max_mw_assumed) == (300, False)
    assert import_network(CASE9, "id,max_mw\nG1,99999\n").network.generators[0].max_mw_assumed


@pytest.mark.parametrize("header", ["Rating", "Rating (A)"])
def test_a_filler_for_a_rating_is_no_limit(header):
    assert first_branch(header, "9999").rating_mw is None
    assert first_branch(header, "9998").rating_mw is not None


def test_an_element_out_of_service_cannot_refuse_a_grid_for_its_limits():
    generators = "id,bus,max_mw,min_mw,status\nG1,2,10,20,0\n"
    branches = "from,to,rating,emergency rating,status\n007,2,50,40,0\n2,3,-1,,0\n"
    assert len(import_tables(generators=generators, branches=branches).network.branches) == 2


def test_a_column_of_units_is_that_of_the_figures():
    assert import_network(CASE9, "line,cost,unit\n1,5,kEUR\n").network.total_annual_cost() == 5000
    assert "is not a unit" in refusal(import_network, CASE9, "line,cost,unit\n1,5,kEUR\n2,5,EUR\n")


def test_a_unit_that_only_a_title_gives_is_pointed_out():
    imported = import_network(CASE9, "All figures in thousands\nline,cost\n1,5\n")
    assert "'thousands'" in said(imported, "unit_in_title")


@pytest.mark.parametrize("total", [["", 300.5], ["Total", 300.5], ["Total demand", 300]])
def test_a_row_of_totals_above_the_header_is_skipped(total):
    loads = workbook(Demand=[total, ["Node", "MW"], ["2", 100], ["3", 200.5]])
    network = import_network(*files(**TABLES | {"loads": "bus,mw\n"}), loads).network
    assert [load.mw for load in network.loads] == [100, 200.5]


def test_of_a_column_a_year_the_first_is_read_unless_the_request_names_another():
    loads = ",24/25,25/26\nNode,MW,MW\n2,100,110\n"
    imported = import_tables(loads=loads)
    assert imported.network.loads[0].mw == 100
    assert "'25/26 MW'" in said(imported, "column_assumed")
    assert import_tables({"columns": {"mw": "25/26"}}, loads=loads).network.loads[0].mw == 110


def test_lines_of_two_voltages_at_one_substation_can_be_parted():
    lines = "From,To,kV,X (ohm)\nA,B,400,16\nA,C,200,16\n"
    imported = import_network(lines)
    assert [branch.x_pu for branch in imported.network.branches] == pytest.approx([0.01, 0.04])
    assert said(imported, "voltages_joined").endswith(": 'A'.")
    parted = import_network(lines, columns={"from_bus": ["From", "kV"], "to_bus": ["To", "kV"]})
    assert [bus.id for bus in parted.network.buses] == ["A 400", "B 400", "A 200", "C 200"]
    assert "voltages_joined" not in codes(parted)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("pv.csv", "time,G1\n2026-01-01 00:00,5\n2026-01-01 01:00,6\n"),
        ("pv.csv", "G1\n5\n6\n"),
        ("load.csv", "hour,load\n1,5\n2,6\n"),
        ("demand.csv", "hour,bus,mw\n1,2,5\n1,3,5\n2,2,6\n2,3,6\n"),
    ],
)
def test_a_profile_among_a_grids_tables_adds_nothing_to_it(name, text):
    imported = import_network(*files(**TABLES), file(text, name))
    assert imported.network == import_tables().network
    assert imported.tables[-1].kind == "profile"
    assert "This is a profile" in refusal(import_network, CASE9, file(text, name))


def test_a_date_of_commissioning_makes_no_profile():
    loads = "bus,mw,date\n2,5,2020-01-01\n2,6,2021-01-01\n3,7,2022-01-01\n"
    generators = "bus,max_mw,built\n" + "".join(f"2,50,200{n}-01-01\n" for n in range(6))
    network = import_tables(loads=loads, generators=generators).network
    assert (len(network.loads), len(network.generators)) == (3, 6)


def test_the_etys_workbook_imports_unedited():
    path = public_data("gb-2026/ETYS 2024 Appendix-B V1.xlsx")
    columns = {
        "rating_mw": "Winter Rating (MVA)",
        "length_km": ["OHL Length (km)", "Cable Length (km)"],
    }
    imported = import_network(path, skip=["B-2-2*", "B-3-2*", "B-4-*", "B-5-*"], columns=columns)
    network = imported.network
    assert (len(network.buses), len(network.branches)) == (2082, 3036)
    first, transformer = network.branches[0], network.branches[1558]
    assert (first.x_pu, first.r_pu, first.length_km) == pytest.approx((0.012324, 0.001092, 7.8))
    assert (transformer.x_pu, transformer.rating_mw, first.rating_mw) == pytest.approx(
        (0.2798, 60, 173)
    )

    book, expected = CalamineWorkbook.from_path(path), []
    for name in (name for name in book.sheet_names if name.startswith(("B-2-1", "B-3-1"))):
        _, header, *rows = book.get_sheet_by_name(name).to_python()
        place = next(place for place, cell in enumerate(header) if cell.startswith("X ("))
        expected += [row[place] / 100 for row in rows]
    assert [branch.x_pu for branch in network.branches] == pytest.approx(expected)
