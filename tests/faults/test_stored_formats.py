"""An ordinary change to the code must not break what users have stored."""

import json
import shutil
import subprocess
import sys
from dataclasses import dataclass, make_dataclass
from datetime import UTC, datetime
from enum import Enum
from uuid import UUID

import pytest
from pydantic import ValidationError

from app.api import examples
from app.api.application import create_app
from app.core.storage import STORED
from app.db.codec import compress, encode
from app.db.tables import EventRow, RunRow
from app.schemas.runs import RunOptions
from app.services.audit.trail import event_hash
from app.services.common import loaders
from app.services.common.grid import unpack_network
from tests.support import stored_formats
from tests.support.studies import ROOT


def test_no_stored_field_is_renamed_removed_retyped_or_added_without_a_default():
    assert [*stored_formats.all_breaks(stored_formats.record())] == []


def test_every_stored_field_is_on_record():
    assert stored_formats.updated() == stored_formats.record(), (
        "run `python -m tests.support.stored_formats`"
    )


@pytest.mark.parametrize(
    ("today", "found"),
    [
        ([("mw", float), ("km", float, 0)], []),
        ([("mw", float | None)], []),
        ([("power_mw", float, 0)], ["Row.mw is gone"]),
        ([("mw", str)], ["Row.mw was float, and is str"]),
        ([("mw", float), ("km", float)], ["Row.km is new, and has no default"]),
    ],
)
def test_each_kind_of_break_is_seen(today, found):
    assert [*stored_formats.breaks({"mw": "float"}, make_dataclass("Row", today))] == found


def test_whatever_is_stored_is_marked():
    held = stored_formats.stored_classes()
    assert [kind for kind in held - STORED if not issubclass(kind, Enum)] == []

    replayed = {
        reply["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]
        for path in create_app(None).openapi()["paths"].values()
        if "Idempotency-Key" in [p["name"] for p in path.get("post", {}).get("parameters", ())]
        for status, reply in path["post"]["responses"].items()
        if status < "300"
    }
    assert "RunInfo" in replayed
    assert replayed - {kind.__name__ for kind in STORED} == set()

    @dataclass
    class Unmarked:
        mw: float

    with pytest.raises(TypeError, match="not marked @stored"):
        encode(Unmarked(1))


def test_an_event_of_the_first_release_keeps_its_hash():
    event = EventRow(
        sequence=7,
        time=datetime(2026, 1, 31, 17, tzinfo=UTC),
        actor="Zoë",
        key_id=None,
        action="run.created",
        resource_type="run",
        resource_id=UUID(int=1),
        details={"name": "x"},
        previous_hash="0" * 64,
    )
    assert event_hash(event) == "a229737730ef9038e3fe2ab69ae59a756b7414bb51270231fc665a46d9999b3e"


def test_stored_options_and_networks_need_not_meet_todays_rules():
    options = {
        "dispatch": {"mode": "given", "commitment": "given", "overload_price": 0.0},
        "revenue": {"requirement": "12.50", "peak_count": 5000},
        "methods": ["withdrawn"],
    }
    with pytest.raises(ValidationError):
        RunOptions(**options)
    read = loaders.options(RunRow(options=options))
    assert read.method_names == ["withdrawn"]
    assert not read.dispatch.to_options().mode.optimises
    assert (read.revenue.to_revenue().requirement_cents, read.losses) == (1250, None)

    def unpacked(name):
        network = unpack_network(compress(json.dumps(examples.NETWORK | {"name": name}).encode()))
        return network.model_dump(mode="json", exclude={"name"})

    assert unpacked("too long " * 50) == unpacked("valid")


def test_any_change_to_the_dispatch_code_ends_the_reuse_of_stored_dispatches(tmp_path):
    shutil.copytree(ROOT / "app", tmp_path / "app")
    program = (
        "from app.services.runs.provenance import RunRow, dispatch_inputs_sha256;"
        "print(dispatch_inputs_sha256(RunRow(options={'dispatch': {}})))"
    )

    def key(folder):
        return subprocess.check_output([sys.executable, "-c", program], cwd=folder)

    before = key(ROOT)
    assert key(tmp_path) == before
    with (tmp_path / "app/core/dispatch/ties.py").open("a") as source:
        source.write("_EXACT_TIE = 1e-7\n")
    assert key(tmp_path) != before
