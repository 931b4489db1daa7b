"""The data in a MATLAB script, read without running it."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from app.schemas.problems import Invalid, invalid

_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_COMMENT_OR_STRING = re.compile(rf"{_STRING}|[%#].*|\.\.\..*")
_STRUCTURE = re.compile(rf"{_STRING}|[\[\](){{}}]")
_STRUCTURE_OR_END = re.compile(rf"{_STRUCTURE.pattern}|[;,\n]")
_CONTINUED = "\x00"
"""Stands for a line break after `...`: it counts as a line, but ends no row or statement."""

_ASSIGNMENT = re.compile(r"([^=]*?)\s*=(?!=)\s*(.*)", re.DOTALL)
_BLOCK_START = re.compile(r"(if|for|while|switch|try)\b")
_BLOCK_END = re.compile(r"end(if|for|while|switch|_try_catch)?$")
_OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_NAMES = {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan, "pi": math.pi}


@dataclass(frozen=True)
class Statement:
    """`target` is empty unless the statement is an assignment."""

    file: str
    line: int
    target: str
    value: str
    conditional: bool

    def refusal(self, message: str) -> Invalid:
        return invalid(f"{self.file}, line {self.line}", message)

    def __str__(self) -> str:
        text = f"{self.target} = {self.value[:200]}" if self.target else self.value[:200]
        return " ".join(text.replace(_CONTINUED, " ").split())[:80]


@dataclass
class Matrix:
    """A matrix's rows, each with the line that it starts on."""

    file: str
    name: str
    rows: list[list[float]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def locate(self, row: int, column: int | None = None) -> str:
        line = f", line {self.lines[row]}" if self.lines else ""
        place = f"{self.file}{line}, {self.name} row {row + 1}"
        return place if column is None else f"{place}, column {column + 1}"


def statements(file: str, text: str) -> Iterator[Statement]:
    blocks = 0
    for line, code in _split(file, _without_comments(text)):
        if _BLOCK_START.match(code):
            blocks += 1
        elif _BLOCK_END.match(code):
            blocks = max(blocks - 1, 0)
        elif assignment := _ASSIGNMENT.fullmatch(code):
            target, value = (part.strip(f" \t{_CONTINUED}") for part in assignment.groups())
            yield Statement(file, line, target, value, blocks > 0)
        else:
            yield Statement(file, line, "", code, blocks > 0)


def _without_comments(text: str) -> str:
    def keep(match: re.Match[str]) -> str:
        token = match.group()
        return {"%": "", "#": "", ".": f" {_CONTINUED}"}.get(token[0], token)

    lines, nesting = [], 0
    for line in text.split("\n"):
        if "%" in line and line.strip() in ("%{", "%}"):
            nesting = max(nesting + (1 if "{" in line else -1), 0)
        if nesting:
            line = ""
        elif "%" in line or "#" in line or "..." in line:
            line = _COMMENT_OR_STRING.sub(keep, line)
        lines.append(line)
    return "\n".join(lines).replace(f"{_CONTINUED}\n", _CONTINUED)


def _line_breaks(code: str) -> int:
    return code.count("\n") + code.count(_CONTINUED)


def _split(file: str, code: str) -> Iterator[tuple[int, str]]:
    """Each statement and its first line. Inside brackets, nothing ends a statement."""
    code += "\n"
    line, start, position, depth = 1, 0, 0, 0
    while token := (_STRUCTURE if depth else _STRUCTURE_OR_END).search(code, position):
        position = token.end()
        mark = token.group()[0]
        if mark in "[({":
            depth += 1
        elif mark in "])}":
            depth -= 1
            if depth < 0:
                line += _line_breaks(code[start:position])
                raise invalid(f"{file}, line {line}", f"This '{mark}' closes nothing")
        elif mark in ";,\n":
            if statement := code[start : token.start()].strip():
                yield line, statement
            line += _line_breaks(code[start:position])
            start = position
    if depth:
        message = "A bracket of this statement is never closed; the file may be cut short"
        raise invalid(f"{file}, line {line}", message)


def is_matrix(statement: Statement) -> bool:
    value = statement.value
    return value.startswith("[") and value.find("]") == len(value) - 1


def read_matrix(statement: Statement, name: str, names: Mapping[str, float] = {}) -> Matrix:
    """The matrix that a statement assigns. `names` are the constants that cells may use."""
    matrix = Matrix(statement.file, name)
    line = statement.line
    for text in statement.value[1:-1].split("\n"):
        for row in text.replace(_CONTINUED, " ").split(";"):
            if cells := row.replace(",", " ").split():
                matrix.lines.append(line)
                try:
                    values = [names[cell] if cell in names else float(cell) for cell in cells]
                except ValueError:
                    values = _evaluate_row(row, names, matrix)
                matrix.rows.append(values)
        line += 1 + text.count(_CONTINUED)
    return matrix


def _evaluate_row(row: str, names: Mapping[str, float], matrix: Matrix) -> list[float]:
    values = []
    for column, cell in enumerate(_cells(row)):
        value = evaluate(cell, names)
        if value is None:
            location = matrix.locate(len(matrix.rows), column)
            raise invalid(location, f"'{cell[:60]}' is not a number or simple arithmetic")
        values.append(value)
    return values


def _cells(row: str) -> Iterator[str]:
    """As in MATLAB, `1 -2` is two cells while `1 - 2` and `(1 -2)` are one."""
    for part in row.split(","):
        cell = ""
        for word in part.split():
            unfinished = cell.endswith(tuple("+-*/^")) or cell.count("(") > cell.count(")")
            if cell and not (unfinished or word in ("+", "-") or word[0] in "*/^"):
                yield cell
                cell = ""
            cell += f" {word}" if cell else word
        if cell:
            yield cell


def evaluate(expression: str, names: Mapping[str, float] = {}) -> float | None:
    """The value of arithmetic on numbers, or None if it is anything else."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name):
                return {**_NAMES, **names}[name]
            case ast.UnaryOp(op=sign, operand=operand):
                return _OPERATORS[type(sign)](value(operand))
            # MATLAB groups a^b^c from the left and Python from the right, so it is refused.
            case ast.BinOp(op=ast.Pow(), right=ast.BinOp(op=ast.Pow())):
                raise ValueError
            case ast.BinOp(left=left, op=sign, right=right):
                return _OPERATORS[type(sign)](value(left), value(right))
            case ast.Call(func=ast.Name(id="sqrt"), args=[argument], keywords=[]):
                return math.sqrt(value(argument))
        raise ValueError

    if len(expression) > 200 or not re.fullmatch(r"[\w\s.+\-*/^()]+", expression):
        return None
    if re.search(r"\b[\d.]+(?![eE][-+]?\d)[^\W\d]", expression):  # Python warns of these.
        return None
    try:
        return value(ast.parse(expression.replace("^", "**"), mode="eval").body)
    except (SyntaxError, ValueError, KeyError, ArithmeticError):
        return None


def read_strings(statement: Statement) -> list[str]:
    """The strings of a cell array, in order."""
    return [_unquoted(text) for text in re.findall(_STRING, statement.value)]


def read_first_column(statement: Statement) -> list[str]:
    """The first string in each row of a cell array, or all of them if it is one row."""
    rows: list[list[str]] = [[]]
    for token in re.findall(rf"{_STRING}|[;\n]", statement.value):
        if token in ";\n":
            rows.append([])
        else:
            rows[-1].append(_unquoted(token))
    rows = [row for row in rows if row]
    return rows[0] if len(rows) == 1 else [row[0] for row in rows]


def _unquoted(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0]).strip()
