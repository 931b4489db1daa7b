"""What each release stored still opens, and gives the same answers."""

import gzip
import json

import pytest

from tests.support.freeze import STORED
from tests.support.service import Server, gridtoll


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
@pytest.mark.parametrize("release", ["0.1.0"])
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
