"""Read a MATPOWER case from a .mat file of MATLAB or Octave."""

import struct
import zlib
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from pstray.ceilings import MAX_GRID_FILE_BYTES
from pstray.errors import InputError, listing
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions
from pstray.grid.readers.libraries import reading_with
from pstray.grid.readers.matpower.case import grid_from_matpower
from pstray.grid.readers.matpower.octave_text import SAVE_AGAIN, is_octave_text, octave_variables

_PACKED = 15
_BYTES_AT_ONCE = 2**24


def read_matpower_mat(path: Path, options: GridOptions) -> Grid:
    variables = _variables(path)
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(cases) > 1:
        raise InputError(f"{path.name}: the file holds several cases ({listing(cases)}). Save one of them on its own.")
    # Version 1 of the format stores each table as a variable.
    return grid_from_matpower(next(iter(cases.values()), variables), options, path.name)


def _variables(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    if is_octave_text(data):
        return octave_variables(data, path.name)
    with reading_with("SciPy", path.name, SAVE_AGAIN):
        from scipy.io import loadmat

        if _unpacks_to_more(data, MAX_GRID_FILE_BYTES):
            raise InputError(
                f"{path.name}: it unpacks to over the limit of {MAX_GRID_FILE_BYTES // 2**20} MB. Save the case alone."
            )
        return {name: _plain(value) for name, value in loadmat(BytesIO(data)).items() if not name.startswith("__")}


def _unpacks_to_more(data: bytes, most: int) -> bool:
    """A file of MATLAB 7 is a header, and then a packed element for each variable. None is unpacked whole."""
    if data[126:128] not in (b"IM", b"MI"):
        return False
    tag, start, total = struct.Struct("<II" if data[126:128] == b"IM" else ">II"), 128, 0
    while start + tag.size <= len(data) and total <= most:
        kind, size = tag.unpack_from(data, start)
        start += tag.size + size
        packed, unpacker = data[start - size : start] if kind == _PACKED else b"", zlib.decompressobj()
        while packed and not unpacker.eof and total <= most:
            total += len(unpacker.decompress(packed, _BYTES_AT_ONCE))
            packed = unpacker.unconsumed_tail
    return total > most


def _plain(value: Any) -> Any:
    """A struct as a dictionary, a cell array as rows, and text as strings."""
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and value.size == 1:
        return {name: _plain(value[name].item()) for name in value.dtype.names}
    if value.dtype.kind == "O":
        return [[_plain(cell) for cell in row] for row in np.atleast_2d(value)]
    if value.dtype.kind == "U":
        return value.tolist() if value.size > 1 else "".join(value.ravel())
    return value.real if value.dtype.kind == "c" and not value.imag.any() else value
