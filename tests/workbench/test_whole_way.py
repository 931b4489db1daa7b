"""From files to invoices on RTS-GMLC, by clicks alone, behind nginx at a sub-path."""

import csv
from decimal import Decimal

import pytest
from openpyxl import load_workbook
from playwright.sync_api import expect

from app.reports.labels import Labels
from tests.support.browser import chromium_page
from tests.support.nginx import behind_nginx
from tests.support.provider import Provider
from tests.support.service import Server
from tests.support.studies import public_data
from tests.support.workbench import Person

pytestmark = pytest.mark.slow

FARM, METHOD, TITLE = "122_WIND_1", "zcf_optimal", "N-1 need, counterflows free"


@pytest.fixture
def estate(tmp_path):
    data = public_data("rts-gmlc")
    with Provider().running() as provider:
        settings = {"oidc_issuer": provider.issuer, "oidc_audience": "gridtoll"}
        settings["oidc_client_secret"] = "secret"
        with (
            Server(tmp_path, workers=1, root_path="/gridtoll", **settings) as service,
            behind_nginx(tmp_path, service.url.removesuffix("/gridtoll")) as url,
            chromium_page(f"{url}/", f"{provider.issuer}/") as page,
        ):
            assert f"Workbench:  {service.url}/ui/\n" in service.log.read_text()
            # The mock's own page takes its styles from the internet.
            page.route("**/*.min.css", lambda route: route.abort())
            page.goto(f"{url}/ui")
            yield Person(page), service.api, provider, data


def money(amount):
    return f"{Decimal(amount):,.2f}"


def import_the_grid(me, data):
    me.click("Import a grid")
    me.choose("Grid files", [data / name for name in ("bus.csv", "branch.csv", "generators.csv")])
    me.fill({"Name": "RTS-GMLC", "Currency": "USD", "Annual cost of the whole grid": "300000000"})
    me.pick("Lengths are in", "Miles")
    me.pick("Area in bus.csv is read as", "Zone")
    me.sees("Area is read as Zone", "Ready to import", "300,000,000")
    me.look("import-grid")
    me.click("Import")
    me.click("Add a year")
    me.choose("Load", [data / "DAY_AHEAD_regional_Load.csv"])
    me.sees("Ready to import")
    me.fill({"Name": "2020"})
    me.choose(
        "Availability", [data / f"DAY_AHEAD_{n}.csv" for n in ("wind", "pv", "rtpv", "hydro")]
    )
    me.sees("DAY_AHEAD_hydro.csv", "8,784", "8,192 MW")
    expect(me.page.get_by_role("img", name="The range of demand over the year")).to_be_visible()
    expect(me.page.get_by_label("3 in DAY_AHEAD_regional_Load.csv is read as")).to_have_text(
        "Zone 3"
    )
    me.look("import-year")
    me.click("Import")
    me.sees("8,784 snapshots")
    me.look("grid")


def run_the_year(me, api):
    me.click("Run this year")
    me.fill({"Name": "Base", "Revenue to recover": "-1"})
    me.click("Start the run")
    me.sees("Revenue to recover: Input should be greater than or equal to 0")
    me.fill({"Revenue to recover": "", "Generators' share (%)": "30"})
    me.look("new-run")
    me.click("Start the run")
    expect(me.page.get_by_role("progressbar")).to_be_visible()
    me.sees("Click a dot")
    me.look("map")
    [run] = api.items("/runs")
    assert (run["revenue"]["generator_share"], len(run["methods"])) == (0.3, 7)
    assert {bus["zone"] for bus in api.get(f"/networks/{run['network_id']}")["buses"]} == {*"123"}
    return run


def explore(me, api, run):
    page, charges = me.page, api.items(f"/runs/{run['id']}/charges", method=METHOD)
    users = page.get_by_role("table", name="Charges")
    expect(users.locator("tfoot")).to_contain_text("300,000,000.00")
    users.get_by_role("button", name="Residual").click()
    highest = max(charges, key=lambda each: Decimal(each["residual_charge"]))
    expect(users.locator("tbody tr").first).to_contain_text(money(highest["residual_charge"]))

    assert me.lit_pixels() == 0
    page.get_by_label("Filter Charges").fill(FARM)
    me.click(FARM)
    bill = api.get(f"/runs/{run['id']}/charges/{FARM}", method=METHOD)
    panel = page.get_by_role("region", name="Details")
    expect(panel.locator(".total")).to_contain_text(money(bill["total"]))
    expect(panel.locator("tfoot")).to_contain_text(money(bill["usage_charge"]))
    assert me.lit_pixels() > 500
    me.look("user")

    me.click_on_map("A34", "Branch")
    expect(panel.locator("h2")).to_contain_text("(A34)")
    payers = api.get(f"/runs/{run['id']}/branch-payers", branch_id="A34", method=METHOD)
    expect(panel.locator("tfoot")).to_contain_text(money(payers["annual_cost"]))
    expect(panel.get_by_role("img", name="The branch's year")).to_be_visible()
    [need] = (b for b in api.items(f"/runs/{run['id']}/branches") if b["branch_id"] == "A34")
    expect(panel).to_contain_text(Labels.snapshot(need["binding_snapshot"]))
    me.look("branch")
    me.click_on_map("Abel", "Bus")
    expect(panel.locator("h2")).to_have_text("Bus Abel (101)")
    me.look("bus")

    assert "layout=analyst" in page.get_by_role("link", name="Excel").get_attribute("href")
    assert "Charges" in load_workbook(me.download("Excel workbook"), read_only=True).sheetnames
    wind = sum(Decimal(each["total"]) for each in charges if each["party"] == "Wind")
    for tab in ("Methods side by side", "Winners and losers"):
        me.click(tab)
        page.get_by_role("searchbox").fill("Wind")
        expect(page.get_by_role("row", name="Wind")).to_contain_text(money(wind))
        me.look(tab)
    with me.download("CSV").open(encoding="utf-8-sig") as file:
        assert [(row["Party"], Decimal(row[TITLE])) for row in csv.DictReader(file)] == [
            ("Wind", wind)
        ]
    for tab in ("Branches", "Zones and owners", "Next steps"):
        me.click(tab)
        me.look(tab)
    me.click(f"Publish {TITLE}")
    me.sees("is published for")
    return wind


def compare(me, api):
    me.click("Change and run again")
    me.fill({"Name": "Dearer", "Revenue to recover": "330000000"})
    me.pick("Share the residual by", "Energy")
    me.click("Start the run")
    me.sees("330,000,000")
    me.click("Comparisons")
    me.look("comparisons")
    me.click("Compare")
    me.page.get_by_label("Filter Users").fill(FARM)
    me.click(FARM)
    [made] = api.items("/comparisons")
    change = api.get(f"/comparisons/{made['id']}/users/{FARM}", method=METHOD)
    me.sees(f"Why the bill of {FARM} changes by {money(change['change'])}")
    waterfall = me.page.get_by_role("img", name="cause by cause")
    expect(waterfall).to_contain_text(money(change["residual_share"]))
    me.look("comparison")


def bill_january(me, api, run, folder):
    me.click("Tariffs")
    me.look("tariffs")
    me.page.get_by_label("From the run").select_option(run["id"])
    me.click("Make a tariff")
    me.fill({"Name": "Use of system"})
    me.look("new-tariff")
    me.click("Work out the rates")
    me.click("Publish the tariff")
    me.sees("Published on")
    [tariff], grid = api.items("/tariffs"), api.get(f"/networks/{run['network_id']}")
    for label, users in (("Loads'", grid["loads"]), ("Generators'", grid["generators"])):
        rows = [["time", *(user["id"] for user in users)]]
        rows += [
            [f"{tariff['valid_from'][:8]}{day:02}T00:00Z", *["10"] * len(users)]
            for day in range(1, 32)
        ]
        (path := folder / f"{label[:-2]}.csv").write_text("\n".join(map(",".join, rows)))
        me.choose(f"{label} readings", [path])
    me.click("Upload")
    me.sees("1 upload")
    me.click("Issue invoices")
    me.sees("Billed up to", "February")
    me.look("tariff")
    [invoice] = api.items("/invoices", party="Wind")
    return invoice


def ask_for_a_quote(me, api):
    me.click("Quotes")
    me.click("Ask for a quote")
    me.pick("From", "Bus Abel (101)")
    me.pick("To", "Zone 3")
    me.fill({"MW": "50"})
    me.look("new-quote")
    me.click("Get the quote")
    me.sees("50 MW from bus Abel (101) to zone 3")
    me.sees(money(api.items("/wheeling-quotes")[0]["total_charge"]))
    me.look("quote")


def read_own_bills(me, total, invoice):
    me.sees(money(total))
    assert me.page.get_by_role("navigation").get_by_role("link").count() == 0
    me.look("account")
    for link, words in (
        ("Open the statement", money(total)),
        ("Use of system", "Use of system"),
        (f"Invoice {invoice['number']}", money(invoice["total"])),
    ):
        me.click(link)
        me.sees(words)
        assert "Nuclear" not in me.page.content()
        me.page.go_back()
    assert me.page.get_by_role("table", name="Invoices").locator("tbody tr").count() == 1


def test_an_admin_goes_the_whole_way_and_a_participant_sees_its_own(estate, tmp_path):
    me, api, provider, data = estate
    me.look("sign-in")
    me.sign_in(api.key)
    me.look("start")
    import_the_grid(me, data)
    run = run_the_year(me, api)
    run_page = me.page.url
    total = explore(me, api, run)
    compare(me, api)
    invoice = bill_january(me, api, run, tmp_path)
    ask_for_a_quote(me, api)
    for section in ("Runs", "Keys"):
        me.click(section)
        me.look(section)
    me.fill({"Holder": "Gale", "Party": "Wind"})
    me.click("Make the key")
    key = me.page.locator("code").inner_text()
    me.click("Sign out")

    me.sign_in(key)
    read_own_bills(me, total, invoice)
    me.page.goto(run_page)
    me.sees("This is not open to you")
    me.look("refused")
    me.click("Sign out")

    provider.add_user("breeze", roles="participant", party="Wind", name="Bree Zephyr")
    me.click("Sign in with your organisation")
    me.page.get_by_placeholder("sub").fill("breeze")
    me.click("Authorize")
    me.sees("Bree Zephyr, participant", money(total), money(invoice["total"]))
