"""Tables in Parquet files."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pstray.arrays import Floats
from pstray.errors import InputError
from pstray.scenarios.memory import require_memory
from pstray.scenarios.tables.table import STORED_NUMBER, Column, Table, pack, require_few_rows

_COLUMNS_IN_BATCH = 256


def read_parquet(path: Path) -> Table:
    try:
        with path.open("rb") as stream, pq.ParquetFile(stream) as file:
            count, names = file.metadata.num_rows, file.schema_arrow.names
            require_few_rows(path, count)
            require_memory(count, 2 * len(names), f"Cut {path} down.")
            if not count:
                raise InputError(f"{path}: there are no rows of data. Export it again.")
            if len(set(names)) < len(names):
                twice = next(name for name in names if names.count(name) > 1)
                raise InputError(f"{path}: several columns are called '{twice}'. Rename all but one.")
            columns: list[Column] = []
            for start in range(0, len(names), _COLUMNS_IN_BATCH):
                batch = names[start : start + _COLUMNS_IN_BATCH]
                read = file.read(batch, use_threads=False)
                columns.extend(_column(read.column(name).combine_chunks()) for name in batch)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: this is not a readable Parquet file ({error}). Export it again.") from None
    shown = tuple("" if name.startswith("__index_level_") else name.strip() for name in names)
    return Table(path, shown, tuple(columns), np.arange(1, count + 1))


def _column(array: pa.Array) -> Column:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    kind = array.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        return _floats(array if kind == pa.float64() else array.cast(pa.float64(), safe=False))
    suffix = ""
    if pa.types.is_timestamp(kind):
        array, suffix = array.cast(pa.timestamp(kind.unit)), "Z" if kind.tz else ""
    if pa.types.is_temporal(kind) and not pa.types.is_duration(kind):
        array = array.cast(pa.string())
    packed = pack(["" if cell is None else str(cell).strip() + suffix for cell in array.to_pylist()])
    return packed.replace(STORED_NUMBER, "\ufffd")


def _floats(array: pa.Array) -> Floats:
    # Array.to_numpy would import pandas, which takes longer than reading the file.
    validity, data = array.buffers()
    values = np.frombuffer(data, np.float64, len(array), 8 * array.offset)
    if not array.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[array.offset :][: len(array)]
    return np.where(valid, values, np.nan)
