"""Gridtoll: what each generator and load owes for the grid, and why."""

import sys

from app.moved import OldPaths

__version__ = "0.2.0"

sys.meta_path.append(OldPaths())
