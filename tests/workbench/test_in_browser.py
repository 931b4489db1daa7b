"""Names that are markup, and correcting an import, in Chromium."""

import csv
import io

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium_page
from tests.support.workbench import Person, marked

pytestmark = pytest.mark.slow

_DROP = """(zone, [name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    zone.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


@pytest.fixture
def me(server):
    with chromium_page(f"{server.url}/") as page:
        page.goto(f"{server.url}/ui/")
        (person := Person(page)).sign_in(server.api.key)
        yield person


def test_names_stay_text_on_every_page(me, server, study):
    def shows(*names):
        me.sees(*names)
        assert me.page.locator("b").count() == 0, me.page.url

    for path in (*study.reading, *study.writing, "/keys"):
        me.page.goto(f"{server.url}/ui{path}")
        shows(*["<b>"] * (path != "/grids/new"))

    me.page.goto(f"{server.url}/ui/runs/{study.run['id']}")
    me.pick("Method", marked("Own"))
    expect(me.page.locator(".panel h2")).to_have_text(marked("Own"))
    for user in (marked("Town"), ".."):
        me.click(user)
        expect(me.page.locator(".panel h2")).to_have_text(user)
        shows("is for its use of")
    for name, kind, words in (("L1", "Branch", marked("Owner")), ("Coast", "Bus", marked("Wind"))):
        me.click_on_map(name, kind)
        expect(me.page.locator(".panel")).to_contain_text(words)
        expect(me.page.locator(".tip")).to_contain_text(marked(name))
        shows()
    me.click("Close")
    me.sees("Click a dot")
    rows = csv.DictReader(io.StringIO(me.download("CSV").read_text("utf-8-sig")))
    assert {row["Party"] for row in rows} == {marked("Power"), marked("Wind"), "'=Rival"}

    me.click("Sign out")
    me.sign_in(study.participant.key)
    shows(marked("Power"), marked("Tariff"), marked("Own"))


def test_a_dropped_file_is_corrected_by_the_menus(me, server, api, study):
    me.page.goto(f"{server.url}/ui/grids/{study.run['network_id']}/years/new")
    text = "hour,<b>Feeder,<b>Spare\n1,150000,7\n2,250000,7\n"
    me.page.locator(".drop").first.evaluate(_DROP, ["<b>year.csv", text])
    me.sees("cannot be imported yet", "<b>Feeder")
    me.pick("<b>Feeder in <b>year.csv is read as", "The whole system")
    me.sees("250,000 MW")
    me.pick("Unit of <b>Feeder in <b>year.csv", "GW")
    me.sees("250,000,000 MW")
    me.page.get_by_role("button", name="Undo").last.click()
    me.sees("250,000 MW")
    me.pick("Unit of <b>Feeder in <b>year.csv", "kW")
    me.pick("<b>Spare in <b>year.csv is read as", "Leave it out")
    me.sees("250 MW", "<b>Spare is left out")
    assert me.page.locator("b").count() == 0
    me.look("corrected")
    me.click("Import")
    me.sees("The peak is 250 MW")
    assert api.items("/scenarios", network_id=study.run["network_id"])[-1]["peak_demand_mw"] == 250


def test_an_outage_plan_is_corrected_by_the_menus(me, server, api, study):
    me.page.goto(f"{server.url}/ui/grids/{study.run['network_id']}/years/new")
    branch = study.network["branches"][0]["id"]
    texts = {"load": "hour,MW\n1,150\n2,250\n", "outages": f"line,start,back\n{branch},2,2\n"}
    for name, text in texts.items():
        upload = {"name": f"{name}.csv", "mimeType": "text/csv", "buffer": text.encode()}
        me.page.locator(f"input[name={name}]").set_input_files(upload)
    me.sees("cannot be imported yet", "An outage has an element")
    me.pick("back in outages.csv is read as", "End of the outage")
    me.sees("250 MW")
    me.look("outage-plan")
    me.click("Import")
    me.sees("The peak is 250 MW")
    scenario = api.items("/scenarios", network_id=study.run["network_id"])[-1]
    snapshots = api.items(f"/scenarios/{scenario['id']}/snapshots")
    assert [each["out_of_service"] for each in snapshots] == [[], [branch]]
