"""Tariffs, and invoices under them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from app.core.invoicing.readings import Readings
from app.db.codec import decode
from app.schemas import tariffs as replies
from app.schemas.invoices import BillingRunBody, Invoice, InvoiceLine, ReadingsImportOptions
from app.services.billing import invoicing, tariff_setting
from app.services.billing.meter_files import MeterContext, readings_from_files
from app.settings import Settings
from gridtoll._requests import Sources, expected, parsed, uploads
from gridtoll._tables import table
from gridtoll.errors import plain_errors, warn
from gridtoll.results import Result

_OF_THE_SERVICE = (
    *replies.TariffInfo.model_fields.keys() - {"name", "method", "valid_from", "valid_to"},
    "previous_tariff_id",
)
_RATES = "raw_rate", "rate", "previous_rate", "lowest", "highest"


def _with_rates(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype({name: float for name in _RATES if name in frame})


class Tariff:
    """From `tariff`. It keeps its readings and invoices in memory, and numbers these from 1."""

    def __init__(self, state: tariff_setting.TariffState, packed_network: bytes) -> None:
        own, (start_s, *_, end_s) = state.tariff, state.schedule.month_edges_s
        self._state, self._context = (
            state,
            MeterContext(packed_network, own.time_zone, start_s, end_s),
        )
        self._readings: list[Readings] = []
        self._billed_count = 0
        self._invoices: list[Invoice] = []
        self.summary: pd.Series = table(
            replies.Tariff, [own], "rates", "residual_rates", *_OF_THE_SERVICE
        ).iloc[0]
        self.rates: pd.DataFrame = _with_rates(table(replies.LocationalRate, own.rates))
        self.residual_rates: pd.DataFrame = _with_rates(
            table(replies.ResidualRate, own.residual_rates)
        )
        self.charges: pd.DataFrame = table(
            replies.TariffCharge, tariff_setting.tariff_charges(state.schedule)
        )

    def __repr__(self) -> str:
        return f"<Tariff {self._state.tariff.name!r}: {self._state.months_billed} month(s) billed>"

    @plain_errors()
    def add_readings(
        self, load: Sources | None = None, *, output: Sources | None = None, **fields: Any
    ) -> None:
        """Profiles by user, with the form fields of `POST /tariffs/{id}/readings`."""
        given = {"load": load, "output": output}
        files = {name: [*uploads(name, each)] for name, each in given.items() if each is not None}
        options = parsed(ReadingsImportOptions, fields)
        draft = readings_from_files(files, options, self._context, Settings().limits())
        warn(draft.columns["warnings"])
        self._readings.append(decode(Readings, draft.columns["content"]))

    @plain_errors()
    def bill(self, month: str) -> pd.DataFrame:
        """Issues a month's invoices, and gives a row for each of their lines."""
        month, state = parsed(BillingRunBody, {"month": month}).month, self._state
        changed = [(new.start_s[0], new.end_s[-1]) for new in self._readings[self._billed_count :]]
        accounts = invoicing.accounts_after(state, month, lambda *_: self._readings, changed)
        issued = invoicing.issue(state, accounts, len(self._invoices) + 1, len(self._readings))
        self._state, self._billed_count = replace(state, accounts=accounts), len(self._readings)
        self._invoices += issued.invoices
        return _lines(issued.invoices)

    @property
    def invoices(self) -> pd.DataFrame:
        """A row for each line of every invoice so far."""
        return _lines(self._invoices)

    @property
    def reconciliation(self) -> pd.DataFrame:
        return table(replies.SideReconciliation, tariff_setting.reconcile(self._state).sides)


def _lines(invoices: Sequence[Invoice]) -> pd.DataFrame:
    heads = [invoice for invoice in invoices for _ in invoice.lines]
    lines = table(InvoiceLine, (line for invoice in invoices for line in invoice.lines))
    unshown = Invoice.model_fields.keys() - {"number", "kind", "party", "month", "total"}
    return table(Invoice, heads, *unshown).join(_with_rates(lines))


@plain_errors()
def tariff(
    *results: Result,
    previous: Tariff | None = None,
    true_up: Mapping[str, Any] | None = None,
    **options: Any,
) -> Tariff:
    """Rates from one run or the mean of several, with the options of `POST /tariffs`.

    `true_up` is `{"tariff": earlier, "interest_rate": 0.05}`.
    """
    runs = [expected(each, Result, "results")._run for each in results]
    options["run_ids"], old, trued_up = [run.id for run in runs], None, None
    if previous is not None:
        old = expected(previous, Tariff, "previous")._state
    if true_up is not None:
        terms = dict(true_up) if isinstance(true_up, Mapping) else {"tariff": true_up}
        trued_up = expected(terms.pop("tariff", None), Tariff, "true_up.tariff")._state
        options["true_up"] = terms | {"tariff_id": trued_up.tariff.id}
    state = tariff_setting.set_tariff(runs, parsed(replies.TariffBody, options), old, trued_up)
    warn(each.model_dump() for each in state.tariff.warnings)
    return Tariff(state, runs[0].packed_network)
