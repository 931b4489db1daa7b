"""Other people's files, from upload to charges."""

import pytest

from tests.support.service import total
from tests.support.studies import public_data

MODELS = [
    "psse/240busWECC_2018_PSS_fixedshunt.raw",
    "psse/IEEE 118 Bus.RAW",
    "psse/RTS-GMLC.RAW",
    "psse/ThreeMIB_T3W_phase.raw",
    "psse/case25_v35_savnwb.raw",
    "psse/case3_2wtf_vmon0.raw",
    "psse/t_psse_case3.raw",
    "psse/twoTerminalDc.raw",
    "ucte/20170322_1844_SN3_FR2.uct",
    "ucte/combineRtcAndPtc.uct",
    "cgmes-microgrid",
]


def imported(api, name, **form):
    path = public_data(name)
    paths = path.iterdir() if path.is_dir() else [path]
    files = [("files", (each.name, each.read_bytes())) for each in paths]
    return api.post("/networks/import", files=files, data=form)


def charged(api, run, method):
    return total(api.items(f"/runs/{run['id']}/charges", method=method), "total")


@pytest.mark.parametrize("name", MODELS)
def test_a_solved_case_is_charged_as_it_is_given(api, name):
    network = imported(api, name, total_cost="1000000")
    run = api.run(
        {"network_id": network["id"]}, dispatch={"mode": "given"}, methods=["zcf_optimal"]
    )
    assert charged(api, run, "zcf_optimal") == 1_000_000


def test_a_pypsa_folder_brings_its_day(api):
    network = imported(api, "pypsa-scigrid-de", total_cost="1000000")
    run = api.run({"scenario_id": network["scenario_id"]}, methods=["zcf_optimal"])
    assert (run["progress"]["total"], charged(api, run, "zcf_optimal")) == (24, 1_000_000)


def test_an_infrafair_workbook_is_traced_from_its_measured_flows(api):
    network = imported(api, "infrafair/Simple_Example.xlsx", total_cost="1000")
    options = {"dispatch": {"mode": "measured"}, "methods": ["average_participation"]}
    run = api.run({"scenario_id": network["scenario_id"]}, **options)
    assert str(charged(api, run, "average_participation")) == network["total_annual_cost"]
    assert api.http.get(f"/v1/runs/{run['id']}/report").status_code == 200
    api.get(f"/runs/{run['id']}/factors", 422)


def test_the_template_imports_and_runs_as_it_is(api):
    files = {"files": ("mine.xlsx", api.http.get("/v1/networks/template").content)}
    network = api.post("/networks/import", files=files)
    run = api.run({"network_id": network["id"]})
    assert str(charged(api, run, "abs_used")) == network["total_annual_cost"]
