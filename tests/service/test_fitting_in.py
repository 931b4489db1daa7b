"""A proxy, other origins, rate limits and stalled clients."""

import socket
from urllib.parse import urlsplit
from uuid import uuid4

import httpx
import pytest

from app.api import examples
from tests.support.nginx import behind_nginx
from tests.support.service import Api, Server, codes
from tests.support.studies import matpower_case

pytestmark = pytest.mark.xdist_group("fitting-in")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    settings = {
        "root_path": "gridtoll/",
        "cors_origins": "https://portal.example",
        "requests_per_minute": 40,
        "wrong_keys_per_minute": 3,
        "upload_timeout_s": 1,
    }
    with Server(tmp_path_factory.mktemp("fitting-in"), workers=1, **settings) as running:
        yield running


@pytest.mark.slow
def test_swagger_links_and_location_work_behind_nginx_at_a_sub_path(service, tmp_path):
    with behind_nginx(tmp_path, service.url.removesuffix("/gridtoll")) as url:
        api = Api(url, service.api.holding("analyst").key)
        assert httpx.get(f"{url}/", follow_redirects=True).url == f"{url}/docs"
        assert api.http.get("/docs/static/swagger-ui.css").status_code == 200
        assert api.http.get("/openapi.json").json()["servers"] == [{"url": "/gridtoll"}]
        queued = api.http.post("/v1/runs", json=api.inputs(examples.NETWORK))
        assert queued.url.join(queued.headers["location"]) == f"{url}/v1/runs/{queued.json()['id']}"
        link = api.post(f"/runs/{api.finish(queued.json())['id']}/report-links", {})["url"]
        assert link.startswith(f"{url}/v1/runs/")
        assert httpx.get(link).status_code == 200


def test_only_the_listed_origins_may_call_from_a_browser(service, api):
    def allowed(client, origin):
        asked = {
            "Access-Control-Request-Method": "POST",
            "Access-Control-Request-Headers": "authorization,content-type,idempotency-key",
        }
        reply = client.http.options("/v1/runs", headers={"Origin": origin, **asked})
        return reply.is_success and reply.headers["access-control-allow-origin"] == origin

    assert allowed(service.api, "https://portal.example")
    assert not allowed(service.api, "https://other.example")
    assert not allowed(api, "https://portal.example")
    reply = service.api.http.get("/v1/nothing", headers={"Origin": "https://portal.example"})
    assert "Location" in reply.headers["access-control-expose-headers"]


def test_each_key_has_a_rate_limit_of_its_own_and_wrong_keys_use_up_nobodys(service):
    eager, calm = service.api.holding("auditor"), service.api.holding("auditor")
    replies = [eager.http.get("/v1/methods") for _ in range(60)]
    assert [reply.status_code for reply in replies[:40]] == [200] * 40
    assert {r.headers["retry-after"] for r in replies if r.status_code == 429} & {"1", "2"}
    guesses = [Api(service.url, f"gt_{n}").http.get("/v1/methods").status_code for n in range(5)]
    assert guesses == [401, 401, 401, 429, 429]
    calm.get("/methods")


@pytest.mark.parametrize("kind", ["application/json", "multipart/form-data; boundary=b"])
def test_a_stalled_upload_is_answered_and_closed(service, kind):
    address, route = urlsplit(service.url), "networks" if "json" in kind else "networks/import"
    with socket.create_connection((address.hostname, address.port), timeout=60) as client:
        client.sendall(
            f"POST /v1/{route} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {service.api.key}\r\n"
            f"Content-Type: {kind}\r\nContent-Length: 1000\r\n\r\n--b".encode()
        )
        assert client.makefile("rb").read().startswith(b"HTTP/1.1 408")


def test_lists_filter_by_name_and_can_start_with_the_newest(api):
    mark = str(uuid4())
    names = [f"Örebro {mark} 100%", f"örebro {mark} (a.b)", f"Umeå {mark}"]
    for name in names:
        api.post("/networks", examples.NETWORK | {"name": name})

    def listed(**query):
        return [each["name"] for each in api.items("/networks", **query)]

    assert listed(name=mark) == names
    assert listed(name=mark, order="newest", limit=2) == names[::-1]
    assert listed(name=f"ÖREBRO {mark}") == names[:2]
    assert (listed(name=f"{mark} (a.b"), listed(name=f"{mark} .")) == (names[1:2], [])
    assert (
        api.get("/audit-events", order="newest", limit=1)["items"][0]["details"]["name"] == names[2]
    )


def test_a_parameter_that_is_ignored_is_named(api, rts):
    path = f"/v1/runs/{rts['id']}/charges"
    reply = api.http.get(path, params={"metod": "icrp", "limit": 1, "a\r\nb": "", "": "nameless"})
    assert (reply.status_code, reply.headers["x-ignored-parameters"]) == (200, "metod, a%0D%0Ab")
    assert "x-ignored-parameters" not in api.http.get(path, params={"method": "modulus"}).headers


def test_a_replay_after_a_delete_says_so(api):
    headers = {"Idempotency-Key": str(uuid4())}
    api.delete(f"/networks/{api.post('/networks', examples.NETWORK, headers=headers)['id']}")
    assert (
        "has been deleted"
        in api.post("/networks", examples.NETWORK, 409, headers=headers)["detail"]
    )


def test_a_run_that_will_be_slow_is_warned_of_and_ends_at_its_time_limit(api):
    network = matpower_case("case_ACTIVSg2000")
    network["branches"][0]["annual_cost"] = 1000
    inputs = api.inputs(network, [{"id": n, "load_scale": 1 - n / 1e4} for n in range(3000)])
    custom = [{"name": "annual", "preset": "zcf_used", "snapshot": "weighted_average"}]
    slow = api.queue(inputs, custom_methods=custom, time_limit_s=0.5)
    usual = api.queue(inputs, methods=["zcf_optimal", "average_participation"])
    api.http.post(f"/v1/runs/{usual['id']}/cancel")
    assert ["slow_run" in codes(run) for run in (slow, usual)] == [True, False]
    assert api.finish(slow, "failed")["error"] == "The run passed its time limit of 0.5 s."
