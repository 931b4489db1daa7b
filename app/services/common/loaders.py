"""Stored content as the core's objects. It never changes, so each process keeps the latest few."""

from collections.abc import Callable
from threading import Condition
from typing import Any, TypeVar
from uuid import UUID

import numpy as np
from cachetools import LRUCache, cached
from sqlalchemy import select
from sqlalchemy.orm import InstrumentedAttribute, Session

from app.core.allocation.year import Year
from app.core.dispatch.options import Dispatch
from app.core.network.contingencies import Security
from app.core.network.profile import Profile
from app.core.network.scenario import Scenario, peak_scenario
from app.core.powerflow.outages import OutageFactors
from app.core.study.billing import Tariff, year_of
from app.core.study.chunk import Tally
from app.core.study.findings import Findings
from app.core.study.inputs import Study, outage_factors
from app.core.study.plan import Plan
from app.core.tariff.bills import Bills
from app.core.tariff.losses import LossBills
from app.core.tariff.quantities import Quantities, quantities_of
from app.db.codec import decode
from app.db.pieces import from_field
from app.db.tables import ChunkRow, DispatchRow, NetworkRow, RecordRow, RunRow, ScenarioRow
from app.schemas.as_stored import as_stored
from app.schemas.networks import NetworkBody
from app.schemas.problems import NotFound
from app.schemas.runs import RunOptions
from app.services.common.grid import Grid, unpack_network

LOSSES = ""
"""The name of the record of losses, which no method can have."""

Loader = TypeVar("Loader", bound=Callable[..., Any])


def keep_latest(count: int) -> Callable[[Loader], Loader]:
    """Cache by all arguments but the session. Threads that miss together load once."""

    def decorate(load: Loader) -> Any:
        return cached(LRUCache(count), lambda _, *key: key, condition=Condition())(load)

    return decorate


def _content(session: Session, column: InstrumentedAttribute[Any], **key: object) -> bytes:
    content = session.scalar(select(column).filter_by(**key), execution_options={"binary": True})
    if content is None:
        raise NotFound("What was asked for has just been deleted.")
    return from_field(session, content)


def network_body(session: Session, network_id: UUID) -> NetworkBody:
    return unpack_network(_content(session, NetworkRow.content, id=network_id))


@keep_latest(4)
def grid(session: Session, network_id: UUID) -> Grid:
    return Grid(network_body(session, network_id))


@keep_latest(4)
def scenario(session: Session, scenario_id: UUID | None) -> Scenario:
    if scenario_id is None:
        return peak_scenario()
    return decode(Scenario, _content(session, ScenarioRow.content, id=scenario_id))


@keep_latest(4)
def profile(session: Session, network_id: UUID, scenario_id: UUID | None) -> Profile:
    return Profile(grid(session, network_id).network, scenario(session, scenario_id))


@keep_latest(3)
def factors(session: Session, network_id: UUID, security: Security | None) -> OutageFactors:
    return outage_factors(grid(session, network_id).model, security or Security())


def options(run: RunRow) -> RunOptions:
    return as_stored(RunOptions, run.options)


def tariff(session: Session, run: RunRow) -> Tariff:
    """A reproduction takes the methods that its original recorded, and not today's presets."""
    chosen = options(run)
    if run.original_run_id is None:
        return chosen.to_tariff()
    methods = [bills(session, run.original_run_id, name).method for name in chosen.method_names]
    return chosen.to_tariff(methods)


@cached(
    LRUCache(3),
    lambda _, run: (run.network_id, run.scenario_id, options(run).dispatch.to_options()),
    condition=Condition(),
)
def study(session: Session, run: RunRow) -> Study:
    chosen = options(run).dispatch.to_options()
    return Study(
        factors(session, run.network_id, chosen.security),
        profile(session, run.network_id, run.scenario_id),
        chosen,
    )


@keep_latest(16)
def plan(session: Session, dispatch_id: UUID | None) -> Plan:
    return decode(Plan, _content(session, DispatchRow.plan, id=dispatch_id))


@keep_latest(4)
def findings(session: Session, dispatch_id: UUID | None) -> Findings:
    return decode(Findings, _content(session, DispatchRow.findings, id=dispatch_id))


def dispatch(session: Session, dispatch_id: UUID | None, number: int) -> Dispatch:
    return decode(
        Dispatch, _content(session, ChunkRow.dispatch, dispatch_id=dispatch_id, number=number)
    )


def tally(session: Session, dispatch_id: UUID | None, number: int) -> Tally:
    return decode(Tally, _content(session, ChunkRow.tally, dispatch_id=dispatch_id, number=number))


@cached(LRUCache(4), lambda _, run: run.dispatch_id, condition=Condition())
def year(session: Session, run: RunRow) -> Year:
    engine, dispatch_id = session.get_bind(), run.dispatch_id

    def dispatch_of(number: int) -> Dispatch:
        with Session(engine) as own:
            return dispatch(own, dispatch_id, number)

    chunks = plan(session, dispatch_id).chunks
    return year_of(study(session, run), findings(session, dispatch_id), chunks, dispatch_of)


@cached(LRUCache(32), lambda _, run: run.dispatch_id, condition=Condition())
def quantities(session: Session, run: RunRow) -> tuple[Quantities, dict[str, int]]:
    """Also each user's index. Unlike `year`, it factorises nothing."""
    own, found = (
        profile(session, run.network_id, run.scenario_id),
        findings(session, run.dispatch_id),
    )
    peak_mw = found.states.kept.injection_mw(own, np.array([found.states.peak_snapshot]))[:, 0]
    hours, network = float(own.scenario.hours.sum()), own.network
    index = {user_id: user for user, user_id in enumerate(network.user_ids)}
    return quantities_of(network, peak_mw, found.highest_mw, found.energy_mwh, hours), index


@keep_latest(40)
def bills(session: Session, run_id: UUID, method: str) -> Bills:
    return decode(Bills, _content(session, RecordRow.content, run_id=run_id, name=method))


def losses(session: Session, run_id: UUID) -> LossBills:
    return decode(LossBills, _content(session, RecordRow.content, run_id=run_id, name=LOSSES))
