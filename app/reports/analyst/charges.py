"""The sheets of charges, each of which sums the one before: by method, by user and by party."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from app.core.ids import id_key
from app.reports.content import total
from app.reports.labels import Labels
from app.reports.tables import MONEY, MW, SERIAL, WHOLE, Column, Row, Table
from app.schemas.base import cents_text
from app.schemas.charges import Charge
from app.schemas.methods import MethodInfo

_PARTS = {"usage_charge": "By use", "residual_charge": "Residual"}
_WHO = [
    Column("name", "Name"),
    Column("party", "Party"),
    Column("kind", "Kind"),
    Column("bus", "Bus"),
    Column("bus_name", "Bus name"),
    Column("zone", "Zone"),
]
_SIZES = {
    "peak_mw": ("At system peak (MW)", MW),
    "capacity_mw": ("Capacity (MW)", MW),
    "energy_mwh": ("Energy (MWh a year)", WHOLE),
}
_RATES = {
    "rate_per_mw": ("Rate on peak", "MW", "peak_mw"),
    "rate_per_capacity_mw": ("Rate on capacity", "MW", "capacity_mw"),
    "rate_per_mwh": ("Rate on energy", "MWh", "energy_mwh"),
}


class Money:
    """Columns whose headers name the currency."""

    def __init__(self, currency: str | None) -> None:
        self._currency = f"{currency} " if currency else ""

    def head(self, words: str, per: str = "a year") -> str:
        return f"{words} ({self._currency}{per})"

    def column(
        self, key: str, words: str, formula: str | None = None, adds_up: bool = False
    ) -> Column:
        return Column(key, self.head(words), MONEY, formula, adds_up)

    def rate(self, key: str, words: str, unit: str, amount: str, quantity: str) -> Column:
        return Column(key, self.head(words, f"per {unit}"), MONEY, f"{{{amount}}}/{{{quantity}}}")


def with_values(columns: Sequence[Column], rows: Sequence[Row]) -> list[Column]:
    return [column for column in columns if any(row[column.key] is not None for row in rows)]


class ChargeTables:
    def __init__(
        self, charges: Mapping[str, Sequence[Charge]], labels: Labels, money: Money
    ) -> None:
        self._charges, self._labels, self._money = charges, labels, money
        self._users: list[dict[str, Any]] = [
            vars(each)
            | {"name": labels.user_name(each.user_id), "bus_name": labels.bus_name(each.bus)}
            for each in next(iter(charges.values()))
        ]
        self._who = with_values(_WHO, self._users)
        self.charges = self._charge_table()

    def _charge_table(self) -> Table:
        money = self._money
        rows = [
            user
            | vars(charge)
            | {"method": self._labels.method(name), "method_no": method_no, "user_no": user_no}
            for method_no, (name, own) in enumerate(self._charges.items(), 1)
            for user_no, (user, charge) in enumerate(zip(self._users, own, strict=True), 1)
        ]
        columns = [
            Column("user_id", "User"),
            Column("method", "Method"),
            money.column("total", "Total", "{usage_charge}+{residual_charge}"),
            *(money.column(key, words) for key, words in _PARTS.items()),
            *(
                money.rate(key, words, unit, "total", mw)
                for key, (words, unit, mw) in _RATES.items()
            ),
            *(Column(key, *look) for key, look in _SIZES.items()),
            *self._who,
            Column("method_no", "Method no.", SERIAL),
            Column("user_no", "User no.", SERIAL),
        ]
        return Table("Charges", columns, rows, key_count=2)

    def methods(
        self, methods: Sequence[MethodInfo], more: Sequence[Row], columns: Sequence[Column]
    ) -> Table:
        """`more` has each method's values for the further `columns`."""
        rows = [
            {key: total(self._charges[method.name], key) for key in (*_PARTS, "total")}
            | {"title": self._labels.method(method.name), "method_no": number}
            | vars(method)
            | dict(own)
            for number, (method, own) in enumerate(zip(methods, more, strict=True), 1)
        ]
        every = [
            Column("title", "Method"),
            self._money.column("total", "Total", "{usage_charge}+{residual_charge}"),
            *(
                self._money.column(key, words, self.charges.sum_of(key, method_no="{method_no}"))
                for key, words in _PARTS.items()
            ),
            *columns,
            Column("name", "Name in the API"),
            Column("method_no", "Method no.", SERIAL),
            Column("description", "What it does"),
        ]
        return Table("Methods", every, rows)

    def side_by_side(
        self, stamp_cents: Sequence[int] | None, stamp_method: str | None
    ) -> tuple[Table, Table]:
        """By user and by party. `stamp_method` is the run's own postage stamp, if it has one."""
        parties = sorted({user["party"] for user in self._users}, key=id_key)
        party_no = {party: number for number, party in enumerate(parties, 1)}
        keys = {name: f"total_{number}" for number, name in enumerate(self._charges, 1)}
        amounts = {keys[name]: [c.total for c in own] for name, own in self._charges.items()}
        titles = {key: self._labels.method(name) for name, key in keys.items()}
        formulas = {
            key: self.charges.sum_of("total", method_no=number, user_no="{user_no}")
            for number, key in enumerate(keys.values(), 1)
        }
        base = None if stamp_cents is None else keys[stamp_method] if stamp_method else "stamp"
        if stamp_cents and not stamp_method:
            amounts["stamp"] = [*map(cents_text, stamp_cents)]
            titles["stamp"] = "Postage stamp, for reference"

        users: list[dict[str, Any]] = [
            user
            | {key: Decimal(own[number]) for key, own in amounts.items()}
            | {"user_no": number + 1, "party_no": party_no[user["party"]]}
            for number, user in enumerate(self._users)
        ]
        sums: list[dict[str, Any]] = [
            {"party": party, "party_no": number} | dict.fromkeys([*amounts, *_SIZES], 0)
            for party, number in party_no.items()
        ]
        for user in users:
            for key in (*amounts, *_SIZES):
                sums[user["party_no"] - 1][key] += user[key] or 0
        changes = self._changes(titles, base, users + sums)

        party_column = Column("party_no", "Party no.", SERIAL)
        columns = [
            Column("user_id", "User"),
            *self._who,
            *(Column(key, *look) for key, look in _SIZES.items()),
            *(self._money.column(k, title, formulas.get(k), True) for k, title in titles.items()),
            *changes,
            Column("user_no", "User no.", SERIAL),
            party_column,
        ]
        by_user = Table("By user", columns, users)

        def of_party(key: str) -> str | None:
            return by_user.sum_of(key, party_no="{party_no}")

        columns = [
            Column("party", "Party"),
            *(Column(key, *look, of_party(key)) for key, look in _SIZES.items()),
            *(self._money.column(k, title, of_party(k), True) for k, title in titles.items()),
            *changes,
            party_column,
        ]
        return by_user, Table("By party", columns, sums)

    def _changes(
        self, titles: Mapping[str, str], base: str | None, rows: Sequence[dict[str, Any]]
    ) -> list[Column]:
        """Each method less the postage stamp. The values are added to the rows."""
        columns = []
        for key, title in titles.items():
            if base and key != base:
                formula = f"ROUND({{{key}}}-{{{base}}},2)"
                words = f"{title}, less postage stamp"
                columns.append(self._money.column(f"{key}_change", words, formula, True))
                for row in rows:
                    row[f"{key}_change"] = row[key] - row[base]
        return columns
