"""Seals of version 1, which Gridtoll 0.1.0 wrote. They are only ever checked, as written."""

from collections.abc import Callable, Iterator
from typing import Any
from unicodedata import combining, normalize
from uuid import UUID

from sqlalchemy import ColumnElement
from sqlalchemy.orm import Session

from app.db import tables as t
from app.services.audit.row_hashes import of_charges, read_rows, results_sha256
from app.services.common.hashing import json_sha256

Seal = dict[str, str]
Readings = Callable[[Session, UUID], Iterator[Seal]]
"""Each seal that what is stored may have been given."""

_RATES = "string_agg(float8send(coalesce(rate_per_mw, 'NaN')), '' ORDER BY sequence)"
_REQUEST = "name network_id scenario_id original_run_id options created_at"
_PUNCTUATION = " _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"
"""In the order of the Unicode collation algorithm."""


def _letters(name: str) -> list[str]:
    return [c for c in normalize("NFKD", name.casefold()) if not combining(c)]


_COLLATIONS: list[Callable[[str], Any]] = [
    lambda name: 0,
    lambda name: name,
    lambda name: ([c for c in _letters(name) if c.isalnum()], name.swapcase()),
    lambda name: (
        [(c.isalnum(), _PUNCTUATION.find(c), c) for c in _letters(name)],
        name.swapcase(),
    ),
    lambda name: ([(c.isalnum(), c) for c in _letters(name)], name.swapcase()),
]
"""A run's records were hashed in the order of the database of the day: this one's, that of code
points, or a language's, which may or may not skip punctuation. Any order vouches for the same.
"""


def _rows(
    session: Session, table: type[t.Base], names: str, where: ColumnElement[bool]
) -> list[list[Any]]:
    return read_rows(session, table, names.split(), where)


def _row(table: type[t.Resource], names: str, **later: object) -> Readings:
    """`later` are the columns added since, with the values that an old row has in them."""

    def readings(session: Session, row_id: UUID) -> Iterator[Seal]:
        own = table.id == row_id
        if not later or read_rows(session, table, [*later], own) == [[*later.values()]]:
            yield {"stored_sha256": json_sha256(_rows(session, table, names, own))}

    return readings


def _with_files(table: type[t.Resource], names: str) -> Readings:
    def readings(session: Session, row_id: UUID) -> Iterator[Seal]:
        owned = (t.FileRow.network_id == row_id) | (t.FileRow.scenario_id == row_id)
        own = _rows(session, table, f"sha256 content warnings {names}", table.id == row_id)
        files = _rows(session, t.FileRow, "field name sha256 content", owned)
        yield {"sha256": own[0][0], "stored_sha256": json_sha256([own, files])}

    return readings


def _succeeded_run(session: Session, run_id: UUID) -> Iterator[Seal]:
    names = "dispatch_id status summary warnings versions reproduces results_sha256 finished_at"
    run = _rows(session, t.RunRow, names, t.RunRow.id == run_id)
    [inputs] = _rows(session, t.RunRow, "network_id scenario_id options", t.RunRow.id == run_id)
    own_dispatch = t.DispatchRow.id == run[0][0]
    # This column was not sealed, but it follows from those that were.
    inputs_sha256 = json_sha256([*inputs[:2], inputs[2].get("dispatch"), "0.1.0"])
    if _rows(session, t.DispatchRow, "inputs_sha256", own_dispatch) != [[inputs_sha256]]:
        return
    rates, results = of_charges(session, run_id, _RATES), results_sha256(session, run_id)
    records = _rows(session, t.RecordRow, "name content", t.RecordRow.run_id == run_id)
    dispatch = _rows(session, t.DispatchRow, "plan findings", own_dispatch)
    chunks = _rows(session, t.ChunkRow, "dispatch", t.ChunkRow.dispatch_id == run[0][0])
    for key in _COLLATIONS:
        ordered = sorted(records, key=lambda record: key(record[0]))
        stored_sha256 = json_sha256([run, rates, ordered, dispatch, chunks])
        yield {"results_sha256": results, "stored_sha256": stored_sha256}


_PUBLICATION = "run_id method valid_from valid_to supersedes disclose_flows"

FIRST_SEALS: dict[str, Readings] = {
    "network.created": _with_files(t.NetworkRow, "name currency parent_id"),
    "scenario.created": _with_files(t.ScenarioRow, "name network_id"),
    "run.created": _row(t.RunRow, _REQUEST),
    "run.succeeded": _succeeded_run,
    "run.failed": _row(t.RunRow, "status error finished_at"),
    "run.cancelled": _row(t.RunRow, "status error finished_at"),
    "publication.created": _row(t.PublicationRow, _PUBLICATION, disclose_lines=True),
    "quote.created": _row(t.QuoteRow, "run_id method total_charge content working"),
    "comparison.created": _row(t.ComparisonRow, "base_run_id run_id content"),
    "key.created": _row(t.KeyRow, "name role party digest", expires_at=None, network_id=None),
    "key.revoked": _row(t.KeyRow, "revoked_at"),
}
