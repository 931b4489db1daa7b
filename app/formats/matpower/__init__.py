"""MATPOWER cases and change tables."""

from app.formats.matpower.case import read_matpower

__all__ = ["read_matpower"]
