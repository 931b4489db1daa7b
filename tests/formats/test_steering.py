"""The request's word on its tables, and what the reply shows of them."""

import pytest

from app.formats.network_import import read_network
from app.formats.reading import Reading
from app.formats.template import template_workbook
from app.schemas.imports import NetworkImportOptions
from app.schemas.limits import Limits
from app.schemas.problems import Invalid
from app.schemas.validation import validate
from tests.formats.support import (
    as_csv,
    codes,
    demand_mw,
    file,
    files,
    import_network,
    import_scenario,
    load_mw,
    named,
    refusal,
    table_of,
    workbook,
    zipped,
)
from tests.formats.test_grid_tables import CASE9, TABLES, first_branch, import_tables
from tests.formats.test_table_reader import parquet

LINES = [["from", "to", "X"], ["A", "B", 10], ["B", "C", 20]]


def reactances(*uploads, **options):
    return [branch.x_pu for branch in import_network(*uploads, **options).network.branches]


def shown(table):
    return {c.header: (c.read_as, c.unit, c.sample) for c in table.columns}


@pytest.mark.parametrize("skip", ["Plan 2030", '["plan*"]', ["PLAN 20??"], "book.xlsx!Plan 2030"])
def test_a_sheet_is_skipped_by_name_or_pattern(skip):
    book = workbook(Today=LINES, **{"Plan 2030": [LINES[0], ["A", "C", 30]]})
    assert reactances(book) == [10, 20, 30]
    assert reactances(book, skip=skip) == [10, 20]


@pytest.mark.parametrize("skip", ["old/b.csv", "b.csv", "b", "old/*"])
def test_a_file_is_skipped_also_within_an_archive(skip):
    archive = zipped([file(as_csv(LINES), "a.csv"), file("not,a\ntable,at,all\n" * 3, "old/b.csv")])
    assert reactances(archive, skip=[skip]) == [10, 20]


def test_a_second_model_can_be_skipped():
    assert len(reactances(CASE9, file(CASE9.read_bytes(), "copy.m"), skip=["copy.m"])) == 9


def test_a_column_is_skipped_everywhere_or_in_one_table():
    tables = files(lines="from,to,x,Cost [kEUR]\nA,B,1,5\n", trafos="from,to,x,Cost\nB,C,1,7\n")

    def costs(*skip):
        return [b.annual_cost for b in import_network(*tables, skip=skip).network.branches]

    assert costs("cost") == [None, None]
    assert costs("Cost [kEUR]") == costs("lines!Cost") == costs("* [kEUR]") == [None, 7]


@pytest.mark.parametrize(
    ("header", "unit", "field", "expected"),
    [
        ("X", "% on 100 MVA", "x_pu", 0.16),
        ("X", "pu on 1000 MVA", "x_pu", 1.6),
        ("X", "Ohm", "x_pu", 0.01),
        ("X (%)", "pu", "x_pu", 16),
        ("Cost", "million", "annual_cost", 16e6),
        ("Cost", "k€", "annual_cost", 16e3),
        ("Rating", "kVA", "rating_mw", 0.016),
        ("Length", "miles", "length_km", 16 * 1.609344),
    ],
)
def test_a_stated_unit_is_converted(header, unit, field, expected):
    branch = first_branch(header, "16", units={header: unit})
    assert float(getattr(branch, field)) == pytest.approx(expected)


def test_one_tables_unit_overrules_that_of_all():
    tables = files(lines="from,to,X\nA,B,10\n", trafos="from,to,X\nB,C,10\n")
    assert reactances(*tables, units={"trafos!X": "pu", "X": "%"}) == [0.1, 10]


@pytest.mark.parametrize(
    ("unit", "expected_mw"), [("kW", 0.05), ("GW", 50_000), ("percent", 1000), ("MWh", 100)]
)
def test_a_profiles_stated_unit_is_converted(unit, expected_mw):
    text = "time,Load\n2026-01-01 00:00,50\n2026-01-01 00:30,50\n"
    assert demand_mw(text, units={"load": unit}) == pytest.approx([expected_mw] * 2)


@pytest.mark.parametrize("where", [{"Year": [2026]}, {"year": "2026"}, {"State": ["BUILT", "o*"]}])
def test_where_keeps_rows(where):
    rows = [["from", "to", "x", "Year", "State"], ["A", "B", 1, 2026, "built"]]
    rows += [["A", "C", "TBC", 2030, "planned"], ["B", "C", 2, 2026, "old"]]
    assert (
        reactances(as_csv(rows), where=where) == reactances(workbook(a=rows), where=where) == [1, 2]
    )


def test_a_column_that_picks_rows_is_no_value_and_its_other_rows_are_no_gaps():
    text = "case,load\n1,900\n2,1000\n1,900\n1,900\n2,1100\n"
    assert demand_mw(text, where={"case": 2}) == pytest.approx([1000, 1100])
    assert demand_mw(text, where={"case": 2}, skip="case") == pytest.approx([1000, 1100])


def test_header_rows_are_joined_with_the_upper_ones_filled_to_the_right():
    rows = [
        ["Our lines", 2026],
        ["", "From", "", "To", "", "Series", "", "Rating"],
        ["Name", "Site", "Bus", "Site", "Bus", "R", "X", "A"],
        ["L", "Hill", "007", "Dale", "2", 1, 2, 1000],
    ]
    options = {"columns": {"x_pu": "Series X"}, "header_rows": {"Lines": [2, 3]}}
    imported = import_network(workbook(Lines=rows), *files(buses=TABLES["buses"]), **options)
    (branch,) = imported.network.branches
    assert (branch.from_bus, branch.to_bus, branch.r_pu, branch.x_pu) == ("007", "2", 1, 2)
    assert branch.rating_mw == pytest.approx(692.82, abs=0.01)
    assert (imported.tables[0].header_row, imported.tables[0].columns[1].header) == (3, "From Site")


def test_a_lower_rows_unit_overrules_one_that_is_filled_in_from_the_left():
    text = ",,Route (miles),\nfrom,to,Overhead,Cable (km)\nA,B,10,5\n"
    options = {"header_rows": {"*": [1, 2]}, "columns": {"length_km": ["Overhead", "Cable (km)"]}}
    assert import_network(text, **options).network.branches[0].length_km == pytest.approx(21.09344)


def test_a_header_may_stand_far_down_among_figures():
    text = "1,2,3\n" * 200 + "hour,North,South\n1,200,800\n"
    imported = import_scenario(text, header_rows={"load": 201})
    assert table_of(imported.scenario.zone_load_scale) == {"North": [0.5], "South": [0.5]}


def test_listed_columns_are_summed_each_in_its_own_unit():
    columns = {"length_km": ["Overhead (miles)", "Cable (m)", "Tunnel (km)"]}
    branch = first_branch("Overhead (miles),Cable (m),Tunnel (km)", "10,500,", columns=columns)
    assert branch.length_km == pytest.approx(16.59344)


@pytest.mark.parametrize(
    ("header", "field", "expected"),
    [
        ("Z (% on 100 MVA)", "x_pu", 0.05),
        ("Z % on 50 MVA base", "x_pu", 0.1),
        ("Z (%) (1000 MVA base)", "x_pu", 0.005),
        ("Z [p.u. on own rating]", "x_pu", 2.5),
        ("Z ohm per km", "x_pu", 5 * 8 / 1600),
        ("Revenue (£m)", "annual_cost", 5e6),
        ('"Revenue (£m, 2024 prices)"', "annual_cost", 5e6),
        ("Revenue (EUR 2024 prices)", "annual_cost", 5),
        ("Revenue in million EUR", "annual_cost", 5e6),
        ("Revenue (EUR) (thousands)", "annual_cost", 5e3),
        ("Revenue ($'000)", "annual_cost", 5e3),
        ("Revenue_kEUR_2024", "annual_cost", 5e3),
        ("Erlös (Mio. €)", "annual_cost", 5e6),
        ("Revenue (INR crore)", "annual_cost", 5e7),
        ("Revenue per km", "annual_cost", 40),
        ("Revenue ($/month)", "annual_cost", 60),
        ("Winter kVA limit", "emergency_rating_mw", 0.005),
        ("Winter (thousand MVA)", "emergency_rating_mw", 5000),
        ("Limit (winter)", "emergency_rating_mw", 5),
    ],
)
def test_naming_a_column_keeps_its_unit(header, field, expected):
    beside = "km" if field.endswith("mw") else "km,rating"
    cells = "8" if field.endswith("mw") else "8,200"
    branch = first_branch(f"{header},{beside}", f"5,{cells}", columns={field: header.strip('"')})
    assert float(getattr(branch, field)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "field"),
    [
        ("Z (mH)", "x_pu"),
        ("Z (milliohm x 100)", "x_pu"),
        ("Revenue ($/kW)", "annual_cost"),
        ("Revenue (cents)", "annual_cost"),
        ("Revenue (100 million yuan)", "annual_cost"),
        ("Revenue (k€/circuit)", "annual_cost"),
        ("Revenue (10^6 yuan)", "annual_cost"),
        ("Route (100 km)", "length_km"),
        ("Route (yards)", "length_km"),
    ],
)
def test_a_named_columns_unknown_unit_is_refused_not_dropped(header, field):
    assert "is not a unit of" in refusal(first_branch, header, "5", columns={field: header})


def test_a_profiles_columns_name_elements_and_sum_lists():
    text = "When,On [MW],Off [GW],Other\n2026011300,10,0.02,7\n2026011301,30,0.04,7\n"
    columns = {"time": "When", "Wind": ["On", "Off"]}
    imported = import_scenario(availability=text, columns=columns)
    assert imported.scenario.ids == ["2026-01-13T00:00:00Z", "2026-01-13T01:00:00Z"]
    assert table_of(imported.scenario.available_mw) == {"Wind": [30, 70]}
    assert "'Other'" in str(imported.notices)


def test_one_column_may_stand_for_several_elements():
    imported = import_scenario(availability="hour,cf\n1,0.5\n", columns={"Wind": "cf", "Gas": "cf"})
    assert table_of(imported.scenario.available_mw) == {"Gas": [1500], "Wind": [100]}


def test_in_long_form_columns_names_the_element_column_and_its_values():
    rows = "".join(
        f"{h},{code},{mw}\n" for h in (1, 2) for code, mw in ((11, 200), (12, 300), (13, 500))
    )
    columns = {"element": "k", "North": "11", "South": ["12", "13"]}
    imported = import_scenario(f"hour,k,mw\n{rows}", columns=columns)
    assert load_mw(imported).tolist() == [[200, 150, 450, 200]] * 2


def test_stamps_says_whether_times_end_their_intervals():
    text = "{},load\n2026-01-13 00:30,1000\n2026-01-13 01:00,1000\n"

    def first(header, **options):
        return import_scenario(text.format(header), **options).scenario.ids[0][11:16]

    assert (first("time"), first("time", stamps="end")) == ("00:30", "00:00")
    assert (first("Interval end"), first("Interval end", stamps="start")) == ("00:00", "00:30")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"skip": ["Lines*"]}, "skip: No file, sheet or column is named 'Lines*'"),
        ({"skip": ["*"]}, "skip: It leaves out every file"),
        ({"units": {"Y": "ohm"}}, "units: No table has a column 'Y'"),
        ({"units": {"x_pu": "kg"}}, "'kg' is not a unit of x_pu"),
        ({"where": {"Year": 2026}}, "where: No table has a column 'Year'"),
        ({"where": {"zone": ["North", "Suoth"]}}, "No row has 'Suoth' under 'zone', which holds"),
        ({"header_rows": {"Lines": 1}}, "header_rows: No CSV file or sheet is named 'Lines'"),
        ({"header_rows": {"loads": 9}}, "header_rows: Row 9 of loads.csv is empty or past its end"),
        ({"columns": {"length_km": ["x_pu", "Cable"]}}, "No table has a column 'Cable'"),
    ],
)
def test_a_name_that_matches_nothing_in_a_grid_is_refused(options, cause):
    assert cause in refusal(import_tables, options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"skip": ["Wset"]}, "skip: No file, sheet or column is named 'Wset'"),
        ({"columns": {"North": "Nord"}}, "No table for 'North' has a column 'Nord'"),
        ({"columns": {"time": "When"}}, "No table for 'time' has a column 'When'"),
        ({"columns": {"Wind": "South"}}, "'Wind' is not time, hours, element, or what these files"),
        ({"units": {"South": "ohm"}}, "'ohm' is not a unit of active power"),
    ],
)
def test_a_name_that_matches_nothing_in_a_profile_is_refused(options, cause):
    assert cause in refusal(import_scenario, "hour,South\n1,900\n", **options)


@pytest.mark.parametrize(
    ("field", "text"),
    [
        ("skip", '["a", '),
        ("skip", '{"a": 1}'),
        ("units", '["X"]'),
        ("where", '{"a": []}'),
        ("header_rows", '{"a": [0]}'),
        ("columns", '{"zone": null}'),
        ("stamps", "middle"),
    ],
)
def test_a_malformed_field_is_refused_by_name(field, text):
    assert f"\n{field}" in refusal(validate, NetworkImportOptions, {field: text}, "The form")


@pytest.mark.parametrize(
    ("text", "mark"),
    [
        ("300,000,000", None),
        ("300 000 000", None),
        ("300.000.000,00", None),
        ("€300'000'000", None),
        ("30,00,00,000", None),
        ("3e8", "comma"),
        ("300000000.00", "comma"),
    ],
)
def test_total_cost_takes_the_spellings_of_a_table(text, mark):
    imported = import_network(CASE9, total_cost=text, decimal_mark=mark)
    assert imported.network.total_annual_cost() == 300_000_000


def test_the_reply_shows_each_column_converted():
    rows = [
        ["Our lines"],
        ["From", "To", "X (% on 100 MVA)", "Cost (k€)", "Colour"],
        ["A", "B", 5, 2, "red"],
    ]
    notes, lines = import_network(workbook(Notes=[["by us"]], Lines=rows)).tables
    assert (notes.sheet, notes.kind) == ("Notes", None)
    assert (lines.file, lines.kind, lines.header_row, lines.row_count) == (
        "book.xlsx",
        "branches",
        2,
        1,
    )
    assert shown(lines) == {
        "From": ("from_bus", None, ["A"]),
        "To": ("to_bus", None, ["B"]),
        "X (% on 100 MVA)": ("x_pu", "% on 100 MVA", [0.05]),
        "Cost (k€)": ("annual_cost", "k€", [2000]),
        "Colour": (None, None, ["red"]),
    }


def test_the_reply_shows_a_profiles_columns_converted():
    text = "time,North [MWh],South (%),Note,Old\n"
    text += "2026-07-01 00:00,50,80,a,1\n2026-07-01 00:15,60,90,b,2\n"
    (table,) = import_scenario(text, time_zone="Europe/Oslo", skip="Old").tables
    assert (table.kind, table.row_count) == ("load", 2)
    assert shown(table) == {
        "time": ("time", None, ["2026-06-30T22:00:00Z", "2026-06-30T22:15:00Z"]),
        "North [MWh]": ("North", "mwh", [200, 240]),
        "South (%)": ("South", "percent", [0.8, 0.9]),
        "Note": (None, None, ["a", "b"]),
        "Old": (None, None, ["1", "2"]),
    }


def test_after_a_refusal_every_table_still_shows():
    reading = Reading(Limits())
    uploads = files(
        **TABLES | {"branches": "from,to,x (mH)\n007,2,1\n", "loads": "bus,kW load\n3,9\n"}
    )
    with pytest.raises(Invalid):
        read_network(uploads, NetworkImportOptions(), Limits(), reading)
    _, branches, _, loads = reading.tables()
    assert shown(branches)["x (mH)"][0] == "x_pu"
    assert shown(loads)["kW load"] == ("mw", "kw", [0.009])


@pytest.mark.parametrize(
    ("name", "expected"), [("Chile/{}.csv", "Chile"), ("gb_2026_{}.csv", "gb_2026")]
)
def test_tables_are_named_by_what_their_files_share(name, expected):
    uploads = [file(text, name.format(kind)) for kind, text in TABLES.items()]
    assert import_network(*uploads).network.name == expected


def test_parquet_ids_past_2_to_the_53_keep_their_digits():
    ids = [2**53 + 1, 2**53 + 2, 2**63 - 1]
    imported = import_network(parquet(id=ids[:2], from_bus=ids[:2], to_bus=ids[1:], x=[0.1, 0.2]))
    assert [bus.id for bus in imported.network.buses] == list(map(str, ids))
    assert list(named(imported.network.branches)) == list(map(str, ids[:2]))
    assert "ids_numbered" not in codes(imported)


def test_a_workbook_needs_no_name():
    assert import_network(file(template_workbook(), "")).tables[0].sheet == "Buses"
