"""Evaluate the expressions of one statement, by recursive descent."""

from collections.abc import Mapping

from pstray.grid.readers.matpower.matlab import operations
from pstray.grid.readers.matpower.matlab.functions import call
from pstray.grid.readers.matpower.matlab.indexing import Subscripts, selected
from pstray.grid.readers.matpower.matlab.tokens import Token
from pstray.grid.readers.matpower.matlab.values import Matrix, ScriptError, Value, as_matrix, scalar, unsupported

# From the loosest binding to the tightest. Signs and then powers bind tighter still.
_LEVELS = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("==", "~=", "<", "<=", ">", ">="),
    (":",),
    ("+", "-"),
    ("*", "/", ".*", "./"),
)
_SIGNS = ("+", "-", "~")


class Evaluator:
    """A cursor over a statement's tokens. `in_row` is true directly inside [] or {}, where spaces part elements."""

    def __init__(self, tokens: list[Token], variables: Mapping[str, Value]) -> None:
        self._tokens = [*tokens, *[Token("stop", "", tokens[-1].line, True)] * 2]
        self._position = 0
        self._variables = variables
        self._extents: list[int] = []  # what `end` means in each open subscript

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[self._position + ahead]

    def accept(self, *texts: str) -> bool:
        found = self.peek().text in texts
        self._position += found
        return found

    def expect(self, text: str) -> None:
        """Step over `text`; "" is the end of the statement."""
        if not self.accept(text):
            raise self._unexpected()

    def name(self) -> str:
        if self.peek().kind != "name":
            raise self._unexpected()
        return self._take().text

    def expression(self, in_row: bool = False, level: int = 0) -> Value:
        if level == len(_LEVELS):
            return self._signed(in_row)
        value = self.expression(in_row, level + 1)
        if _LEVELS[level] == (":",):
            parts = [value]
            while self.accept(":"):
                parts.append(self.expression(in_row, level + 1))
            return operations.number_range(parts) if len(parts) > 1 else value
        while self.peek().text in _LEVELS[level] and not (in_row and self._sign_starts_element()):
            value = operations.binary(self._take().text, value, self.expression(in_row, level + 1))
        return value

    def subscripts(self, matrix: Matrix) -> Subscripts:
        """What follows an opening parenthesis, through the closing one."""
        extents = [*matrix.shape, 1] if self._comma_follows() else [matrix.size]
        found: Subscripts = []
        for extent in extents:
            self._extents.append(extent)
            whole = self.peek(1).text in (",", ")") and self.accept(":")
            found.append(None if whole else as_matrix(self.expression()))
            self._extents.pop()
            if not self.accept(","):
                break
        self.expect(")")
        return found

    def _take(self) -> Token:
        self._position += 1
        return self._tokens[self._position - 1]

    def _unexpected(self) -> ScriptError:
        token = self.peek()
        if token.kind == "stop":
            return ScriptError("the statement ends too early", token.line)
        return ScriptError(f"{token.text[:30]!r} is not understood here", token.line)

    def _sign_starts_element(self) -> bool:
        """[1 -2] has two elements; [1 - 2] and [1-2] have one."""
        return self.peek().text in _SIGNS and self.peek().spaced and not self.peek(1).spaced

    def _comma_follows(self) -> bool:
        depth = 0
        for token in self._tokens[self._position :]:
            depth += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
            if depth < 0 or (depth == 0 and token.text == ","):
                break
        return depth == 0

    def _opens_arguments(self, in_row: bool) -> bool:
        return not (in_row and self.peek().spaced) and self.accept("(")

    def _signed(self, in_row: bool, is_exponent: bool = False) -> Value:
        if self.peek().text in _SIGNS:
            return operations.unary(self._take().text, self._signed(in_row, is_exponent))
        value = self._operand(in_row)
        # Powers and transposes apply from left to right: 2^3^2 is 64.
        while not is_exponent and self.peek().text in ("^", ".^", "'", ".'"):
            if self.accept("'", ".'"):
                value = operations.transposed(value)
            else:
                value = operations.binary(self._take().text, value, self._signed(in_row, is_exponent=True))
        return value

    def _operand(self, in_row: bool) -> Value:
        if self.peek().kind in ("symbol", "stop") and self.peek().text not in ("(", "[", "{"):
            raise self._unexpected()
        token = self._take()
        if token.table is not None:
            return token.table
        if token.kind == "number":
            return scalar(float(token.text))
        if token.kind == "string":
            return token.text[1:-1].replace(token.text[0] * 2, token.text[0])
        if token.kind == "name":
            return self._named(token, in_row)
        if token.text == "[":
            return operations.concatenation(*self._rows("]"))
        if token.text == "{":
            return operations.cell_array(*self._rows("}"))
        value = self.expression()
        self.expect(")")
        return value

    def _named(self, token: Token, in_row: bool) -> Value:
        if token.text == "end" and self._extents:
            return scalar(self._extents[-1])
        if token.text not in self._variables:
            return self._called(token, in_row)
        value = self._variables[token.text]
        while self.accept("."):
            field = self.name()
            if not isinstance(value, dict) or field not in value:
                raise ScriptError(f"the field '{field}' is used before it is set", token.line)
            value = value[field]
        if self._opens_arguments(in_row):
            return selected(as_matrix(value), self.subscripts(as_matrix(value)))
        if self.peek().text == "{" and not self.peek().spaced:
            raise unsupported("indexing a cell array", token.line)
        return value

    def _called(self, token: Token, in_row: bool) -> Value:
        arguments: list[Value] = []
        if self._opens_arguments(in_row):
            while not self.accept(")"):
                if arguments:
                    self.expect(",")
                arguments.append(self.expression())
        try:
            return call(token.text, arguments)
        except ScriptError as error:
            error.line = token.line
            raise

    def _rows(self, closer: str) -> tuple[list[list[Value]], list[int]]:
        """The elements of each row up to `closer`, and the line on which each row starts."""
        rows: list[list[Value]] = []
        lines: list[int] = []
        while not self.accept(closer):
            if self.accept(";", "\n"):
                continue
            lines.append(self.peek().line)
            rows.append([])
            while self.peek().text not in (";", "\n", closer):
                rows[-1].append(self.expression(in_row=True))
                if not (self.accept(",") or self.peek().spaced or self.peek().text in (";", "\n", closer)):
                    raise self._unexpected()
        return rows, lines
