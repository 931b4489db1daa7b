"""Writes a backup of this release, and what it answered, to tests/stored.

Run `python -m tests.support.freeze` once for each release that changes what is stored.
"""

import gzip
import json
import tempfile
from pathlib import Path

from app import __version__
from app.api import examples
from tests.support.service import Server, gridtoll
from tests.support.studies import ROOT

STORED = ROOT / "tests" / "stored"


def _secure_run(api):
    """With contingencies, a planned outage and ratings, and in AC."""
    listed = [{"id": "Coast fault", "branches": ["L2"], "generators": ["Wind"]}]
    works = {"id": "works", "load_scale": 0.6, "out_of_service": ["L1"], "rating_mw": {"L2": 180}}
    inputs = api.inputs(examples.NETWORK | {"contingencies": listed}, [{"id": "peak"}, works])
    options = {"dispatch": {"generator_outages": True}, "losses": {"price": 40, "flow_model": "ac"}}
    return "/runs/" + api.run(inputs, methods=["zcf_optimal", "mva_km"], **options)["id"]


def fill(api):
    """One of everything that is stored. Returns the addresses that read it back."""
    network = api.post("/networks", examples.NETWORK)["id"]
    year = {"load": ("year.csv", "time,MW\n2027-01-01 00:00,380\n2027-01-01 01:00,240\n")}
    scenario = api.post("/scenarios/import", files=year, data={"network_id": network})
    variant = api.post(f"/networks/{network}/variants", examples.VARIANT)["id"]
    options = {
        "methods": ["postage_stamp", "zcf_optimal", "average_participation", "icrp", "tnuos"],
        "custom_methods": [{"name": "own", "preset": "abs_used", "snapshot": "user_peak"}],
        "revenue": {"generator_share": 0.25},
        "losses": {"price": 40},
    }
    base, later = (
        api.run({"network_id": each, "scenario_id": scenario["id"]}, **options)
        for each in (network, variant)
    )
    quote = api.post("/wheeling-quotes", examples.QUOTE | {"run_id": base["id"]})["id"]
    comparison = api.post("/comparisons", {"base_run_id": base["id"], "run_id": later["id"]})["id"]
    tnuos = api.post("/tnuos-tariffs", examples.TNUOS_TARIFF | {"run_id": base["id"]})["id"]
    api.publish(base, "zcf_optimal")
    api.post("/keys", examples.KEY)
    tariff = "/tariffs/" + api.post("/tariffs", examples.TARIFF | {"run_ids": [base["id"]]})["id"]
    api.post(f"{tariff}/publish")
    metered = "time,Town\n2027-01-01 00:00,290\n2027-01-01 01:00,200\n"
    api.post(f"{tariff}/readings", files={"load": ("meters.csv", metered)})
    api.post(f"{tariff}/billing-runs", {"month": "2027-01"})
    secure = _secure_run(api)
    run = f"/runs/{base['id']}"
    results = ["summary", "manifest", "charges", "branches", "buses", "settlement", "losses"]
    return [
        *(f"/networks/{each}" for each in (network, variant)),
        f"/scenarios/{scenario['id']}/snapshots",
        run,
        *(f"{run}/{each}" for each in results),
        *(f"{run}/charges/Town?method={method}" for method in base["methods"]),
        f"{run}/snapshots/2027-01-01T01:00:00Z",
        f"/wheeling-quotes/{quote}",
        f"/wheeling-quotes/{quote}/lines",
        f"/comparisons/{comparison}",
        f"{run}/tnuos-prices",
        f"/tnuos-tariffs/{tnuos}",
        "/parties/City Power/charges",
        tariff,
        *(f"{tariff}/{each}" for each in ("charges", "readings", "billing-runs", "reconciliation")),
        "/invoices",
        *(f"{secure}/{each}" for each in ("charges", "branches", "contingencies", "overloads")),
        *(f"{secure}/charges/Town?method={method}" for method in ("zcf_optimal", "mva_km")),
        f"{secure}/ac-state?snapshot=works",
        "/keys",
        "/audit-events/verify",
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, Server(folder := Path(name)) as service:
        replies = {path: service.api.call("GET", path, 200) for path in fill(service.api)}
        gridtoll(folder, "backup", folder / "backup").check_returncode()
        backup = gzip.compress((folder / "backup").read_bytes())
    (STORED / f"{__version__}.backup.gz").write_bytes(backup)
    (STORED / f"{__version__}.replies.json").write_text(json.dumps(replies) + "\n")
