"""The content of an operator's file, archive or folder."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile, ZipInfo

from pstray.ceilings import MAX_GRID_FILE_BYTES, require_file
from pstray.errors import InputError
from pstray.grid.readers.text import decoded

SUFFIXES = (".raw", ".rawx", ".uct", ".ucte", ".xiidm", ".iidm", ".jiidm", ".biidm", ".xml", ".zip")
COMPRESSIONS: dict[str, Callable[[Path], Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_CHUNK_BYTES = 2**20


def format_suffix(path: Path) -> str:
    """`.xiidm` for both `grid.xiidm` and `grid.xiidm.gz`."""
    return (path.with_suffix("") if path.suffix.lower() in COMPRESSIONS else path).suffix.lower()


def cgmes_files(folder: Path) -> list[Path]:
    """The profiles of a CGMES model in a folder, plain or each compressed. A PyPSA folder has none."""
    if (folder / "buses.csv").exists():
        return []
    files = (path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    return sorted(path for path in files if format_suffix(path) in (".xml", ".zip"))


def contents(path: Path) -> list[tuple[Path, bytes]]:
    """The name and the data of one grid file, or of each profile of a CGMES model."""
    files, size = cgmes_files(path) if path.is_dir() else [path], 0
    for file in files:
        if (size := size + _unpacked_size(file)) > MAX_GRID_FILE_BYTES:
            is_whole = file == files[-1] and file.suffix.lower() not in COMPRESSIONS
            found_size, limit = f"{size / 2**20:,.0f} MB" if is_whole else "it", MAX_GRID_FILE_BYTES // 2**20
            raise InputError(f"{path.name}: unpacked, {found_size} is above the limit of {limit:,} MB. Cut it down.")
    found = [member for file in files for member in _members(file)]
    if not found:
        raise InputError(f"{path.name}: it holds no grid file. Check that this is the right one.")
    if len(found) > 1 and any(name.suffix.lower() != ".xml" for name, _ in found):
        raise InputError(f"{path.name}: it holds several grid files. Unpack it, and name one.")
    if len(found) == 1 and not found[0][1]:
        raise InputError(f"{path.name}: the file is empty. Copy or export it again.")
    return found


def plain_xml(data: bytes) -> bytes:
    """An editor that saves UTF-16 leaves the declaration as it was, and one may put blank lines before it."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or 0 in data[:2]:
        return re.sub(r"^<\?xml.*?\?>", '<?xml version="1.0"?>', decoded(data)[0].lstrip()).encode()
    return data.removeprefix(codecs.BOM_UTF8).lstrip()


def _unpacked_size(file: Path) -> int:
    """With nothing kept. A stream does not state its size, so it is counted, though only until it passes the limit."""
    require_file(file, MAX_GRID_FILE_BYTES)
    if file.suffix.lower() in COMPRESSIONS:
        with _unpacking(file), COMPRESSIONS[file.suffix.lower()](file) as stream:
            while stream.tell() <= MAX_GRID_FILE_BYTES and stream.read(_CHUNK_BYTES):
                pass
            return int(stream.tell())
    if file.suffix.lower() == ".zip":
        with _unpacking(file), ZipFile(file) as archive:
            outer = sum(member.file_size for member in _grid_members(archive))
            if outer > MAX_GRID_FILE_BYTES:
                return outer
            return max(outer, sum(member.file_size for _, member in _flattened(archive, file.name)))
    return file.stat().st_size


def _members(file: Path) -> list[tuple[Path, bytes]]:
    if file.suffix.lower() in COMPRESSIONS:
        with _unpacking(file), COMPRESSIONS[file.suffix.lower()](file) as stream:
            return [(Path(file.stem), stream.read())]
    if file.suffix.lower() == ".zip":
        with _unpacking(file), ZipFile(file) as archive:
            members = _flattened(archive, file.name)
            return [(Path(Path(member.filename).name), _read(holder, member)) for holder, member in members]
    return [(Path(file.name), file.read_bytes())]


@contextmanager
def _unpacking(file: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise
    except (BadZipFile, EOFError, OSError, RuntimeError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{file.name}: it cannot be unpacked ({error}). Copy or pack it again.") from None


def _flattened(archive: ZipFile, source: str) -> list[tuple[ZipFile, ZipInfo]]:
    """Profiles come in folders, and in zip files within zip files."""
    flat = []
    for member in _grid_members(archive):
        if _is_zip(member):
            inner = ZipFile(BytesIO(_read(archive, member)))
            flat += [(inner, part) for part in _grid_members(inner)]
        else:
            flat.append((archive, member))
    if any(_is_zip(member) for _, member in flat):
        raise InputError(f"{source}: its zip files are nested too deeply. Unpack it once.")
    return flat


def _grid_members(archive: ZipFile) -> list[ZipInfo]:
    named = ((Path(member.filename), member) for member in archive.infolist() if not member.is_dir())
    return [member for name, member in named if not name.name.startswith(".") and name.suffix.lower() in SUFFIXES]


def _is_zip(member: ZipInfo) -> bool:
    return member.filename.lower().endswith(".zip")


def _read(archive: ZipFile, member: ZipInfo) -> bytes:
    """No more than the stated size, which is the one that was checked."""
    with archive.open(member) as stream:
        return stream.read(member.file_size)
