"""Webhooks, to a receiver of the test's own."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

from app.api import examples
from app.services.operations.webhooks import _objection
from app.settings import Settings
from tests.support.service import wait_until


@contextmanager
def receiver(api, statuses=(), **fields):
    """A webhook, and the list of what it gets. It answers with `statuses`, and then 204."""
    got, statuses = [], list(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            got.append(
                (
                    self.path,
                    dict(self.headers),
                    self.rfile.read(int(self.headers["content-length"])),
                )
            )
            self.send_response(statuses.pop(0) if statuses else 204)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        hook = api.post(
            "/webhooks", {"url": f"http://127.0.0.1:{listener.server_port}/in", **fields}
        )
        yield hook, got
        api.delete(f"/webhooks/{hook['id']}")
        listener.shutdown()


def test_a_runs_end_and_a_publication_arrive_signed(api):
    with receiver(api) as (hook, got):
        run = api.run(api.inputs(examples.NETWORK))
        publication = api.publish(run, "zcf_optimal")
        wait_until(lambda: len(got) == 2)
        assert hook["secret"] not in str(api.items("/webhooks") + api.items("/audit-events"))
    events = [Webhook(hook["secret"]).verify(body, headers) for _, headers, body in got]
    assert {event["type"]: event["data"] for event in events} == {
        "run.succeeded": run,
        "publication.created": publication,
    }


def test_a_delivery_is_tried_again_under_the_same_id_and_follows_no_redirect(api):
    with receiver(api, [307], events=["publication.created"]) as (hook, got):
        api.publish(api.run(api.inputs(examples.NETWORK)), "zcf_optimal")
        path = f"/webhooks/{hook['id']}/deliveries"
        wait_until(lambda: api.items(path)[0]["status"] == "delivered")
        [delivery] = api.items(path)
    assert delivery["attempts"] == 2
    assert [(path, headers["webhook-id"]) for path, headers, _ in got] == [
        ("/in", delivery["id"])
    ] * 2


@pytest.mark.parametrize(
    ("url", "is_allowed"),
    [
        ("https://ERP.example/in", True),
        ("https://erp.example:8443/in", True),
        ("http://bus.example:81", True),
        ("http://bus.example", False),
        ("https://erp.example.other.example", False),
        ("https://erp.example@other.example", False),
        ("https://other.example#@erp.example", False),
        ("ftp://erp.example", False),
        ("http://[", False),
    ],
)
def test_only_the_listed_hosts_are_allowed(url, is_allowed):
    """Nothing is sent here."""
    settings = Settings(webhook_hosts="erp.example, bus.example:81")
    assert (_objection(settings, url) is None) == is_allowed
    assert _objection(Settings(webhook_hosts=""), url)


def test_a_host_that_is_not_listed_is_refused(api):
    assert "GRIDTOLL_WEBHOOK_HOSTS" in api.faults("/webhooks", examples.WEBHOOK)["url"]
