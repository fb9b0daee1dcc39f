"""From a folder or a list of hourly grid files to the pattern that `scenarios.snapshots` takes."""

import glob
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import IO
from zipfile import BadZipFile, ZipFile

from pstray.errors import InputError, listing
from pstray.grid.readers import grid_files
from pstray.grid.readers.matpower.pglib import PREFIX
from pstray.grid.readers.powsybl.files import cgmes_files
from pstray.scenarios.snapshots.files import snapshot_paths

_HEADER_BYTES = 16_384


def hourly_pattern(source: str) -> str:
    """The pattern that `source` is, or that matches the hours in that folder; "" where it is one grid."""
    path = Path(source).expanduser()
    if source.startswith(PREFIX):
        return ""
    try:
        if not path.exists():
            return str(path) if re.search(r"[*?[]", source) else ""
        return "" if path.is_file() or _is_one_grid(path) else _pattern_in(path)
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror}). Check the path and its permissions.") from None


def pattern_of(files: Sequence[str]) -> str:
    """The pattern that a shell expanded into these names. A single name stands for itself."""
    if len(files) < 2:
        return "".join(files)
    start = _common_start(files)
    end = _common_start([name.removeprefix(start)[::-1] for name in files])[::-1]
    folder, name = os.path.split(start)
    # The widest pattern comes first, so that files which are added later match too.
    for narrowed in (f"*{Path(files[0]).suffix}", f"{glob.escape(name)}*{glob.escape(end)}"):
        with suppress(InputError):
            if set(snapshot_paths(pattern := str(Path(folder, narrowed))).values()) == set(map(Path, files)):
                return pattern
    raise InputError(
        f"{listing(files, 3)}: no simple pattern matches just these. "
        'Give one file, a folder, or a pattern in quotes, such as "days/*.uct".'
    )


def _common_start(texts: Sequence[str]) -> str:
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in alike)


def _pattern_in(folder: Path) -> str:
    entries = _visible(folder, "*")
    if own := list(filter(_is_grid_file, entries)):
        return _by_suffix(folder, own, "*")
    if any(entry.is_dir() and _is_one_grid(entry) for entry in entries):
        return str(folder / "*")
    if deeper := list(filter(_is_grid_file, _visible(folder, "**/*"))):
        return _by_suffix(folder, deeper, "**/*")
    raise InputError(f"{folder}: it holds no grid file. Name a grid, or a folder with a grid file for each hour.")


def _visible(folder: Path, pattern: str) -> list[Path]:
    """As a pattern of snapshots does, this passes over names that start with a dot."""
    return [folder / name for name in sorted(glob.glob(pattern, root_dir=folder, recursive=True))]  # noqa: PTH207


def _is_grid_file(path: Path) -> bool:
    try:
        return path.is_file() and bool(grid_files(str(path)))
    except InputError:
        return False


def _by_suffix(folder: Path, files: list[Path], stem: str) -> str:
    spellings = sorted({file.suffix for file in files})
    if len(suffixes := {suffix.lower() for suffix in spellings}) > 1:
        patterns = listing(f'"{(folder / (stem + suffix)).as_posix()}"' for suffix in spellings)
        raise InputError(f"{folder}: it holds grid files of several kinds. Give one pattern, in quotes: {patterns}.")
    any_case = re.sub("[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", suffixes.pop())
    return str(folder / (stem + (spellings[0] if len(spellings) == 1 else any_case)))


def _is_one_grid(folder: Path) -> bool:
    """A PyPSA folder is. So is one with CGMES profiles, unless it has several sets of set points for one area."""
    if (folder / "buses.csv").exists():
        return True
    headers = [_cgmes_headers(file) for file in cgmes_files(folder)]
    set_points = [[header for header in own if b"/SteadyStateHypothesis" in header] for own in headers]
    areas = [tuple(re.findall(rb"modelingAuthoritySet>([^<]*)</", header)) for own in set_points for header in own]
    if len(set(areas)) == len(areas):
        return any(headers)
    if not all(set_points):
        raise InputError(
            f"{folder}: it holds CGMES profiles of several hours. "
            "Give each hour a zip file or a folder of its own, with EQ, SSH, TP and the boundary."
        )
    return False


def _cgmes_headers(file: Path) -> list[bytes]:
    """A damaged archive has none here. Its reader names the fault."""
    with suppress(BadZipFile, zlib.error, EOFError, RuntimeError), file.open("rb") as stream:
        starts = _starts(file.name, stream)
        return [start.partition(b"</md:FullModel>")[0] for start in starts if b"rdf:RDF" in start]
    return []


def _starts(name: str, stream: IO[bytes], depth: int = 2) -> Iterator[bytes]:
    """The start of a file, or of each file in an archive."""
    if not (name.lower().endswith(".zip") and depth):
        yield stream.read(_HEADER_BYTES)
        return
    with ZipFile(stream) as archive:
        for member in archive.infolist():
            with archive.open(member) as inner:
                yield from _starts(member.filename, inner, depth - 1)
