"""TNUoS through the API, against NESO's published figures."""

import copy
import json
import subprocess
import sys
from decimal import Decimal

import pytest

from app.api import examples
from tests.support.service import codes, total
from tests.support.studies import ROOT, blocks, public_data


@pytest.fixture(scope="module")
def published():
    return json.loads(public_data("gb-2026/published.json").read_text())


def test_the_gb_case_imports_unedited_and_gives_the_recomputed_prices(api, published):
    folder = public_data("gb-2026")
    recomputed = json.loads((folder / "recomputed.json").read_text())
    files = [("files", (file.name, file.read_bytes())) for file in folder.glob("*.csv")]
    method = {"name": "gb", "preset": "tnuos", "zone_parents": recomputed["zone_parents"]}
    run = api.run(
        {"network_id": api.post("/networks/import", files=files)["id"]},
        dispatch={"mode": "scaled"},
        revenue={"requirement": "7610050860.92"},
        custom_methods=[method | {"expansion_constant": published["expansion_constant"]}],
    )
    prices = api.items(f"/runs/{run['id']}/tnuos-prices")
    assert len(prices) == 27 + 14
    for price in prices:
        expected = recomputed[price["side"]][price["zone"]]
        assert {name: price[name] for name in expected} == pytest.approx(expected, abs=1)
    assert sum(api.totals(run).values()) == Decimal("7610050860.92")

    wind = api.get(f"/runs/{run['id']}/charges/G1")
    own = wind["tnuos"]
    by_hand = own["mw"] * (own["load_factor"] * own["shared"] + own["not_shared"])
    assert total(wind["lines"]) == Decimal(wind["usage_charge"]) == round(Decimal(by_hand), 2)
    assert {line["background"] for line in wind["lines"]} == {"year_round"}


def request_for(published, forecast):
    def only(rows, *names):
        return [{name: row[name] for name in names} for row in rows]

    figures = published["forecasts"][forecast]
    revenues = "wider", "offshore", "substation", "circuit", "pre_existing"
    demand = "zone", "peak", "year_round", "gross_peak_mw", "hh_mw", "nhh_twh", "export_mw"
    return {
        **{f"{name}_revenue": 1e6 * figures[f"{name}_m"] for name in revenues},
        "revenue": 1e6 * figures["revenue_m"],
        "chargeable_mw": 1000 * figures["base_gw"],
        "output_twh": figures["output_twh"],
        "error_margin": figures["error_margin"],
        "exchange_rate": figures["eur_per_gbp"],
        "agic": published["agic"],
        "generation_zones": only(
            published["generation_zones"], "zone", "peak", "shared", "not_shared"
        ),
        "demand_zones": only(published["demand_zones"], *demand),
        "boundary_sites": only(published["boundary_sites"], "site", "zones"),
        "bands": only(published["bands"], "band", "gwh", "sites"),
    }


@pytest.mark.parametrize("forecast", ["initial", "august", "draft", "final"])
def test_each_forecasts_cap_and_adjustment_are_nesos(api, published, forecast):
    tariff, figures = (
        api.post("/tnuos-tariffs", request_for(published, forecast)),
        published["forecasts"][forecast],
    )
    assert float(tariff["cap"]) == pytest.approx(1e6 * figures["cap_m"], abs=0.01)
    assert tariff["adjustment"] == pytest.approx(figures["adjustment"], abs=1e-9)


def test_the_final_tariff_is_nesos_to_its_printed_digits(api, published):
    tariff = api.post("/tnuos-tariffs", request_for(published, "final"))

    def check(kind, count, ours, theirs, times=1, within=5e-7):
        assert len(tariff[kind]) == count
        found = [times * row[ours] for row in tariff[kind]]
        assert found == pytest.approx([row[theirs] for row in published[kind]], abs=within + 1e-12)

    for name in ("carbon", "low_carbon", "intermittent"):
        # NESO prints these from the rounded prices and the rounded adjustment.
        check("generation_zones", 27, name, name, within=1e-6)
    for kind, count in (("demand_zones", 14), ("boundary_sites", 17)):
        check(kind, count, "half_hourly", "hh")
        check(kind, count, "embedded_export", "eet")
    check("demand_zones", 14, "non_half_hourly_per_kwh", "nhh_p_kwh", times=100)
    tariff["bands"][-1]["rate"] *= 100
    check("bands", 22, "rate", "tariff")
    assert [band["per"] for band in tariff["bands"][-2:]] == ["site_day", "kwh"]
    parts = [Decimal(tariff[n]) for n in ("generation_revenue", "demand_revenue", "residual")]
    assert sum(parts) - Decimal(tariff["export_payments"]) == Decimal(tariff["revenue"])


def test_it_runs_beside_the_others_and_its_tariff_is_stored_and_audited(api):
    run = api.run(api.inputs(examples.NETWORK), methods=["tnuos", "icrp", "zcf_optimal"])
    tariff = api.post("/tnuos-tariffs", examples.TNUOS_TARIFF | {"run_id": run["id"]})
    prices = api.items(f"/runs/{run['id']}/tnuos-prices")
    assert tariff["generation_zones"][0]["shared"] == pytest.approx(prices[0]["shared"] / 1000)
    assert tariff["demand_zones"][1]["peak"] == pytest.approx(prices[3]["peak"] / 1000)
    assert (tariff["revenue"], codes(tariff)) == (run["revenue"]["requirement"], [])
    again = api.post("/tnuos-tariffs", tariff["inputs"] | {"run_id": None, "method": None})
    assert again["bands"] == tariff["bands"]
    assert api.get(f"/tnuos-tariffs/{tariff['id']}") == tariff
    assert (
        api.items("/audit-events", resource_id=tariff["id"])[0]["action"] == "tnuos_tariff.created"
    )
    api.delete(f"/runs/{run['id']}", 409)
    api.get(f"/runs/{run['id']}/tnuos-prices", 422, method="icrp")
    page = api.http.get(f"/v1/runs/{run['id']}/report", params={"party": "Wind"}).text
    assert "TNUoS, generation zone North, on 400.000 MW" in page
    workbook = api.http.get(
        f"/v1/runs/{run['id']}/export", params={"party": "Wind", "format": "xlsx"}
    )
    assert workbook.status_code == 200


@pytest.mark.parametrize(
    ("technology", "choices", "named"),
    [
        (None, {}, "needs a technology for generator 'Gas'"),
        ("CCGT", {}, "no technology 'CCGT', which generator 'Gas' has"),
        ("CCGT", {"technologies": {"CCGT": {"peak": 1}}}, "'CCGT' needs peak, year_round and"),
        (
            "hydro",
            {"zone_parents": {"North": "South", "South": "North"}},
            "cycle, through zone 'North', 'South'",
        ),
        ("hydro", {"zone_parents": {"North": "West"}}, "zone_parents names 'West'"),
        ("hydro", {"sharing_factors": {"East": 1}}, "sharing_factors names 'East'"),
        ("hydro", {"usage": "tracing"}, "no choice usage"),
    ],
)
def test_a_run_that_cannot_work_is_refused_by_name(api, technology, choices, named):
    network = copy.deepcopy(examples.NETWORK)
    network["generators"][1]["technology"] = technology
    body = api.inputs(network) | {"custom_methods": [{"name": "gb", "preset": "tnuos", **choices}]}
    assert named in " ".join(api.faults("/runs", body).values())


def test_following_the_advice_on_a_technology_gives_that_rows_charges(api):
    network = copy.deepcopy(examples.NETWORK)
    usual = api.totals(
        api.run(api.inputs(network), custom_methods=[{"name": "gb", "preset": "tnuos"}])
    )
    network["generators"][1]["technology"] = "CCGT"
    inputs = api.inputs(network)
    for row in ("conventional", {"peak": "variable", "year_round": "variable", "class": "carbon"}):
        method = {"name": "gb", "preset": "tnuos", "technologies": {"CCGT": row}}
        assert api.totals(api.run(inputs, custom_methods=[method])) == usual


def test_a_faulty_tariff_gets_every_fault(api):
    body = examples.TNUOS_TARIFF | {
        "run_id": None,
        "boundary_sites": [{"site": "X", "zones": ["West"]}],
    }
    faults = api.faults("/tnuos-tariffs", body | {"bands": [{"band": "A", "gwh": 0}] * 2})
    assert {"revenue", "demand_zones[North]", "boundary_sites[X].zones", "bands[A]", "bands"} <= {
        *faults
    }


@pytest.mark.parametrize("part", [0, 1])
def test_the_page_prints_what_it_says(part):
    text = (ROOT / "docs" / "tnuos.md").read_text().split("## How close it comes")[part]
    folder = public_data("gb-2026") if part else ROOT / "docs" / "example-tnuos"
    command = [sys.executable, "-c", blocks(text, "python")]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.stdout == blocks(text, "text") != "", done.stderr
