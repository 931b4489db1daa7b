"""The report, the statement, the comparison, the schedule and the invoice in Chromium."""

import pytest

from tests.support import tariffs
from tests.support.axe import serious_faults
from tests.support.browser import chromium_page
from tests.support.studies import grid, owned_rts

pytestmark = pytest.mark.slow

A4_PX = {"width": 703, "height": 1009}
"""Within the margins."""

COLLISIONS = """(maps) => maps.flatMap((map) => {
    const labels = [...map.querySelectorAll('.place')].map((each) => [each, each.getBBox()]);
    const meet = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width
        && a.y + 1 < b.y + b.height && b.y + 1 < a.y + a.height;
    return labels.filter(([, box], n) => labels.slice(0, n).some(([, other]) => meet(box, other)))
        .map(([each]) => each.textContent);
})"""


@pytest.fixture(scope="module")
def page(server):
    with chromium_page(server.url) as tab:
        tab.set_viewport_size(A4_PX)
        yield tab


def show(page, api, path, media="screen", **body):
    page.emulate_media(media=media)
    page.goto(api.post(f"{path}/report-links", body)["url"])


def test_no_page_has_a_serious_fault(page, api):
    run = tariffs.radial_run(api)
    later = tariffs.radial_run(api, costs=(1_000_000, 900_000, 600_000))
    comparison = api.post("/comparisons", {"base_run_id": run["id"], "run_id": later["id"]})
    tariff = tariffs.published(api, run)
    invoice = tariffs.bill(api, tariff, "2027-01")["invoices"][0]
    for path, body in (
        (f"/runs/{run['id']}", {}),
        (f"/runs/{run['id']}", {"party": "A1"}),
        (f"/comparisons/{comparison['id']}", {}),
        (f"/tariffs/{tariff['id']}", {}),
        (f"/invoices/{invoice['id']}", {}),
    ):
        show(page, api, path, **body)
        assert serious_faults(page) == [], path


def test_the_statements_opening_fits_the_first_sheet(page, api):
    run = api.run_case(owned_rts(), methods=["zcf_optimal"])
    api.publish(run, "zcf_optimal")
    show(page, api, f"/runs/{run['id']}", "print", party="East/West Power")
    assert page.locator(".annex").bounding_box()["y"] < A4_PX["height"]


@pytest.mark.parametrize("bus_count", [70, 130])
def test_every_charge_is_printed_and_no_label_covers_another(page, api, bus_count):
    spokes = [(n // 2, n, {}) for n in range(2, bus_count + 1)]
    network = grid(spokes, [(1, 9000, 1)], [(n, n) for n in range(2, bus_count + 1)])
    for n, bus in enumerate(network["buses"]):
        bus |= {"name": f"WEST Marsh {n}", "latitude": 50 + n % 9, "longitude": n**0.5}
    run = api.run(api.inputs(network), methods=["modulus"])
    show(page, api, f"/runs/{run['id']}", "print")
    printed = page.locator("main").inner_text()
    assert all(f"{amount:,}" in printed for amount in api.totals(run).values() if amount)
    assert page.locator(".place").count() >= 10
    assert page.locator("svg").evaluate_all(COLLISIONS) == []
