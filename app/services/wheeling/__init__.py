"""Wheeling quotes."""
