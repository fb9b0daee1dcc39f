"""The files of a PyPSA CSV folder, and the faults in them that PyPSA would pass over.

PyPSA gives a column that it does not recognise its default, and matches time series to snapshots by position alone.
"""

import csv
import re
from collections.abc import Container, Iterator, Mapping
from datetime import datetime
from pathlib import Path

from pstray.ceilings import MAX_GRID_FILE_BYTES, MAX_TABLE_FILE_BYTES, require_file
from pstray.errors import InputError, listing

COMPONENTS = (
    "buses",
    "carriers",
    "lines",
    "line_types",
    "transformers",
    "transformer_types",
    "generators",
    "loads",
    "shunt_impedances",
    "storage_units",
    "stores",
    "links",
    "processes",
)
_OTHER_TABLES = ("network", "snapshots", "investment_periods", "scenarios", "global_constraints")
_TIME_COLUMNS = ("snapshot", "timestep", "period")
_WEIGHTINGS = ("objective", "weightings")
_TRUTH_VALUES = ("True", "TRUE", "true", "False", "FALSE", "false")
_FIX = "Write it as PyPSA does: UTF-8, commas between cells, decimal points, and the header in the first line."


def folder_files(folder: Path) -> list[Path]:
    """The tables that decide the grid."""
    if not (folder / "buses.csv").is_file():
        raise InputError(f"{folder}: there is no buses.csv, so this is no PyPSA folder. Name the grid's own file.")
    files = []
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() == ".csv" and path.stem.lower().partition("-")[0] in (*COMPONENTS, *_OTHER_TABLES):
            require_file(path, MAX_TABLE_FILE_BYTES if "-" in path.stem else MAX_GRID_FILE_BYTES)
            files.append(path)
    return files


def check_folder(folder: Path, attribute_types: Mapping[str, Mapping[str, str]]) -> list[str]:
    """Refuse what PyPSA would misread, and return notes. `attribute_types` is PyPSA's, for each component."""
    files = folder_files(folder)
    snapshots = folder / "snapshots.csv"
    times = list(_rows(snapshots)) if snapshots in files else []
    for index, column in enumerate(times[0][1] if times else []):
        _require_exact(snapshots, column, (*_TIME_COLUMNS, *_WEIGHTINGS))
        for line, cells in times[1:] if column in _WEIGHTINGS else []:
            if needed := _lacking(cells[index] or "none", "float"):
                raise InputError(f"{_place(snapshots)}, line {line}: {column} is '{cells[index]}'. Give {needed}.")
    unknown = [path.name for path in sorted(folder.glob("*.csv")) if path not in files]
    for path in files:
        component, _, attribute = path.stem.partition("-")
        if not path.name.endswith(".csv") or component != component.lower():
            raise InputError(f"{_place(path)}: PyPSA would skip this file. Write its name in lower case.")
        if component not in attribute_types or attribute.endswith("-pw"):
            continue
        if not attribute:
            _check_static(path, attribute_types[component])
            continue
        _require_exact(path, attribute, attribute_types[component])
        if not (folder / f"{component}.csv").is_file():
            raise InputError(f"{_place(path)}: there is no {component}.csv to go with it. Add that file.")
        _check_series(path, times, numeric=attribute in attribute_types[component])
        if attribute not in attribute_types[component] and not re.search(r"\d$", attribute):
            unknown.append(path.name)
    unknown = [name for name in unknown if name not in ("sub_networks.csv", "shapes.csv")]
    return [f"These files are not used: {listing(unknown)}."] if unknown else []


def _place(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The header and then each row, with their line numbers."""
    width = 0
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file)
            for cells in filter(None, reader):
                place = f"{_place(path)}, line {reader.line_num}"
                if not width and re.search(r"[;\t|\0]", cells[0]):
                    raise InputError(f"{place}: the cells are not parted by commas. {_FIX}")
                width = width or len(cells)
                if len(cells) != width:
                    raise InputError(f"{place}: {len(cells)} cells stand under a header of {width}. {_FIX}")
                yield reader.line_num, cells
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{_place(path)}: this is no CSV in UTF-8. {_FIX}") from None
    if not width:
        raise InputError(f"{_place(path)}: the file is empty. Fill or remove it.")


def _require_exact(path: Path, name: str, known: Container[str]) -> None:
    plain = re.sub(r"[\s-]+", "_", name.strip().lower())
    if name not in known and plain in known:
        raise InputError(f"{_place(path)}: PyPSA would ignore '{name}'. Write it as '{plain}'.")


def _require_distinct(path: Path, names: list[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen and not name:
            raise InputError(f"{_place(path)}: several rows or columns have no name. Remove empty ones, and titles.")
        if name in seen:
            raise InputError(f"{_place(path)}: '{name}' appears twice. Give each its own name.")
        seen.add(name)


def _check_static(path: Path, types: Mapping[str, str]) -> None:
    (_, header), *rows = _rows(path)
    first = header[0].strip().lower()
    if (first in types and first not in ("name", "bus")) or "name" in header[1:]:
        raise InputError(f"{_place(path)}: PyPSA takes the first column for the names. Put the names there.")
    for column in header[1:]:
        _require_exact(path, column, types)
    if rows and (missing := [name for name in ("bus", "bus0", "bus1") if name in types and name not in header[1:]]):
        raise InputError(f"{_place(path)}: the column {listing(missing)} is missing. {_FIX}")
    _require_distinct(path, header)
    _require_distinct(path, [cells[0] for _, cells in rows])
    for line, cells in rows:
        if "co2_emissions" in cells:  # carriers have no column that must be there, so a title would pass unseen
            raise InputError(f"{_place(path)}, line {line}: the header is not in the first line. {_FIX}")
        # PyPSA-Eur lists the empty carrier too.
        if not cells[0].strip() and path.stem != "carriers":
            raise InputError(f"{_place(path)}, line {line}: the row has no name. Name or remove it.")
    for index, column in enumerate(header[1:], 1):
        kind = types.get(column, "string")
        # Digits serve as truth values only where the whole column has them.
        if kind == "boolean" and all(cells[index] in ("0", "1", "0.0", "1.0") for _, cells in rows):
            continue
        for line, cells in rows:
            if needed := _lacking(cells[index], kind):
                raise InputError(f"{_place(path)}, line {line}: {column} is '{cells[index]}'. Give {needed}.")


def _lacking(cell: str, kind: str) -> str:
    """What the cell should hold, or "" where it does."""
    if kind == "boolean":
        return "" if cell in _TRUTH_VALUES else "True or False"
    try:
        if cell and kind != "string":
            float(cell)
    except ValueError:
        return "a number such as 1234.5"
    return ""


def _check_series(path: Path, times: list[tuple[int, list[str]]], numeric: bool) -> None:
    """Each row must be labelled as the snapshot at its position is: by its first cell or by its time."""
    rows = _rows(path)
    _, header = next(rows)
    _require_distinct(path, header)
    labels = []
    for line, cells in rows:
        labels.append((line, cells[0]))
        for column, cell in zip(header[1:], cells[1:], strict=True):
            if numeric and (needed := _lacking(cell, "float")):
                raise InputError(f"{_place(path)}, line {line}: {column} is '{cell}'. Give {needed}.")
    if not times and len(labels) == 1:
        return
    if len(labels) != len(times[1:]):
        raise InputError(
            f"{_place(path)}: {len(labels)} rows do not match the {len(times[1:])} of snapshots.csv. "
            "Give one row for each snapshot."
        )
    named = [0, *(index for index, name in enumerate(times[0][1]) if name in _TIME_COLUMNS)]
    for position, ((line, label), (_, cells)) in enumerate(zip(labels, times[1:], strict=True)):
        counted = label == str(position) and not cells[0].isdigit()
        if not counted and _instant(label) not in [_instant(cells[index]) for index in named]:
            raise InputError(
                f"{_place(path)}, line {line}: '{label}' is not the snapshot at that position, '{cells[named[-1]]}'. "
                "Use the order and the labels of snapshots.csv."
            )


def _instant(label: str) -> datetime | str:
    try:
        return datetime.fromisoformat(label.strip())
    except ValueError:
        return label.strip()
