"""The tutorial's second year on RTS-GMLC, from the command line."""

import csv
import io
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tests.support.service import gridtoll, total
from tests.support.studies import public_data


@pytest.mark.slow
def test_rts_gmlc_from_its_register_to_a_true_up(api, tmp_path):
    folder = public_data("rts-gmlc")

    def command(*arguments):
        done = gridtoll(tmp_path, *arguments, "--url", api.url, key=api.key)
        assert done.returncode == 0, done.stderr
        return done.stdout

    branches = pd.read_csv(folder / "branch.csv")
    register = {"id": branches.UID, "capital_cost": 5e6 + 1.5e6 * branches.Length}
    pd.DataFrame(register).to_csv(tmp_path / "register.csv", index=False)
    costing = {"capital": {"rule": "annuity", "rate": 0.06, "life_years": 40}}
    run_id = command(
        *("run", *(folder / f"{n}.csv" for n in ("bus", "branch", "generators")), "register.csv"),
        f"--load={folder}/DAY_AHEAD_regional_Load.csv",
        *(f"--availability={folder}/DAY_AHEAD_{n}.csv" for n in ("wind", "pv", "rtpv", "hydro")),
        *('--option=columns={"zone": "Area"}', f"--option=costing={json.dumps(costing)}"),
        *("--method=zcf_optimal", "--generator-share=0.3"),
        "--set=revenue.generation_residual=capacity",
        "--set=revenue.demand_residual=coincident_peaks",
    ).split()[-1]
    charges = api.items(f"/runs/{run_id}/charges")
    assert all(Decimal(each["residual_charge"]) for each in charges if each["capacity_mw"])

    create = "tariff", "create", run_id, "--set=demand.usage_basis=energy"
    tariff_id = command(*create, "--from=2020-01-01", "--to=2020-12-31").strip()
    command("tariff", "publish", tariff_id)

    # Every load turns out 4% below its forecast.
    network = api.get(f"/networks/{api.get(f'/runs/{run_id}')['network_id']}")
    zone = {bus["id"]: bus["zone"] for bus in network["buses"]}
    loads = pd.DataFrame(network["loads"]).assign(zone=lambda t: t.bus.map(zone))
    shares = loads.mw / loads.groupby("zone").mw.transform("sum")
    regional = pd.read_csv(folder / "DAY_AHEAD_regional_Load.csv")
    times = pd.date_range("2020-01-01", periods=len(regional), freq="h", name="time")
    metered_mw = np.round(0.96 * regional[loads.zone].to_numpy() * shares.to_numpy(), 5)
    (tmp_path / "meters").mkdir()
    for month, own in pd.DataFrame(metered_mw, times, loads.id).groupby(times.month):
        own.to_csv(tmp_path / f"meters/{month}.csv")
    command("tariff", "readings", tariff_id, "--load=meters")
    printed = command("tariff", "bill", tariff_id, *(f"2020-{month:02}" for month in range(1, 13)))
    assert "2020-12" in printed

    reconciliation = api.get(f"/tariffs/{tariff_id}/reconciliation")
    generation, demand = (
        {name: Decimal(side[name]) for name in ("allowed", "under_recovery")}
        for side in reconciliation["sides"]
    )
    assert abs(generation["under_recovery"] / generation["allowed"]) < 1e-4
    assert float(demand["under_recovery"] / demand["allowed"]) == pytest.approx(0.04, abs=1e-4)
    assert len(api.items(f"/tariffs/{tariff_id}/billing-runs")[-1]["peaks"]) == 3
    lines = csv.DictReader(io.StringIO(command("tariff", "invoices", tariff_id)))
    assert total(lines) == Decimal(reconciliation["invoiced"])
    assert reconciliation["under_recovery"] in command("tariff", "reconcile", tariff_id)

    next_id = command(
        *(*create, "--from=2021-01-01", "--to=2021-12-31", f"--previous={tariff_id}"),
        *(f"--true-up={tariff_id}", "--set=true_up.interest_rate=0.05"),
    ).strip()
    true_up = Decimal(api.get(f"/tariffs/{next_id}")["true_up"]["demand"])
    assert abs(true_up - demand["under_recovery"] * Decimal("1.05")) <= Decimal("0.005")
    command("tariff", "show", next_id, "--out=schedule.html")
    assert "Previous rate" in (tmp_path / "schedule.html").read_text()
