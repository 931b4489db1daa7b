"""No value is too large for a backup."""

import os

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sqlalchemy import func, select, text
from sqlalchemy.exc import StatementError

from app.api import examples
from app.db import pieces, schema, tables
from app.db.codec import compress
from app.formats.files import Upload
from app.schemas.imports import ScenarioImportOptions
from app.schemas.limits import Limits
from app.schemas.quotes import QuoteBody
from app.services.audit.verification import verify
from app.services.common.paging import EVERYTHING
from app.services.inputs import parsing, scenarios, uploads
from app.services.results import explanations
from app.services.wheeling import quotes
from tests.support.in_process import ADMIN, fill
from tests.support.service import Server, gridtoll


def test_values_in_pieces_read_verify_and_leave_as_whole_ones_do(database, monkeypatch):
    service, _ = database
    schema.migrate(service.engine)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 100)
    run_id = fill(service)
    year = Upload(
        "year.csv", b"hour,MW\n" + b"".join(b"%d,%d\n" % (n, 900 + n * n) for n in range(1, 40))
    )
    deal = {"id": "T", "from_bus": "1", "to_bus": "9", "mw": 5}
    with service.work(ADMIN) as work:
        network = work.find(tables.NetworkRow, work.find(tables.RunRow, run_id).network_id)
        draft = parsing.scenario_from_files(
            {"load": [year]}, ScenarioImportOptions(), network.content, Limits()
        )
        scenario = scenarios.create_scenario(work, network.id, draft)
        quote = quotes.create_quote(work, QuoteBody(run_id=run_id, transactions=[deal]))

    def owners(work):
        return work.session.scalar(select(func.count(tables.PieceRow.owner_id.distinct())))

    with service.work(ADMIN) as work:
        assert verify(work).valid
        assert owners(work) == 5, "a file, a scenario, a dispatch, a run and a quote"
        assert uploads.original(work, scenario.files[0].id) == year
        assert len(scenarios.list_snapshots(work, scenario.id, EVERYTHING).items) == 39
        assert quotes.list_lines(work, quote.id, None, EVERYTHING).items
        assert explanations.get_explanation(work, run_id, "D8", "zcf_optimal").lines.num_rows
        scenarios.delete_scenario(work, scenario.id)
        assert owners(work) == 3
    with service.work() as work:
        work.session.execute(text("SET LOCAL session_replication_role = replica"))
        work.session.execute(text("UPDATE pieces SET content = content || 'x' WHERE number = 1"))
    with service.work() as work:
        assert "no longer has" in verify(work).reason


def test_a_value_that_is_not_kept_in_pieces_is_refused_if_it_is_too_large(database, monkeypatch):
    service, _ = database
    schema.migrate(service.engine)
    monkeypatch.setattr(tables, "_MOST_FIELD_MB", 1)
    reply = tables.ReplyRow(scope_sha256="", request_sha256="", content=compress(os.urandom(2**21)))
    with pytest.raises(StatementError, match="more than the 1 MB"), service.work() as work:
        work.session.add(reply)


@pytest.mark.slow
def test_a_profile_that_is_stored_as_more_than_half_a_gigabyte_is_backed_up(tmp_path):
    loads = [{"id": f"D{n}", "bus": "City", "mw": 1} for n in range(2000)]
    # As shares of each load's own MW, single floats become doubles that do not compress.
    rng = np.random.default_rng(0)
    loads = [load | {"mw": rng.uniform(1, 99)} for load in loads]
    mw = rng.uniform(0.1, 1, (len(loads), 38_000)).astype(np.float32)
    pq.write_table(
        pa.table(dict(zip((d["id"] for d in loads), mw, strict=True))),
        tmp_path / "year",
        use_dictionary=False,
    )
    with Server(tmp_path, workers=0) as service, (tmp_path / "year").open("rb") as year:
        network_id = service.api.post("/networks", examples.NETWORK | {"loads": loads})["id"]
        service.api.http.timeout = 400
        service.api.post("/scenarios/import", files={"load": year}, data={"network_id": network_id})
        with service.sql() as connection:
            sizes = "SELECT sum(octet_length(content)) FROM pieces GROUP BY owner_id"
            assert max(connection.execute(sizes)) > (2**29,)
        assert gridtoll(tmp_path, "backup", "backup").returncode == 0
    (elsewhere := tmp_path / "elsewhere").mkdir()
    assert "The trail is valid" in gridtoll(elsewhere, "restore", tmp_path / "backup").stdout
