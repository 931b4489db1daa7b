"""What a run gives."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal
from uuid import UUID, uuid4

import pandas as pd

from app.core.allocation.year import Year
from app.core.study.billing import Billing
from app.core.study.findings import Findings
from app.core.study.whole import Outcome
from app.core.tariff.bills import Bills
from app.core.tariff.explanation import explain_usage
from app.core.tariff.losses import LossBills
from app.core.tariff.quantities import user_quantities
from app.reports.content import RunContent, RunRecord
from app.reports.pages import run_page
from app.reports.spreadsheets import write_run_workbook
from app.schemas import results as replies
from app.schemas.base import Remark
from app.schemas.branch_views import BranchNeed, BranchPayer
from app.schemas.charges import Charge, ChargeLine, ResidualShare, TransportCharge
from app.schemas.problems import invalid
from app.schemas.quotes import RateTerms, WheelingRate
from app.schemas.reports import AgainstPostageStamp, Layout
from app.schemas.runs import RunOptions
from app.schemas.supply import ContractCharge, ContractLine, Supply
from app.schemas.tnuos import TnuosPrice
from app.services.common.finished_run import FinishedRun
from app.services.common.grid import Grid
from app.services.common.paging import EVERYTHING
from app.services.results import (
    ac_states,
    branch_views,
    factors,
    locational,
    operating_states,
    settlement,
    supply,
    tnuos_prices,
)
from app.services.results.connection_rates import list_connection_rates
from app.services.results.contingencies import list_contingencies
from app.services.results.contracts import contract_charges, parse_contracts
from app.services.results.line_tables import explained
from app.services.results.postage_stamp import against_postage_stamp, postage_stamp_cents
from app.services.results.report_content import featured_method, report_content
from app.services.results.summary import CHARGE_FIELDS, charge_rows, summarise, with_quantities
from app.services.wheeling.rates import list_wheeling_rates
from gridtoll._requests import as_json, choice, id_list, optional_id, parsed
from gridtoll._tables import factor_table, money, table
from gridtoll.errors import plain_errors, warn


class RunInMemory(FinishedRun):
    def __init__(
        self,
        grid: Grid,
        scenario_id: UUID | None,
        options: RunOptions,
        outcome: Outcome,
        packed_network: bytes,
    ) -> None:
        self.packed_network = packed_network
        self.id, self.scenario_id, self.options = uuid4(), scenario_id, options
        self.methods, self._grid, self._outcome = options.method_names, grid, outcome

    @property
    def grid(self) -> Grid:
        return self._grid

    @property
    def year(self) -> Year:
        return self._outcome.year

    @property
    def findings(self) -> Findings:
        return self._outcome.findings

    @property
    def losses(self) -> LossBills | None:
        return self._outcome.losses

    def bills(self, method: str) -> Bills:
        return self._outcome.bills[method]


class Result:
    """From `run`. Each table has the columns of the route of its name under `/runs/{id}`."""

    def __init__(self, run: RunInMemory, network_name: str, warnings: list[Remark]) -> None:
        self._run, self._network_name, self._warnings = run, network_name, warnings
        self.methods: list[str] = list(run.methods)

    def __repr__(self) -> str:
        return (
            f"<Result: {len(self._run.year.network.user_ids):,} users; {', '.join(self.methods)}>"
        )

    def _charges(self, method: str) -> list[Charge]:
        rows = charge_rows(self._run.year, self._run.bills(method))
        charges = (
            Charge.model_validate(dict(zip(CHARGE_FIELDS, row, strict=True))) for row in rows
        )
        quantities = user_quantities(self._run.year)
        return [with_quantities(each, quantities, user) for user, each in enumerate(charges)]

    @cached_property
    def charges(self) -> pd.DataFrame:
        """A row for each method and user."""
        return table(Charge, (each for name in self.methods for each in self._charges(name)))

    @cached_property
    def _summary(self) -> replies.Summary:
        run, bills = self._run, [self._run.bills(name) for name in self.methods]
        billing = Billing(bills[0].revenue, bills, run.losses, [])
        requirement_cents = run.options.revenue.to_revenue().requirement_cents
        return summarise(run.year, run.findings, billing, requirement_cents, run.grid.currency)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each method. The figures of the whole run are the same in each."""
        of_run = table(replies.Summary, [self._summary], "methods")
        return table(replies.MethodSummary, self._summary.methods).merge(of_run, how="cross")

    @plain_errors()
    def against_postage_stamp(self, method: str | None = None) -> pd.DataFrame:
        """What each party gains or loses under a method, by default the report's."""
        run = self._run
        if (stamp_cents := postage_stamp_cents(run)) is None:
            raise invalid("revenue", "Its residual rules cannot share out a postage stamp")
        parties = against_postage_stamp(run, featured_method(run, method), stamp_cents)
        return table(AgainstPostageStamp, parties)

    def _content(self, method: str | None = None) -> RunContent:
        charges = {name: self._charges(name) for name in self.methods}
        record = RunRecord(self._network_name, None, None, self._warnings, self._summary, charges)
        return report_content(self._run, record, method)

    @plain_errors()
    def write_report(self, path: str | PathLike[str], method: str | None = None) -> None:
        """The service's HTML page, with the findings under `method`, and without a manifest."""
        Path(path).write_text(run_page(self._content(method)), "utf-8")

    @plain_errors()
    def write_workbook(
        self, path: str | PathLike[str], layout: Literal["plain", "analyst"] = "plain"
    ) -> None:
        """The service's workbook, without a manifest."""
        chosen, content = choice(Layout, layout, "layout"), self._content()
        with Path(path).open("wb") as file:
            write_run_workbook(content, file, chosen)

    @cached_property
    def branches(self) -> pd.DataFrame:
        """`usage_share` is under `zcf_optimal`, or else the first method that charges by use."""
        page = operating_states.list_branches(self._run, self._run.main_usage_method(), EVERYTHING)
        return table(replies.BranchResult, page.items)

    @cached_property
    def contingencies(self) -> pd.DataFrame:
        return table(replies.ContingencyResult, list_contingencies(self._run, EVERYTHING).items)

    @cached_property
    def overloads(self) -> pd.DataFrame:
        return table(replies.Overload, operating_states.list_overloads(self._run, EVERYTHING).items)

    @cached_property
    def buses(self) -> pd.DataFrame:
        return table(replies.BusResult, locational.list_buses(self._run, None, EVERYTHING).items)

    @cached_property
    def zones(self) -> pd.DataFrame:
        page = locational.list_zones(self._run, None, EVERYTHING, locational.zone_prices(self._run))
        return table(replies.ZoneResult, page.items)

    @cached_property
    def losses(self) -> pd.DataFrame:
        return table(replies.LossCharge, operating_states.list_losses(self._run, EVERYTHING).items)

    @plain_errors()
    def settlement(self, by: Literal["party", "zone"] = "party") -> pd.DataFrame:
        """What each party, or each zone, pays each owner of branches."""
        payer = choice(settlement.Payer, by, "by")
        page = settlement.list_payments(self._run, None, payer, EVERYTHING)
        return table(replies.Payment, page.items)

    @plain_errors()
    def tnuos_prices(self, method: str | None = None) -> pd.DataFrame:
        """By side and zone, per MW."""
        return table(TnuosPrice, tnuos_prices.list_prices(self._run, method, EVERYTHING).items)

    @plain_errors()
    def connection_rates(self, like: str, method: str | None = None) -> pd.DataFrame:
        """What a very small user with that one's profile would pay by use at each bus, per MW."""
        page = list_connection_rates(self._run, method, str(like), EVERYTHING)
        return table(replies.ConnectionRate, page.items)

    @plain_errors()
    def wheeling_rates(
        self, bus_id: Sequence[str] = (), snapshot: str | None = None, **terms: Any
    ) -> pd.DataFrame:
        """The charge for 1 MW between each pair of zones, or of these buses."""
        wanted = parsed(RateTerms, terms), id_list(bus_id), optional_id(snapshot)
        return table(WheelingRate, list_wheeling_rates(self._run, *wanted, EVERYTHING).items)

    @plain_errors()
    def branch_payers(self, branch_id: str, method: str | None = None) -> pd.DataFrame:
        """Who pays for one branch, the largest amount first."""
        page = branch_views.list_branch_payers(self._run, str(branch_id), method, EVERYTHING)
        return table(BranchPayer, page.items)

    @plain_errors()
    def branch_needs(self, branch_id: str, snapshot: str | None = None) -> pd.DataFrame:
        """One branch's flow and needed capacity in each snapshot, or in each state of one."""
        wanted = str(branch_id), optional_id(snapshot)
        return table(
            BranchNeed, branch_views.list_branch_needs(self._run, *wanted, EVERYTHING).items
        )

    @plain_errors()
    def supply(
        self, snapshot: str | None = None, usage: Literal["tracing", "commons"] = "tracing"
    ) -> pd.DataFrame:
        """The MW that each generator gives each load. Its `attrs` has `commons`."""
        rule = choice(supply.SupplyRule, usage, "usage")
        page = supply.list_supply(self._run, optional_id(snapshot), rule, None, EVERYTHING)
        pairs = table(Supply, page.items)
        pairs.attrs = {"commons": [each.model_dump() for each in page.commons]}
        return pairs

    @plain_errors()
    def contract_charges(
        self, contracts: Sequence[Mapping[str, Any]] | pd.DataFrame, method: str | None = None
    ) -> pd.DataFrame:
        """Each contract's part of its seller's and buyer's usage charges. The table's `attrs` has
        `lines`: a list of dicts for each contract's id."""
        body = parse_contracts(as_json({"method": method, "contracts": contracts}))
        reply = contract_charges(self._run, body)
        warn(each.model_dump() for each in reply.warnings)
        charges = table(ContractCharge, reply.contracts, "lines")
        lines = {c.id: table(ContractLine, c.lines).to_dict("records") for c in reply.contracts}
        charges.attrs = {"lines": lines}
        return charges

    @plain_errors()
    def explain(self, user_id: str, method: str | None = None) -> pd.DataFrame:
        """A user's usage charge, line by line.

        The table's `attrs` has the rest of the bill: the charge's own fields, and `residual` and
        `transport`, each a list of dicts.
        """
        year, bills = self._run.year, self._run.bills(self._run.method(method))
        if str(user_id) not in year.network.user_ids:
            raise invalid("user_id", f"The run has no user '{user_id}'")
        user = year.network.user_ids.index(str(user_id))
        charge = self._charges(bills.method.name)[user]
        found = explained(year, bills, user, charge, explain_usage(year, bills, user), True)
        lines = found.lines.to_pandas().reindex(columns=list(ChargeLine.__annotations__))
        lines = lines.assign(annual_cost=money(lines.annual_cost), amount=money(lines.amount))
        lines.attrs = table(Charge, [charge]).to_dict("records")[0] | {
            "residual": table(ResidualShare, found.head.residual).to_dict("records"),
            "tnuos": found.head.tnuos and found.head.tnuos.model_dump(),
            "transport": table(TransportCharge, found.head.transport).to_dict("records"),
        }
        return lines

    @plain_errors()
    def snapshot(self, snapshot_id: str | None = None) -> dict[str, pd.Series]:
        """`output_mw`, `load_mw`, `flow_mw` and `price` by id; by default at system peak."""
        run = self._run
        index = run.snapshot(None if snapshot_id is None else str(snapshot_id))
        state = operating_states.get_snapshot(run, run.year.profile.scenario.ids[index])
        maps = {name: value for name, value in state if isinstance(value, dict)}
        return {name: pd.Series(values, name=name, dtype=float) for name, values in maps.items()}

    @plain_errors()
    def ac_state(self, snapshot_id: str | None = None) -> dict[str, pd.Series | float | str]:
        """A snapshot's AC power flow, by id; by default at system peak."""
        state = ac_states.get_ac_state(self._run, None if snapshot_id is None else str(snapshot_id))
        return {
            k: pd.Series(v, name=k, dtype=float) if isinstance(v, dict) else v for k, v in state
        }

    @plain_errors()
    def factors(
        self,
        kind: Literal["ggdf", "gldf"] = "ggdf",
        branch_id: Sequence[str] = (),
        snapshot: str | None = None,
    ) -> pd.DataFrame:
        """The flow that each MW of generation, or of demand, causes, or an AC sensitivity index
        by bus; by default at system peak."""
        chosen, branches = choice(factors.RunFactor, kind, "kind"), id_list(branch_id)
        return factor_table(partial(factors.run_factors, self._run, chosen, branches, snapshot))
