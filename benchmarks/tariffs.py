"""A tariff, connection rates and a year of billing on case_ACTIVSg2000, through the API."""

from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from statistics import median

import numpy as np

from benchmarks.cases import texas_files, texas_year
from benchmarks.figures import Figure, require_agreement, timed
from benchmarks.service import serving

_TERMS = {
    "method": "zcf_optimal",
    "valid_from": "2028-01-01",
    "valid_to": "2028-12-31",
    "demand": {"location": "bus", "usage_basis": "peak", "residual_basis": "energy"},
}


def _months() -> Iterator[tuple[str, bytes]]:
    """Each month's hourly readings of every load, as the scenario has them."""
    profile = texas_year().profile
    hours = np.datetime64("2028-01-01T00:00") + np.arange(profile.count) * np.timedelta64(1, "h")
    header = ",".join(["time", *profile.network.loads.ids])
    for month in np.unique(months := hours.astype("datetime64[M]")):
        own = np.flatnonzero(months == month)
        values = profile.load_mw(own).T.round(3).tolist()
        rows = (",".join([f"{t}Z", *map(repr, v)]) for t, v in zip(hours[own], values, strict=True))
        yield str(month), "\n".join([header, *rows]).encode()


def measure() -> Iterator[Figure]:
    """The tariff and the connection rates are each the first request of its kind."""
    (case, load), like = texas_files(), texas_year().network.loads.ids[0]
    read_s, bill_s = [], []
    with serving(workers=2) as service:
        scenario_id = service.add_scenario(service.add_network(case), load)
        run, run_s = service.timed_run(scenario_id=scenario_id)
        query = {"method": "zcf_optimal", "like": like}
        _, rates_s = timed(
            lambda: [*service.items(f"/v1/runs/{run['id']}/connection-rates", **query)]
        )
        body = _TERMS | {"run_ids": [run["id"]]}
        tariff, tariff_s = timed(lambda: service.post("/v1/tariffs", json=body))
        service.post(f"{(path := '/v1/tariffs/' + tariff['id'])}/publish")
        for month, content in _months():
            files = {"load": ("meters.csv", content)}
            read_s.append(timed(partial(service.post, f"{path}/readings", files=files))[1])
            bill = partial(service.post, f"{path}/billing-runs", json={"month": month})
            bill_s.append(timed(bill)[1])
        invoiced = Decimal(service.get(f"{path}/reconciliation")["invoiced"])

    gap = float(abs(invoiced / Decimal(tariff["expected_revenue"]) - 1))
    require_agreement("The invoices on forecast readings and the expected revenue", gap, 1e-5)
    yield Figure("The default run", run_s, "s")
    yield Figure(
        "Connection rates for all buses, against it", rates_s / run_s, "x", 1, at_most=True
    )
    yield Figure("A tariff, against it", tariff_s / run_s, "x", 1, at_most=True)
    yield Figure("Reading a month of 1,125 loads, median", median(read_s), "s")
    yield Figure("Billing it, against that", median(bill_s) / median(read_s), "x", 2, at_most=True)
    yield Figure(
        "The twelfth month, against the first", bill_s[-1] / bill_s[0], "x", 2, at_most=True
    )
