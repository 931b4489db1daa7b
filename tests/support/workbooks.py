"""Works out a workbook's formulas, as far as the analyst's layout uses any."""

import io
import re

import openpyxl

_REFERENCE = re.compile(r"(?:'([^']+)'!)?\$?([A-Z]+)\$?(\d+)(?::\$[A-Z]+\$(\d+))?")


def _sumifs(amounts, *tests):
    pairs = list(zip(tests[::2], tests[1::2], strict=True))
    return sum(a or 0 for n, a in enumerate(amounts) if all(own[n] == v for own, v in pairs))


_FUNCTIONS = {
    "ROUND": round,
    "SUMIFS": _sumifs,
    "SUBTOTAL": lambda kind, amounts: {9: sum}[kind](a or 0 for a in amounts),
}


def formula_results(content):
    """Each formula's place, its stored value, and its result from the other stored values."""
    written, stored = (
        openpyxl.load_workbook(io.BytesIO(content), data_only=each) for each in (False, True)
    )
    columns = {
        (sheet.title, cells[0].column_letter): [cell.value for cell in cells]
        for sheet in stored
        for cells in sheet.columns
    }
    for sheet in written:

        def python(found, title=sheet.title):
            name, letter, first, last = found.groups()
            rows = f"{int(first) - 1}:{last}" if last else int(first) - 1
            return f"columns[{name or title!r}, {letter!r}][{rows}]"

        for cell in (cell for row in sheet.rows for cell in row if cell.data_type == "f"):
            result = eval(_REFERENCE.sub(python, cell.value[1:]), _FUNCTIONS | {"columns": columns})
            yield (sheet.title, cell.coordinate), stored[sheet.title][cell.coordinate].value, result


def stored_rows(content):
    """By sheet, with the headers as keys."""
    book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    tables = {sheet.title: list(sheet.values) for sheet in book}
    return {
        title: [dict(zip(heads, row, strict=True)) for row in rows]
        for title, (heads, *rows) in tables.items()
    }
