"""A large party's statement, and what a party is shown."""

import io
from decimal import Decimal

import httpx
import openpyxl
import pyarrow as pa
import pytest
from python_calamine import CalamineWorkbook

from app.api import examples
from app.reports import workbook
from tests.support.service import codes, total, wait_until
from tests.support.studies import spanning_case


def sheet(content, name):
    heads, *rows = (
        CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name(name).to_python()
    )
    return [dict(zip(heads, row, strict=True)) for row in rows]


def test_a_partys_lines_take_one_pass_and_are_all_in_its_workbook(api, server):
    run = api.run_case(spanning_case())
    path, party = f"/v1/runs/{run['id']}", {"party": "Retailer"}
    assert api.http.get(f"{path}/report", params=party).status_code == 202
    page = wait_until(
        lambda: (r := api.http.get(f"{path}/report", params=party)).status_code == 200 and r
    )
    assert page.text.count(", line by line") > 30
    passes = api.items("/audit-events", resource_id=run["id"], action="run.derived")
    assert len(passes) == 1

    lines = sheet(
        api.http.get(f"{path}/export", params=party | {"format": "xlsx"}).content, "Lines"
    )
    charges = api.items(f"/runs/{run['id']}/charges", **party)
    for charge in charges:
        own = [line for line in lines if line["user_id"] == charge["user_id"]]
        assert sum(Decimal(f"{line['amount']:.2f}") for line in own) == Decimal(
            charge["usage_charge"]
        )
    one = f"{path}/charges/{charges[5]['user_id']}"
    alone = wait_until(lambda: api.http.get(one).json().get("lines"))
    own = [line for line in lines if line["user_id"] == charges[5]["user_id"]]
    assert [(n["branch_id"], f"{n['amount']:.2f}") for n in own] == [
        (n["branch_id"], n["amount"]) for n in alone
    ]


def test_a_long_sheet_is_the_sheet_that_xlsxwriter_would_write(monkeypatch):
    monkeypatch.setattr(workbook, "_SHEET_ROWS", 8)
    texts = ["<r>A & B</r>", "=1+1", " padded ", "two\r\nlines\x01", "_x0041_", "東京", None, "007"]
    rows = [{"id": text, "amount": "-12.30", "share": 1e-7, "flow_mw": None} for text in texts]
    kinds = {
        "id": pa.string(),
        "amount": pa.string(),
        "share": pa.float64(),
        "flow_mw": pa.float64(),
    }
    book, file = workbook.Book(), io.BytesIO()
    book.sheet("Short", rows * 2)
    book.long_sheet("Long", [pa.RecordBatch.from_pylist(rows, pa.schema(kinds))] * 2)
    book.save(file)
    assert [row["id"] or None for row in sheet(file.getvalue(), "Long")] == texts
    for read_only in (False, True):
        opened = openpyxl.load_workbook(file, read_only)
        for suffix in ("", " 2"):
            short, long = (
                [
                    [(cell.value, cell.value and cell.number_format) for cell in row]
                    for row in opened[name]
                ]
                for name in (f"Short{suffix}", f"Long{suffix}")
            )
            assert short == long
            assert short[1][0][0] == "<r>A & B</r>"


@pytest.fixture
def billed(api):
    run = api.run(api.inputs(examples.NETWORK), methods=["zcf_optimal", "rev_used", "modulus"])
    run["path"] = f"/runs/{run['id']}"
    return run


def test_a_link_made_as_the_party_shows_only_what_the_party_may_see(api, billed):
    path, body = f"{billed['path']}/report-links", {"party": "City Power", "as_party": True}
    api.post(path, body, 404)
    api.publish(billed, "zcf_optimal")
    assert "party" in api.faults(path, {"as_party": True})["as_party"]
    narrow, wide = api.post(path, body), api.post(path, {"party": "City Power"})
    assert (codes(narrow), codes(wide)) == ([], ["shows_unpublished"])
    own = api.holding("participant", "City Power").http.get(f"/v1{billed['path']}/report").text
    assert httpx.get(narrow["url"]).text == own
    assert "rev_used" not in own
    assert "Flow, MW" in httpx.get(wide["url"]).text
    assert httpx.get(narrow["url"].replace("as_party=true&", "")).status_code == 401


def test_a_publication_can_keep_the_lines_from_participants(api, billed):
    member = api.holding("participant", "City Power")
    publication = api.publish(billed, "rev_used", disclose_lines=False)
    assert publication["disclose_lines"] is False
    own, whole = (c.get(f"{billed['path']}/charges/Town", method="rev_used") for c in (member, api))
    assert own == whole | {"lines": [], "lines_disclosed": False}
    assert total(whole["lines"]) == Decimal(own["usage_charge"]) > 0
    page = member.http.get(f"/v1{billed['path']}/report").text
    assert ("does not disclose its lines" in page, "(L2)" in page) == (True, False)
    export = member.http.get(f"/v1{billed['path']}/export", params={"format": "xlsx"}).content
    assert "Lines" not in openpyxl.load_workbook(io.BytesIO(export)).sheetnames
    body = examples.PUBLICATION | {"disclose_lines": False, "disclose_flows": True}
    assert "needs disclose_lines" in str(api.faults(f"{billed['path']}/publish", body))


def test_the_bill_in_force_heads_the_statement(api, billed):
    api.publish(billed, "modulus", supersedes=api.publish(billed, "zcf_optimal")["id"])
    page = api.holding("participant", "City Power").http.get(f"/v1{billed['path']}/report").text
    first, annex = page.split("Annex:")
    assert (first.count("You owe"), "<strong>Modulus" in first) == (1, True)
    assert annex.index("<h2>Modulus") < annex.index("<h2>N-1 need, counterflows free, superseded")
