"""A billing run that is cut off issues nothing, and costs no number."""

import signal
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.service import Server, wait_until
from tests.support.tariffs import bill, published, radial_run

_WAITING = """
    SELECT FROM pg_locks WHERE relation = 'invoices'::regclass AND mode = 'RowExclusiveLock'
    AND cardinality(pg_blocking_pids(pid)) > 0
"""


@pytest.mark.slow
def test_the_api_killed_with_a_months_invoices_written_and_not_committed(tmp_path, database):
    with Server(tmp_path, workers=1, database_url=database[1]) as service:
        tariff = published(service.api, radial_run(service.api))
        bill(service.api, tariff, "2027-01")
        with service.sql() as holder, holder.transaction(), ThreadPoolExecutor(1) as pool:
            # The event is a billing run's last write, and has to wait for this.
            holder.execute("SELECT FROM audit_head FOR UPDATE")
            cut_off = pool.submit(bill, service.api, tariff, "2027-02")
            wait_until(lambda: holder.execute(_WAITING).rowcount)
            service.stop(signal.SIGKILL)
            assert isinstance(cut_off.exception(), httpx.TransportError)
        api = service.start().api
        assert [each["month"] for each in api.items("/invoices")] == ["2027-01"] * 3
        with ThreadPoolExecutor(2) as pool:
            [*pool.map(lambda _: bill(api, tariff, "2027-02"), range(2))]
        invoices = [(each["number"], each["month"]) for each in api.items("/invoices")]
        assert invoices == [*enumerate(["2027-01"] * 3 + ["2027-02"] * 3, 1)]
        assert api.get("/audit-events/verify")["valid"]
