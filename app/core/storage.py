"""The mark of a class whose fields are a storage format."""

from typing import TypeVar

Kind = TypeVar("Kind", bound=type)

STORED: set[type] = set()


def stored(kind: Kind) -> Kind:
    """Its instances are in users' databases, and every later release must read them.

    No field may be renamed, removed or given another type, and a new one needs a default.
    """
    STORED.add(kind)
    return kind
