"""Signed checkpoints and bills, and a head that was kept elsewhere."""

import json
import re
import stat
import subprocess
import sys

import jwt
import pytest
from cryptography.hazmat.primitives import serialization as pem
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from app.api import examples
from app.schemas.problems import Unavailable
from app.services.audit.signing import key_set
from app.settings import Settings
from tests.support.service import Api
from tests.support.studies import ROOT


def opened(api, jws):
    keys = jwt.PyJWKSet.from_dict(Api(api.url, None).http.get("/.well-known/jwks.json").json())
    return jwt.decode(jws, keys[jwt.get_unverified_header(jws)["kid"]].key, ["EdDSA"])


def test_a_checkpoint_is_signed_by_a_key_outside_the_database_and_checks_the_trail(
    api, server, rts
):
    checkpoint = opened(api, api.holding("auditor").get("/audit-events/checkpoint")["jws"])
    api.holding("analyst")
    verdict = api.get("/audit-events/verify", head=checkpoint["head"])
    assert (verdict["valid"], verdict["kept_head_sequence"]) == (True, checkpoint["count"])
    assert verdict["count"] > checkpoint["count"]
    verdict = api.get("/audit-events/verify", head="ab" * 32)
    assert (verdict["valid"], "rewritten" in verdict["reason"]) == (False, True)
    assert stat.S_IMODE((server.folder / "data folder/signing.key").stat().st_mode) == 0o600


def test_a_party_gets_its_own_bills_signed_and_the_docs_check_them(api, server, tmp_path):
    run = api.run(inputs := api.inputs(examples.NETWORK))
    api.publish(run, "zcf_optimal")
    member, path = api.holding("participant", "City Power", **inputs), "/parties/City Power/charges"
    signed = member.get(f"{path}/signed")
    assert opened(api, signed["jws"])["bills"] == member.items(path) != []
    member.get("/parties/Mill/charges/signed", 404)

    script = re.findall(r"```python\n(.*?)```", (ROOT / "docs/audit.md").read_text(), re.DOTALL)[1]
    (tmp_path / "jwks.json").write_text(api.http.get("/.well-known/jwks.json").text)
    header, payload, signature = signed["jws"].split(".")
    for text, status in ((payload, 0), (payload[:40] + payload[40:].replace("M", "N", 1), 1)):
        (tmp_path / "signed.json").write_text(json.dumps({"jws": f"{header}.{text}.{signature}"}))
        done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
        assert (done.returncode, b"City Power" in done.stdout) == (status, not status)

    edit = "UPDATE charges SET total = total {} 1 WHERE run_id = %s"
    with server.tampered(edit.format("+"), edit.format("-"), run["id"]):
        member.get(f"{path}/signed", 409)


def test_a_retired_key_stays_published_and_a_missing_file_is_not_made_up(tmp_path):
    old, new = Ed25519PrivateKey.generate(), Ed25519PrivateKey.generate()
    settings = Settings(signing_key_file=tmp_path / "keys.pem")
    with pytest.raises(Unavailable, match="GRIDTOLL_SIGNING_KEY_FILE"):
        key_set(settings)
    private = pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption()
    settings.signing_key_file.write_bytes(old.private_bytes(*private))
    [before] = key_set(settings).keys
    retired = old.public_key().public_bytes(pem.Encoding.PEM, pem.PublicFormat.SubjectPublicKeyInfo)
    settings.signing_key_file.write_bytes(new.private_bytes(*private) + retired)
    assert key_set(settings).keys[1:] == [before] != key_set(settings).keys[:1]
    assert "d" not in before


def test_an_auditor_starts_a_reproduction_whose_outcome_is_in_its_event(api):
    original, auditor = api.run(api.inputs(examples.NETWORK)), api.holding("auditor")
    again = auditor.finish(auditor.post(f"/runs/{original['id']}/reproduce", expect=202))
    [event] = auditor.items("/audit-events", resource_id=again["id"], action="run.succeeded")
    outcome = {"reproduces": original["id"], "identical": "true", "max_difference": "0.00"}
    assert outcome.items() <= event["details"].items()
