"""How large a request may be."""

from pydantic import BaseModel, PositiveInt

MEGABYTE = 2**20


class Limits(BaseModel):
    """Each is a setting: `max_buses` is GRIDTOLL_MAX_BUSES."""

    max_buses: PositiveInt = 30_000
    max_branches: PositiveInt = 50_000
    max_snapshots: PositiveInt = 110_000
    max_upload_mb: PositiveInt = 512
    max_unpacked_mb: PositiveInt = 2048
    max_json_mb: PositiveInt = 128
    max_methods: PositiveInt = 32
    max_transactions: PositiveInt = 1000
