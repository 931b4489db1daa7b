"""The tables. Columns of bytes are compressed, and are loaded only when asked for."""

from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Annotated, Any, ClassVar
from uuid import UUID, uuid4

from sqlalchemy import (
    JSON,
    BigInteger,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Identity,
    Index,
    LargeBinary,
    Text,
    TypeDecorator,
    true,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship, synonym

from app.schemas.limits import MEGABYTE
from app.schemas.problems import TooLarge

Document = dict[str, Any]
Documents = list[dict[str, Any]]
Key = Annotated[int, mapped_column(primary_key=True, autoincrement=False)]
_MOST_FIELD_MB = 400


def now() -> datetime:
    return datetime.now(UTC)


def _refers_to(table: str) -> Any:
    return mapped_column(ForeignKey(f"{table}.id"), index=True)


def _part_of(table: str, **options: bool) -> Any:
    return mapped_column(ForeignKey(f"{table}.id", ondelete="CASCADE"), **options)  # type: ignore[arg-type]


class _Bounded(TypeDecorator[bytes]):
    """No field may hold more than a backup can write. What may be larger goes into pieces."""

    impl, cache_ok = LargeBinary, True

    def process_bind_param(self, value: bytes | None, dialect: Dialect) -> bytes | None:
        if value is not None and len(value) > _MOST_FIELD_MB * MEGABYTE:
            raise TooLarge(f"Compressed, this is more than the {_MOST_FIELD_MB} MB that fit.")
        return value


def _in_pieces() -> Any:
    """For a resource's column that `Work.add` is to cut up where it is large."""
    return mapped_column(deferred=True, info={"in_pieces": True})


class Base(DeclarativeBase):
    # JSON rather than JSONB: it keeps the text as written, which the audit trail's hashes need.
    type_annotation_map: ClassVar = {
        str: Text,
        bytes: _Bounded,
        list[str]: JSON,
        float: Double,
        datetime: DateTime(timezone=True),
        Document: JSON(none_as_null=True),
        Documents: JSON,
    }


class Resource(Base):
    """Something that users create, list in order of creation, and fetch by id."""

    __abstract__ = True
    noun: ClassVar[str]

    id: Mapped[UUID] = mapped_column(primary_key=True, default=uuid4, sort_order=-1)
    sequence: Mapped[int] = mapped_column(BigInteger, Identity(), unique=True)
    created_at: Mapped[datetime] = mapped_column(default=now)
    warnings: Mapped[Documents] = mapped_column(default=list)


class FileRow(Resource):
    """An upload, byte for byte."""

    __tablename__, noun = "files", "file"

    network_id: Mapped[UUID | None] = _part_of("networks", index=True)
    scenario_id: Mapped[UUID | None] = _part_of("scenarios", index=True)
    reading_id: Mapped[UUID | None] = _part_of("readings", index=True)
    field: Mapped[str]
    name: Mapped[str]
    sha256: Mapped[str]
    size_bytes: Mapped[int] = mapped_column(BigInteger)
    content: Mapped[bytes] = _in_pieces()


def _files() -> Any:
    return relationship(FileRow, lazy="selectin", order_by=FileRow.sequence, passive_deletes="all")


class NetworkRow(Resource):
    __tablename__, noun = "networks", "network"

    parent_id: Mapped[UUID | None] = _refers_to("networks")
    name: Mapped[str]
    currency: Mapped[str | None]
    sha256: Mapped[str]
    bus_count: Mapped[int]
    branch_count: Mapped[int]
    generator_count: Mapped[int]
    load_count: Mapped[int]
    total_annual_cost: Mapped[str]
    content: Mapped[bytes] = mapped_column(deferred=True)
    files: Mapped[list[FileRow]] = _files()


class ScenarioRow(Resource):
    __tablename__, noun = "scenarios", "scenario"

    network_id: Mapped[UUID] = _refers_to("networks")
    name: Mapped[str | None]
    sha256: Mapped[str]
    snapshot_count: Mapped[int]
    total_hours: Mapped[float]
    peak_demand_mw: Mapped[float]
    energy_mwh: Mapped[float]
    columns: Mapped[Documents]
    content: Mapped[bytes] = _in_pieces()
    files: Mapped[list[FileRow]] = _files()


class DispatchRow(Base):
    """A scenario dispatched and swept, shared by the runs that differ only in what follows."""

    __tablename__ = "dispatches"

    id: Mapped[UUID] = mapped_column(primary_key=True, default=uuid4)
    inputs_sha256: Mapped[str] = mapped_column(index=True)
    first_run_id: Mapped[UUID]
    plan: Mapped[bytes] = mapped_column(deferred=True)
    findings: Mapped[bytes | None] = mapped_column(deferred=True)


class ChunkRow(Base):
    __tablename__ = "dispatch_chunks"

    dispatch_id: Mapped[UUID] = _part_of("dispatches", primary_key=True)
    number: Mapped[Key]
    dispatch: Mapped[bytes]
    tally: Mapped[bytes]


class RunRow(Resource):
    __tablename__, noun = "runs", "run"

    name: Mapped[str | None]
    network_id: Mapped[UUID] = _refers_to("networks")
    scenario_id: Mapped[UUID | None] = _refers_to("scenarios")
    dispatch_id: Mapped[UUID | None] = _refers_to("dispatches")
    options: Mapped[Document]
    queue: Mapped[str]
    status: Mapped[str]
    stage: Mapped[str]
    done: Mapped[int] = mapped_column(default=0)
    total: Mapped[int]
    error: Mapped[str | None]
    reused_run_id: Mapped[UUID | None]
    original_run_id: Mapped[UUID | None] = _refers_to("runs")
    reproduces: Mapped[Document | None]
    versions: Mapped[Document | None]
    summary: Mapped[Document | None]
    results_sha256: Mapped[str | None]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    time_limit_s: Mapped[float | None]
    waiting_for: Mapped[str | None]


class PartRow(Base):
    """One chunk's part of something that spans all snapshots, kept until all parts are in."""

    __tablename__ = "parts"

    run_id: Mapped[UUID] = _part_of("runs", primary_key=True)
    subject: Mapped[str] = mapped_column(primary_key=True)
    number: Mapped[Key]
    content: Mapped[bytes]


class RecordRow(Base):
    """How a run's figures arose: one record for each method, and one for what they share."""

    __tablename__ = "run_records"

    run_id: Mapped[UUID] = _part_of("runs", primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    content: Mapped[bytes]


class ChargeRow(Base):
    __tablename__ = "charges"
    __table_args__ = (
        Index("ix_charges_user", "run_id", "user_id"),
        Index("ix_charges_party", "run_id", "party"),
    )

    # Triggers stand in for a foreign key, whose check of each row takes as long as storing it.
    run_id: Mapped[UUID] = mapped_column(primary_key=True)
    sequence: Mapped[Key]
    method: Mapped[str]
    user_id: Mapped[str]
    kind: Mapped[str]
    bus: Mapped[str]
    zone: Mapped[str | None]
    party: Mapped[str]
    usage_charge: Mapped[Decimal]
    residual_charge: Mapped[Decimal]
    total: Mapped[Decimal]
    rate_per_mw: Mapped[float | None]


class DerivationRow(Base):
    """What workers derive from a finished run on request. Empty while they are at it."""

    __tablename__ = "derived_lines"

    run_id: Mapped[UUID] = _part_of("runs", primary_key=True)
    subject: Mapped[str] = mapped_column(primary_key=True)
    content: Mapped[bytes | None] = mapped_column(deferred=True)
    error: Mapped[str | None]
    failed_at: Mapped[datetime | None]


class PublicationRow(Resource):
    __tablename__, noun = "publications", "publication"

    run_id: Mapped[UUID] = _refers_to("runs")
    method: Mapped[str]
    valid_from: Mapped[date]
    valid_to: Mapped[date]
    supersedes: Mapped[UUID | None] = mapped_column(ForeignKey("publications.id"), unique=True)
    disclose_flows: Mapped[bool]
    disclose_lines: Mapped[bool] = mapped_column(server_default=true())


class QuoteRow(Resource):
    __tablename__, noun = "quotes", "quote"

    run_id: Mapped[UUID] = _refers_to("runs")
    method: Mapped[str]
    total_charge: Mapped[str]
    content: Mapped[bytes] = mapped_column(deferred=True)
    working: Mapped[bytes] = _in_pieces()


class TnuosTariffRow(Resource):
    __tablename__, noun = "tnuos_tariffs", "tnuos_tariff"

    name: Mapped[str | None]
    run_id: Mapped[UUID | None] = _refers_to("runs")
    content: Mapped[bytes] = mapped_column(deferred=True)


class ComparisonRow(Resource):
    __tablename__, noun = "comparisons", "comparison"

    base_run_id: Mapped[UUID] = _refers_to("runs")
    run_id: Mapped[UUID] = _refers_to("runs")
    content: Mapped[bytes] = mapped_column(deferred=True)


class TariffRow(Resource):
    __tablename__, noun = "tariffs", "tariff"

    name: Mapped[str]
    network_id: Mapped[UUID] = _refers_to("networks")
    run_ids: Mapped[list[str]]
    method: Mapped[str]
    valid_from: Mapped[date]
    valid_to: Mapped[date]
    content: Mapped[bytes] = mapped_column(deferred=True)
    schedule: Mapped[bytes] = _in_pieces()


class TariffPublicationRow(Resource):
    __tablename__, noun = "tariff_publications", "tariff_publication"

    tariff_id: Mapped[UUID] = mapped_column(ForeignKey("tariffs.id"), unique=True)
    supersedes: Mapped[UUID | None] = mapped_column(ForeignKey("tariffs.id"), unique=True)
    trues_up: Mapped[UUID | None] = _refers_to("tariffs")


class ReadingRow(Resource):
    """One upload of meter readings."""

    __tablename__, noun = "readings", "reading"

    tariff_id: Mapped[UUID] = _refers_to("tariffs")
    name: Mapped[str | None]
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime]
    user_count: Mapped[int]
    interval_count: Mapped[int]
    content: Mapped[bytes] = _in_pieces()
    files: Mapped[list[FileRow]] = _files()


class BillingRunRow(Resource):
    __tablename__, noun = "billing_runs", "billing_run"

    tariff_id: Mapped[UUID] = _refers_to("tariffs")
    month: Mapped[str]
    readings_count: Mapped[int]
    peaks: Mapped[Documents]
    accounts: Mapped[bytes] = _in_pieces()


class InvoiceRow(Base):
    """Sealed with its billing run. `content` is the invoice as plain JSON."""

    __tablename__ = "invoices"

    id: Mapped[UUID] = mapped_column(primary_key=True)
    number: Mapped[int] = mapped_column(BigInteger, unique=True)
    billing_run_id: Mapped[UUID] = _refers_to("billing_runs")
    tariff_id: Mapped[UUID] = _refers_to("tariffs")
    party: Mapped[str] = mapped_column(index=True)
    month: Mapped[str]
    content: Mapped[bytes]
    sequence: Mapped[int] = synonym("number")


class KeyRow(Resource):
    __tablename__, noun = "keys", "key"

    name: Mapped[str]
    role: Mapped[str]
    party: Mapped[str | None]
    digest: Mapped[str] = mapped_column(unique=True)
    revoked_at: Mapped[datetime | None]
    expires_at: Mapped[datetime | None]
    # No foreign key: keys are kept for good, and must not keep their network from being deleted.
    network_id: Mapped[UUID | None]


class WebhookRow(Resource):
    __tablename__, noun = "webhooks", "webhook"

    name: Mapped[str | None]
    url: Mapped[str]
    events: Mapped[list[str]]
    secret: Mapped[str]


class DeliveryRow(Resource):
    """One event on its way to one webhook."""

    __tablename__, noun = "deliveries", "delivery"

    webhook_id: Mapped[UUID] = _part_of("webhooks", index=True)
    event: Mapped[str]
    payload: Mapped[str]
    status: Mapped[str]
    attempts: Mapped[int] = mapped_column(default=0)
    error: Mapped[str | None]


class PieceRow(Base):
    __tablename__ = "pieces"

    owner_id: Mapped[UUID] = mapped_column(primary_key=True)
    sha256: Mapped[str] = mapped_column(primary_key=True)
    number: Mapped[Key]
    content: Mapped[bytes]


class SecretRow(Base):
    __tablename__ = "secrets"

    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[bytes]


class ReplyRow(Base):
    """The first reply to a request with an Idempotency-Key."""

    __tablename__ = "replies"

    scope_sha256: Mapped[str] = mapped_column(primary_key=True)
    request_sha256: Mapped[str]
    content: Mapped[bytes]


class EventRow(Base):
    __tablename__ = "audit_events"

    sequence: Mapped[int] = mapped_column(BigInteger, primary_key=True, autoincrement=False)
    time: Mapped[datetime] = mapped_column(index=True)
    actor: Mapped[str] = mapped_column(index=True)
    key_id: Mapped[UUID | None]
    action: Mapped[str]
    resource_type: Mapped[str]
    resource_id: Mapped[UUID] = mapped_column(index=True)
    details: Mapped[Document]
    previous_hash: Mapped[str]
    hash: Mapped[str]


class HeadRow(Base):
    """The end of the audit trail, in one row. Writers take turns by locking it."""

    __tablename__ = "audit_head"

    id: Mapped[Key]
    count: Mapped[int] = mapped_column(BigInteger)
    hash: Mapped[str]
