"""Triggers by which Postgres itself keeps the audit trail and finished results unchanged."""

from alembic import op

revision = "0003"
down_revision = "0002"

_FUNCTIONS = """
CREATE FUNCTION gridtoll_refuse() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE restrict_violation USING MESSAGE =
        TG_OP || ' on ' || TG_TABLE_NAME || ' is refused: this record never changes';
END $$;

-- Rows may join a run only while it is under way, and leave only with the run itself.
CREATE FUNCTION gridtoll_guard_results() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (
        SELECT FROM runs WHERE finished_at IS NOT NULL AND id IN (SELECT run_id FROM changed)
    ) THEN
        RAISE restrict_violation USING MESSAGE =
            TG_OP || ' on ' || TG_TABLE_NAME || ' is refused: a finished run never changes';
    END IF;
    RETURN NULL;
END $$;

-- These two do the work of a foreign key from charges to runs, once for each statement.
CREATE FUNCTION gridtoll_require_run() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    wanted uuid;
BEGIN
    FOR wanted IN SELECT DISTINCT run_id FROM changed LOOP
        PERFORM FROM runs WHERE id = wanted FOR KEY SHARE;
        IF NOT FOUND THEN
            RAISE foreign_key_violation USING MESSAGE = 'There is no run ' || wanted;
        END IF;
    END LOOP;
    RETURN NULL;
END $$;

CREATE FUNCTION gridtoll_delete_charges() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM charges WHERE run_id = OLD.id;
    RETURN NULL;
END $$;

CREATE TRIGGER require_run AFTER INSERT ON charges REFERENCING NEW TABLE AS changed
FOR EACH STATEMENT EXECUTE FUNCTION gridtoll_require_run();

CREATE TRIGGER delete_charges AFTER DELETE ON runs
FOR EACH ROW EXECUTE FUNCTION gridtoll_delete_charges();

CREATE FUNCTION gridtoll_guard_parts() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_TABLE_NAME = 'files' THEN
        IF NOT EXISTS (SELECT FROM networks WHERE id = OLD.network_id)
            AND NOT EXISTS (SELECT FROM scenarios WHERE id = OLD.scenario_id)
        THEN
            RETURN OLD;
        END IF;
    ELSIF NOT EXISTS (SELECT FROM dispatches WHERE id = OLD.dispatch_id) THEN
        RETURN OLD;
    END IF;
    RAISE restrict_violation USING MESSAGE =
        'DELETE on ' || TG_TABLE_NAME || ' is refused: it goes only with its whole';
END $$;
"""

_FOREVER = ["audit_events", "publications"]
_UNCHANGING = ["networks", "scenarios", "files", "dispatch_chunks", "quotes", "comparisons"]
_RESULTS = ["charges", "run_records"]
_CHANGE_UNTIL = {
    "runs": "OLD.finished_at IS NOT NULL",
    "dispatches": "OLD.findings IS NOT NULL",
    "derived_lines": "OLD.content IS NOT NULL",
    "keys": "OLD.revoked_at IS NOT NULL OR NEW.revoked_at IS NULL",
    "audit_head": "NEW.count <> OLD.count + 1",
}


def _refuse(table: str, events: str) -> None:
    op.execute(
        f"CREATE TRIGGER guard BEFORE {events} ON {table} "
        "FOR EACH STATEMENT EXECUTE FUNCTION gridtoll_refuse()"
    )


def upgrade() -> None:
    op.execute(_FUNCTIONS)
    for table in _FOREVER:
        _refuse(table, "UPDATE OR DELETE OR TRUNCATE")
    for table in _UNCHANGING + _RESULTS:
        _refuse(table, "UPDATE OR TRUNCATE")
    for table, condition in _CHANGE_UNTIL.items():
        _refuse(table, "DELETE OR TRUNCATE" if table in ("keys", "audit_head") else "TRUNCATE")
        op.execute(
            f"CREATE TRIGGER guard_update BEFORE UPDATE ON {table} "
            f"FOR EACH ROW WHEN ({condition}) EXECUTE FUNCTION gridtoll_refuse()"
        )
    for table in _RESULTS:
        for event, rows in (("insert", "NEW"), ("delete", "OLD")):
            op.execute(
                f"CREATE TRIGGER guard_{event} AFTER {event} ON {table} "
                f"REFERENCING {rows} TABLE AS changed "
                "FOR EACH STATEMENT EXECUTE FUNCTION gridtoll_guard_results()"
            )
    for table in ("files", "dispatch_chunks"):
        op.execute(
            f"CREATE TRIGGER guard_delete BEFORE DELETE ON {table} "
            "FOR EACH ROW EXECUTE FUNCTION gridtoll_guard_parts()"
        )
