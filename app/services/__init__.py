"""Use cases: one transaction each, with its audit event."""
