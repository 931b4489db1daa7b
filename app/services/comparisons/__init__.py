"""Comparisons of two runs."""

from app.moved import keep_old_names

keep_old_names(__name__)
