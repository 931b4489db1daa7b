"""Gridtoll: what each generator and load owes for the grid, and why."""

__version__ = "0.1.0"
