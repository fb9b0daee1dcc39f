"""The files that `scenarios.snapshots` names."""

import glob
import os
import re
from pathlib import Path

from pstray.errors import InputError
from pstray.grid.readers.matpower.pglib import PREFIX


def snapshot_paths(pattern: str) -> dict[str, Path]:
    """By a label for each scenario, in order of their names, where 2 comes before 10."""
    given = Path(pattern)
    if given.exists() or pattern.startswith(PREFIX):
        return {given.stem: given}
    # Brackets in the name of an existing folder are no pattern.
    root = next(folder for folder in given.parents if folder.is_dir())
    found = glob.glob(str(given.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    if not found:
        raise InputError(f'scenarios.snapshots: no file matches {pattern}. Give a pattern such as "days/*.uct".')
    paths = [root / name for name in sorted(found, key=_natural_order)]
    common = os.path.commonpath([path.parent for path in paths])
    labels = [path.relative_to(common).with_suffix("").as_posix() for path in paths]
    if len(set(labels)) < len(labels):
        labels = [path.relative_to(common).as_posix() for path in paths]
    return dict(zip(labels, paths, strict=True))


def _natural_order(name: str) -> tuple[list[str | int], str]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name))], name
