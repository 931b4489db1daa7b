"""`gridtoll run`."""

import openpyxl
import pytest

from tests.support.service import gridtoll
from tests.support.studies import MATPOWER

CASE = MATPOWER / "case9.m"


@pytest.fixture
def year(tmp_path):
    (tmp_path / "year.csv").write_text("hour,MW\n1,200\n2,300\n3,250\n")
    return tmp_path / "year.csv"


def test_files_become_a_table_and_a_workbook_on_the_running_service(server, year, tmp_path):
    options = (
        "--load",
        year,
        "--total-cost",
        "2e9",
        "--method",
        "zcf_optimal",
        "--out",
        tmp_path / "t.xlsx",
    )
    result = gridtoll(server.folder, "run", CASE, *options, **server.settings)
    assert result.returncode == 0, result.stderr
    assert "3/3 snapshots" in result.stderr
    run_id = result.stdout.split("Run ")[1].split()[0]
    assert all(
        f"{amount:,}" in result.stdout
        for amount in server.api.totals({"id": run_id}).values()
        if amount
    )
    assert openpyxl.load_workbook(tmp_path / "t.xlsx")["Methods"]["D2"].value == 2e9
    result = gridtoll(server.folder, "run", CASE, *options, "--analyst", **server.settings)
    assert result.returncode == 0, result.stderr
    assert openpyxl.load_workbook(tmp_path / "t.xlsx")["Methods"]["B2"].value == "=C2+D2"


@pytest.mark.slow
def test_with_no_service_it_starts_one_for_the_duration(year, tmp_path):
    result = gridtoll(
        tmp_path, "run", CASE, "--load", year, "--total-cost", "900", "--out", "report.html"
    )
    assert (result.returncode, "900.00" in result.stdout) == (0, True), result.stderr
    assert "<svg" in (tmp_path / "report.html").read_text()
    assert not (tmp_path / "data folder/postgres/postmaster.pid").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([CASE], "Add --total-cost"),
        (["missing.m"], "missing.m"),
        (["year.csv"], "year.csv"),
        ([CASE, "--total-cost", "lots"], "total_cost"),
        ([CASE, "--method", "best"], "Unknown method"),
        ([CASE, "--out", "t.pdf"], "--out must end in"),
        ([CASE, "--total-cost=9", "--method=icrp", "--load=year.csv"], "needs length_km"),
    ],
)
@pytest.mark.slow
def test_an_error_is_a_clear_message_and_leaves_nothing_behind(server, year, arguments, words):
    before = server.api.items("/networks")
    result = gridtoll(year.parent, "run", *arguments, "--url", server.url, key=server.api.key)
    assert result.returncode != 0
    assert words in result.stderr
    assert "Traceback" not in result.stderr
    assert server.api.items("/networks") == before


@pytest.mark.slow
def test_a_failed_run_a_wrong_key_and_a_bad_setting_are_each_named(server, year):
    def error(**settings):
        arguments = "run", CASE, "--total-cost=9", "--load", year, "--url", server.url
        return gridtoll(year.parent, *arguments, **settings).stderr.splitlines()[-1]

    year.write_text("hour,MW\n1,200\n2,900\n")
    assert "snapshot '2' demand is above" in error(key=server.api.key)
    assert error(key="wrong") == "Error: The key is unknown or has been revoked."
    assert error(max_buses="many").startswith("Error: GRIDTOLL_MAX_BUSES: ")
