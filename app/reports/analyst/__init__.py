"""Workbooks for people: headers with units, the key columns first and frozen, and live formulas."""

from app.reports.analyst.run import add_run
from app.reports.analyst.statement import add_statement

__all__ = ["add_run", "add_statement"]
