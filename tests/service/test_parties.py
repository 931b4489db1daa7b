"""Parties and publications among several grids."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import httpx
import pytest

from app.api import examples
from tests.support.service import codes
from tests.support.studies import grid


def own_grid(party):
    """Its buses are no other grid's."""
    a, b, c = (str(uuid4()) for _ in "abc")
    network = grid([(a, b, {}), (b, c, {}), (a, c, {})], [(a, 200, 10)], [(b, 80), (c, 5)])
    network["loads"][0]["party"] = party
    return network


@pytest.fixture
def party():
    return f"Works {uuid4()}"


def billed(api, network):
    return api.run(api.inputs(network), methods=["modulus"])


def variant_run(api, run):
    variant = {"change": {"branches": [{"id": "L1", "annual_cost": 500}]}}
    network_id = api.post(f"/networks/{run['network_id']}/variants", variant)["id"]
    return api.run({"network_id": network_id}, methods=["modulus"])


def test_a_tied_key_reads_only_its_own_grids_bills(api, party):
    ours, theirs = billed(api, own_grid(party)), billed(api, own_grid(party))
    tied = api.holding("participant", party, network_id=ours["network_id"])
    variant = variant_run(api, ours)
    published = [api.publish(run, "modulus") for run in (ours, variant, theirs)]
    assert tied.warnings == codes(published[2]) == []

    for path in (f"/parties/{party}/charges", "/publications"):
        assert [each["run_id"] for each in tied.items(path)] == [ours["id"], variant["id"]]
    tied.get(f"/runs/{variant['id']}/charges/D1")
    for route in ("charges", "charges/D1", "report", "export"):
        tied.get(f"/runs/{theirs['id']}/{route}", 404)
    tied.get(f"/publications/{published[2]['id']}", 404)
    assert tied.items(f"/parties/{party}/charges", network_id=theirs["network_id"]) == []
    link = tied.post(f"/runs/{ours['id']}/report-links", {})["url"]
    assert httpx.get(link).status_code == 200


def test_a_name_that_spans_grids_or_matches_none_is_warned_of(api, party):
    first = billed(api, own_grid(party))
    variant_run(api, first)
    assert api.holding("participant", party).warnings == []
    assert api.holding("participant", party.lower()).warnings == ["party_unknown"]
    api.publish(first, "modulus")

    second = billed(api, own_grid(party))
    assert party in api.publish(second, "modulus")["warnings"][0]["message"]
    assert api.holding("participant", party).warnings == ["party_spans_grids"]
    [listed] = api.items("/parties", name=party.upper())
    assert (listed["party"], len(listed["network_ids"]), listed["grid_count"]) == (party, 3, 2)
    own = api.items("/parties", network_id=second["network_id"])
    assert [(each["party"], each["grid_count"]) for each in own] == [
        ("D2", 1),
        ("G1", 1),
        (party, 1),
    ]


def test_only_a_participant_is_tied_and_only_to_a_network_that_exists(api):
    body = {"name": "x", "role": "participant", "party": "A", "network_id": str(uuid4())}
    assert "no network" in api.faults("/keys", body)["network_id"]
    assert "only a participant" in str(
        api.faults("/keys", body | {"role": "analyst", "party": None})
    )


def test_a_key_and_its_links_end_when_it_expires(api, rts):
    expires_at = datetime.now(UTC) + timedelta(seconds=3)
    auditor = api.holding("auditor", expires_at=expires_at.isoformat())
    link = auditor.post(f"/runs/{rts['id']}/report-links", {})["url"]
    time.sleep(max((expires_at - datetime.now(UTC)).total_seconds(), 0))
    assert "expired" in auditor.get("/runs", 401)["detail"]
    assert httpx.get(link).status_code == 401
    body = {"name": "x", "role": "auditor", "expires_at": expires_at.isoformat()}
    assert "passed" in api.faults("/keys", body)["expires_at"]


def test_an_overlap_on_a_variant_or_an_edited_upload_is_warned_of(api, party):
    first = billed(api, network := own_grid(party))
    assert codes(api.publish(first, "modulus")) == []
    assert codes(api.publish(variant_run(api, first), "modulus")) == ["period_overlaps"]
    network["branches"][0]["annual_cost"] = 7
    assert codes(api.publish(billed(api, network), "modulus")) == ["period_overlaps"] * 2
    next_year = {"valid_from": "2028-01-01", "valid_to": "2028-12-31"}
    assert codes(api.publish(first, "modulus", **next_year)) == []


def test_publications_at_once_see_each_other(api, party):
    run = billed(api, own_grid(party))
    with ThreadPoolExecutor(4) as pool:
        replies = pool.map(lambda _: api.publish(run, "modulus"), range(4))
    assert sorted(len(reply["warnings"]) for reply in replies) == [0, 1, 2, 3]


def test_a_correction_is_of_the_same_grid_and_says_what_it_leaves_unbilled(api, party):
    run = billed(api, own_grid(party))
    year = api.publish(run, "modulus")
    day = examples.PUBLICATION | {
        "method": "modulus",
        "valid_to": "2027-01-01",
        "supersedes": year["id"],
    }
    other = billed(api, own_grid(party))
    assert "another grid" in api.faults(f"/runs/{other['id']}/publish", day)["supersedes"]
    assert codes(api.post(f"/runs/{run['id']}/publish", day)) == ["period_shortened"]
