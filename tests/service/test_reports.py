"""Reports, statements, links and exports."""

import csv
import io
import re
import time
from decimal import Decimal
from html.parser import HTMLParser

import openpyxl
import pytest

from app.core.allocation.presets import PRESETS
from tests.support.random_grids import random_case
from tests.support.service import Api, total
from tests.support.studies import grid, owned_rts
from tests.support.workbooks import formula_results

PARTY = "East/West Power"
FORMULA, MARKUP = "=1+1", '<b>"&</b>'


class Page(HTMLParser):
    def __init__(self, response):
        super().__init__()
        assert response.status_code == 200, response.text[:500]
        self.tags, self.words, self.attributes = [], [], []
        self.feed(response.text)
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.words.append(data.strip())


def page(api, run, **query):
    return Page(api.http.get(f"/v1/runs/{run['id']}/report", params=query))


def export(api, run, **query):
    return api.http.get(f"/v1/runs/{run['id']}/export", params=query).content


def sheets(api, run, **query):
    book = openpyxl.load_workbook(io.BytesIO(export(api, run, format="xlsx", **query)))
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.rows for cell in row)
    tables = {sheet.title: list(sheet.values) for sheet in book}
    return {
        title: [dict(zip(heads, row, strict=True)) for row in rows]
        for title, (heads, *rows) in tables.items()
    }


def test_the_report_stands_alone_and_has_every_charge_and_the_manifest(api, rts):
    report = page(api, rts)
    assert not {"script", "img", "iframe"} & set(report.tags)
    assert [value for name, value in report.attributes if name in ("href", "src")] == ["data:,"]
    assert report.tags.count("svg") == 9
    assert all(f"{amount:,}" in report.text for amount in api.totals(rts).values())
    assert api.get(f"/runs/{rts['id']}/manifest")["results_sha256"] in report.text


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_reports_of_odd_grids_have_no_holes(api, seed):
    network, snapshots = random_case(seed, bus_count=130 if seed < 2 else None)
    if seed % 2:
        for number, bus in enumerate(network["buses"][1:]):
            bus |= {"latitude": 40 + number % 7, "longitude": [179, -179][number % 2]}
    if seed == 4:
        network, snapshots = grid([], [(1, 9, 1)], [(1, 5)]), [{"id": 1}]
    revenue = {
        "generator_share": seed / 5,
        "requirement": 1000,
        "residual": ["none", "energy"][seed > 0],
    }
    run = api.run(
        api.inputs(network, snapshots),
        revenue=revenue,
        methods=["postage_stamp"] if seed == 4 else list(PRESETS),
    )
    comparison = api.post("/comparisons", {"base_run_id": run["id"], "run_id": run["id"]})
    for path in (
        f"runs/{run['id']}/report",
        f"runs/{run['id']}/report?party=D1",
        f"comparisons/{comparison['id']}/report",
    ):
        shown = Page(api.http.get(f"/v1/{path}"))
        assert not re.search(
            r"\b(nan|inf|None)\b", shown.text + str(shown.attributes).replace("('open', None)", "")
        )
    assert sheets(api, run)["Charges"]
    if seed >= 4:
        results = formula_results(export(api, run, format="xlsx", layout="analyst"))
        assert all(stored == pytest.approx(own, abs=1e-6) for _, stored, own in results)


def test_exports_have_the_totals_of_the_api(api, rts):
    expected = api.totals(rts)
    rows = csv.DictReader(io.StringIO(export(api, rts, format="csv").decode()))
    assert {(row["method"], row["user_id"]): Decimal(row["total"]) for row in rows} == expected
    book = sheets(api, rts)
    assert {
        (r["method"], r["user_id"]): Decimal(str(r["total"])) for r in book["Charges"]
    } == expected
    assert {row["total"] for row in book["Methods"]} == {19_120_000}


def test_a_name_stays_text_everywhere(api):
    line = {"id": MARKUP, "owner": FORMULA, "rating_mw": 1}
    network = grid([(1, 2, line)], [(1, 99, 10)], [(2, 30), (2, 10)], currency=MARKUP)
    network["loads"][0] |= {"id": FORMULA, "party": MARKUP}
    network["loads"][1] |= {"id": MARKUP, "party": "@Zürich"}
    network["buses"][1] |= {"zone": "-2+3", "name": MARKUP}
    network["name"] = f"</style>{MARKUP}"
    custom = [{"name": FORMULA, "preset": "modulus"}, {"name": MARKUP, "preset": "rev_used"}]
    run = api.run(api.inputs(network, [{"id": MARKUP}]), name=FORMULA, custom_methods=custom)
    comparison = api.post("/comparisons", {"base_run_id": run["id"], "run_id": run["id"]})
    for shown in (
        page(api, run),
        page(api, run, party=MARKUP),
        Page(api.http.get(f"/v1/comparisons/{comparison['id']}/report")),
    ):
        assert MARKUP in shown.text
        assert shown.tags.count("b") == shown.text.count("Residual, demand")
    for book in (sheets(api, run), sheets(api, run, party=MARKUP)):
        assert FORMULA in [row["user_id"] for row in book["Charges"]]
    first, second = list(csv.DictReader(io.StringIO(export(api, run).decode("utf-8-sig"))))[1:3]
    assert (first["user_id"], first["zone"], second["party"]) == ("'=1+1", "'-2+3", "'@Zürich")


@pytest.fixture(scope="module")
def billed(api):
    run = api.run_case(owned_rts(), methods=["zcf_optimal", "modulus"])
    api.publish(run, "zcf_optimal")
    return run


def test_a_participants_statement_has_its_own_lines_and_nothing_else(api, billed):
    member = api.holding("participant", PARTY)
    statement, whole = page(member, billed), page(api, billed, party=PARTY)
    lines = api.get(f"/runs/{billed['id']}/charges/D1", method="zcf_optimal")["lines"]
    assert all(f"{Decimal(line['amount']):,}" in statement.text for line in lines)
    for hidden in ("modulus", "Modulus", "Flow, MW"):
        assert (hidden in whole.text, hidden in statement.text) == (True, False)
    assert "D8" not in whole.text + statement.text + export(member, billed).decode()
    book = sheets(member, billed)
    assert {row["flow_mw"] for row in book["Lines"]} == {None}
    amounts = [{"amount": str(row["amount"])} for row in book["Lines"] + book["Residual"]]
    assert total(amounts) == Decimal(str(book["Methods"][0]["total"]))
    for route in ("report", "export"):
        member.get(f"/runs/{billed['id']}/{route}", 404, party="D8")


def test_a_link_opens_one_report_with_its_keys_rights_while_that_key_is_valid(
    api, server, billed, rts
):
    member, browser = api.holding("participant", PARTY), Api(api.url, None).http
    url = member.post(f"/runs/{billed['id']}/report-links")["url"]
    assert member.key not in url
    assert Page(browser.get(url)).text == page(member, billed).text
    whole = api.post(f"/runs/{billed['id']}/report-links", {"party": "D8"})["url"]
    for forged in (
        url.replace(billed["id"], rts["id"]),
        url.replace("/report?", "/export?"),
        url[:-2],
        whole.replace("party=D8", "party=D9"),
        whole.replace("party=D8&", ""),
    ):
        assert browser.get(forged).status_code == 401
    api.delete(f"/keys/{member.key_id}")
    assert browser.get(url).status_code == 401
    assert url.rpartition(".")[2] not in server.log.read_text()


def test_a_link_expires(api, billed):
    url = api.post(f"/runs/{billed['id']}/report-links", {"expires_in_s": 1})["url"]
    time.sleep(1)
    assert Api(api.url, None).http.get(url).status_code == 401
