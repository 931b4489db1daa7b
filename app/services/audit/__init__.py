"""The audit trail, and what it vouches for."""

from app.moved import keep_old_names

keep_old_names(__name__)
