"""The replies of the health routes."""

from app.schemas.base import Reply


class Liveness(Reply):
    live: bool = True


class Readiness(Reply):
    ready: bool = False
    database: bool = False
    schema_current: bool = False
    workers: int = 0
    """Worker processes, on any host, that have given a sign of life lately."""
