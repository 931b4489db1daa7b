"""Each limit is refused by name, by a service whose memory is capped."""

import io
import json
import resource
import zipfile

import pytest

from tests.support.service import Server
from tests.support.studies import grid

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("limits")]

MEGABYTE = 2**20
MEMORY_CAP = 1500 * MEGABYTE


def cap_memory():
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    service = Server(tmp_path_factory.mktemp("limits"), workers=1)
    service.options["preexec_fn"] = cap_memory
    with service:
        yield service.api
        assert service.api.run(service.api.inputs(small()))


def small():
    return grid([(1, 2, {"length_km": 1, "rating_mw": 99})], [(1, 200, 10)], [(2, 80)])


def refusal(api, path, status, **options):
    return str(api.faults(path, expect=status, **options))


def blanks(megabytes, start=b""):
    yield start
    for _ in range(megabytes):
        yield b" " * MEGABYTE


def test_too_many_buses_branches_or_users(api):
    buses = small() | {"buses": [{"id": n} for n in range(30_001)]}
    assert "limit of 30,000" in refusal(api, "/networks", 422, body=buses)
    assert "limit of 50,000" in refusal(
        api, "/networks", 422, body=small() | {"branches": [{}] * 50_001}
    )
    assert "limit of 300,000" in refusal(
        api, "/networks", 422, body=small() | {"loads": [{}] * 300_001}
    )


def test_too_many_snapshots(api):
    inputs = api.inputs(small())
    assert "limit of 110,000" in refusal(
        api, "/scenarios", 422, body=inputs | {"snapshots": [{}] * 110_001}
    )
    table = "hour,MW\n" + "".join(f"{hour},50\n" for hour in range(1, 110_002))
    assert "110,000" in refusal(
        api, "/scenarios/import", 422, files={"load": ("a.csv", table)}, data=inputs
    )


def test_too_many_methods_or_transactions(api):
    inputs = api.inputs(small())
    methods = [{"name": f"m{n}", "preset": "modulus"} for n in range(33)]
    assert "limit of 32" in refusal(api, "/runs", 422, body=inputs | {"custom_methods": methods})
    transactions = [{"id": n, "from_bus": 1, "to_bus": 2, "mw": 1} for n in range(1001)]
    quote = {"run_id": api.run(inputs)["id"], "transactions": transactions}
    assert "limit of 1,000" in refusal(api, "/wheeling-quotes", 422, body=quote)


@pytest.mark.parametrize("declared", [True, False])
def test_too_large_a_body_whether_or_not_it_says_so(api, declared):
    length = {"Content-Length": str(129 * MEGABYTE)} if declared else {}
    assert "128 MB" in refusal(api, "/networks", 413, content=blanks(129), headers=length)


def test_too_large_an_upload(api):
    start = b'--b\r\nContent-Disposition: form-data; name="files"; filename="a.m"\r\n\r\n'
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    assert "512 MB" in refusal(
        api, "/networks/import", 413, content=blanks(513, start), headers=headers
    )


@pytest.mark.parametrize("path", ["/networks", "/scenarios", "/runs", "/keys"])
@pytest.mark.parametrize("opening", ["[", '{"a":'])
def test_deep_nesting(api, path, opening):
    assert "recursion limit" in refusal(api, path, 422, content=opening * 100_000)


def test_a_body_that_is_small_as_text_and_huge_in_memory(api):
    content = json.dumps(small()).replace('"loads": [', '"loads": [' + "{}," * 30_000_000)
    assert "limit of 5,000,000 objects" in refusal(api, "/networks", 413, content=content)


def test_an_archive_that_unpacks_past_the_limit(api):
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("buses.csv", "w", force_zip64=True) as member,
    ):
        for piece in blanks(2049):
            member.write(piece)
    assert "2,048 MB" in refusal(
        api, "/networks/import", 413, files={"files": ("a.zip", packed.getvalue())}
    )
