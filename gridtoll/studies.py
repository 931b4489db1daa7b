"""Studies on finished runs: wheeling quotes, and comparisons."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from app.schemas import comparisons, quotes
from app.services.common.paging import EVERYTHING
from app.services.comparisons import causes, changes
from app.services.wheeling.pricing import parse_quote, price_quote, quote_lines
from app.settings import Settings
from gridtoll._requests import as_json, expected, parsed
from gridtoll._tables import table
from gridtoll.errors import plain_errors, warn
from gridtoll.results import Result

_OF_THE_SERVICE = "id", "run_id", "base_run_id", "created_at", "warnings"


@dataclass(frozen=True, eq=False)
class Quote:
    """From `quote`. `lines` is the whole working, branch by branch."""

    summary: pd.Series
    transactions: pd.DataFrame
    lines: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Comparison:
    """From `compare`."""

    summary: pd.Series
    users: pd.DataFrame
    branches: pd.DataFrame
    parties: pd.DataFrame
    zones: pd.DataFrame
    _explain: Callable[[str, str | None], comparisons.BillChange] = field(repr=False)

    @plain_errors()
    def explain(self, user_id: str, method: str | None = None) -> pd.Series:
        """A bill's change by cause. Its `attrs` has `lines`, those that moved most."""
        change = self._explain(str(user_id), method)
        causes = table(comparisons.BillChange, [change], "lines").iloc[0]
        causes.attrs = {"lines": table(comparisons.LineChange, change.lines).to_dict("records")}
        return causes


@plain_errors()
def quote(
    result: Result, transactions: Sequence[Mapping[str, Any]] | pd.DataFrame, **terms: Any
) -> Quote:
    """The price of wheeling on top of a run, with the terms of `POST /wheeling-quotes`."""
    run = expected(result, Result, "result")._run
    body = as_json({**terms, "run_id": run.id, "transactions": transactions})
    reply, working = price_quote(run, parse_quote(body, Settings().max_transactions))
    warn(each.model_dump() for each in reply.warnings)
    lines = quote_lines(run.year.assets, reply, working, None, EVERYTHING).items
    return Quote(
        table(quotes.Quote, [reply], "transactions", *_OF_THE_SERVICE).iloc[0],
        table(quotes.QuotedTransaction, reply.transactions, "lines", "other_lines_amount"),
        table(quotes.QuoteLine, lines),
    )


@plain_errors()
def compare(base: Result, later: Result, **options: Any) -> Comparison:
    """Whose bill moves, and who pays for new assets, with the options of `POST /comparisons`."""
    before, after = expected(base, Result, "base")._run, expected(later, Result, "later")._run
    ids = {"base_run_id": before.id, "run_id": after.id}
    body = parsed(comparisons.ComparisonBody, options | ids)
    changes.check_comparable(before, after, body)
    reply = changes.compare(before, after, body)
    warn(each.model_dump() for each in reply.warnings)
    return Comparison(
        table(
            comparisons.Comparison,
            [reply],
            "users",
            "branches",
            "parties",
            "zones",
            *_OF_THE_SERVICE,
        ).iloc[0],
        table(comparisons.UserChange, reply.users),
        table(comparisons.CapacityChange, reply.branches),
        table(comparisons.PartyChange, reply.parties),
        table(comparisons.ZoneChange, reply.zones),
        partial(causes.explain_change, before, after, reply),
    )
