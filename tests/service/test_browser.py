"""Swagger UI and the report, in Chromium with every other host blocked."""

import json

import pytest

from tests.support.browser import chromium_page


@pytest.fixture
def page(server):
    with chromium_page(server.url) as tab:
        yield tab


def execute(page, operation, fill=None):
    """Try it out, and Execute. The status and the reply, as the page shows them."""
    block = page.locator(f".opblock[id$='-{operation}']")
    block.locator(".opblock-summary-control").click()
    block.get_by_role("button", name="Try it out").click()
    if fill:
        fill(block)
    block.get_by_role("button", name="Execute").click()
    shown = block.locator(".live-responses-table .response")
    status = int(shown.locator(".response-col_status").inner_text().split()[0])
    return status, shown.locator("pre").first.inner_text()


@pytest.mark.slow
def test_a_newcomer_gets_from_a_key_to_a_charge_by_the_examples(page, server, tmp_path):
    page.goto(server.url)
    page.get_by_role("button", name="Authorize").first.click()
    page.locator(".modal-ux input").fill(server.api.key)
    page.locator(".modal-ux button.authorize").click()
    page.locator(".modal-ux .btn-done").click()

    assert execute(page, "create_network")[0] == 201
    assert execute(page, "create_run")[0] == 202
    assert json.loads(execute(page, "get_run")[1])["status"] == "succeeded"
    charge = json.loads(execute(page, "get_charge")[1])
    assert (charge["party"], len(charge["lines"])) == ("City Power", 3)

    def choose_file(block):
        block.get_by_role("button", name="Add string item").first.click()
        block.locator("input[type=file]").first.set_input_files(tmp_path / "year.csv")

    (tmp_path / "year.csv").write_text("hour,MW\n1,200\n2,300\n")
    status, reply = execute(page, "import_scenario", choose_file)
    assert status == 201, reply
    with page.expect_response(f"{server.url}/v1/runs") as queued:
        page.locator(".opblock[id$='-create_run']").get_by_role("button", name="Execute").click()
    assert server.api.finish(queued.value.json())["scenario_id"] == json.loads(reply)["id"]

    page.goto(json.loads(execute(page, "create_report_link")[1])["url"])
    assert page.locator("h1").inner_text() == "Three buses"


def test_the_report_fits_its_page_on_screen_and_on_paper(page, api, rts):
    page.goto(api.post(f"/runs/{rts['id']}/report-links")["url"])
    spilling = """() => [...document.querySelectorAll('svg text, table')].filter((each) => {
        const own = each.getBoundingClientRect();
        const frame = each.closest('svg, main').getBoundingClientRect();
        return own.left < frame.left - 1 || own.right > frame.right + 1;
    }).map((each) => each.textContent.slice(0, 40))"""
    assert page.evaluate(spilling) == []
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 703, "height": 1000})
    assert page.evaluate(spilling) == []
