"""The single files that commands write on request. None replaces an existing one."""

from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from pstray.errors import InputError
from pstray.storage.store import replacing, write_file


def require_new(name: str | None) -> None:
    if name and Path(name).exists():
        raise InputError(f"{name}: the file is there already. Delete it, or choose another name.")


def require_new_table(name: str | None, flag: str = "--out") -> None:
    require_new(name)
    if name and Path(name).suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{flag} {name}: end the name in .csv or .parquet.")


def require_distinct(*names: str | None) -> None:
    paths = [Path(name).resolve() for name in names if name]
    for path in paths:
        if paths.count(path) > 1:
            raise InputError(f"{path}: two outputs would go to this file. Give each a name of its own.")


def write_table(path: Path, table: pa.Table) -> None:
    write = pyarrow.csv.write_csv if path.suffix.lower() == ".csv" else pyarrow.parquet.write_table
    with replacing(path) as partial:
        write(table, partial)


def write_text(path: Path, text: str) -> None:
    write_file(path, text.encode())
