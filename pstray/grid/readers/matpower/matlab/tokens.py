"""Split a script into statements of tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pstray.grid.readers.matpower.matlab.operations import require_equal_widths
from pstray.grid.readers.matpower.matlab.values import Matrix, ScriptError


class Token(NamedTuple):
    kind: str  # number, name, string, symbol or table
    text: str
    line: int
    spaced: bool  # white space precedes it, which separates the elements of a matrix
    table: Matrix | None = None


_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|[%\#][^\n]*|\.\.\.[^\n]*\n?)
      | (?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z][A-Za-z0-9_]*)
      | (?P<string>(?:'[^'\n]*')+|(?:"[^"\n]*")+)
      | (?P<symbol>\.[*/^']|[=~<>]=|&&|\|\||.|\n)""",
    re.VERBOSE,
)
_TRANSPOSE = re.compile(r"(?P<symbol>')")
_PLAIN_TABLE = re.compile(r"\[((?>(?:[-+0-9eE.,;\s]+|[Ii]nf|NaN|nan|%[^\n]*)*))\]")
_DECIMAL_COMMA = re.compile(r"\d,\d+\s+[-+]?\d|\d\s+[-+]?\d+,\d")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_SEPARATORS = ("\n", ";", ",")


def statements(text: str) -> Iterator[list[Token]]:
    """`text` ends its lines with a line feed."""
    statement: list[Token] = []
    for token, nested in _tokens(_without_block_comments(text)):
        if not nested and token.text in _SEPARATORS:
            if statement:
                yield statement
            statement = []
        elif not statement and token.text == "else":
            yield [token]
        else:
            statement.append(token)
    if statement:
        yield statement


def _without_block_comments(text: str) -> str:
    if "%{" not in text and "#{" not in text:
        return text
    lines = text.split("\n")
    opened: list[int] = []
    for index, line in enumerate(lines):
        if line.strip() in ("%{", "#{"):
            opened.append(index + 1)
        if opened:
            lines[index] = ""
            if line.strip() in ("%}", "#}"):
                opened.pop()
    if opened:
        raise ScriptError("a block comment is never closed", opened[0], "End it with %} on a line of its own.")
    return "\n".join(lines)


def _tokens(text: str) -> Iterator[tuple[Token, bool]]:
    """Each token, and whether it stands inside brackets."""
    position, line, spaced, after_value = 0, 1, False, False
    opened: list[Token] = []
    while position < len(text):
        match = _PLAIN_TABLE.match(text, position)
        table = _plain_table(match[1], line) if match else None
        if table is None:
            transposes = after_value and not spaced and text[position] == "'"
            match = (_TRANSPOSE if transposes else _TOKEN).match(text, position)
        assert match is not None  # the last branch of _TOKEN takes any character
        kind = match.lastgroup or "table"
        if kind != "space":
            token = Token(kind, match[0] if table is None else "[...]", line, spaced, table)
            _track_brackets(token, opened)
            yield token, bool(opened)
            after_value = kind != "symbol" or token.text in (")", "]", "}", "'", ".'")
        position, line, spaced = match.end(), line + match[0].count("\n"), kind == "space"
    if opened:
        raise ScriptError(f"'{opened[-1].text}' is never closed", opened[-1].line, "Check that the file is complete.")


def _track_brackets(token: Token, opened: list[Token]) -> None:
    if token.text in _CLOSERS:
        opened.append(token)
    elif token.text in _CLOSERS.values() and (not opened or _CLOSERS[opened.pop().text] != token.text):
        raise ScriptError(f"'{token.text}' has no matching opening bracket", token.line)


def _plain_table(body: str, first_line: int) -> Matrix | None:
    """Read a matrix of bare numbers in one go, for speed. None where it needs the full grammar."""
    rows: list[list[float]] = []
    lines: list[int] = []
    for line, text in enumerate(body.split("\n"), first_line):
        for row in text.partition("%")[0].split(";"):
            if "," in row and _DECIMAL_COMMA.search(row):
                raise ScriptError("the row seems to have commas inside numbers", line, "Write numbers as 1234.5.")
            if "," in row and not all(map(str.strip, row.split(",")[:-1])):
                return None
            try:
                numbers = list(map(float, row.replace(",", " ").split()))
            except ValueError:
                return None
            if numbers:
                rows.append(numbers)
                lines.append(line)
    require_equal_widths([len(row) for row in rows], lines)
    return np.array(rows, dtype=np.float64) if rows else np.zeros((0, 0))
