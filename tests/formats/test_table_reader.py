import gzip
import io
import zipfile
from datetime import UTC, datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from app.schemas.limits import Limits
from app.schemas.problems import TooLarge
from tests.formats.support import (
    as_csv,
    codes,
    demand_mw,
    file,
    import_network,
    import_scenario,
    refusal,
    saved,
    workbook,
    zipped,
)
from tests.support.studies import MATPOWER

CLEAN = "hour,load\n1,1200.5\n2,1800\n3,950.25\n"
DEMAND_MW = pytest.approx([1200.5, 1800, 950.25])
ROWS = [["hour", "load"], [1, 1200.5], [2, 1800], [3, 950.25]]
SMALL = Limits(max_unpacked_mb=1)


def parquet(**columns):
    content = io.BytesIO()
    pq.write_table(pa.table(columns), content, compression="zstd")
    return content.getvalue()


def ods(rows_xml):
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {names}><office:body><office:spreadsheet>"
        f'<table:table table:name="Load">{rows_xml}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": content,
    }
    return zipped([file(text, name) for name, text in parts.items()], "load.ods")


def ods_row(cells, repeats=1, cell_repeats=1):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return (
            f'<table:table-cell table:number-columns-repeated="{cell_repeats}" '
            f"office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"
        )

    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    return f"{start}{''.join(map(cell, cells))}</table:table-row>"


SAVED_AS = {
    "a byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "decimal commas": "hour;load\n1;1200,5\n2;1800\n3;950,25\n",
    "thousands points": "hour;load\n1;1.200,5\n2;1.800\n3;950,25\n",
    "thousands commas": 'hour,load\n1,"1,200.5"\n2,"1,800"\n3,950.25\n',
    "thousands spaces": "hour;load\n1;1\u202f200,5\n2;1 800\n3;950,25\n",
    "Swiss thousands": "hour;load\n1;1'200.5\n2;1\u2019800\n3;950.25\n",
    "exponents": "hour,load\n1,1.2005E+03\n2,+18e2\n3,950.25\n",
    "one column with decimal commas": "load\n1200,5\n1800,0\n950,25\n",
    "one column with no header": "1200.5\n1800\n950.25\n",
    "two columns with no header": "1,1200.5\n2,1800\n3,950.25\n",
    "one column under a title": "Our system\nload\n1200.5\n1800\n950.25\n",
    "a declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "title rows": "Load of our system\nExported:,2026-01-05\n\n" + CLEAN,
    "a title as wide as the table": "Source,SCADA\n" + CLEAN,
    "empty rows": "\n,\nhour,load\n\n1,1200.5\n , \n2,1800\n3,950.25\n,\n\n",
    "empty columns": ",hour,,load,\n,1,,1200.5,\n,2,,1800,\n,3,,950.25,\n",
    "a row of units": "hour,load\n-,GW\n1,1.2005\n2,1.8\n3,0.95025\n",
    "padding": " HOUR , Load \n 1, 1200.5\n2 ,\u00a01800\n3,950.25 \n",
    "a total and a note": CLEAN + "Total,3950.75\nSource: our own meters\n",
    "comments and a repeated header": "# made by a script\n" + CLEAN.replace("3,", "hour,load\n3,"),
    "an index from pandas": ",hour,load\n0,1,1200.5\n1,2,1800\n2,3,950.25\n",
    "a workbook": workbook(Load=[["Our system"], [], *ROWS], About=[["Made by us"]]),
    "numbers as text in a workbook": workbook(Load=[*ROWS[:2], ["2", " 1800"], [3, "950,25"]]),
    "ods": ods("".join(map(ods_row, ROWS))),
    "Parquet": parquet(hour=[1, 2, 3], load=[1200.5, 1800, 950.25]),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped([file(CLEAN)]),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_gives_the_same_however_it_was_saved(form):
    assert demand_mw(SAVED_AS[form]) == DEMAND_MW
    assert import_scenario(SAVED_AS[form]).scenario.ids == ["1", "2", "3"]


def test_skipped_rows_are_named_in_a_warning():
    (notice,) = import_scenario("Our system\n" + CLEAN + "Total,3950.75\n").notices
    assert notice.message.endswith("were skipped: '1', '6'.")


@pytest.mark.parametrize(
    ("encoding", "party"),
    [
        ("cp1252", "Société Générale d'Électricité"),
        ("cp1251", "Московская энергетическая компания"),
        ("cp1250", "Północne Zakłady Energetyczne Łódź"),
        ("cp932", "東京電力パワーグリッド"),
    ],
)
def test_a_code_page_is_found_and_reported(encoding, party):
    imported = import_network(MATPOWER / "case9.m", f"id,party\nG1,{party}\n".encode(encoding))
    assert imported.network.generators[0].party == party
    assert "encoding_assumed" in codes(imported)


def test_one_stray_byte_does_not_spoil_the_rest_of_a_utf8_file():
    table = "id,party\nG1,Société Générale\nG2,Caf".encode() + b"\xe9\n"
    generators = import_network(MATPOWER / "case9.m", table).network.generators
    assert [each.party for each in generators[:2]] == ["Société Générale", "Café"]


@pytest.mark.parametrize(
    "text", ["hour;load\n1;1.200\n2;1.800\n", 'hour,load\n1,"1,200"\n2,"1,800"\n']
)
def test_a_number_that_reads_two_ways_is_refused_until_the_request_settles_it(text):
    assert "may be 1.200 or 1200; set decimal_mark" in refusal(import_scenario, text)
    readings = {
        demand_mw(text, decimal_mark=mark, load_unit="mw")[0] for mark in ("point", "comma")
    }
    assert sorted(readings) == pytest.approx([1.2, 1200])


def test_another_column_can_settle_the_decimal_mark():
    assert demand_mw("hour;North;South\n1;1.200;0,5\n") == pytest.approx([1200.5])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("1800", "18OO"), "row 3, column 'load': '18OO' is not a number"),
        (CLEAN.replace("1200.5", "about 5"), "row 2, column 'load': 'about 5' is not a number"),
        ("load\n#DIV/0!\n1800\n950\n", "row 2, column 'load': '#DIV/0!' is not a number"),
        ("load\n1200\n\n1800\n950\n", "row 3: An empty row may be spacing or a missing value"),
        (CLEAN.replace("1800", "1800,5"), "row 3: The row has 3 cells and the header 2"),
        (CLEAN.replace("1800", '"1800,5"'), "'1800,5' is not a number with '.' as its decimal"),
        (CLEAN.replace("1200", '"1200'), "row 2: A double quote is opened"),
        (CLEAN.replace("1800", "inf"), "row 3, column 'load': inf is too large"),
        (CLEAN.replace("1800", "90%"), "has no percent sign"),
        ("hour,load\n", "no rows"),
        ("", "empty"),
        (b"%PDF-1.7 ...", "a PDF"),
        ("<html><table></table></html>", "not a table"),
        (workbook(Load=ROWS).content[:-40], "damaged"),
        (parquet(load=[1.0])[:-9], "Parquet file cannot be read"),
    ],
)
def test_a_faulty_table_is_refused_for_its_cause(content, cause):
    assert cause in refusal(import_scenario, content)


def test_times_keep_their_instant_in_workbooks_and_parquet():
    times = [datetime(2026, 1, 1, 23), datetime(2026, 1, 2)]
    in_tokyo = pa.array([t.replace(tzinfo=UTC) for t in times], pa.timestamp("ns", "Asia/Tokyo"))
    for upload in (
        workbook(Load=[["time", "load"], *([time, 0.5] for time in times)]),
        parquet(load=[0.5, 0.5], __index_level_0__=in_tokyo),
    ):
        ids = import_scenario(upload).scenario.ids
        assert ids == ["2026-01-01T23:00:00Z", "2026-01-02T00:00:00Z"]


def test_merged_cells_hold_for_each_row_and_lost_values_are_reported():
    book = openpyxl.Workbook()
    for row in (["id", "owner", "cost"], [1, "Grid Co", 5], [2, None, "#N/A"], [3, "B", "=C2*2"]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    imported = import_network(MATPOWER / "case9.m", saved(book))
    assert [branch.owner for branch in imported.network.branches[:3]] == ["Grid Co", "Grid Co", "B"]
    lost = [n.message[-5:] for n in imported.notices if n.code == "cells_without_value"]
    assert lost == ["'C3'.", "'C4'."]


def far_cell():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "load", 1
    return saved(book)


def understated_workbook():
    """Its directory gives a size of one byte for a part of 4 MB."""
    content = io.BytesIO(workbook(Load=ROWS).content)
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2**22)
        archive.getinfo("xl/padding.xml").file_size = 1
    return content.getvalue()


BOMBS = {
    "zip": lambda: zipped([file(b"0" * 2**22)]),
    "nested zips": lambda: zipped([zipped([file(b"0" * 600_000)], f"{n}.zip") for n in range(3)]),
    "gzip": lambda: gzip.compress(b"0" * 2**22),
    "xlsx with a far cell": far_cell,
    "xlsx that understates its size": understated_workbook,
    "ods that repeats a cell": lambda: ods(ods_row([1], 1_000_000, 16_000)),
    "Parquet that repeats a text": lambda: parquet(load=["0" * 10_000] * 1000),
}


@pytest.mark.parametrize("kind", BOMBS)
def test_a_small_file_that_unpacks_past_the_limit_is_too_large(kind):
    with pytest.raises(TooLarge, match="limit of 1 MB"):
        import_scenario(BOMBS[kind](), limits=SMALL)


@pytest.mark.parametrize("count", [11, 5000])
def test_too_many_snapshots_are_refused_naming_the_limit(count):
    rows = as_csv([["hour", "load"], *([hour + 1, 1] for hour in range(count))])
    assert "limit of 10" in refusal(import_scenario, rows, limits=Limits(max_snapshots=10))
