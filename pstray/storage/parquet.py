"""Writes Parquet tables, whole or piece by piece."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pstray.storage.columns import SCHEMAS
from pstray.storage.store import Record, replacing

_ROW_GROUP = 65_536


def write_table(path: Path, table: pa.Table) -> None:
    with replacing(path) as partial_path:
        pq.write_table(table, partial_path)


def rows_table(name: str, rows: list[Record]) -> pa.Table:
    return pa.Table.from_pylist(rows, SCHEMAS[name])


class TableWriter:
    """Gathers small pieces into row groups."""

    def __init__(self, writer: pq.ParquetWriter) -> None:
        self._writer = writer
        self._tables: list[pa.Table] = []
        self._rows: list[Record] = []

    @staticmethod
    def open(stack: ExitStack, folder: Path, name: str, extra: Sequence[pa.Field] = ()) -> "TableWriter":
        path = stack.enter_context(replacing(folder / f"{name}.parquet"))
        schema = pa.schema([*SCHEMAS[name], *extra])
        # Costs and loadings seldom repeat within a point, so a dictionary of them only takes time.
        repeating = [field.name for field in schema if field.type == pa.string()]
        writer = TableWriter(stack.enter_context(pq.ParquetWriter(path, schema, use_dictionary=repeating)))
        stack.callback(writer.flush)
        return writer

    def add(self, table: pa.Table) -> None:
        self._tables.append(table)
        if sum(map(len, self._tables)) >= _ROW_GROUP:
            self.flush()

    def add_rows(self, rows: list[Record]) -> None:
        self._rows += rows
        if len(self._rows) >= 500:
            self.flush()

    def flush(self) -> None:
        if self._rows:
            self._tables.append(pa.Table.from_pylist(self._rows, self._writer.schema))
        tables, self._tables, self._rows = self._tables, [], []
        if tables:
            self._writer.write_table(pa.concat_tables(tables))
