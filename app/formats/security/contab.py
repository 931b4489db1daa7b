"""A MATPOWER change table whose labels are contingencies."""

import math

from app.formats.matpower.change_table import CONSTANTS, find_table
from app.formats.security.elements import Member, NetworkElements
from app.formats.security.listed import Listed
from app.schemas.problems import Fault, refuse_if_any

_STATUS = {
    (CONSTANTS["CT_TBRCH"], CONSTANTS["BR_STATUS"]): ("branches", "", "branch"),
    (CONSTANTS["CT_TGEN"], CONSTANTS["GEN_STATUS"]): ("generators", "G", "generator"),
}
_SETS_ZERO = CONSTANTS["CT_REP"], CONSTANTS["CT_REL"]


def read_contab(file: str, text: str, elements: NetworkElements) -> list[Listed] | None:
    """None for a table of loads alone, which is a profile. A probability changes nothing."""
    table = find_table(file, text)
    listed: dict[float, Listed] = {}
    faults = []
    if all(row[2:3] == [CONSTANTS["CT_TAREALOAD"]] for row in table.rows):
        return None
    for index, row in enumerate(table.rows):
        if len(row) != 7 or not all(map(math.isfinite, row[:6])):
            message = "A change is 7 numbers: label, prob, table, row, col, type, value"
            faults.append(Fault(location=table.locate(index), message=message))
            continue
        label, _, matrix, number, column, change, value = row
        own = listed.setdefault(label, Listed(f"contingency {label:.15g}"))
        if (matrix, column) not in _STATUS or change not in _SETS_ZERO or value or not number:
            doubt = f"line {table.lines[index]}: it is no outage of one branch or generator"
            own.doubt = own.doubt or doubt
            continue
        kind, prefix, noun = _STATUS[matrix, column]
        if (element_id := f"{prefix}{number:.15g}") in elements.by_id[kind]:
            own.members.append(Member(kind, element_id))
        elif element_id not in elements.left_out:
            message = f"The network has no {noun} '{element_id}'; send the table's own case"
            faults.append(Fault(location=table.locate(index, 3), message=message))
    refuse_if_any(file, faults)
    return list(listed.values())
