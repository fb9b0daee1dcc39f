"""Octave's text format, in which its `save`, and so MATPOWER's `savecase`, writes a .mat file by default."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from pstray.errors import InputError
from pstray.grid.readers.text import decoded

SAVE_AGAIN = "Save the case again with save('case.mat', 'mpc', '-v7')."
_NUMERIC = re.compile(r"(u?int\d+ |float |bool )?(scalar|matrix)|bool|null_matrix")
_HEADER = re.compile(r"^# (\w+): (.*)\n?", re.MULTILINE)


def is_octave_text(data: bytes) -> bool:
    return decoded(data[:64])[0].lstrip().startswith(("# Created by Octave", "# name: "))


def octave_variables(data: bytes, source: str) -> dict[str, Any]:
    """Structs as dictionaries and cell arrays as rows. A value of a type that no case table has stays text."""
    records = iter(re.split(r"^# name: ", decoded(data)[0], flags=re.MULTILINE)[1:])
    variables = {}
    for record in records:
        try:
            name, variables[name] = _named_value(record, records)
        except (KeyError, ValueError, StopIteration, RecursionError):
            name = record.partition("\n")[0]
            raise InputError(f"{source}: '{name}' is damaged in this Octave text file. {SAVE_AGAIN}") from None
    return variables


def _named_value(record: str, rest: Iterator[str]) -> tuple[str, Any]:
    """A container's members are the records that follow it."""
    name, _, text = record.partition("\n")
    header, body = dict(_HEADER.findall(text)), _HEADER.sub("", text)
    kind = header["type"].strip().removeprefix("global ")
    if kind in ("scalar struct", "struct", "function handle"):
        members = dict([_named_value(next(rest), rest) for _ in range(int(header.get("length", 0)))])
        # Each field of a struct array is a cell array, with one cell where the array has one element.
        single = kind == "struct" and all(len(cells) == 1 == len(cells[0]) for cells in members.values())
        return name.strip(), {field: cells[0][0] for field, cells in members.items()} if single else members
    if kind == "cell":
        height = int(header["rows"])
        cells = [_named_value(next(rest), rest)[1] for _ in range(height * int(header["columns"]))]
        return name.strip(), [cells[row::height] for row in range(height)]
    if kind.endswith("string"):
        lines = body.split("\n")[: int(header.get("elements", 0))]
        return name.strip(), lines if len(lines) > 1 else "".join(lines)
    return name.strip(), _numbers(header, body) if _NUMERIC.fullmatch(kind) else body


def _numbers(header: dict[str, str], body: str) -> Any:
    values = np.array(["NaN" if word == "NA" else word for word in body.split()], dtype=np.float64)
    if "ndims" in header:
        count = int(header["ndims"])
        return values[count:].reshape(values[:count].astype(int), order="F")
    return values.reshape(int(header.get("rows", 1)), int(header.get("columns", 1)))
