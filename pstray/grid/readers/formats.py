"""Choose the reader for a grid's source."""

from collections.abc import Callable
from pathlib import Path

from pstray.ceilings import MAX_GRID_FILE_BYTES, require_file
from pstray.errors import InputError
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions
from pstray.grid.readers.assembly import with_steady_mvar
from pstray.grid.readers.matpower.m_file import read_matpower_m
from pstray.grid.readers.matpower.mat_file import read_matpower_mat
from pstray.grid.readers.matpower.pglib import PREFIX, pglib_path
from pstray.grid.readers.pandapower.net import read_pandapower
from pstray.grid.readers.powsybl.files import COMPRESSIONS, SUFFIXES, cgmes_files, format_suffix
from pstray.grid.readers.powsybl.limits import unknown_set
from pstray.grid.readers.powsybl.network import read_powsybl
from pstray.grid.readers.pypsa.folder import folder_files
from pstray.grid.readers.pypsa.network import read_pypsa

_READERS: dict[str, Callable[[Path, GridOptions], Grid]] = {
    ".m": read_matpower_m,
    ".mat": read_matpower_mat,
    ".json": read_pandapower,
    ".xlsx": read_pandapower,
    ".nc": read_pypsa,
    ".h5": read_pypsa,
    **dict.fromkeys(SUFFIXES, read_powsybl),
}
_PICKLES = (".p", ".pkl", ".pickle")
_OTHER_ARCHIVES = (".zst", ".7z", ".rar", ".tar", ".tgz")
_FORMATS = (
    "MATPOWER (.m, .mat), pandapower (.json, .xlsx), PyPSA (.nc, .h5, a CSV folder), PSS/E (.raw, .rawx), "
    "UCTE (.uct), CGMES (.zip, a folder), XIIDM (.xiidm), or pglib:NAME"
)


def read_grid(options: GridOptions) -> Grid:
    """Read `options.file`: a path, or `pglib:NAME`."""
    try:
        path = _located(options.file)
        reader = _reader(path)
        if options.limit_set and reader is not read_powsybl:
            raise unknown_set(options.limit_set, [], path.name)
        return with_steady_mvar(reader(path, options))
    except OSError as error:
        raise _unreadable(options.file, error) from None


def grid_files(source: str) -> list[Path]:
    """Every file whose content decides the grid."""
    try:
        path = _located(source)
        return (cgmes_files(path) or folder_files(path)) if path.is_dir() else [path]
    except OSError as error:
        raise _unreadable(source, error) from None


def _located(source: str) -> Path:
    if not source:
        raise InputError(f"grid.file: no grid is named. Give {_FORMATS}.")
    path = pglib_path(source) if source.startswith(PREFIX) else Path(source)
    if not path.is_dir():
        require_file(path, MAX_GRID_FILE_BYTES)
        if path.suffix.lower() in _PICKLES:
            raise _pickle_refusal(path)
        if _is_packed_in_vain(path):
            raise InputError(
                f"{path}: only PSS/E, UCTE, CGMES and XIIDM files are read compressed, and only as .zip, "
                f"{', '.join(COMPRESSIONS)}. Unpack it."
            )
        if format_suffix(path) not in _READERS:
            raise InputError(f"{path}: the name ends in no known grid format. Give {_FORMATS}.")
    return path


def _is_packed_in_vain(path: Path) -> bool:
    if path.suffix.lower() in COMPRESSIONS:
        return format_suffix(path) not in SUFFIXES or format_suffix(path) == ".zip"
    return path.suffix.lower() in _OTHER_ARCHIVES


def _reader(path: Path) -> Callable[[Path, GridOptions], Grid]:
    if path.is_dir():
        return read_powsybl if cgmes_files(path) else read_pypsa
    return _READERS[format_suffix(path)]


def _pickle_refusal(path: Path) -> InputError:
    source, target = path.as_posix(), path.with_suffix(".json").as_posix()
    return InputError(
        f"{path}: a pickle can run any code, so it is not opened. If you trust it, convert it in Python: "
        f"import pandapower as pp; pp.to_json(pp.from_pickle({source!r}), {target!r})"
    )


def _unreadable(source: str, error: OSError) -> InputError:
    return InputError(f"{source}: cannot be read ({error.strerror}). Check the path and its permissions.")


def is_operator_file(source: str) -> bool:
    """Whether it is a snapshot with its own dispatch, as PSS/E, UCTE, CGMES and XIIDM files are."""
    return _reader(_located(source)) is read_powsybl
