"""Why a run cannot work, as far as that shows before any calculation."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

import numpy as np

from app.core.allocation.choices import IcrpDispatch, Side
from app.core.arrays import Bools
from app.core.dispatch.offers import lacks_bid, lacks_offer
from app.core.dispatch.options import Mode
from app.core.ids import name_some
from app.core.network.capacity import lacks_capacity, needs_real_capacity
from app.core.network.model import Network
from app.core.network.profile import Profile
from app.core.network.scenario import HOURS_PER_YEAR, Scenario
from app.core.outcomes import Notice
from app.core.tariff.cents import to_cents
from app.core.tariff.losses import LossMethod
from app.core.tariff.revenue import ResidualRule
from app.core.tariff.tnuos.backgrounds import technology_faults
from app.core.tariff.tnuos.zones import zone_faults
from app.schemas.base import MAX_MONEY, cents_text
from app.schemas.problems import Fault, refuse_if_any
from app.schemas.runs import RunOptions
from app.schemas.scenario_arrays import fit_notices
from app.services.common.grid import Grid
from app.services.runs.ac_checks import ac_faults
from app.services.runs.security_checks import security_faults


def checked_options(options: RunOptions, grid: Grid, scenario: Scenario) -> RunOptions:
    """With the requirement filled in and in whole cents, or one refusal with every fault."""
    revenue = options.revenue
    requirement = grid.total_annual_cost if revenue.requirement is None else revenue.requirement
    revenue.requirement = Decimal(cents_text(to_cents(requirement)))
    refuse_if_any("The run", run_faults(options, grid, scenario))
    return options


def run_faults(options: RunOptions, grid: Grid, scenario: Scenario) -> Iterator[Fault]:
    """`options` has its requirement filled in."""
    checks = _cost_faults, _dispatch_faults, _method_faults, _residual_faults, _loss_faults
    for check in (*checks, _capacity_faults, security_faults, ac_faults, _tnuos_faults):
        for location, message in check(options, grid, scenario):
            yield Fault(location=location, message=message)


Findings = Iterator[tuple[str, str]]


def _named(ids: Iterable[str], chosen: Bools) -> str:
    return name_some(each for each, is_chosen in zip(ids, chosen, strict=True) if is_chosen)


def _cost_faults(options: RunOptions, grid: Grid, _: Scenario) -> Findings:
    requirement = options.revenue.requirement or 0
    by_cost = [method.name for method in options.to_tariff().methods if method.choices]
    if not grid.total_annual_cost and (by_cost or not requirement):
        yield (
            "network_id",
            "The network has no costs. Give its branches an annual_cost, import it with "
            "total_cost, or make a variant with costing",
        )
    if requirement > MAX_MONEY:
        yield "revenue.requirement", f"The costs add up to more than the limit of {MAX_MONEY:,}"


def _dispatch_faults(options: RunOptions, grid: Grid, scenario: Scenario) -> Findings:
    dispatch, network = options.dispatch, grid.network
    is_chosen = ~Profile(network, scenario).is_always_fixed & dispatch.mode.optimises
    if (lacking := lacks_bid(network) & is_chosen).any():
        yield (
            "dispatch.mode",
            f"Mode '{dispatch.mode}' needs a bid for generator "
            f"{_named(network.generators.ids, lacking)}. Add it, or clear max_draw_mw",
        )
    if (lacking := lacks_offer(network) & is_chosen).any():
        modes = "'given'" if lacks_capacity(network).any() else "'given' or 'scaled'"
        yield (
            "dispatch.mode",
            f"Mode '{dispatch.mode}' needs an offer or offer_bands for generator "
            f"{_named(network.generators.ids, lacking)}. Add them, or use mode {modes}",
        )
    if dispatch.mode is not Mode.MEASURED and grid.without_reactance:
        yield (
            "dispatch.mode",
            f"Mode '{dispatch.mode}' needs x_pu for branch {name_some(grid.without_reactance)}. "
            "Add it, or give the flows and use mode 'measured'",
        )
    if dispatch.mode is Mode.MEASURED:
        unmeasured = network.branches.carries_flow & ~np.isin(
            network.branches.ids, scenario.flow_mw.ids
        )
        if unmeasured.any():
            names = _named(network.branches.ids, unmeasured)
            yield (
                "dispatch.mode",
                f"Mode 'measured' needs a scenario with flow_mw for branch {names}",
            )


def _capacity_faults(options: RunOptions, grid: Grid, scenario: Scenario) -> Findings:
    network, revenue = grid.network, options.revenue.to_revenue()
    if not (lacking := lacks_capacity(network)).any():
        return
    scaled = lacking & ~Profile(network, scenario).is_always_fixed
    if options.dispatch.mode is Mode.SCALED and scaled.any():
        refusal = needs_real_capacity("Mode 'scaled'", network, scaled)
        yield "dispatch.mode", f"{refusal}, or use mode 'given'"
    if any(method.icrp for method in options.to_tariff().methods):
        yield "methods", needs_real_capacity("icrp", network, lacking)
    if revenue.rule(side := Side.GENERATION) is ResidualRule.CAPACITY and revenue.fraction(side):
        yield (
            options.revenue.rule_field(side),
            needs_real_capacity("This residual rule", network, lacking),
        )


def _method_faults(options: RunOptions, grid: Grid, _: Scenario) -> Findings:
    methods, branches = options.to_tariff().methods, grid.network.branches
    modelled = [method.name for method in methods if method.needs_reactances]
    if modelled and options.dispatch.mode is Mode.MEASURED:
        yield (
            "methods",
            f"With measured flows only tracing, commons and the postage stamp apply, not "
            f"{name_some(modelled)}. Choose average_participation, kirschen or postage_stamp",
        )
    unknown = np.isnan(branches.length_km) & branches.carries_flow
    if unknown.any() and any(method.icrp for method in methods):
        yield "methods", f"icrp needs length_km for branch {_named(branches.ids, unknown)}"


def _tnuos_faults(options: RunOptions, grid: Grid, _: Scenario) -> Findings:
    network, branches = grid.network, grid.network.branches
    for method in options.to_tariff().methods:
        if not (choices := method.tnuos):
            continue
        faults = [*technology_faults(network, choices), *zone_faults(network, choices)]
        if (unknown := np.isnan(branches.length_km) & branches.carries_flow).any():
            faults.append(f"tnuos needs length_km for branch {_named(branches.ids, unknown)}")
        if grid.without_reactance:
            faults.append(f"tnuos needs x_pu for branch {name_some(grid.without_reactance)}")
        if (lacking := lacks_capacity(network)).any():
            faults.append(needs_real_capacity("tnuos", network, lacking))
        if choices.expansion_constant is None and not grid.total_annual_cost:
            faults.append("The network has no costs, so give a custom method an expansion_constant")
        yield from ((f"methods[{method.name}]", fault) for fault in faults)


def _residual_faults(options: RunOptions, grid: Grid, scenario: Scenario) -> Findings:
    revenue = options.revenue.to_revenue()
    sides_of: dict[str, list[Side]] = {}
    by_peaks = [
        f"methods[{m.name}]"
        for m in options.to_tariff().methods
        if m.icrp and m.icrp.has_coincident_demand
    ]
    for side in revenue.paying_sides:
        sides_of.setdefault(options.revenue.rule_field(side), []).append(side)
    for field, sides in sides_of.items():
        rule = revenue.rule(sides[0])
        by_peaks += [field] * (rule is ResidualRule.COINCIDENT_PEAKS)
        if (
            rule is ResidualRule.RAMSEY
            and (lacking := _lacks_elasticity(grid.network, sides)).any()
        ):
            names = _named(grid.network.user_ids, lacking)
            yield field, f"ramsey needs an elasticity other than 0 for {names}"
    if np.isnan(scenario.time_s).any():
        names = _named(scenario.ids, np.isnan(scenario.time_s))
        yield from ((f, f"coincident_peaks needs a time for snapshot {names}") for f in by_peaks)
    elif by_peaks and not revenue.peak_window.holds(scenario.time_s).any():
        yield "revenue.peak_months", "No snapshot lies in these months"


def _lacks_elasticity(network: Network, sides: list[Side]) -> Bools:
    generators, loads = network.generators, network.loads
    usual_mw = np.r_[generators.max_mw * generators.in_service, -loads.mw]
    pays = np.any([side.mw(usual_mw) > 0 for side in sides], axis=0)
    return pays & (np.r_[generators.elasticity, loads.elasticity] == 0)


def _loss_faults(options: RunOptions, grid: Grid, scenario: Scenario) -> Findings:
    if options.losses is None:
        return
    if np.isnan(grid.network.branches.r_pu).all() and not scenario.loss_mw.ids:
        yield "losses", "Losses need r_pu on the branches, or loss_mw in the scenario"
    if options.losses.method is LossMethod.MARGINAL and options.dispatch.mode is Mode.MEASURED:
        yield "losses.method", "With measured flows, share losses by 'tracing' or 'pro_rata'"


def run_notices(options: RunOptions, grid: Grid, scenario: Scenario) -> list[Notice]:
    notices, branches = fit_notices(scenario, grid.network), grid.network.branches
    if grid.without_cost and grid.total_annual_cost:
        message = f"An asset with no annual_cost costs nothing: {name_some(grid.without_cost)}."
        notices.append(Notice("no_cost", message))
    if not 0.99 < (hours := scenario.hours.sum()) / HOURS_PER_YEAR < 1.01:
        message = f"The scenario covers {hours:,g} hours, but is charged as a year. If it stands "
        message += "for no more than those hours, set revenue.requirement to their revenue."
        notices.append(Notice("not_a_year", message))
    lossless = np.isnan(branches.r_pu) & branches.carries_flow
    if (
        options.losses
        and (lossless := lossless & ~np.isin(branches.ids, scenario.loss_mw.ids)).any()
    ):
        message = f"A branch with no r_pu has no losses: {_named(branches.ids, lossless)}."
        notices.append(Notice("no_resistance", message))
    return [*notices, *_choice_notices(options)]


def _choice_notices(options: RunOptions) -> Iterator[Notice]:
    tariff = options.to_tariff()
    transport = {method.name: method.icrp for method in tariff.methods if method.icrp}
    unsteady = [name for name, own in transport.items() if own.dispatch is IcrpDispatch.RUN]
    if unsteady and options.dispatch.mode.optimises:
        message = (
            f"The tariffs of {name_some(unsteady)} rest on one optimised snapshot, so one new "
            "plant can turn them round. For steady ones, give a custom method dispatch 'scaled'."
        )
        yield Notice("icrp_dispatch", message)
    has_peaks = ResidualRule.COINCIDENT_PEAKS in map(tariff.revenue.rule, Side)
    has_peaks |= any(own.has_coincident_demand for own in transport.values())
    if (tariff.revenue.peak_months or tariff.revenue.one_peak_per_month) and not has_peaks:
        message = "peak_months and one_peak_per_month count only under coincident_peaks."
        yield Notice("peak_window_unused", message)


def added_unit_notices(grid: Grid, scenario: Scenario, known_ids: Iterable[str]) -> list[Notice]:
    """`known_ids` are the generators of the network that the scenario was made for."""
    generators, known = grid.network.generators, set(known_ids)
    lacks = [
        not like and i not in known for i, like in zip(generators.ids, generators.like, strict=True)
    ]
    if not (
        scenario.available_mw.ids
        and (lacking := generators.in_service & np.array(lacks, dtype=bool)).any()
    ):
        return []
    message = (
        "The scenario has no availability for these added generators, so they can run at full "
        f"output all year. For wind or sun, give each a like: {_named(generators.ids, lacking)}."
    )
    return [Notice("no_profile", message)]
