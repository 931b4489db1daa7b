"""A grid whose usage charges are round figures, and meter readings for it."""

from datetime import UTC, datetime, timedelta
from uuid import uuid4

METHOD = {"name": "use", "preset": "abs_used", "usage": "marginal", "counterflow": "reverse"}
FORECAST_MW = {"A1": 100, "A2": 50, "B1": 250}


def radial(grid, costs=(1_800_000, 600_000, 600_000), currency="EUR"):
    """By use A1 pays half of the first cost and A2 of the second; B1 gets a sixth of the third.

    `grid` is in its buses' ids, so that tests' tariffs do not overlap.
    """
    spokes = zip(FORECAST_MW, (200, 100, 1500), costs, strict=True)
    return {
        "name": "Radial",
        "currency": currency,
        "reference_bus": grid,
        "buses": [{"id": grid}, *({"id": grid + user, "zone": user[0]} for user in FORECAST_MW)],
        "branches": [
            {"id": f"to {user}", "from_bus": grid, "to_bus": grid + user, "x_pu": 0.1}
            | {"rating_mw": rating_mw, "annual_cost": cost}
            for user, rating_mw, cost in spokes
        ],
        "generators": [{"id": "G", "bus": grid + "B1", "max_mw": 500, "offer": 10}],
        "loads": [{"id": user, "bus": grid + user, "mw": mw} for user, mw in FORECAST_MW.items()],
    }


def radial_run(api, grid=None, **more):
    return api.run(api.inputs(radial(grid or uuid4().hex, **more)), custom_methods=[METHOD])


def period(year, months=12):
    last = datetime(year + months // 12, months % 12 + 1, 1) - timedelta(days=1)
    return {"valid_from": f"{year}-01-01", "valid_to": f"{last:%Y-%m-%d}"}


def published(api, run, year=2027, months=12, **body):
    tariff = api.post("/tariffs", {"run_ids": [run["id"]], **period(year, months), **body})
    return api.post(f"/tariffs/{tariff['id']}/publish")


def hourly(start, hours, mw, changes=()):
    """CSV. `changes` maps an hour's number to the users that differ then."""
    first, rows = datetime.fromisoformat(start).replace(tzinfo=UTC), ["time," + ",".join(mw)]
    for hour in range(hours):
        values = mw | dict(changes).get(hour, {})
        time = first + timedelta(hours=hour)
        rows.append(f"{time:%Y-%m-%dT%H:%MZ}," + ",".join(map(str, values.values())))
    return "\n".join(rows) + "\n"


def send_readings(api, tariff, text, expect=201, field="load", **form):
    files = {field: ("meters.csv", text)}
    return api.post(f"/tariffs/{tariff['id']}/readings", expect=expect, files=files, data=form)


def bill(api, tariff, month, expect=201):
    return api.post(f"/tariffs/{tariff['id']}/billing-runs", {"month": month}, expect)


def totals(billing_run):
    return {invoice["party"]: invoice["total"] for invoice in billing_run["invoices"]}
