"""Tariffs, their publications, meter readings, billing runs and invoices."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def _required(name: str, *kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, *kind, nullable=False, **options)


def _reference(name: str, table: str, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, sa.Uuid(), sa.ForeignKey(f"{table}.id"), **options)


def _create_resource(table: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        table,
        sa.Column("id", sa.Uuid(), primary_key=True),
        _required("sequence", sa.BigInteger(), sa.Identity(), unique=True),
        _required("created_at", sa.DateTime(timezone=True)),
        _required("warnings", sa.JSON()),
        *columns,
    )


def upgrade() -> None:
    _create_resource(
        "tariffs",
        _required("name", sa.Text()),
        _reference("network_id", "networks", nullable=False, index=True),
        _required("run_ids", sa.JSON()),
        _required("method", sa.Text()),
        _required("valid_from", sa.Date()),
        _required("valid_to", sa.Date()),
        _required("content", sa.LargeBinary()),
        _required("schedule", sa.LargeBinary()),
    )
    _create_resource(
        "tariff_publications",
        _reference("tariff_id", "tariffs", nullable=False, unique=True),
        _reference("supersedes", "tariffs", unique=True),
        _reference("trues_up", "tariffs", index=True),
    )
    _create_resource(
        "readings",
        _reference("tariff_id", "tariffs", nullable=False, index=True),
        sa.Column("name", sa.Text()),
        _required("starts_at", sa.DateTime(timezone=True)),
        _required("ends_at", sa.DateTime(timezone=True)),
        _required("user_count", sa.Integer()),
        _required("interval_count", sa.Integer()),
        _required("content", sa.LargeBinary()),
    )
    op.execute("ALTER TABLE readings ALTER content SET STORAGE EXTERNAL")
    owner = sa.ForeignKey("readings.id", ondelete="CASCADE")
    op.add_column("files", sa.Column("reading_id", sa.Uuid(), owner, index=True))
    _create_resource(
        "billing_runs",
        _reference("tariff_id", "tariffs", nullable=False, index=True),
        _required("month", sa.Text()),
        _required("readings_count", sa.Integer()),
        _required("peaks", sa.JSON()),
        _required("accounts", sa.LargeBinary()),
    )
    op.create_table(
        "invoices",
        sa.Column("id", sa.Uuid(), primary_key=True),
        _required("number", sa.BigInteger(), unique=True),
        _reference("billing_run_id", "billing_runs", nullable=False, index=True),
        _reference("tariff_id", "tariffs", nullable=False, index=True),
        _required("party", sa.Text(), index=True),
        _required("month", sa.Text()),
        _required("content", sa.LargeBinary()),
    )
