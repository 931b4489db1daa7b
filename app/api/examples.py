"""Example requests. In Swagger UI each placeholder becomes the id that was last created there."""

from typing import Any

_KINDS = (
    "networks",
    "scenarios",
    "runs",
    "earlier-run",
    "publications",
    "wheeling-quotes",
    "comparisons",
    "keys",
    "files",
    "webhooks",
    "tariffs",
    "invoices",
    "tnuos-tariffs",
)
PLACEHOLDERS = {kind: f"00000000-0000-4000-8000-{n:012d}" for n, kind in enumerate(_KINDS, 1)}


def _line(name: str, ends: str, x_pu: float, rating_mw: int, length_km: int) -> dict[str, Any]:
    from_bus, to_bus = ends.split()
    return {
        "id": name,
        "from_bus": from_bus,
        "to_bus": to_bus,
        "x_pu": x_pu,
        "r_pu": x_pu / 10,
        "rating_mw": rating_mw,
        "length_km": length_km,
        "annual_cost": 10_000 * length_km,
    }


NETWORK = {
    "name": "Three buses",
    "currency": "EUR",
    "buses": [
        {"id": "Coast", "zone": "North"},
        {"id": "Hills", "zone": "North"},
        {"id": "City", "zone": "South"},
    ],
    "branches": [
        _line("L1", "Coast Hills", 0.1, 250, 80),
        _line("L2", "Coast City", 0.2, 250, 150),
        _line("L3", "Hills City", 0.1, 200, 70),
    ],
    "generators": [
        {"id": "Wind", "bus": "Coast", "max_mw": 400, "offer": 5, "technology": "intermittent"},
        {"id": "Gas", "bus": "City", "max_mw": 300, "offer": 60, "technology": "conventional"},
    ],
    "loads": [
        {"id": "Mill", "bus": "Hills", "mw": 80, "mvar": 15},
        {"id": "Town", "bus": "City", "mw": 300, "mvar": 60, "party": "City Power"},
    ],
}
SCENARIO = {
    "network_id": PLACEHOLDERS["networks"],
    "name": "Three load levels",
    "snapshots": [
        {"id": "peak", "hours": 260, "available_mw": {"Wind": 150}},
        {"id": "day", "hours": 4500, "load_scale": 0.8},
        {"id": "night", "hours": 4000, "load_scale": 0.5},
    ],
}
RUN = {
    "network_id": PLACEHOLDERS["networks"],
    "scenario_id": PLACEHOLDERS["scenarios"],
    "revenue": {"generator_share": 0.25},
    "methods": ["postage_stamp", "zcf_optimal", "average_participation", "tnuos"],
}
VARIANT = {
    "name": "A second line to the city",
    "add": {"branches": [_line("L4", "Coast City", 0.2, 250, 150)]},
}
PUBLICATION = {"method": "zcf_optimal", "valid_from": "2027-01-01", "valid_to": "2027-12-31"}
TARIFF = {
    "name": "Transmission tariff 2027",
    "run_ids": [PLACEHOLDERS["runs"]],
    **PUBLICATION,
    "demand": {"floor": 0},
}

QUOTE = {
    "run_id": PLACEHOLDERS["runs"],
    "transactions": [{"id": "T1", "from_bus": "City", "to_bus": "Hills", "mw": 50}],
}
CONTRACTS = {
    "method": "zcf_optimal",
    "contracts": [{"id": "T1", "seller": "Wind", "buyer": "Town", "mw": 100}],
}
COMPARISON = {"base_run_id": PLACEHOLDERS["earlier-run"], "run_id": PLACEHOLDERS["runs"]}
TNUOS_TARIFF = {
    "run_id": PLACEHOLDERS["runs"],
    "output_twh": 2.2,
    "exchange_rate": 1,
    "demand_zones": [
        {"zone": "North", "gross_peak_mw": 80, "hh_mw": 80},
        {"zone": "South", "gross_peak_mw": 300, "hh_mw": 100, "nhh_twh": 0.2},
    ],
    "bands": [
        {"band": "Homes", "gwh": 900, "sites": 300_000},
        {"band": "Works", "gwh": 1300, "sites": 40},
    ],
}
KEY = {"name": "City Power billing", "role": "participant", "party": "City Power"}
WEBHOOK = {"url": "https://billing.example/gridtoll", "events": ["publication.created"]}
