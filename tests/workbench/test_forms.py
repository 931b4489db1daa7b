"""What the forms send to the API."""

import re
from html import unescape

import pytest

from app.ui.charts import movers
from app.ui.wording import by_labels
from tests.support.workbench import Visitor


@pytest.fixture
def admin(server):
    return Visitor(server.url, server.api.key)


def started(admin, api, study, entries):
    inputs = f"{study.run['network_id']}:{study.run['scenario_id']}"
    reply = admin.send("/runs/new", entries, inputs=inputs)
    assert reply.status_code == 200, reply.text
    return api.finish({"id": reply.json()["go"].rpartition("/")[2]})


def test_the_run_form_offers_every_method_and_option_of_the_api(admin, api, study):
    page = admin.get("/runs/new").text
    models = api.http.get("/openapi.json").json()["components"]["schemas"]
    for group in ("dispatch", "revenue", "losses"):
        for name in models[f"{group.title()}Body"]["properties"]:
            assert page.count(f'name="{group}.{name}"') == 1, name
    offered = re.findall(r'name="methods" value="(\w+)"', page)
    assert offered == [each["name"] for each in api.items("/methods")]


def test_the_import_forms_offer_every_file_and_option_of_the_api(admin, api, study):
    paths = api.http.get("/openapi.json").json()["paths"]
    year = f"/grids/{study.run['network_id']}/years/new"
    for kind, path in (("networks", "/grids/new"), ("scenarios", year)):
        [body] = paths[f"/v1/{kind}/import"]["post"]["requestBody"]["content"].values()
        offered = re.findall(r'<(?:input|select)[^>]* name="(\w+)"', admin.get(path).text)
        assert sorted(offered) == sorted(body["schema"]["properties"])


def test_entries_become_the_options_and_come_back_in_the_form(admin, api, study):
    branches = [each["id"] for each in study.network["branches"][:2]]
    entries = {
        "methods": ["modulus"],
        "revenue.generator_share": "7",
        "revenue.requirement": "90071992547.41",
        "revenue.deduct_congestion_rent": "true",
        "dispatch.outages": "\r\n".join(branches) + "\r\n",
        "dispatch.monitored": "(none)",
        "losses.price": "",
        "losses.method": "tracing",
        "custom_methods.name": "Half",
        "custom_methods.preset": "zcf_used",
        "custom_methods.locational_fraction": "50",
    }
    run = started(admin, api, study, entries)
    assert (run["methods"], run["losses"]) == (["modulus", "Half"], None)
    assert (run["dispatch"]["outages"], run["dispatch"]["monitored"]) == (branches, [])
    revenue = run["revenue"]
    assert (revenue["generator_share"], revenue["requirement"]) == (0.07, "90071992547.41")
    assert revenue["deduct_congestion_rent"]
    assert api.get(f"/runs/{run['id']}/manifest")["methods"][1]["locational_fraction"] == 0.5

    page = unescape(admin.get("/runs/new", like=run["id"]).text)
    for shown in ('value="7"', 'value="90071992547.41"', "\n".join(branches), ">(none)<"):
        assert shown in page


@pytest.mark.parametrize(
    ("entries", "said"),
    [
        ({"methods": []}, "Tick at least one"),
        ({"revenue.generator_share": "lots"}, "Generators' share: 'lots' is not a number"),
        ({"dispatch.reserve_mw": "1e999"}, "Reserve (MW): Must be a finite number"),
        ({"losses.method": "marginal"}, "Price of losses per MWh: Field required"),
        ({"dispatch.outages": "L9"}, "L9"),
    ],
)
def test_a_fault_is_named_by_its_label(admin, study, entries, said):
    inputs = f"{study.run['network_id']}:"
    reply = admin.send("/runs/new", {"methods": ["modulus"]} | entries, inputs=inputs)
    assert reply.status_code == 422
    assert said in unescape(reply.text)


def test_a_failed_run_says_why(admin, api, study):
    network = study.network | {"loads": [study.network["loads"][0] | {"mw": 5000}]}
    run = api.finish(api.queue(api.inputs(network)), "failed")
    assert run["error"] in unescape(admin.get(f"/runs/{run['id']}").text)
    assert admin.send(f"/runs/{run['id']}/delete").json() == {"go": "/ui/"}
    api.get(f"/runs/{run['id']}", 404)


def test_a_previews_outline_has_each_days_range(api, study):
    hours = range(8760)
    demand_mw = [100 + hour % 24 + hour // 24 for hour in hours]
    text = "hour,MW\n" + "\n".join(f"{hour + 1},{demand_mw[hour]}" for hour in hours)
    form = {"files": {"load": ("y.csv", text)}, "data": {"network_id": study.run["network_id"]}}
    outline = api.post("/scenarios/import/preview", expect=200, **form)["outline"]
    found = [mw for day in outline for mw in (day["lowest_demand_mw"], day["highest_demand_mw"])]
    assert found == pytest.approx([mw for day in range(365) for mw in (100 + day, 123 + day)])
    assert {day["highest_available_mw"] for day in outline} == {600}


def test_a_message_gets_the_labels_and_keeps_what_it_quotes():
    said = "With no time_zone, 'total_cost' in time_zone.csv isn't read under zcf_used."
    assert by_labels(said) == (
        "With no “Time zone”, 'total_cost' in time_zone.csv isn't read under "
        "“Peak use, counterflows free”."
    )


def test_the_chart_of_movers_has_the_largest_rises_and_falls():
    changes = [(f"P{size}", float(size)) for size in range(-1, 20)]
    assert re.findall(r">P(-?\d+)<", movers("Changes", changes, 3)) == ["19", "18", "17", "-1"]
