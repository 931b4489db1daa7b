"""PyPSA's piecewise marginal costs."""

import numpy as np

from app.core.arrays import Floats
from app.formats.pypsa.folder import Component, Folder
from app.formats.reading import Reading
from app.formats.tables.numbers import read_numbers
from app.formats.tables.table import Table
from app.schemas.problems import invalid

Curves = dict[str, dict[str, Floats]]
"""By element and attribute, the values at the breakpoints."""


def read_cost_pieces(
    folder: Folder, units: Component, reading: Reading
) -> dict[str, list[tuple[float, float]]]:
    """By generator, each piece's share of `p_nom` and its price: that of the point it ends at."""
    if (table := folder.table("generators-marginal_cost-pw")) is None or not len(table.rows):
        return {}
    is_long = table.headers[:2] == ["breakpoint", "attribute"]
    pieces = {}
    for name, curve in (_long_form if is_long else _wide_form)(table, reading).items():
        place = f"{table.name}, column '{name:.80}'"
        if name not in units.names:
            raise invalid(place, "The folder has no such element")
        share, price = (curve.get(each, np.zeros(0)) for each in ("p_pu", "marginal_cost"))
        share, price = share[~np.isnan(share)], price[~np.isnan(price)]
        if len(share) != len(price) or len(share) < 2 or not (np.diff(share) > 0).all():
            raise invalid(place, "A curve needs two or more rising p_pu, each with a marginal_cost")
        widths = np.diff(np.maximum(np.r_[0, share[1:]], 0))
        pieces[name] = list(zip(widths.tolist(), price[1:].tolist(), strict=True))
    return pieces


def _long_form(table: Table, reading: Reading) -> Curves:
    """A workbook has a row for each breakpoint and attribute."""
    attributes = np.array(table.columns[1].cells())
    values = {c.header: read_numbers(table, c, reading).values for c in table.columns[2:]}
    return {name: {a: v[attributes == a] for a in set(attributes)} for name, v in values.items()}


def _wide_form(table: Table, reading: Reading) -> Curves:
    """A CSV file has a column for each element and attribute, which its second row names."""
    curves: Curves = {}
    points = table.take(np.arange(1, len(table.rows)))
    for whole, column in zip(table.columns[1:], points.columns[1:], strict=True):
        values = read_numbers(points, column, reading).values
        curves.setdefault(column.header, {})[whole.cells()[0]] = values
    return curves
