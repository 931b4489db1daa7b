"""From a run to rates, invoices and a true-up."""

import csv
import io
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from decimal import Decimal
from uuid import uuid4

import jwt
import openpyxl
import pytest

from app.api import examples
from tests.support.service import Api, codes, total
from tests.support.tariffs import (
    FORECAST_MW,
    METHOD,
    bill,
    hourly,
    period,
    published,
    radial,
    radial_run,
    send_readings,
    totals,
)

ON_ENERGY = {"usage_basis": "energy", "residual_basis": "energy", "decimals": 2}


def rates(tariff, field="rate"):
    return {each["location"]: each[field] for each in tariff["rates"]}


@pytest.fixture
def run(api):
    return radial_run(api)


def test_a_year_from_limited_rates_to_a_credit_note_and_its_true_up(api):
    grid = uuid4().hex
    previous = published(api, radial_run(api, grid, costs=(1_200_000, 600_000, 750_000)), 2026)
    assert rates(previous) == {"A": "6.0000", "B": "-0.5000"}
    run, limits = radial_run(api, grid), {"max_change": 0.2, "floor": 0}
    tariff = published(api, run, demand=limits, previous_tariff_id=previous["id"])
    assert rates(tariff, "raw_rate") == {"A": "8", "B": "-0.4"}
    assert rates(tariff) == {"A": "7.2000", "B": "0.0000"}
    assert rates(tariff, "limited_by") == {"A": "max_change", "B": "floor"}
    [residual] = tariff["residual_rates"]
    assert (residual["quantity"], residual["rate"]) == (400_000, "4.8000")
    assert (tariff["expected_revenue"], tariff["rounding_difference"]) == ("3000000.00", "0.00")
    path = f"/tariffs/{tariff['id']}"
    [a1] = api.items(f"{path}/charges", party="A1")
    assert (a1["expected"], a1["allocated"]) == ("1200000.00", "1375000.00")

    for month in range(1, 12):
        assert totals(bill(api, tariff, f"2027-{month:02}"))["A1"] == "100000.00"
    next_year = {"run_ids": [run["id"]], **period(2028)}
    next_year["true_up"] = {"tariff_id": tariff["id"], "interest_rate": 0.05}
    assert "2027-12" in api.post("/tariffs", next_year, 409)["detail"]
    missing = bill(api, tariff, "2027-12", 422)["errors"]
    assert [each["location"] for each in missing] == [f"readings[{u}]" for u in FORECAST_MW]
    assert "2027-01-01T00:00+00:00 to 2028-01-01T00:00+00:00" in missing[0]["message"]

    peak = {400: FORECAST_MW | {"A1": 90}, 5000: {"A1": 120}}
    send_readings(api, tariff, hourly("2027-01-01", 8760, {"A1": 70, "A2": 40, "B1": 200}, peak))
    last = bill(api, tariff, "2027-12")
    assert totals(last) == {"A1": "-20000.00", "A2": "50000.00", "B1": "100000.00"}
    assert last["invoices"][0]["kind"] == "credit_note"
    assert last["peaks"][0]["starts_at"] == "2027-01-17T16:00:00Z"
    assert total(api.items("/invoices", tariff_id=tariff["id"], party="A1"), "total") == 1_080_000
    assert api.get(f"{path}/reconciliation")["sides"][1] == {
        "side": "demand",
        "allowed": "3000000.00",
        "invoiced": "2880000.00",
        "under_recovery": "120000.00",
    }

    stale = api.post("/tariffs", next_year)
    assert (stale["true_up"]["demand"], stale["expected_revenue"]) == ("126000.00", "3126000.00")
    send_readings(api, tariff, hourly("2027-01-17T16:00", 2, {"A1": 95}, {1: {"A1": 70}}))
    assert totals(bill(api, tariff, "2027-12")) == {"A1": "60000.00"}
    assert "out of date" in api.post(f"/tariffs/{stale['id']}/publish", expect=409)["detail"]
    fresh = published(api, run, 2028, true_up=next_year["true_up"])
    assert fresh["true_up"]["demand"] == "63000.00"
    assert api.get(path)["trued_up_by"] == fresh["id"]
    assert "closed" in bill(api, tariff, "2027-12", 409)["detail"]
    again = api.post("/tariffs", next_year | period(2029))
    assert "already trued up" in api.post(f"/tariffs/{again['id']}/publish", expect=409)["detail"]
    assert "tariff" in str(api.delete(f"/runs/{run['id']}", 409)["errors"])


def test_a_corrected_reading_mends_itself_on_the_next_invoice(api, run):
    tariff = published(api, run, months=2, demand=ON_ENERGY, time_zone="Europe/Berlin")
    assert codes(tariff) == ["not_twelve_months"]
    per_mwh = Decimal(rates(tariff)["A"]) + Decimal(tariff["residual_rates"][0]["rate"])
    send_readings(api, tariff, hourly("2027-01-01", 1416, FORECAST_MW))
    [fault, *_] = bill(api, tariff, "2027-01", 422)["errors"]
    assert "2027-01-01T00:00+01:00 to 2027-01-01T01:00+01:00" in fault["message"]
    early = send_readings(api, tariff, hourly("2026-12-31T22:00", 2, FORECAST_MW))
    assert codes(early) == ["outside_period"]
    assert "bill 2027-01" in bill(api, tariff, "2027-02", 409)["detail"]
    assert Decimal(totals(bill(api, tariff, "2027-01"))["A1"]) == per_mwh * 74_400
    assert codes(bill(api, tariff, "2027-01")) == ["nothing_to_invoice"]
    send_readings(api, tariff, "time,A1 (kWh)\n2027-01-09 12:00,5000\n2027-01-09 12:15,5000\n")
    assert Decimal(totals(bill(api, tariff, "2027-02"))["A1"]) == per_mwh * (67_200 - 40)
    uploads = api.items(f"/tariffs/{tariff['id']}/readings")
    assert b"A1 (kWh)" in api.http.get(f"/v1/files/{uploads[2]['files'][0]['id']}").content


@pytest.mark.parametrize(
    ("text", "form", "said"),
    [
        (hourly("2027-01-01", 2, {"A1": 1, "Newcomer": 2}), {}, "Newcomer"),
        (hourly("2027-01-01", 2, {"A": 1}), {}, "'A'"),
        (hourly("2027-01-01", 2, {"MW": 1}), {}, "MW"),
        (hourly("2027-01-01", 2, {"MW": 1}), {"columns": '{"system": "MW"}'}, "system"),
        (hourly("2027-01-01", 2, {"A1": "50%"}), {}, "percent"),
        (hourly("2027-01-01", 2, {"A1 (%)": 50}), {}, "percent"),
        (hourly("2030-01-01", 2, {"A1": 1}), {}, "tariff's period"),
        ("hour,A1\n1,5\n2,6\n", {}, "a date and a time"),
        ("time,hours,A1\n2027-01-01 00:00,5,1\n2027-01-01 01:00,1,1\n", {}, "5 hours"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_readings_are_never_filled_in_from_the_network(api, draft, text, form, said):
    assert said in str(send_readings(api, draft, text, 422, **form)["errors"])
    assert api.items(f"/tariffs/{draft['id']}/readings") == []


@pytest.fixture(scope="module")
def draft(api):
    return api.post("/tariffs", {"run_ids": [radial_run(api)["id"]], **period(2027)})


def test_a_faulty_tariff_is_refused(api, draft):
    body = {"run_ids": draft["run_ids"], **period(2027)}
    other = radial_run(api, costs=(1, 2, 3), currency="JPY")["id"]
    for change, said in [
        ({"valid_from": "2027-01-02"}, "first day"),
        ({"valid_to": "2026-12-31"}, "forward"),
        ({"demand": {"floor": 2, "cap": 1}}, "above cap"),
        ({"time_zone": "Mars"}, "IANA"),
        ({"method": "icrp"}, "no method"),
        ({"run_ids": [*draft["run_ids"], other]}, "its revenue is 6.00"),
        ({"run_ids": [other], "previous_tariff_id": draft["id"]}, "currency is EUR"),
        ({"true_up": {"tariff_id": draft["id"]}}, "only a later one"),
    ]:
        assert said in str(api.faults("/tariffs", body | change)), change
    assert "Publish it first" in bill(api, draft, "2027-01", 409)["detail"]


def test_one_tariff_covers_a_user_and_can_be_replaced_until_it_has_invoices(api, run):
    first = published(api, run)
    second, third = (api.post("/tariffs", {"run_ids": [run["id"]], **period(2027)}) for _ in "ab")
    assert first["id"] in api.post(f"/tariffs/{second['id']}/publish", expect=409)["detail"]
    api.post(f"/tariffs/{second['id']}/publish", {"supersedes": first["id"]})
    assert api.get(f"/tariffs/{first['id']}")["status"] == "superseded"
    assert "superseded" in bill(api, first, "2027-01", 409)["detail"]
    bill(api, second, "2027-01")
    refusal = api.post(f"/tariffs/{third['id']}/publish", {"supersedes": second["id"]}, 409)
    assert "has invoices" in refusal["detail"]


def test_weather_years_are_averaged_and_show_their_range(api):
    network = api.post("/networks", radial(uuid4().hex))["id"]
    years = [[{"id": "peak", "hours": 8760, "load_scale": scale}] for scale in (1, 0.5)]
    scenarios = [api.post("/scenarios", {"network_id": network, "snapshots": y}) for y in years]
    runs = [api.run({"scenario_id": s["id"]}, custom_methods=[METHOD])["id"] for s in scenarios]
    [residual] = api.post("/tariffs", {"run_ids": runs, **period(2027)})["residual_rates"]
    assert [residual[n] for n in ("lowest", "rate", "highest")] == ["4.7500", "7.2500", "12.2500"]


@pytest.mark.parametrize("method", ["postage_stamp", "zcf_optimal", "icrp", "tnuos"])
def test_rates_by_user_give_each_its_own_usage_charge(api, example, method):
    by_user = {"location": "user", "decimals": 10}
    body = {"run_ids": [example["id"]], "method": method, **period(2027)}
    tariff = api.post("/tariffs", body | {"generation": by_user, "demand": by_user})
    assert abs(Decimal(tariff["rounding_difference"])) <= Decimal("0.04")
    assert tariff["revenue"] == "3000000.00"
    charges = api.items(f"/runs/{example['id']}/charges", method=method)
    for charge, expected in zip(
        charges, api.items(f"/tariffs/{tariff['id']}/charges"), strict=True
    ):
        assert abs(Decimal(charge["usage_charge"]) - Decimal(expected["locational_charge"])) < 0.02


@pytest.fixture(scope="module")
def example(api):
    inputs = api.inputs(examples.NETWORK, examples.SCENARIO["snapshots"])
    methods = ["postage_stamp", "zcf_optimal", "icrp", "tnuos"]
    return api.run(inputs, methods=methods, revenue={"generator_share": 0.25})


def test_a_participant_sees_published_rates_and_its_own_invoices(api):
    network, party = radial(uuid4().hex, currency="JPY"), f"=<b>Ünion {uuid4()}"
    network["loads"][0]["party"] = party
    run = api.run(api.inputs(network), custom_methods=[METHOD])
    member = api.holding("participant", party)
    body = {"run_ids": [run["id"]], **period(2027), "demand": {"location": "user"}}
    path = f"/tariffs/{(tariff := api.post('/tariffs', body))['id']}"
    member.get(path, 404)
    api.post(f"{path}/publish")
    seen = member.get(path)
    assert rates(seen) == {"A1": "9.0000"}
    assert {each["quantity"] for each in seen["rates"] + seen["residual_rates"]} == {None}
    assert [each["user_id"] for each in member.items(f"{path}/charges")] == ["A1"]
    page = member.http.get(f"/v1{path}/report").text
    assert ("User A1" in page, "User A2" in page) == (True, False)
    sheet = openpyxl.load_workbook(io.BytesIO(member.http.get(f"/v1{path}/export").content))[
        "Rates"
    ]
    [row] = [dict(zip(next(sheet.values), r, strict=True)) for r in [*sheet.values][1:]]
    assert (row["location"], row["rate"], row["quantity"]) == ("A1", 9, None)
    elsewhere = api.post("/networks", radial(uuid4().hex))["id"]
    tied = api.holding("participant", party, network_id=elsewhere)
    tied.get(path, 404)

    rival, _, own = bill(api, tariff, "2027-01")["invoices"]
    assert (member.items("/invoices"), tied.items("/invoices")) == ([own], [])
    assert own["total"] == "114583"
    for route in ("", "/signed", "/report"):
        member.get(f"/invoices/{rival['id']}{route}", 404)
    rows = [
        *csv.DictReader(
            io.StringIO(member.http.get("/v1/invoices/export").content.decode("utf-8-sig"))
        )
    ]
    assert ({row["party"] for row in rows}, total(rows)) == ({f"'{party}"}, 114_583)
    link = member.post(f"/invoices/{own['id']}/report-links")["url"]
    page = Api(api.url, None).http.get(link).text
    assert ("114,583" in page, "<b>" in page) == (True, False)
    keys = jwt.PyJWKSet.from_dict(api.http.get("/.well-known/jwks.json").json())
    token = member.get(f"/invoices/{own['id']}/signed")["jws"]
    assert jwt.decode(token, keys.keys[0].key, ["EdDSA"])["invoice"] == own


def test_what_was_altered_is_neither_signed_nor_billed_from(api, server, run):
    tariff = published(api, run)
    invoice = bill(api, tariff, "2027-01")["invoices"][0]
    edit, undo = (f"UPDATE invoices SET party = {p} WHERE id = %s" for p in ("'X'", "'A1'"))
    with server.tampered(edit, undo, invoice["id"]):
        assert "audit trail" in api.get(f"/invoices/{invoice['id']}/signed", 409)["detail"]
        assert "audit trail" in bill(api, tariff, "2027-02", 409)["detail"]


def test_billing_runs_at_once_leave_no_gap_and_no_repeat(api):
    tariffs = [published(api, radial_run(api)) for _ in "ab"]
    with ThreadPoolExecutor(6) as pool:
        runs = [*pool.map(lambda tariff: bill(api, tariff, "2027-01"), tariffs * 3)]
    assert sorted(len(each["invoices"]) for each in runs) == [0, 0, 0, 0, 3, 3]
    numbers = [invoice["number"] for invoice in api.items("/invoices")]
    assert numbers == [*range(1, len(numbers) + 1)]


def test_the_peak_is_a_whole_reading_as_long_as_the_longest(api, run):
    """India's months start half-way through an hour of UTC."""
    tariff = published(api, run, months=1, time_zone="Asia/Kolkata")
    send_readings(api, tariff, hourly("2026-12-31", 24 * 32, FORECAST_MW, {60: {"A1": 130}}))
    first = bill(api, tariff, "2027-01")
    assert (first["peaks"][0]["starts_at"], codes(first)) == ("2027-01-02T12:00:00Z", [])
    assert first["invoices"][0]["lines"][0]["quantity"] == 130_000
    send_readings(api, tariff, "time,hours,A2\n2027-01-20 00:00,24,50\n2027-01-21 00:00,24,50\n")
    again = bill(api, tariff, "2027-01")
    assert (again["peaks"][0]["starts_at"], codes(again)) == ("2027-01-01T18:30:00Z", ["long_peak"])
    assert again["invoices"][0]["lines"][0]["quantity"] == 101_250


def test_the_metered_peaks_are_sought_in_the_runs_own_window(api):
    snapshots = [
        {"id": month, "time": f"2026-{month}-10T12:00Z", "hours": 4380, "load_scale": scale}
        for month, scale in (("01", 1), ("02", 0.8))
    ]
    revenue = {"residual": "coincident_peaks", "peak_count": 1, "peak_months": [2]}
    run = api.run(
        api.inputs(radial(uuid4().hex), snapshots), custom_methods=[METHOD], revenue=revenue
    )
    assert "peak_months" in str(api.faults("/tariffs", {"run_ids": [run["id"]], **period(2027, 1)}))
    tariff = published(api, run, months=2)
    assert tariff["residual_rates"][0]["quantity"] == 320_000
    page = api.http.get(f"/v1/tariffs/{tariff['id']}/report").text
    assert "For demand, the peak is the highest in February" in page
    assert api.http.get(f"/v1/tariffs/{tariff['id']}/export").is_success
    highs = {5: {"A1": 190}, 800: {"A1": 120}}
    send_readings(api, tariff, hourly("2027-01-01", 24 * 59, FORECAST_MW, highs))
    _, last = (bill(api, tariff, month) for month in ("2027-01", "2027-02"))
    assert [peak["starts_at"] for peak in last["peaks"]] == ["2027-02-03T08:00:00Z"]


def test_a_tnuos_run_is_compared_and_made_into_a_tariff_that_bills(api):
    network = deepcopy(examples.NETWORK)
    for bus in network["buses"]:
        bus["demand_zone"] = bus["id"]
    inputs = api.inputs(network, examples.SCENARIO["snapshots"])
    variant = api.post(f"/networks/{inputs['network_id']}/variants", examples.VARIANT)
    capped = {"name": "gb", "preset": "tnuos", "generation_cap": 200_000}
    options = {"methods": ["zcf_optimal"], "custom_methods": [capped]}
    base, later = (api.run(inputs | own, **options) for own in ({}, {"network_id": variant["id"]}))

    body = {"base_run_id": base["id"], "run_id": later["id"], "usage_method": "gb"}
    comparison = api.post("/comparisons", body)
    assert total(comparison["users"], "expansion_charge") == 1_500_000
    before, after = api.totals(base), api.totals(later)
    for user in ("Wind", "Gas", "Mill", "Town"):
        change = api.get(f"/comparisons/{comparison['id']}/users/{user}", method="gb")
        causes = [Decimal(change[name]) for name in ("use", "residual_pool", "residual_share")]
        assert sum(causes) == Decimal(change["change"]) == after["gb", user] - before["gb", user]

    by_user = {"location": "user", "decimals": 8}
    tariff = published(api, base, 2061, 1, method="gb", generation=by_user, demand=by_user)
    send_readings(api, tariff, hourly("2061-01-01", 24 * 31, {"Mill": 80, "Town": 300}))
    invoiced = totals(bill(api, tariff, "2061-01"))
    for party, user in (("Wind", "Wind"), ("Gas", "Gas"), ("Mill", "Mill"), ("City Power", "Town")):
        assert abs(Decimal(invoiced[party]) - before["gb", user]) <= Decimal("0.02")
    generation, _ = api.get(f"/tariffs/{tariff['id']}/reconciliation")["sides"]
    assert generation["allowed"] == "200000.00"


def test_a_generator_that_pumps_pays_on_each_side(api):
    run = api.run(
        api.inputs(radial(uuid4().hex)), custom_methods=[METHOD], revenue={"generator_share": 0.5}
    )
    tariff = published(api, run, months=1, demand=ON_ENERGY, generation=ON_ENERGY)
    send_readings(api, tariff, hourly("2027-01-01", 744, FORECAST_MW))
    assert [each["location"] for each in bill(api, tariff, "2027-01", 422)["errors"]] == [
        "readings[G]"
    ]
    send_readings(
        api, tariff, hourly("2027-01-01", 744, {"G": 400}, {3: {"G": -25}}), field="output"
    )
    lines = bill(api, tariff, "2027-01")["invoices"][0]["lines"]
    assert {(line["side"], line["quantity"]) for line in lines} == {
        ("generation", 297_200),
        ("demand", 25),
    }
