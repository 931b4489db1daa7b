"""Postgres: tables, connections, the task queue and the embedded server."""
