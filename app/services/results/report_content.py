"""What a run's report and workbook show, in the service and in the Python package alike."""

from app.reports.content import RunContent, RunRecord
from app.reports.labels import Labels
from app.schemas.methods import MethodInfo
from app.services.common.finished_run import FinishedRun
from app.services.common.paging import EVERYTHING
from app.services.results import operating_states
from app.services.results.locational import list_buses, list_zones, zone_prices
from app.services.results.postage_stamp import against_postage_stamp, postage_stamp_cents
from app.services.results.settlement import Payer, list_payments


def run_labels(run: FinishedRun) -> Labels:
    custom = [each.name for each in run.options.custom_methods or ()]
    return Labels(run.grid.network, custom_methods=custom)


def featured_method(run: FinishedRun, method: str | None) -> str:
    return run.method(method or run.main_usage_method() or run.methods[0])


def report_content(run: FinishedRun, record: RunRecord, method: str | None) -> RunContent:
    featured, stamp_cents = featured_method(run, method), postage_stamp_cents(run)
    return RunContent(
        **vars(record),
        options=run.options,
        methods=[MethodInfo.of(run.bills(name).method) for name in run.methods],
        branches=operating_states.list_branches(run, None, EVERYTHING).items,
        zones=lambda: list_zones(run, None, EVERYTHING, zone_prices(run)).items,
        overloads=operating_states.list_overloads(run, EVERYTHING).items,
        losses=operating_states.list_losses(run, EVERYTHING).items if run.options.losses else [],
        buses=lambda name: list_buses(run, name, EVERYTHING).items,
        payments=lambda: list_payments(run, None, Payer.PARTY, EVERYTHING).items,
        year=run.year,
        position_deg=run.grid.position_deg,
        labels=run_labels(run),
        featured_method=featured,
        postage_stamp_cents=stamp_cents,
        parties=against_postage_stamp(run, featured, stamp_cents) if stamp_cents else [],
    )
