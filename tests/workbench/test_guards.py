"""Who gets into the workbench, and what other sites and other roles cannot do with it."""

from dataclasses import replace
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest

from app.schemas.problems import Unauthorized
from app.services.auth import code_flow
from app.settings import Settings
from tests.support.provider import Provider
from tests.support.workbench import Visitor, marked


@pytest.fixture
def admin(server):
    return Visitor(server.url, server.api.key)


def test_the_cookie_is_closed_to_scripts_and_other_sites_and_hides_the_key(server):
    def cookie(**headers):
        reply = httpx.post(
            f"{server.url}/ui/sign-in",
            json={"key": [server.api.key]},
            headers={"X-Workbench": "1", **headers},
        )
        return reply.headers["set-cookie"].split("; ")

    value, *rules = cookie()
    assert sorted(rules) == ["HttpOnly", "Path=/ui/", "SameSite=lax"]
    assert "Secure" in cookie(**{"X-Forwarded-Proto": "https"})
    assert server.api.key not in value

    def status(path, sent):
        return httpx.get(server.url + path, headers={"Cookie": sent}).status_code

    assert status("/ui/grids", value) == 200
    assert status("/v1/networks", value) == 401
    changed = value[:60] + "AB"[value[60] == "A"] + value[61:]
    for forged in (changed, f"gridtoll_session={server.api.key}", "gridtoll_session=%"):
        assert status("/ui/grids", forged) == 303


def test_a_wrong_key_gets_no_cookie_and_a_revoked_one_ends_its_visit(server, api):
    refused = Visitor(server.url).send("/sign-in", key="gt_wrong")
    assert (refused.status_code, "set-cookie" in refused.headers) == (401, False)
    holder = api.holding("analyst")
    visitor = Visitor(server.url, holder.key)
    assert visitor.get("/grids").status_code == 200
    api.delete(f"/keys/{holder.key_id}")
    assert visitor.get("/grids?a=1").headers["location"] == "/ui/sign-in?next=%2Fgrids%3Fa%3D1"
    assert visitor.send("/runs/new").status_code == 401


def test_signing_in_leads_only_to_the_workbench_and_signing_out_ends_it(server, admin):
    for wanted, reached in (("/keys", "/ui/keys"), ("elsewhere", "/ui/"), ("//a", "/ui//a")):
        assert admin.send("/sign-in", key=server.api.key, next=wanted).json() == {"go": reached}
    admin.send("/sign-out")
    assert admin.get("/").status_code == 303


@pytest.mark.parametrize(
    "headers",
    [{}, *({"X-Workbench": "1", "Sec-Fetch-Site": site} for site in ("cross-site", "same-site"))],
)
def test_another_site_cannot_send_a_form(admin, api, headers):
    form = {"name": ["planted"], "role": ["admin"], "key": [api.key]}
    for path in ("/keys", "/sign-in", "/sign-out"):
        assert admin.http.post(path, json=form, headers=headers).status_code == 403
    assert api.items("/keys", name="planted") == []


@pytest.mark.parametrize("role", ["admin", "analyst", "auditor", "participant"])
def test_each_role_opens_what_the_api_lets_it(server, api, study, role):
    holder = study.participant if role == "participant" else api.holding(role)
    visitor = Visitor(server.url, holder.key)
    # What an earlier visitor has left in memory must not open a page.
    assert Visitor(server.url, api.key).get(study.reading[2]).status_code == 200
    allowed = {
        "admin": [*study.reading, *study.writing, "/keys"],
        "analyst": study.reading + study.writing,
        "auditor": [*study.reading, "/keys"],
        "participant": ["/"],
    }[role]
    for path in (*study.reading, *study.writing, "/keys"):
        page = visitor.get(path)
        assert page.status_code == (200 if path in allowed else 403), path
        assert "script-src 'self';" in page.headers["content-security-policy"]
        assert "<b>" not in page.text, path
    if role != "admin":
        period = {"valid_from": "2027-01-01", "valid_to": "2027-12-31"}
        refused = visitor.send(f"/runs/{study.run['id']}/publish", period, method="icrp")
        assert (refused.status_code, "needs the role admin" in refused.text) == (403, True)


def test_a_participant_gets_only_its_own_documents(server, study):
    visitor, run = Visitor(server.url, study.participant.key), f"/v1/runs/{study.run['id']}"
    for path in ("/", f"{run}/report", f"{run}/export", "/v1/invoices/export"):
        text = visitor.get(path).raise_for_status().text
        assert ("Power" in text, "Rival" in text) == (True, False), path
    assert visitor.get(f"{run}/report", party="=Rival").status_code == 404
    assert visitor.get(f"{run}/report", method="icrp").status_code == 404
    assert visitor.get(f"{run[3:]}/panel", user=marked("Town")).status_code == 403


def test_a_page_that_is_not_there_says_so(admin, study):
    run = f"/runs/{study.run['id']}"
    for path in ("/nothing", "/runs/7", "/v1/keys", "/sign-on", f"{run}/panel?bus=7"):
        page = admin.get(path)
        assert (page.status_code, "<h1>Nothing here" in page.text) == (404, True), path
    assert admin.send("/keys/revoke", key_id="").status_code == 404
    assert admin.get("/signed-on", state="a", code="b").status_code == 401


def test_a_code_counts_only_for_the_attempt_that_asked_for_it():
    with Provider().running() as provider:
        settings = Settings(
            oidc_issuer=provider.issuer, oidc_audience="gridtoll", oidc_client_secret="s"
        )
        attempt = code_flow.Attempt(f"{provider.issuer}/back")

        def code():
            reply = httpx.post(code_flow.provider_address(settings, attempt), data={"sub": "a"})
            return parse_qs(urlsplit(reply.headers["location"]).query)["code"][0]

        with pytest.raises(Unauthorized, match="not begun in this browser"):
            code_flow.redeem(settings, attempt, "another", code())
        with pytest.raises(Unauthorized, match="another sign-on"):
            code_flow.redeem(settings, replace(attempt, nonce="another"), attempt.state, code())
        code_flow.redeem(settings, attempt, attempt.state, used := code())
        with pytest.raises(Unauthorized, match="refused"):
            code_flow.redeem(settings, attempt, attempt.state, used)
