"""What pages call branches, outages, methods and snapshots."""

import pytest

from app.reports.labels import Labels
from app.schemas.network_arrays import to_network
from app.schemas.networks import NetworkBody
from tests.support.studies import grid


@pytest.fixture(scope="module")
def labels():
    branches = [(1, 2, {}), (1, 2, {"id": "a + b"}), (2, 3, {"name": "Coast line"})]
    link = {"id": "K", "from_bus": "1", "to_bus": "3", "flow_mw": 1}
    network = grid(branches, [(1, 9, 1, {"name": "Mill"})], [(3, 5)], dc_links=[link])
    network["contingencies"] = [
        {"id": "contingency 1", "branches": ["L1"]},
        {"id": "link K1", "branches": ["L1"], "generators": ["G1"], "dc_links": ["K"]},
        {"id": "All", "branches": ["L1", "L3", "a + b"], "generators": ["G1"], "dc_links": ["K"]},
    ]
    network["buses"][0]["name"], network["buses"][1]["name"] = "Abel", "Adams"
    return Labels(to_network(NetworkBody(**network)), custom_methods=["modulus", "MW-mile"])


@pytest.mark.parametrize(
    ("outage", "words"),
    [
        ("L1", "Abel to Adams (L1)"),
        ("L3", "Coast line (L3), Adams to bus 3"),
        ("a + b", "Abel to Adams (a + b)"),
        ("generator G1", "generator Mill (G1)"),
        ("link K", "the DC link Abel to bus 3 (K)"),
        ("a + b + L1", "both circuits from Abel to Adams (a + b and L1)"),
        ("contingency 1", "L1 (contingency 1)"),
        ("link K1", "L1, generator G1 and DC link K (contingency link K1)"),
        ("All", "L1, L3, a + b and 2 more (contingency All)"),
        ("Tower 7", "the elements of contingency Tower 7"),
    ],
)
def test_every_kind_of_outage_is_put_in_words(labels, outage, words):
    assert labels.outage(outage) == words


def test_a_custom_method_is_never_taken_for_a_preset(labels):
    titles = [labels.method(name) for name in ("modulus", "MW-mile", "mw_mile", "mva_km")]
    assert titles == ["modulus", "MW-mile", "MW-mile (mw_mile)", "MVA-km"]


def test_a_snapshot_is_a_date_only_if_its_id_is_one(labels):
    assert labels.snapshot("2020-08-06T14:00:00Z") == "6 Aug 2020, 14:00 UTC"
    assert labels.snapshot("2020-13-06T14:00:00Z") == "snapshot 2020-13-06T14:00:00Z"
