"""Read a MATPOWER .m file without running it."""

import codecs
from dataclasses import replace
from pathlib import Path

from pstray.errors import InputError, listing
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions
from pstray.grid.readers.matpower.case import grid_from_matpower
from pstray.grid.readers.matpower.matlab.script import Script, evaluate
from pstray.grid.readers.matpower.matlab.values import ScriptError, Value

_VERSION_1_OUTPUTS = {
    4: ("baseMVA", "bus", "gen", "branch"),
    6: ("baseMVA", "bus", "gen", "branch", "areas", "gencost"),
}


def read_matpower_m(path: Path, options: GridOptions) -> Grid:
    text, guessed = _decoded(path.read_bytes())
    try:
        script = evaluate(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))
    except ScriptError as error:
        raise InputError(f"{path.name}, line {error.line}: {error}. {error.fix}") from None
    grid = grid_from_matpower(_case(script), options, path.name)
    notes = []
    if script.edits:
        notes.append(f"Applied the statements that change the case, on line {listing(script.edits)}.")
    if guessed and not "".join((*grid.buses.name, *grid.branches.name, *grid.generators.name)).isascii():
        notes.append("The file is not UTF-8, so its names were read as Windows-1252.")
    return replace(grid, notes=(*notes, *grid.notes))


def _decoded(data: bytes) -> tuple[str, bool]:
    """The text, and whether its code page is a guess. A wrong guess can spoil names but no number."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors="replace"), False
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace"), False
    if 0 in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", errors="replace"), False
    try:
        return data.decode("utf-8-sig"), False
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace"), True


def _case(script: Script) -> dict[str, Value]:
    """The struct that the function returns. Version 1 of the format returns each table on its own."""
    variables = script.variables
    if fields := _VERSION_1_OUTPUTS.get(len(script.outputs)):
        return {field: variables[name] for field, name in zip(fields, script.outputs, strict=True) if name in variables}
    struct = variables.get(script.outputs[0] if script.outputs else "mpc")
    return struct if isinstance(struct, dict) else variables
