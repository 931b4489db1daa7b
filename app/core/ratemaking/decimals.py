"""Exact decimal arithmetic, in which halves go away from zero."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import ROUND_HALF_UP, Context, Decimal, localcontext

ZERO = Decimal(0)

_CONTEXT = Context(prec=100, rounding=ROUND_HALF_UP)
_MINOR_UNITS = {
    0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
    3: "BHD IQD JOD KWD LYD OMR TND",
    4: "CLF UYW",
}
"""The currencies of ISO 4217 that do not have two decimals."""


@contextmanager
def exactly() -> Iterator[None]:
    """As a decorator too. No sum or product of rates and quantities loses a digit within it."""
    with localcontext(_CONTEXT):
        yield


def rounded(value: Decimal, decimals: int) -> Decimal:
    """Never a negative zero."""
    return _CONTEXT.plus(_CONTEXT.quantize(value, Decimal((0, (1,), -decimals))))


def from_float(value: float) -> Decimal:
    """To twelve digits, so that a half is a half on whichever side of it a float landed."""
    return Decimal(f"{value:.12g}")


def minor_unit(currency: str | None) -> int:
    """How many decimals an amount has."""
    code = (currency or "").strip().upper()
    return next((count for count, codes in _MINOR_UNITS.items() if code in codes.split()), 2)
