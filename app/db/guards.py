"""The triggers by which Postgres itself keeps the record unchanged, and checking that they stand.

They are put in place after each migration. A trigger is written as Postgres prints it, so that the
two can be compared.
"""

import re
from collections.abc import Iterator

from sqlalchemy import Connection, text

_FUNCTIONS = {
    "gridtoll_refuse": """
BEGIN
    RAISE restrict_violation USING MESSAGE =
        TG_OP || ' on ' || TG_TABLE_NAME || ' is refused: this record never changes';
END """,
    # Rows may join a run only while it is under way, and leave only with the run itself.
    "gridtoll_guard_results": """
BEGIN
    IF EXISTS (
        SELECT FROM runs WHERE finished_at IS NOT NULL AND id IN (SELECT run_id FROM changed)
    ) THEN
        RAISE restrict_violation USING MESSAGE =
            TG_OP || ' on ' || TG_TABLE_NAME || ' is refused: a finished run never changes';
    END IF;
    RETURN NULL;
END """,
    # This and `gridtoll_delete_owned` do the work of a foreign key, once for each statement.
    "gridtoll_require_run": """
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
END """,
    "gridtoll_delete_owned": """
BEGIN
    IF TG_TABLE_NAME = 'runs' THEN
        DELETE FROM charges WHERE run_id = OLD.id;
    END IF;
    DELETE FROM pieces WHERE owner_id = OLD.id;
    RETURN NULL;
END """,
    # A deletion that comes from the owner's is within that one's trigger.
    "gridtoll_guard_owned": """
BEGIN
    IF pg_trigger_depth() > 1 THEN
        RETURN OLD;
    END IF;
    RAISE restrict_violation USING MESSAGE =
        'DELETE on ' || TG_TABLE_NAME || ' is refused: it goes only with its owner';
END """,
}

_FOREVER = ["audit_events", "publications", "quotes", "tnuos_tariffs", "comparisons"]
_FOREVER += ["tariffs", "tariff_publications", "readings", "billing_runs", "invoices"]
_UNCHANGING = ["networks", "scenarios", "files", "dispatch_chunks", "pieces", "webhooks"]
_RESULTS = ["charges", "run_records"]
_CHANGE_UNTIL = {
    "runs": "old.finished_at IS NOT NULL",
    "dispatches": "old.findings IS NOT NULL",
    "derived_lines": "old.content IS NOT NULL",
    "keys": "old.revoked_at IS NOT NULL OR new.revoked_at IS NULL",
    "audit_head": "new.count <> old.count + 1",
}
_OWNED = {
    "files": "",
    "dispatch_chunks": "",
    "pieces": "",
    "derived_lines": "old.content IS NOT NULL AND starts_with(old.subject, '[\"lines\"')",
}
_OWNERS = ["files", "scenarios", "dispatches", "runs"]


def _trigger(name: str, when: str, table: str, each: str, function: str = "refuse") -> str:
    return f"CREATE TRIGGER {name} {when} ON {table} {each} EXECUTE FUNCTION gridtoll_{function}()"


def _each_row(condition: str) -> str:
    return f"FOR EACH ROW WHEN ({condition})" if condition else "FOR EACH ROW"


def _triggers() -> Iterator[str]:
    once = "FOR EACH STATEMENT"
    for table in _FOREVER:
        yield _trigger("guard", "BEFORE DELETE OR UPDATE OR TRUNCATE", table, once)
    for table in _UNCHANGING + _RESULTS:
        yield _trigger("guard", "BEFORE UPDATE OR TRUNCATE", table, once)
    for table, condition in _CHANGE_UNTIL.items():
        events = "DELETE OR TRUNCATE" if table in ("keys", "audit_head") else "TRUNCATE"
        yield _trigger("guard", f"BEFORE {events}", table, once)
        yield _trigger("guard_update", "BEFORE UPDATE", table, _each_row(condition))
    added, removed = (f"REFERENCING {rows} TABLE AS changed {once}" for rows in ("NEW", "OLD"))
    for table in _RESULTS:
        yield _trigger("guard_insert", "AFTER INSERT", table, added, "guard_results")
        yield _trigger("guard_delete", "AFTER DELETE", table, removed, "guard_results")
    yield _trigger("require_run", "AFTER INSERT", "charges", added, "require_run")
    is_filled = _each_row("new.content IS NOT NULL")
    yield _trigger("guard_insert", "BEFORE INSERT", "derived_lines", is_filled)
    for table, condition in _OWNED.items():
        yield _trigger("guard_delete", "BEFORE DELETE", table, _each_row(condition), "guard_owned")
    for table in _OWNERS:
        yield _trigger("delete_owned", "AFTER DELETE", table, _each_row(""), "delete_owned")


_OWN_FUNCTIONS = """
    SELECT proname, prosrc FROM pg_proc
    WHERE starts_with(proname, 'gridtoll_') AND pg_function_is_visible(oid)
"""


def install_guards(connection: Connection) -> None:
    """In place of whichever there are."""
    for name, _ in connection.execute(text(_OWN_FUNCTIONS)).all():
        connection.exec_driver_sql(f'DROP FUNCTION "{name}" CASCADE')
    for name, source in _FUNCTIONS.items():
        connection.exec_driver_sql(
            f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $${source}$$"
        )
    for trigger in _triggers():
        connection.exec_driver_sql(trigger)


def _bare(definition: str) -> str:
    return re.sub(r"[()\s]|::text", "", definition)


def missing_guards(connection: Connection) -> Iterator[str]:
    """Each that is dropped, disabled or rewritten."""
    sources = {row[0]: row[1] for row in connection.execute(text(_OWN_FUNCTIONS))}
    yield from (f"function {n}" for n, source in _FUNCTIONS.items() if sources.get(n) != source)
    enabled = """
        SELECT pg_get_triggerdef(oid, true) FROM pg_trigger
        WHERE tgenabled IN ('O', 'A') AND NOT tgisinternal
    """
    standing = set(map(_bare, connection.scalars(text(enabled))))
    for trigger in _triggers():
        if _bare(trigger) not in standing:
            yield f"trigger {trigger.split()[2]} on {trigger.partition(' ON ')[2].split()[0]}"
