"""Hand an operator's file to pypowsybl."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

from pstray.ceilings import MAX_GRID_FILE_BYTES, MAX_TABLE_FILE_BYTES, require_file
from pstray.errors import InputError
from pstray.grid.readers.powsybl.cgmes import Profiles
from pstray.grid.readers.powsybl.model import Model
from pstray.grid.readers.text import decoded

SUFFIXES = (".raw", ".rawx", ".uct", ".ucte", ".xiidm", ".iidm", ".jiidm", ".biidm", ".xml", ".zip")
_READ_AS = {".ucte": ".uct"}
_TEXT = (".raw", ".rawx", ".uct", ".jiidm")  # XML declares its own encoding


def cgmes_files(folder: Path) -> list[Path]:
    """The profiles of a CGMES model in a folder, plain or each in a zip file. A PyPSA folder has none."""
    if (folder / "buses.csv").exists():
        return []
    return sorted(path for path in folder.iterdir() if path.suffix.lower() in (".xml", ".zip") and path.is_file())


def load_model(path: Path) -> tuple[Model, bool]:
    """The network, and whether its code page is a guess.

    pypowsybl gets a copy in an empty folder, as it would also read files of a similar name, and boundaries at home.
    """
    import pypowsybl

    with TemporaryDirectory(prefix="pstray-") as scratch:
        profiles = Profiles()
        copy, guessed = _copied(path, Path(scratch), profiles)
        notes = profiles.checked(path.name)
        parameters = {"iidm.import.cgmes.boundary-location": str(Path(scratch) / "none")}
        try:
            return Model(pypowsybl.network.load(copy, parameters), profiles.positions, notes), guessed
        except pypowsybl.PyPowsyblError as error:
            cause = re.sub(r"^(?:[\w.]+Exception: )+", "", str(error))
            raise ValueError(cause.replace(str(copy), path.name)) from None


def _copied(path: Path, scratch: Path, profiles: Profiles) -> tuple[Path, bool]:
    suffix = _READ_AS.get(path.suffix.lower(), path.suffix.lower())
    if path.is_dir() or suffix == ".zip":
        return _flat_archive(path, scratch, profiles)
    return _written(path.read_bytes(), suffix, path, scratch)


def _written(data: bytes, suffix: str, source: Path, scratch: Path) -> tuple[Path, bool]:
    copy, guessed = scratch / f"grid{suffix}", False
    if suffix in _TEXT:
        text, guessed = decoded(data)
        data = text.encode()
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        # An editor that saves UTF-16 leaves the declaration as it was.
        data = re.sub(r"^<\?xml.*?\?>", '<?xml version="1.0"?>', decoded(data)[0]).encode()
    if b"rdf:RDF" in data[:4096]:
        raise InputError(
            f"{source.name}: this is one profile of a CGMES model. Name a zip file or a folder with all of them: "
            "EQ, SSH, TP and the boundary."
        )
    copy.write_bytes(data)
    return copy, guessed


def _flat_archive(path: Path, scratch: Path, profiles: Profiles) -> tuple[Path, bool]:
    """Profiles come in folders, and in zip files within zip files. pypowsybl reads one flat archive."""
    copy = scratch / "grid.zip"
    names: list[str] = []
    with ZipFile(copy, "w") as archive:
        for name, data in _members(path):
            names.append(f"{len(names)}_{name}")
            archive.writestr(names[-1], data)
            profiles.add(data)
    if not names:
        raise InputError(f"{path.name}: it holds no grid file. Check that this is the right one.")
    if len(names) > 1 and any(not name.lower().endswith(".xml") for name in names):
        raise InputError(f"{path.name}: it holds several grid files. Unpack it, and name one.")
    if len(names) > 1:
        return copy, False
    suffix = Path(names[0]).suffix.lower()
    with ZipFile(copy) as archive:
        data = archive.read(names[0])
    copy.unlink()
    return _written(data, _READ_AS.get(suffix, suffix), path, scratch)


def _members(path: Path) -> Iterator[tuple[str, bytes]]:
    for file in cgmes_files(path) if path.is_dir() else [path]:
        require_file(file, MAX_GRID_FILE_BYTES)
        if file.suffix.lower() == ".zip":
            with ZipFile(file) as archive:
                yield from _unpacked(archive, file.name, MAX_TABLE_FILE_BYTES, nested=False)
        else:
            yield file.name, file.read_bytes()


def _unpacked(archive: ZipFile, source: str, max_bytes: int, nested: bool) -> Iterator[tuple[str, bytes]]:
    if sum(member.file_size for member in archive.infolist()) > max_bytes:
        raise InputError(f"{source}: unpacked, it is above the limit of {max_bytes // 2**20:,} MB. Cut it down.")
    for member in archive.infolist():
        name = Path(member.filename)
        if name.name.startswith(".") or name.suffix.lower() not in SUFFIXES:
            continue
        if name.suffix.lower() != ".zip":
            yield name.name, archive.read(member)
        elif nested:
            raise InputError(f"{source}: its zip files are nested too deeply. Unpack it once.")
        else:
            with archive.open(member) as file, ZipFile(file) as inner:
                yield from _unpacked(inner, source, MAX_GRID_FILE_BYTES, nested=True)
