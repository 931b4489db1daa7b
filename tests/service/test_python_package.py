"""`import gridtoll` gives the service's figures, with no service."""

import io
import json
import re
import subprocess
import sys
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import gridtoll
from app.api import examples
from tests.support.service import installed
from tests.support.studies import MATPOWER, ROOT, blocks, owned_rts

pytestmark = pytest.mark.filterwarnings("ignore::gridtoll.GridtollWarning")

EXAMPLE = ROOT / "docs" / "example"


def flat(item, prefix=""):
    for name, value in item.items():
        if isinstance(value, dict) and value:
            yield from flat(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def assert_same(table, items, *left_out):
    assert len(table) == len(items)
    for row, item in zip(table.to_dict("records"), items, strict=True):
        for name, value in flat({k: v for k, v in item.items() if k not in left_out}):
            if value is None:
                assert pd.isna(row.get(name)), name
            elif isinstance(value, str) and re.fullmatch(r"-?\d+\.\d\d", value):
                assert f"{row[name]:.2f}" == value, name
            else:
                assert row[name] == (pytest.approx(value) if type(value) is float else value), name


@pytest.fixture(scope="module")
def result():
    case = owned_rts()
    network = gridtoll.read_network(case["network"])
    year = gridtoll.read_scenario(network, snapshots=case["scenario"]["snapshots"])
    return gridtoll.run(network, year, **case["run"])


def test_every_table_is_the_services(api, rts, result):
    run = f"/runs/{rts['id']}"
    for name in ("charges", "overloads", "buses", "zones", "losses"):
        assert_same(getattr(result, name), api.items(f"{run}/{name}"))
    assert_same(result.branches, api.items(f"{run}/branches", method="zcf_optimal"))
    assert_same(result.settlement("zone"), api.items(f"{run}/settlement", by="zone"))
    summary = api.get(f"{run}/summary")
    assert_same(result.summary, [summary | each for each in summary["methods"]], "methods")
    factors = api.get(f"{run}/factors", kind="gldf")
    assert list(result.factors("gldf").columns) == factors["columns"]
    assert np.allclose(result.factors("gldf"), [row["values"] for row in factors["items"]])
    peak = api.get(f"{run}/snapshots/{summary['peak_snapshot']}")
    assert result.snapshot()["price"].to_dict() == pytest.approx(peak["price"])


def test_the_report_and_the_workbook_are_the_services(api, rts, result, tmp_path):
    path = f"/v1/runs/{rts['id']}"
    result.write_report(tmp_path / "report.html", "modulus")
    pages = (
        (tmp_path / "report.html").read_text(),
        api.http.get(f"{path}/report?method=modulus").text,
    )
    own, served = (re.search(r"(?s)What was found.*How this was", page)[0] for page in pages)
    assert own == served
    result.write_workbook(tmp_path / "book.xlsx", "analyst")
    served = api.http.get(f"{path}/export?format=xlsx&layout=analyst").content
    for each in (tmp_path / "book.xlsx", io.BytesIO(served)):
        parties = pd.read_excel(each, "By party", engine="calamine").set_index("Party")
        changes = result.against_postage_stamp("modulus").set_index("party").change
        assert parties["Modulus, less postage stamp (USD a year)"][changes.index].equals(changes)
    with pytest.raises(gridtoll.GridtollError, match="Choose from plain, analyst"):
        result.write_workbook(tmp_path / "book.xlsx", "pretty")


def test_every_view_is_the_services(api, rts, result):
    run, query = f"/runs/{rts['id']}", {"branch_id": "13", "method": "zcf_optimal"}
    assert_same(result.branch_payers(**query), api.items(f"{run}/branch-payers", **query))
    assert_same(result.branch_needs(13), api.items(f"{run}/branch-needs", branch_id=13))
    served = api.get(f"{run}/supply", usage="commons")
    assert_same(found := result.supply(usage="commons"), served["items"])
    assert found.attrs["commons"] == served["commons"]
    contracts = [{"id": "T", "seller": "G13", "buyer": "D8", "mw": 50}]
    served = api.post(
        f"{run}/contract-charges", {"method": "zcf_optimal", "contracts": contracts}, 200
    )
    found = result.contract_charges(pd.DataFrame(contracts), "zcf_optimal")
    assert_same(found, served["contracts"], "lines")
    assert_same(pd.DataFrame(found.attrs["lines"]["T"]), served["contracts"][0]["lines"])


def test_every_method_explains_a_bill_as_the_service_does(api, rts, result):
    for method in result.methods:
        lines = result.explain("D8", method)
        served = api.get(f"/runs/{rts['id']}/charges/D8", method=method)
        assert_same(lines, served["lines"])
        assert_same(pd.DataFrame(lines.attrs["residual"]), served["residual"])
        assert f"{lines.attrs['total']:.2f}" == served["total"]
        assert "amount" in lines


def test_a_variant_its_comparison_and_a_quote_are_the_services(api):
    inputs = api.inputs(examples.NETWORK)
    variant = api.post(f"/networks/{inputs['network_id']}/variants", examples.VARIANT)
    runs = api.run(inputs), api.run({"network_id": variant["id"]})
    network = gridtoll.read_network(examples.NETWORK)
    changed = network.variant(**examples.VARIANT)
    assert changed.sha256 == variant["sha256"]
    base, later = gridtoll.run(network), gridtoll.run(changed)

    served = api.post("/comparisons", {"base_run_id": runs[0]["id"], "run_id": runs[1]["id"]})
    found = gridtoll.compare(base, later)
    assert_same(found.users, served["users"])
    assert_same(found.branches, served["branches"])
    assert found.summary["new_asset_cost"] == 1_500_000

    served = api.post("/wheeling-quotes", examples.QUOTE | {"run_id": runs[0]["id"]})
    found = gridtoll.quote(base, pd.DataFrame(examples.QUOTE["transactions"]))
    assert_same(found.transactions, served["transactions"], "lines", "other_lines_amount")
    assert_same(found.lines, api.items(f"/wheeling-quotes/{served['id']}/lines"))
    served = api.items(f"/runs/{runs[0]['id']}/wheeling-rates", pooled=True)
    assert_same(base.wheeling_rates(pooled=True), served, "owner_rates")


def test_dataframes_are_read_as_their_files_are():
    names = "buses", "branches", "generators", "loads"
    from_files = gridtoll.read_network([EXAMPLE / f"{name}.csv" for name in names])
    frames = {name: pd.read_csv(EXAMPLE / f"{name}.csv") for name in names}
    indexed = {name: frame.set_index(frame.columns[0]) for name, frame in frames.items()}
    own = {name: getattr(from_files, name) for name in names}
    for tables in (frames, indexed, own):
        assert gridtoll.read_network(**tables).sha256 == from_files.sha256
    assert gridtoll.read_network(*frames.values()).sha256 == from_files.sha256
    assert from_files.factors("lodf").shape == (len(frames["branches"]),) * 2

    hours = pd.date_range("2027-03-28", periods=4, freq="h", tz="Europe/Berlin")
    year = gridtoll.read_scenario(from_files, load=pd.Series([300, 250, 200, 280], hours))
    assert (year.peak_demand_mw, year.energy_mwh) == pytest.approx((300, 1030))
    assert list(pd.to_datetime(year.snapshots.time)) == list(hours)


def test_amounts_too_large_for_a_float_keep_their_cents():
    revenue = {"requirement": "900000000000000.01"}
    charges = gridtoll.run(gridtoll.read_network(examples.NETWORK), revenue=revenue).charges
    assert set(charges.groupby("method").total.sum()) == {Decimal("900000000000000.01")}


def test_a_warning_has_the_apis_code_and_names_the_callers_line():
    looped = {"id": "L9", "from_bus": "City", "to_bus": "City", "x_pu": 0.1}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        network = gridtoll.read_network(examples.NETWORK).variant(add={"branches": [looped]})
        gridtoll.run(network, revenue={"generator_share": np.int64(1)})
    assert {(each.message.code, each.filename) for each in caught} >= {
        ("looped_branch", __file__),
        ("no_cost", __file__),
    }


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda n: gridtoll.read_network("nowhere.m"), "nowhere.m: No such file"),
        (lambda n: gridtoll.read_network(EXAMPLE, totalcost=1), "totalcost: Unknown field"),
        (lambda n: gridtoll.read_network(7), "Give a path or a DataFrame, not int"),
        (lambda n: gridtoll.read_scenario(n), "Send at least one file"),
        (lambda n: gridtoll.run("case.m"), "network: Give a gridtoll.Network"),
        (lambda n: gridtoll.run(n, methods=["zcf"]), "Unknown method"),
        (lambda n: gridtoll.run(n, methods=object()), "options"),
        (lambda n: gridtoll.run(n).explain("Town"), "Name a method"),
        (lambda n: gridtoll.run(n).explain("Twon", "zcf_used"), "no user 'Twon'"),
        (lambda n: n.factors("gsf"), "kind: Choose from ptdf"),
        (lambda n: gridtoll.run(n.variant(remove={"generators": ["Wind"]})), "short"),
    ],
)
def test_every_fault_is_the_one_exception(call, message):
    with pytest.raises(gridtoll.GridtollError, match=message):
        call(gridtoll.read_network(examples.NETWORK))


def test_only_a_long_run_shows_progress(monkeypatch, capsys):
    network = gridtoll.read_network(examples.NETWORK)
    for quiet_s, progress, is_shown in ((600, True, False), (0, False, False), (0, True, True)):
        monkeypatch.setattr(gridtoll.runs, "_QUIET_S", quiet_s)
        gridtoll.run(network, progress=progress)
        assert ("Run: 100%" in capsys.readouterr().err) == is_shown


def python(folder, program, executable=sys.executable):
    """As the user's own `app.py`."""
    (folder / "app.py").write_text(program)
    return subprocess.run([executable, "app.py"], cwd=folder, capture_output=True, text=True)


def test_the_python_page_runs_as_a_users_app_py_and_loads_no_server(tmp_path):
    page = (ROOT / "docs" / "python.md").read_text()
    for file in EXAMPLE.iterdir():
        (tmp_path / file.name).symlink_to(file)
    check = "import sys; assert not {'sqlalchemy', 'fastapi', 'psycopg'} & set(sys.modules)"
    done = python(tmp_path, blocks(page, "python") + check)
    assert done.returncode == 0, done.stderr
    assert done.stdout == blocks(page, "text")


def test_another_app_that_is_already_imported_is_named(tmp_path):
    done = python(tmp_path, "import app\nif __name__ == '__main__':\n    import gridtoll")
    assert f"already imported: {tmp_path / 'app.py'}" in done.stderr


@pytest.mark.slow
def test_the_wheel_gives_the_services_charges_for_a_year_of_2000_buses(api, tmp_path):
    case, load = MATPOWER / "case_ACTIVSg2000.m", MATPOWER / "scenarios_ACTIVSg2000.m"
    program = f"""
import gridtoll
assert gridtoll.__file__.startswith({str(tmp_path)!r})
network = gridtoll.read_network({str(case)!r}, total_cost=2e9)
year = gridtoll.read_scenario(network, load={str(load)!r})
result = gridtoll.run(network, year, methods=["zcf_optimal"])
print(result.charges.to_json(orient="records"))
print(result.explain("D1001", "zcf_optimal").to_json(orient="records"))
"""
    done = python(tmp_path, program, installed(tmp_path, ROOT).with_name("python"))
    assert done.returncode == 0, done.stderr
    charges, lines = map(json.loads, done.stdout.splitlines())

    files, form = {"files": (case.name, case.read_bytes())}, {"total_cost": "2e9"}
    inputs = {"network_id": api.post("/networks/import", files=files, data=form)["id"]}
    files = {"load": (load.name, load.read_bytes())}
    inputs["scenario_id"] = api.post("/scenarios/import", files=files, data=inputs)["id"]
    run = api.run(inputs, methods=["zcf_optimal"])
    found = {(c["method"], c["user_id"]): Decimal(f"{c['total']:.2f}") for c in charges}
    assert found == api.totals(run)
    served = api.get(f"/runs/{run['id']}/charges/D1001")["lines"]
    assert [f"{line['amount']:.2f}" for line in lines] == [line["amount"] for line in served]
