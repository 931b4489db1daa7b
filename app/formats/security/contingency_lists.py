"""The contingency lists among a network's files, as its `contingencies`."""

import re
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath

from app.core.ids import name_some
from app.formats.files import Upload
from app.formats.grid_tables.fields import Choices
from app.formats.matpower.change_table import looks_like_change_table
from app.formats.models import Element, number_repeats
from app.formats.reading import Reading
from app.formats.refusals import Refusals
from app.formats.security.con_file import is_con_file, read_con_file
from app.formats.security.contab import read_contab
from app.formats.security.contingency_table import contingency_roles, read_contingency_table
from app.formats.security.element_rows import Roles
from app.formats.security.elements import KINDS, NetworkElements
from app.formats.security.listed import Listed
from app.formats.tables.table import Table
from app.schemas.problems import invalid
from app.schemas.validation import check_count

_LONGEST_LABEL = 180
_CHANGES = re.compile(r"\b(chgtab|contab|CT_T[A-Z]+)\b")
_COMPANIONS = {
    ".mon": "Files of monitored elements are not read. Every rated branch is monitored, unless a "
    "run lists some in dispatch.monitored. Skipped",
    ".sub": "Subsystem files are not read. A run's dispatch.outages and dispatch.monitored list "
    "the branches that count. Skipped",
}
_SIGNS = {
    ".mon": re.compile(r"^[ \t]*MONITOR[ \t]+(ALL|BRANCH|LINE|TIE|VOLT|INTERF|FLOWG)", re.I | re.M),
    ".sub": re.compile(r"^[ \t]*(SUB)?SYSTEM[ \t]+'", re.I | re.M),
}


class ContingencyLists:
    """Takes its own from the files and then from the tables, and is read once there is a grid."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._files: list[Upload] = []
        self._tables: dict[Table, Roles] = {}

    def other_files(self, uploads: Sequence[Upload]) -> list[Upload]:
        others = []
        for upload in uploads:
            head, suffix = upload.head(), PurePosixPath(upload.name).suffix.lower()
            if suffix != ".con":
                suffix = next((s for s, sign in _SIGNS.items() if sign.search(head)), suffix)
            if suffix in _COMPANIONS:
                self._reading.note("files_skipped", _COMPANIONS[suffix], upload.name)
            elif is_con_file(upload) or (looks_like_change_table(head) and _CHANGES.search(head)):
                self._files.append(upload)
            else:
                others.append(upload)
        return others

    def other_tables(self, tables: list[Table], columns: Choices, loose: set[str]) -> list[Table]:
        for table in tables:
            if (roles := contingency_roles(table, columns, table.name in loose)) is not None:
                self._tables[table] = roles
        return [table for table in tables if table not in self._tables]

    def refuse_alone(self) -> None:
        for name in [upload.name for upload in self._files] + [t.name for t in self._tables]:
            message = "A list of contingencies goes beside its grid, and a change table of loads "
            raise invalid(name, f"{message}in a scenario; no grid was found")

    def add_to(self, document: Element, loose: set[str]) -> None:
        """A file that is `loose` was sent by itself, and so must be meant for this grid."""
        if not (self._files or self._tables):
            return
        elements, refusals = NetworkElements(document, self._reading), Refusals()
        found: list[Element] = []
        for upload in self._files:
            with refusals.collected():
                listed = self._read_file(upload, elements, upload.name in loose)
                found += self._usable(upload.name, listed) if listed is not None else ()
        for table, roles in self._tables.items():
            with refusals.collected():
                listed = read_contingency_table(table, roles, elements, self._reading)
                found += self._usable(table.name, listed)
        refusals.raise_any()
        check_count(len(found), self._reading.limits.max_branches, "contingencies", "files")
        assets = elements.by_id["branches"].keys() | elements.by_id["dc_links"].keys()
        for each in (each for each in found if each["id"] in assets):
            each["id"] = f"contingency {each['id']}"
            message = "A contingency that has the id of a branch or a DC link is renamed"
            self._reading.note("ids_prefixed", message, each["id"])
        self._reading.note("ids_numbered", "A repeated id gets a number", *number_repeats(found))
        document["contingencies"] = found

    def _read_file(
        self, upload: Upload, elements: NetworkElements, is_loose: bool
    ) -> list[Listed] | None:
        if is_con_file(upload):
            return read_con_file(upload, elements, self._reading)
        if (listed := read_contab(upload.name, self._reading.text(upload), elements)) is not None:
            return listed
        if is_loose:
            raise invalid(upload.name, "This is a profile; send it for a scenario, after its grid")
        message = "These tables are profiles, which belong in a scenario, and are skipped"
        self._reading.note("tables_skipped", message, upload.name)
        return None

    def _usable(self, file: str, listed: list[Listed]) -> Iterator[Element]:
        doubts = [f"{each.label:.80}, {each.doubt}" for each in listed if each.doubt]
        if doubts and len(doubts) == len(listed):
            message = f"None of its contingencies can be read: {name_some(doubts, 3)}"
            raise invalid(file, f"{message}. Send it with its own grid, or leave it out with skip")
        message = f"In {file}, these contingencies are skipped, and will not be studied"
        self._reading.note("contingencies_skipped", message, *doubts)
        empty = (each.label for each in listed if not (each.doubt or each.members))
        message = f"In {file}, these contingencies lose nothing that is in service, and are skipped"
        self._reading.note("contingencies_empty", message, *empty)
        usable = [each for each in listed if each.members and not each.doubt]
        message = f"{file} gives {len(usable):,} of its {len(listed):,} contingencies."
        self._reading.tell("contingencies_read", message)
        for each in usable:
            parts = {kind: [m.id for m in each.members if m.kind == kind] for kind in KINDS}
            yield {"id": each.label[:_LONGEST_LABEL], **parts}
