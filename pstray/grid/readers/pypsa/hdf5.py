"""PyPSA's HDF5 files, read without running anything that they hold.

PyTables unpickles every attribute and object array that it meets, and a pickle can call any function. pandas keeps
even the names of columns in that encoding. So while PyPSA reads, PyTables gets a decoder that knows plain values alone.
"""

import io
import pickle
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

from pstray.errors import InputError
from pstray.grid.readers.libraries import require_extra

# PyPSA pickles these two, and neither bears on the grid.
_UNUSED_NODES = ("/meta", "/crs")


def import_hdf5(network: Any, path: Path) -> None:
    require_extra("tables", path.name)
    with _plain_values_only(path.name), tempfile.TemporaryDirectory(prefix="pstray-") as folder:
        copy = shutil.copyfile(path, Path(folder) / path.name)
        with import_module("tables").open_file(copy, "r+") as file:
            for node in filter(file.__contains__, _UNUSED_NODES):
                file.remove_node(node, recursive=True)
        network.import_from_hdf5(copy)


@contextmanager
def _plain_values_only(source: str) -> Iterator[None]:
    refused: list[str] = []

    class PlainValues(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            if module in ("pandas._libs.tslibs.offsets", "pandas.tseries.offsets"):
                return lambda *_: None  # the step of a time index, which its stamps make needless
            refused.append(f"{module}.{name}")
            raise pickle.UnpicklingError(name)

    decoder = SimpleNamespace(loads=lambda data, **options: PlainValues(io.BytesIO(data), **options).load())
    try:
        with patch("tables.attributeset.pickle", decoder), patch("tables.atom.pickle", decoder):
            yield
    finally:
        # PyTables swallows the decoder's error, so it is raised here.
        if refused:
            raise InputError(
                f"{source}: it holds a pickled Python object ({refused[0][:80]!r}), and loading one can run any code. "
                f'If you trust the file, convert it: pypsa.Network("{source}").export_to_netcdf("grid.nc").'
            )
