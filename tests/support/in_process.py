"""The services called directly, on a database of the test's own."""

import json
from contextlib import contextmanager

from sqlalchemy import text

from app.db.queue import Task
from app.db.tables import RunRow
from app.schemas.keys import KeyBody, Role
from app.schemas.publications import PublicationBody
from app.schemas.runs import RunBody
from app.services.auth import keys
from app.services.billing import publications
from app.services.common.hashing import json_sha256
from app.services.common.unit_of_work import Caller
from app.services.inputs import networks, parsing
from app.services.runs import runs, tasks
from tests.support.studies import reference

ADMIN = Caller("admin", Role.ADMIN)


def fill(service, **options):
    """A published run and a key."""
    content = json.dumps(reference("rts24-peak")["network"]).encode()
    with service.work(ADMIN) as work:
        network = networks.create_network(
            work, parsing.network_from_json(content, service.settings)
        )
        run = runs.create_run(work, RunBody(network_id=network.id, **options))
        keys.create_key(work, KeyBody(name="kept", role="auditor"))
    for task, more in (
        (Task.PLAN, {}),
        (Task.DISPATCH, {"number": 0}),
        (Task.JOIN, {}),
        (Task.MEASURE_USE, {"number": 0}),
        (Task.BILL, {}),
    ):
        # Each is delivered twice, as it may be.
        for _ in range(2):
            tasks.perform(service, task, {"run_id": str(run.id), **more}, lambda: False)
    with service.work(ADMIN) as work:
        period = {"valid_from": "2027-01-01", "valid_to": "2027-12-31"}
        publications.publish(work, run.id, PublicationBody(method="zcf_optimal", **period))
    return run.id


@contextmanager
def as_of_the_first_release(work, run_id):
    """For the block, the run's dispatch has the key that 0.1.0 gave it."""
    run, nested = work.find(RunRow, run_id), work.session.begin_nested()
    key = json_sha256([run.network_id, run.scenario_id, run.options["dispatch"], "0.1.0"])
    work.session.execute(text("SET LOCAL session_replication_role = replica"))
    work.session.execute(text("UPDATE dispatches SET inputs_sha256 = :key"), {"key": key})
    yield
    nested.rollback()
