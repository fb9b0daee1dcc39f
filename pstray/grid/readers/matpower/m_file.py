"""Read a MATPOWER .m file without running it."""

from dataclasses import replace
from pathlib import Path

from pstray.errors import InputError, listing
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions
from pstray.grid.readers.matpower.case import grid_from_matpower
from pstray.grid.readers.matpower.matlab.script import Script, evaluate
from pstray.grid.readers.matpower.matlab.values import ScriptError, Value
from pstray.grid.readers.text import code_page_notes, decoded

_VERSION_1_OUTPUTS = {
    4: ("baseMVA", "bus", "gen", "branch"),
    6: ("baseMVA", "bus", "gen", "branch", "areas", "gencost"),
}


def read_matpower_m(path: Path, options: GridOptions) -> Grid:
    text, guessed = decoded(path.read_bytes())
    try:
        script = evaluate(text)
    except ScriptError as error:
        raise InputError(f"{path.name}, line {error.line}: {error}. {error.fix}") from None
    grid = grid_from_matpower(_case(script), options, path.name)
    notes = []
    if script.edits:
        notes.append(f"Applied the statements that change the case, on line {listing(script.edits)}.")
    return replace(grid, notes=(*notes, *code_page_notes(grid, guessed), *grid.notes))


def _case(script: Script) -> dict[str, Value]:
    """The struct that the function returns. Version 1 of the format returns each table on its own."""
    variables = script.variables
    if fields := _VERSION_1_OUTPUTS.get(len(script.outputs)):
        return {field: variables[name] for field, name in zip(fields, script.outputs, strict=True) if name in variables}
    struct = variables.get(script.outputs[0] if script.outputs else "mpc")
    return struct if isinstance(struct, dict) else variables
