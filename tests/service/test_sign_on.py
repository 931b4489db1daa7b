"""Single sign-on, against a real provider."""

import json
import time
from uuid import uuid4

import httpx
import jwt
import pytest
from pydantic import ValidationError

from app.api import examples
from app.db.embedded import running_conninfo
from app.db.engine import connect
from app.schemas.problems import Unauthorized
from app.services.auth import oidc
from app.services.auth.sealing import seal
from app.services.common.unit_of_work import Service
from app.settings import Settings
from app.ui.cookies import SESSION
from tests.support.provider import Provider
from tests.support.service import Api, Server

pytestmark = pytest.mark.xdist_group("sign-on")


@pytest.fixture(scope="module")
def provider():
    with Provider().running() as running:
        yield running


@pytest.fixture(scope="module")
def service(provider, tmp_path_factory):
    settings = {
        "oidc_issuer": provider.issuer,
        "oidc_audience": "gridtoll",
        "oidc_role_claim": "realm.groups",
        "oidc_roles": json.dumps({"pricing": "analyst", "customers": "participant"}),
    }
    with Server(
        tmp_path_factory.mktemp("sign-on"), workers=1, admin_key="hunter2", **settings
    ) as running:
        yield running


@pytest.fixture
def signed_on(provider, service):
    def client(subject, *groups, **claims):
        return Api(service.url, provider.token(subject, realm={"groups": groups}, **claims))

    return client


def test_claims_give_the_role_and_the_subject_is_the_actor(service, provider, signed_on):
    first, second = signed_on("subject-1", "staff", "pricing"), signed_on("subject-2", "pricing")
    headers = {"Idempotency-Key": str(uuid4())}
    ids = {
        c.post("/networks", examples.NETWORK, headers=headers)["id"]
        for c in (first, second, service.api)
    }
    assert len(ids) == 3
    [event] = service.api.items("/audit-events", actor="subject-1")
    assert (event["action"], event["details"]["issuer"]) == ("network.created", provider.issuer)
    first.get("/keys", 403)
    assert "gives no role" in signed_on("subject-3", "admin").get("/methods", 403)["detail"]
    assert first.key not in service.log.read_text()


def test_a_participants_claims_give_its_party_and_its_network(service, signed_on):
    ours, theirs = (service.api.run(service.api.inputs(examples.NETWORK)) for _ in "ab")
    for run in (ours, theirs):
        service.api.publish(run, "zcf_optimal")
    member = signed_on("subject-4", "customers", party="Mill", network_id=ours["network_id"])
    assert [c["user_id"] for c in member.items(f"/runs/{ours['id']}/charges")] == ["Mill"]
    member.get(f"/runs/{theirs['id']}/charges", 404)
    signed_on("subject-5", "customers").get("/publications", 403)

    link = member.post(f"/runs/{ours['id']}/report-links", {})["url"]
    assert "<h1>Mill</h1>" in httpx.get(link).text
    for forged in (link.replace("Mill", "Town"), link.replace("link=~", "link=~AAAA")):
        assert httpx.get(forged).status_code == 401


def test_a_token_of_another_audience_issuer_or_key_is_refused(service, provider):
    claims = {"realm": {"groups": ["pricing"]}}
    good = provider.token("subject-6", **claims)
    payload = jwt.decode(good, options={"verify_signature": False})
    header = {"kid": jwt.get_unverified_header(good).get("kid", "")}
    with Provider().running() as other:
        foreign = other.token("subject-6", **claims)
    for token in (
        provider.token("subject-6", audience="payroll", **claims),
        foreign,
        jwt.encode(payload, None, "none", header),
        jwt.encode(payload, "x" * 32, "HS256", header),
        good[:-6] + "AAAAAA",
        "not.a.token",
    ):
        assert "not valid" in Api(service.url, token).get("/networks", 401)["detail"]
    Api(service.url, good).get("/networks")


def test_the_workbench_sends_a_lapsed_token_back_to_the_provider(service, provider):
    engine = connect(running_conninfo(service.folder / "data folder"))
    cookie = seal(Service(engine, Settings()), SESSION.name, ["Someone", "no.longer.valid"])
    engine.dispose()
    page = httpx.get(f"{service.url}/ui/grids", cookies={SESSION.name: cookie})
    assert page.headers["location"] == "/ui/sign-on?next=%2Fgrids"
    onward = httpx.get(service.url + page.headers["location"]).headers["location"]
    assert onward.startswith(f"{provider.issuer}/")
    assert "code_challenge_method=S256" in onward


@pytest.mark.slow
def test_a_token_expires_and_a_providers_new_key_is_picked_up(monkeypatch):
    monkeypatch.setattr(oidc, "_ASK_AT_MOST_EVERY_S", 0)
    monkeypatch.setattr(oidc, "_CLOCK_SKEW_S", 0)
    provider = Provider()
    settings = Settings(oidc_issuer=provider.issuer, oidc_audience="gridtoll")
    with provider.running():
        assert oidc.as_subject(settings, provider.token("a", roles="auditor")).role == "auditor"
    with provider.running("--token-max-age=3"):
        token = provider.token("a", roles=["admin"])
        assert oidc.as_subject(settings, token).role == "admin"
        time.sleep(3)
        with pytest.raises(Unauthorized, match="expired"):
            oidc.as_subject(settings, token)


def test_an_issuer_needs_an_audience_and_tls():
    with pytest.raises(ValidationError, match="together with"):
        Settings(oidc_issuer="https://id.example")
    with pytest.raises(ValidationError, match="https://"):
        Settings(oidc_issuer="http://id.example", oidc_audience="gridtoll")


@pytest.mark.slow
def test_a_weak_admin_key_is_warned_of(service, server):
    assert ["admin key is weak" in s.log.read_text() for s in (service, server)] == [True, False]
