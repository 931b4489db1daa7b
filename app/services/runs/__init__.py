"""A run, from its request to its stored charges."""

from app.moved import keep_old_names

keep_old_names(__name__)
