"""Lines under a method that spans a large year.

Workers pass over the year once for a whole group of a party's users, a chunk each. What they leave
is sealed by an event, and the lines of any user of the group follow from it at once.
"""

import json
from collections.abc import Iterator, Sequence
from functools import partial, reduce
from operator import add
from uuid import UUID

from app.core.arrays import slabs
from app.core.tariff.explanation import Lines, UsersLines, explain_users, users_lines
from app.db.codec import decode, encode
from app.db.queue import Queue, Task, defer_chunks
from app.db.tables import RunRow
from app.schemas.problems import Conflict
from app.services.audit import trail
from app.services.audit.seals import derivation_sha256
from app.services.audit.verification import is_derived_intact
from app.services.common.partial_results import add_part, all_parts
from app.services.common.stored_run import StoredRun
from app.services.common.unit_of_work import Service, Work
from app.services.results import derivations

_GROUP_CELLS = 2_000_000
"""Users times assets in one group."""


def _groups(run: StoredRun, method: str, users: Sequence[int]) -> Iterator[tuple[str, list[int]]]:
    """Each with its subject. `users` are one user, or all of one party's."""
    number = run.options.method_names.index(method)
    for rows in slabs(len(users), len(run.year.assets), _GROUP_CELLS):
        group = list(users[rows])
        yield json.dumps(["lines", number, group[0], len(group)]), group


def _needs_workers(run: StoredRun, method: str) -> bool:
    return run.bills(method).method.spans_year and run.row.queue != Queue.QUICK


def are_lines_ready(work: Work, run: StoredRun, method: str, users: Sequence[int]) -> bool:
    """The first call sets the workers to them, if they need that."""
    if not _needs_workers(run, method):
        return True
    tasks = work.session, Task.DERIVE_LINES, run.row.queue, run.id, len(run.year.chunks)
    ready = [
        derivations.is_derived(
            work, run.id, subject, partial(defer_chunks, *tasks, subject=subject)
        )
        for subject, _ in _groups(run, method, users)
    ]
    return all(ready)


def lines_of(
    work: Work, run: StoredRun, method: str, users: Sequence[int]
) -> Iterator[Lines | None]:
    """One user's at a time, once they are ready."""
    for subject, group in _groups(run, method, users):
        derived = None
        if _needs_workers(run, method):
            if not is_derived_intact(work.session, run.id, subject):
                raise Conflict("The stored lines are not those that the audit trail recorded.")
            derived = decode(UsersLines, derivations.content(work, run.id, subject))
        yield from explain_users(run.year, run.bills(method), group, derived)


def derive_part(service: Service, run_id: UUID, number: int, subject: str) -> None:
    with service.work() as work:
        if not derivations.is_awaited(work, run_id, subject):
            return
    _, method, first, count = json.loads(subject)
    with service.reading() as work:
        run = StoredRun(work.session, work.find(RunRow, run_id))
        year, bills = run.year, run.bills(run.methods[method])
    parties = year.network.user_party
    users = [user for user in range(first, len(parties)) if parties[user] == parties[first]]
    part = encode(users_lines(year, bills, users[:count], number))
    with service.work() as work:
        if not derivations.is_awaited(work, run_id, subject):
            return
        if add_part(work.session, run_id, subject, number, part) == len(year.chunks):
            derived = reduce(add, all_parts(work.session, run_id, subject, UsersLines))
            derivations.complete(work, run_id, subject, encode(derived))
            sha256 = derivation_sha256(work.session, run_id, subject)
            trail.record(work, "derived", run.row, subject=subject, derived_sha256=sha256)
