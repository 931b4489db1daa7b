"""What each release stored still opens, and gives the same answers."""

import gzip
import json
import re

import pytest

from app.api import examples
from tests.support.freeze import STORED
from tests.support.service import Server, gridtoll

RELEASES = sorted({re.match(r"[\d.]*\d", file.name)[0] for file in STORED.glob("[0-9]*")})


def test_the_first_release_is_among_those_that_are_found():
    assert "0.1.0" in RELEASES


def assert_holds(found, recorded, place):
    """Later releases may add fields."""
    if isinstance(recorded, dict):
        for name, value in recorded.items():
            assert_holds(found[name], value, f"{place}.{name}")
    elif isinstance(recorded, list):
        for number, pair in enumerate(zip(found, recorded, strict=True)):
            assert_holds(*pair, f"{place}[{number}]")
    elif isinstance(recorded, float):
        assert found == pytest.approx(recorded, abs=1e-6), place
    else:
        assert found == recorded, place


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES)
def test_a_backup_of_each_release_restores_and_answers_as_it_did(tmp_path, release):
    backup = tmp_path / "backup"
    backup.write_bytes(gzip.decompress((STORED / f"{release}.backup.gz").read_bytes()))
    assert "The trail is valid" in gridtoll(tmp_path, "restore", backup).stdout
    with Server(tmp_path, workers=1) as service:
        api = service.api
        for path, recorded in json.loads((STORED / f"{release}.replies.json").read_text()).items():
            assert_holds(api.call("GET", path, 200), recorded, path)
        for run in api.items("/runs"):
            again = api.finish(api.post(f"/runs/{run['id']}/reproduce", expect=202))
            assert again["reproduces"]["identical"]


@pytest.mark.slow
def test_a_changed_preset_changes_neither_the_manifest_nor_the_reproduction_of_an_old_run(tmp_path):
    with Server(tmp_path, workers=1) as service:
        inputs = service.api.inputs(examples.NETWORK)
        run = service.api.run(inputs, methods=["zcf_optimal"])
        manifest = service.api.get(f"/runs/{run['id']}/manifest")
    later = Server(tmp_path, workers=1)
    later.environment["CHANGED_PRESET"] = "zcf_optimal"
    with later:
        api = later.api
        assert api.totals(api.run(inputs, methods=["zcf_optimal"])) != api.totals(run)
        assert api.get(f"/runs/{run['id']}/manifest") == manifest
        again = api.finish(api.post(f"/runs/{run['id']}/reproduce", expect=202))
        assert again["reproduces"]["identical"]
