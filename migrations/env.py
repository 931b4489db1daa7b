"""Alembic's entry point. `app.db.schema` calls it with an open connection."""

from alembic import context

from app.db.schema import is_own_object
from app.db.tables import Base

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    include_name=is_own_object,
)
with context.begin_transaction():
    context.run_migrations()
