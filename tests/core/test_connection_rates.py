"""A connection rate against a real run with a tiny user, and users that are like another."""

from copy import deepcopy

import numpy as np
import pytest

import gridtoll
from app.core.allocation.choices import Side
from app.core.tariff.connection import connection_rates
from tests.support.studies import run

pytestmark = pytest.mark.filterwarnings("ignore::gridtoll.GridtollWarning")

BUSES, TINY_MW = "ABCD", 1e-3
_LINES = {"AB": 0.1, "BC": 0.15, "CD": 0.1, "DA": 0.3, "AC": 0.25}
NETWORK = {
    "name": "Mesh",
    "reference_bus": "C",
    "buses": [{"id": bus, "zone": "N" if bus < "C" else "S"} for bus in BUSES],
    "branches": [
        {"id": ends, "from_bus": ends[0], "to_bus": ends[1], "x_pu": x_pu, "rating_mw": 400}
        | {"length_km": 500 * x_pu, "annual_cost": 1e12 * x_pu}
        for ends, x_pu in _LINES.items()
    ],
    "generators": [
        {"id": "Wind", "bus": "A", "max_mw": 250, "offer": 0, "technology": "intermittent"},
        {"id": "Gas", "bus": "C", "max_mw": 500, "offer": 50, "technology": "conventional"},
    ],
    "loads": [{"id": "Mill", "bus": "B", "mw": 90}, {"id": "Town", "bus": "D", "mw": 210}],
}
SNAPSHOTS = [
    {"id": n, "hours": hours, "available_mw": {"Wind": wind}, "load_mw": {"Mill": mill}}
    | {"zone_load_scale": {"S": scale}}
    for n, (hours, wind, mill, scale) in enumerate(
        [(760, 40, 70, 1.1), (3000, 230, 95, 0.8), (5000, 130, 30, 0.6)]
    )
]
CUSTOM = {
    "mean": {"snapshot": "weighted_average", "counterflow": "shared"},
    "own peak": {"snapshot": "user_peak", "counterflow": "zero", "capacity": "branch_use"},
    "marginal mean": {
        "usage": "marginal",
        "snapshot": "weighted_average",
        "counterflow": "reverse",
    },
    "marginal peak": {"usage": "marginal", "snapshot": "user_peak"},
    "spread": {"usage": "marginal", "distributed_reference": True, "capacity": "system_use"},
    "traced": {"usage": "tracing", "snapshot": "n1_peak"},
    "incremental": {"impact": "incremental_absolute", "counterflow": "zero"},
}
OPTIONS = {
    "methods": ["zcf_optimal", "rev_used", "abs_optimal", "average_participation", "icrp"],
    "custom_methods": [{"name": n, "preset": "abs_used", **own} for n, own in CUSTOM.items()],
    "revenue": {"generator_share": 0.4},
    "dispatch": {"mode": "opf"},
}


@pytest.fixture(scope="module")
def result():
    network = gridtoll.read_network(NETWORK)
    return gridtoll.run(network, gridtoll.read_scenario(network, snapshots=SNAPSHOTS), **OPTIONS)


@pytest.mark.parametrize("like", ["Wind", "Mill", "Town"])
def test_a_connection_rate_is_what_a_tiny_user_pays(result, like):
    network = deepcopy(NETWORK)
    kind, size = (
        ("generators", {"max_mw": TINY_MW, "offer": 0})
        if like == "Wind"
        else ("loads", {"mw": TINY_MW})
    )
    network[kind] += [{"id": f"new {bus}", "bus": bus, "like": like, **size} for bus in BUSES]
    outcome = run(network, SNAPSHOTS, **OPTIONS)
    users = [outcome.year.network.user_ids.index(f"new {bus}") for bus in BUSES]
    capacity_mw = TINY_MW if like == "Wind" else outcome.year.highest_mw[Side.DEMAND][users]
    for method, bills in outcome.bills.items():
        paid = np.array(bills.usage_cents)[users] / 100 / capacity_mw
        rates = result.connection_rates(like, method).usage_rate_per_mw.to_numpy()
        assert rates == pytest.approx(paid, abs=1e-4 * np.abs(paid).max()), method
        assert np.ptp(rates) > 0


@pytest.mark.parametrize(
    ("method", "zones", "like"),
    [
        *(
            ({"preset": "tnuos", "zone_parents": {"N": "S"}}, "NNSS", u)
            for u in ("Wind", "Gas", "Town")
        ),
        ({"preset": "tnuos", "zone_parents": {"E": "N", "N": "S"}}, "NESE", "Wind"),
        *(({"preset": "icrp", "dispatch": "scaled"}, "NSNS", u) for u in ("Wind", "Town")),
    ],
)
def test_so_is_a_zonal_rate_also_for_the_first_of_its_side_in_a_zone(method, zones, like):
    network, options = deepcopy(NETWORK), OPTIONS | {"methods": []}
    options["custom_methods"] = [{"name": "own", **method}]
    for bus, zone in zip(network["buses"], zones, strict=True):
        bus["generation_zone"] = bus["demand_zone"] = zone
    base = run(network, SNAPSHOTS, **options)
    rates = connection_rates(
        base.year, base.bills["own"], base.year.network.user_ids.index(like), 1
    )
    kind, size = ("loads", "mw") if like == "Town" else ("generators", "max_mw")
    [model] = [each for each in network[kind] if each["id"] == like]
    for bus, rate in zip(BUSES, rates, strict=True):
        tiny = model | {"id": "new", "bus": bus, "like": like, size: 1e-6 * model[size]}
        outcome = run(network | {kind: [*network[kind], tiny]}, SNAPSHOTS, **options)
        paid = outcome.bills["own"].usage_cents[outcome.year.network.user_ids.index("new")] / 100
        assert 1e6 * paid == pytest.approx(rate, abs=1e-4 * np.abs(rates).max()), bus
    assert np.ptp(rates) > 0


def test_at_its_own_bus_it_is_the_users_own_rate(result):
    for own in result.charges.query("user_id == 'Wind' and method != 'incremental'").itertuples():
        rates = result.connection_rates("Wind", own.method).set_index("bus_id").usage_rate_per_mw
        assert rates["A"] == pytest.approx(own.usage_charge / 250)


def test_an_added_generator_follows_its_like_or_earns_a_warning():
    network = gridtoll.read_network(NETWORK)
    year = gridtoll.read_scenario(network, snapshots=SNAPSHOTS)
    farm = {"id": "Farm", "bus": "B", "max_mw": 25, "offer": 0}
    with pytest.warns(gridtoll.GridtollWarning, match="give each a like: 'Farm'"):
        gridtoll.run(network.variant(add={"generators": [farm]}), year)
    grown = network.variant(add={"generators": [farm | {"like": "Wind"}]})
    assert gridtoll.run(grown, year).snapshot("0")["output_mw"]["Farm"] == pytest.approx(4)
    for like, said in (("Mill", "no 'Mill' among the generators"), ("Farm", "itself like")):
        with pytest.raises(gridtoll.GridtollError, match=said):
            network.variant(add={"generators": [farm | {"like": like}]})
