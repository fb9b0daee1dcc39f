"""Apply a script's statements in order. One that cannot be applied stops the reading; none is passed over."""

from dataclasses import dataclass, field

from pstray.grid.readers.matpower.matlab.expressions import Evaluator
from pstray.grid.readers.matpower.matlab.functions import INDEX_FUNCTIONS
from pstray.grid.readers.matpower.matlab.indexing import assigned, deleted
from pstray.grid.readers.matpower.matlab.tokens import Token, statements
from pstray.grid.readers.matpower.matlab.values import (
    EMPTY,
    ScriptError,
    Value,
    as_matrix,
    is_true,
    scalar,
    unsupported,
)

_OTHER_BLOCKS = ("for", "parfor", "while", "do", "switch", "try", "unwind_protect", "spmd", "function")


@dataclass
class _Condition:
    line: int
    active: bool  # the statements of the present arm apply
    settled: bool  # no later arm can apply


@dataclass
class Script:
    """What a script leaves behind."""

    variables: dict[str, Value] = field(default_factory=dict)
    outputs: list[str] = field(default_factory=list)  # as its function line names them
    edits: list[int] = field(default_factory=list)  # the lines that changed a field already set


def evaluate(text: str) -> Script:
    script = Script()
    conditions: list[_Condition] = []
    closed = False
    for count, tokens in enumerate(statements(text)):
        word = tokens[0].text
        try:
            if count == 0 and word == "function":
                script.outputs = _outputs(tokens)
            elif closed or word in _OTHER_BLOCKS:
                raise unsupported("text after the function's end" if closed else f"'{word}'")
            elif word in ("if", "elseif", "else", "end", "endif", "endfunction"):
                closed = _steer(tokens, conditions, script)
            elif all(condition.active for condition in conditions):
                if word == "return":
                    return script
                _apply(tokens, script)
        except RecursionError:
            raise ScriptError("the statement is nested too deeply", tokens[0].line) from None
        except ScriptError as error:
            error.line = error.line or tokens[0].line
            raise
    if conditions:
        raise ScriptError("'if' has no 'end'", conditions[-1].line)
    return script


def _outputs(tokens: list[Token]) -> list[str]:
    texts = [token.text for token in tokens]
    return [token.text for token in tokens[1 : texts.index("=")] if token.kind == "name"] if "=" in texts else []


def _steer(tokens: list[Token], conditions: list[_Condition], script: Script) -> bool:
    """Follow if, elseif, else and end. True at the end of the function itself."""
    reader = Evaluator(tokens, script.variables)
    word = reader.name()
    if word == "if":
        reachable = all(condition.active for condition in conditions)
        conditions.append(_Condition(tokens[0].line, active=False, settled=not reachable))
    if word.startswith("end"):
        reader.expect("")
        if not conditions:
            return True
        conditions.pop()
    elif not conditions:
        raise ScriptError(f"'{word}' has no 'if'")
    elif conditions[-1].settled:
        conditions[-1].active = False
    else:
        conditions[-1].active = conditions[-1].settled = word == "else" or is_true(reader.expression())
        reader.expect("")
    return False


def _apply(tokens: list[Token], script: Script) -> None:
    texts = [token.text for token in tokens]
    if texts == ["define_constants"]:
        for constants in INDEX_FUNCTIONS.values():
            script.variables.update({name: scalar(number) for name, number in constants.items()})
    elif "=" not in texts:
        raise unsupported(f"the statement that starts with {texts[0][:30]!r}")
    elif texts[0] == "[":
        _name_columns(Evaluator(tokens, script.variables), script)
    else:
        _assign(Evaluator(tokens, script.variables), script)


def _name_columns(reader: Evaluator, script: Script) -> None:
    """`[PQ, PV, ...] = idx_bus`. The names are the file's own; the order decides."""
    reader.expect("[")
    names = []
    while not reader.accept("]"):
        names.append("~" if reader.accept("~") else reader.name())
        reader.accept(",")
    reader.expect("=")
    function = reader.name()
    if len(names) > len(INDEX_FUNCTIONS.get(function, ())):
        raise unsupported(f"'{function}' with {len(names)} outputs")
    if reader.accept("("):
        reader.expect(")")
    reader.expect("")
    script.variables.update(zip(names, map(scalar, INDEX_FUNCTIONS.get(function, {}).values()), strict=False))


def _assign(reader: Evaluator, script: Script) -> None:
    line = reader.peek().line
    path = [reader.name()]
    while reader.accept("."):
        path.append(reader.name())
    if reader.peek().text == "{":
        raise unsupported("indexing a cell array")
    old = _found(script.variables, path)
    target = EMPTY if old is None else old
    subscripts = reader.subscripts(as_matrix(target)) if reader.accept("(") else None
    reader.expect("=")
    deletes = reader.peek().table is not None and reader.peek(1).kind == "stop"
    value = reader.expression()
    reader.expect("")
    if subscripts is not None:
        matrix, part = as_matrix(target), as_matrix(value)
        value = deleted(matrix, subscripts) if deletes and not part.size else assigned(matrix, subscripts, part)
    if old is not None and (len(path) > 1 or path[0] in script.outputs):
        script.edits.append(line)
    script.variables = _with_field(script.variables, path, value)


def _found(variables: dict[str, Value], path: list[str]) -> "Value | None":
    value = variables.get(path[0])
    if len(path) == 1 or value is None:
        return value
    if not isinstance(value, dict):
        if isinstance(value, str | list) or value.size:
            raise ScriptError(f"'{path[0]}' is no struct, so it has no field '{path[1]}'")
        return None
    return _found(value, path[1:])


def _with_field(struct: "Value | None", path: list[str], value: Value) -> dict[str, Value]:
    fields = struct if isinstance(struct, dict) else {}
    return fields | {path[0]: value if len(path) == 1 else _with_field(fields.get(path[0]), path[1:], value)}
