"""The form fields that say how uploaded files are to be read."""

from app.schemas.base import Body, Text


class NetworkImportOptions(Body):
    name: Text | None = None


class ScenarioImportOptions(Body):
    name: Text | None = None
