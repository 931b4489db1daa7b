"""Whether the service can do its work, and how much it has."""

from dataclasses import dataclass

from sqlalchemy import func, select

from app.db import queue
from app.db.obstacles import DATABASE_ERRORS
from app.db.schema import require_current
from app.db.tables import HeadRow, RunRow
from app.schemas.health import Readiness
from app.schemas.runs import Status
from app.services.common.unit_of_work import Service, Work
from app.settings import SetupError

_LANES_PER_PROCESS = len(queue.Queue)


def worker_count(work: Work) -> int:
    lanes = queue.live_workers(work.session, work.settings.stalled_after_s)
    return len(lanes) // _LANES_PER_PROCESS


def readiness(service: Service) -> Readiness:
    try:
        with service.engine.connect() as connection:
            require_current(connection)
        with service.work() as work:
            count = worker_count(work)
    except DATABASE_ERRORS:
        return Readiness()
    except SetupError:
        return Readiness(database=True)
    return Readiness(ready=count > 0, database=True, schema_current=True, workers=count)


@dataclass(frozen=True)
class Load:
    runs: dict[str, int]
    tasks: dict[str, int]
    workers: int
    audit_events: int


def current_load(service: Service) -> Load:
    with service.work() as work:
        by_status = work.session.execute(
            select(RunRow.status, func.count()).group_by(RunRow.status)
        )
        runs = dict.fromkeys(map(str, Status), 0) | {row[0]: row[1] for row in by_status}
        tasks = {"todo": 0, "doing": 0} | queue.job_counts(work.session)
        events = work.session.scalar(select(HeadRow.count)) or 0
        return Load(runs, tasks, worker_count(work), events)
