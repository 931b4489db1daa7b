"""Who may do what, and what a participant sees."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from uuid import uuid4

import pytest

from tests.support.service import Api, gridtoll, total
from tests.support.studies import owned_rts

PARTY = "East/West Power"
PUBLIC = {"GET /health/live", "GET /health/ready", "GET /.well-known/jwks.json"}
ADMIN_ONLY = {
    "POST /v1/keys",
    "DELETE /v1/keys/{key_id}",
    "POST /v1/runs/{run_id}/publish",
    "POST /v1/tariffs/{tariff_id}/publish",
    "POST /v1/tariffs/{tariff_id}/billing-runs",
    "POST /v1/webhooks",
    "DELETE /v1/webhooks/{webhook_id}",
}
AUDIT = {
    "GET /v1/audit-events",
    "GET /v1/audit-events/verify",
    "GET /v1/keys",
    "GET /v1/audit-events/checkpoint",
    "GET /v1/webhooks",
    "GET /v1/webhooks/{webhook_id}/deliveries",
}
OWN_BILLS = {
    "GET /v1/methods",
    "GET /v1/publications",
    "GET /v1/publications/{publication_id}",
    "GET /v1/parties/{party}/charges",
    "GET /v1/parties/{party}/charges/signed",
    "GET /v1/runs/{run_id}/charges",
    "GET /v1/runs/{run_id}/charges/{user_id}",
    "GET /v1/runs/{run_id}/report",
    "GET /v1/runs/{run_id}/export",
    "POST /v1/runs/{run_id}/report-links",
    "GET /v1/tariffs",
    *(f"GET /v1/tariffs/{{tariff_id}}{each}" for each in ("", "/charges", "/report", "/export")),
    "POST /v1/tariffs/{tariff_id}/report-links",
    "GET /v1/invoices",
    "GET /v1/invoices/export",
    *(f"GET /v1/invoices/{{invoice_id}}{each}" for each in ("", "/signed", "/report")),
    "POST /v1/invoices/{invoice_id}/report-links",
}
MAY = {
    "admin": lambda route: True,
    "analyst": lambda route: route not in ADMIN_ONLY | AUDIT,
    "auditor": lambda route: (
        route.startswith("GET") or route.endswith(("-links", "/reproduce", "/contract-charges"))
    ),
    "participant": lambda route: route in OWN_BILLS,
}


@pytest.fixture(scope="module")
def member(api):
    return api.holding("participant", PARTY)


@pytest.fixture
def billed(api):
    return api.run_case(owned_rts(), methods=["zcf_optimal", "modulus"])


def test_every_route_in_the_spec_is_closed_to_all_but_its_roles(api):
    callers = {role: api.holding(role, PARTY if role == "participant" else None) for role in MAY}
    strangers = [Api(api.url, None), Api(api.url, "gt_wrong")]
    paths = strangers[0].http.get("/openapi.json").json()["paths"]
    routes = {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}
    assert routes >= PUBLIC | ADMIN_ONLY | AUDIT | OWN_BILLS
    for route in routes - PUBLIC:
        method, path = re.sub(r"\{\w+\}", str(uuid4()), route).split()
        for stranger in strangers:
            response = stranger.http.request(method, path, content=b"{")
            assert (response.status_code, response.headers["www-authenticate"]) == (
                401,
                "Bearer",
            ), route
        for role, caller in callers.items():
            status = caller.http.request(method, path, content=b"{").status_code
            assert status in ((200, 404, 422) if MAY[role](route) else (403,)), (route, role)


def test_a_key_is_shown_once_kept_hashed_never_logged_and_revoked_at_once(api, server):
    analyst = api.holding("analyst")
    analyst.get("/networks")
    analyst.get(f"/networks/{analyst.key}", 404, key=analyst.key)
    [listed] = [key for key in api.items("/keys") if key["id"] == analyst.key_id]
    assert "key" not in listed
    api.delete(f"/keys/{analyst.key_id}")
    analyst.get("/networks", 401)
    with server.sql() as connection:
        stored = [
            connection.execute(f"SELECT t::text FROM {table} t").fetchall()
            for table in ("keys", "audit_events")
        ]
    for secret in (analyst.key, api.key):
        assert secret not in str(stored) + server.log.read_text()


def test_a_participant_needs_a_party_and_no_other_role_takes_one(api):
    assert "needs a party" in str(api.faults("/keys", {"name": "x", "role": "participant"}))
    assert "only a participant" in str(
        api.faults("/keys", {"name": "x", "role": "auditor", "party": "A"})
    )


@pytest.mark.slow
def test_keys_are_managed_from_the_command_line_while_the_service_runs(api, server):
    def keys(*arguments):
        return gridtoll(server.folder, "keys", *arguments, **server.settings)

    name = f"Regulator {uuid4()}"
    auditor = Api(api.url, keys("create", name, "--role=auditor").stdout.strip())
    [event] = [
        e
        for e in auditor.items("/audit-events", action="key.created")
        if e["details"]["name"] == name
    ]
    assert event["actor"].startswith("cli:")
    assert keys("revoke", event["resource_id"]).returncode == 0
    auditor.get("/networks", 401)
    assert re.search(rf"{event['resource_id']} .* revoked .* {name}", keys("list").stdout)


def test_a_participant_sees_nothing_until_it_is_published(member, billed):
    for route in ("charges", "charges/D1", "report", "export"):
        member.get(f"/runs/{billed['id']}/{route}", 404)
    member.post(f"/runs/{billed['id']}/report-links", {}, 404)


def test_a_participant_sees_its_own_published_bill_and_no_flows(api, member, billed):
    publication, path = api.publish(billed, "zcf_optimal"), f"/runs/{billed['id']}/charges"
    own = api.items(path, method="zcf_optimal", party=PARTY)
    assert member.items(path) == own
    [bill] = [
        b
        for b in member.items(f"/parties/{PARTY}/charges")
        if b["publication_id"] == publication["id"]
    ]
    assert (bill["charges"], Decimal(bill["total"])) == (own, total(own, "total"))

    explained = member.get(f"{path}/D1")
    assert total(explained["lines"]) == Decimal(explained["usage_charge"])
    assert {v for line in explained["lines"] for k, v in line.items() if k.endswith("_mw")} == {
        None
    }

    rival, nobody = member.get(f"{path}/D8", 404), member.get(f"{path}/D88", 404)
    assert json.dumps(rival) == json.dumps(nobody).replace("D88", "D8")
    member.get(f"{path}/D1", 404, method="modulus")
    member.get(path, 404, method="modulus")
    member.get(path, 404, party="D8")
    member.get("/parties/D8/charges", 404)
    api.holding("participant", "Outsider").get(f"/publications/{publication['id']}", 404)


def test_a_correction_supersedes_a_publication_which_stays_readable(api, member, billed):
    first = api.publish(billed, "zcf_optimal")
    second = api.publish(billed, "modulus", supersedes=first["id"], disclose_flows=True)
    assert first["id"] not in str(second["warnings"])
    bills = [b for b in member.items(f"/parties/{PARTY}/charges") if b["run_id"] == billed["id"]]
    assert [(b["method"], b["superseded_by"]) for b in bills] == [
        ("zcf_optimal", second["id"]),
        ("modulus", None),
    ]
    path = f"/runs/{billed['id']}"
    assert member.get(f"{path}/charges/D1", method="modulus")["lines"][0]["flow_mw"] is not None
    assert member.get(f"{path}/charges/D1", method="zcf_optimal")["lines"][0]["flow_mw"] is None
    assert api.publish(billed, "modulus")["warnings"][0]["code"] == "period_overlaps"
    assert "publication" in str(api.delete(path, 409)["errors"])


def test_only_one_of_several_simultaneous_corrections_is_taken(api, billed):
    first = api.publish(billed, "modulus")
    body = {key: first[key] for key in ("method", "valid_from", "valid_to")} | {
        "supersedes": first["id"]
    }
    with ThreadPoolExecutor(4) as pool:
        replies = pool.map(
            lambda _: api.http.post(f"/v1/runs/{billed['id']}/publish", json=body), range(4)
        )
    assert sorted(reply.status_code for reply in replies) == [201, 409, 409, 409]


def test_a_faulty_publication_is_refused(api, billed):
    path = f"/runs/{billed['id']}/publish"
    body = {"method": "modulus", "valid_from": "2027-01-01", "valid_to": "2027-12-31"}
    assert "no method 'icrp'" in api.faults(path, body | {"method": "icrp"})["method"]
    assert "before valid_from" in str(api.faults(path, body | {"valid_to": "2026-12-31"}))
    assert "no publication" in api.faults(path, body | {"supersedes": str(uuid4())})["supersedes"]
