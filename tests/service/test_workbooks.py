"""The plain workbook's sheets, and the analyst's layout."""

import io
from decimal import Decimal

import openpyxl
import pytest

from tests.support.studies import grid, owned_rts
from tests.support.workbooks import formula_results, stored_rows

PARTY = "East/West Power"


def workbook(api, run, **query):
    reply = api.http.get(f"/v1/runs/{run['id']}/export", params={"format": "xlsx", **query})
    assert reply.status_code == 200, reply.text
    return reply.content


def sheets_with_true_formulas(content):
    results = list(formula_results(content))
    assert [each for each in results if each[1] != pytest.approx(each[2], abs=1e-6)] == []
    return {sheet for (sheet, _), _, _ in results}


@pytest.fixture(scope="module")
def run(api):
    methods, losses = ["rev_optimal", "postage_stamp"], {"price": 40}
    return api.run_case(owned_rts(), methods=methods, losses=losses)


def test_the_plain_workbook_gains_buses_settlement_and_mw_after_what_it_had(api, run):
    book, path = stored_rows(workbook(api, run)), f"/runs/{run['id']}"
    assert [*book][:4] + [*book][-3:] == [
        *("Summary", "Methods", "Charges", "By user"),
        *("Manifest", "Buses", "Settlement"),
    ]
    assert [*book["By user"][0]] == [
        *("user_id", "party", "total rev_optimal", "total postage_stamp"),
        *("peak_mw", "capacity_mw", "energy_mwh"),
    ]
    for sheet in ("Zones", "Buses", "Settlement"):
        for row, item in zip(book[sheet], api.items(f"{path}/{sheet.lower()}"), strict=True):
            money = {k: float(v) for k, v in item.items() if k.endswith(("_charge", "amount"))}
            assert row == pytest.approx(item | money)


def test_the_analysts_formulas_give_their_stored_values_which_are_the_bills(api, run):
    content = workbook(api, run, layout="analyst")
    assert sheets_with_true_formulas(content) == {
        *("Methods", "By party", "By user", "Charges", "Zones", "Buses", "Branches", "Losses")
    }
    book, totals = stored_rows(content), api.totals(run)
    assert not [head for rows in book.values() for head in rows[0] if "_" in head]
    title = "N-1 need, counterflows earn"
    *users, _, last = book["By user"]
    assert (last["User"], last[f"{title} (USD a year)"]) == ("Total", 19_120_000)
    for row in users:
        own, stamp = (totals[name, row["User"]] for name in run["methods"])
        assert Decimal(str(row[f"{title} (USD a year)"])) == own
        assert Decimal(str(row[f"{title}, less postage stamp (USD a year)"])) == own - stamp
    opened = openpyxl.load_workbook(io.BytesIO(content))
    assert [opened[name].freeze_panes for name in ("Charges", "By user")] == ["C2", "B2"]


def test_names_that_excel_would_run_or_confuse_stay_apart_and_stay_text(api):
    parties = ["=1+1", "a*", "A*", "ab", "{total}#"]
    network = grid([(1, 2, {"rating_mw": 99})], [(1, 99, 10)], [(2, n + 1) for n in range(5)])
    for load, party in zip(network["loads"], parties, strict=True):
        load |= {"id": party, "party": party}
    custom = [{"name": "=2+{x}", "preset": "modulus"}]
    run = api.run(api.inputs(network | {"currency": "{€}"}), custom_methods=custom)
    content = workbook(api, run, layout="analyst")
    assert "By party" in sheets_with_true_formulas(content)
    rows = {row["Party"]: row for row in stored_rows(content)["By party"]}
    for head in ("=2+{x}", "Postage stamp, for reference"):
        paid = [rows[party][f"{head} ({{€}} a year)"] for party in parties]
        assert paid == [6.67, 13.33, 20, 26.67, 33.33]


def test_a_participants_workbook_for_analysts_has_its_own_figures_only(api, run):
    api.publish(run, "rev_optimal")
    content = workbook(api.holding("participant", PARTY), run, layout="analyst")
    assert sheets_with_true_formulas(content) == {"Methods", "Charges", "Residual"}
    book, amount = stored_rows(content), "Amount (USD a year)"
    [method] = book["Methods"]
    paid = sum(row[amount] for row in book["Lines"] + book["Residual"])
    assert paid == pytest.approx(method["Total (USD a year)"], abs=1e-6)
    own = {each["user_id"] for each in api.items(f"/runs/{run['id']}/charges", party=PARTY)}
    assert {row["User"] for rows in book.values() for row in rows if "User" in row} == own
    assert {r["From and to"] for r in book["Lines"] if r["Branch"] == "2"} == {"bus 1 to bus 3"}
    whole = stored_rows(workbook(api, run, layout="analyst", party=PARTY))
    assert ("Flow (MW)" in book["Lines"][0], "Flow (MW)" in whole["Lines"][0]) == (False, True)


def test_the_analysts_layout_is_refused_for_csv(api, run):
    assert "format=xlsx" in str(api.get(f"/runs/{run['id']}/export", 422, layout="analyst"))
