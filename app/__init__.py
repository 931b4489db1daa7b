"""Gridtoll: what each generator and load owes for the grid, and why."""
