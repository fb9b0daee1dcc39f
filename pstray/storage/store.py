"""The result folder. Every file appears whole or not at all.

pstray.json   the format version, the planned points, and which results the tables hold
points/       one record for each finished point
solutions/    policies with their verification, named by content
inputs/       the cases that policies were built on
work/         finished tasks; deleting it loses time but no result
earlier/      tables that a changed study has replaced
"""

import json
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, Timeout

from pstray.errors import InputError, StorageError
from pstray.storage.columns import SCHEMAS

FORMAT_VERSION = 4
MANIFEST = "pstray.json"
TABLES = tuple(SCHEMAS)
PUBLISHED = (*(f"{name}.parquet" for name in TABLES), "report.html")
_PARTIAL = ".partial"

Content = TypeVar("Content")
Record = dict[str, Any]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` once it is written and on the disk."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}{_PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise StorageError(f"{path}: cannot write ({reason}). Mend that and run the same command again.") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_file(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        if re.match(r"[A-Za-z][\w+.-]+:/", str(folder)):
            raise InputError(f"{folder}: results need a folder, not a URI. Mount the storage and give its path.")
        self.folder = Path(folder)

    def manifest(self) -> dict[str, Any]:
        path = self.folder / MANIFEST
        if not path.is_file():
            raise InputError(
                f"{self.folder}: this is no result folder, as it has no {MANIFEST}. Give the --out of a run."
            )
        try:
            manifest: dict[str, Any] = json.loads(path.read_bytes())
            newer = manifest["format_version"] > FORMAT_VERSION
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{path}: the file is damaged. Delete it and the tables, then run the study again."
            ) from None
        if newer:
            raise InputError(f"{path}: format {manifest['format_version']} is newer than this pstray. Upgrade pstray.")
        return manifest

    def update_manifest(self, **changes: Any) -> None:
        write_file(
            self.folder / MANIFEST, json.dumps(self.manifest() | changes | {"format_version": FORMAT_VERSION}).encode()
        )

    def _lock(self) -> FileLock:
        return FileLock(self.folder / ".lock", timeout=0.3, thread_local=False)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the folder, which is made if need be. The lock ends with the process, however that ends."""
        is_new, is_ours = not self.folder.exists(), (self.folder / MANIFEST).is_file()
        if not is_ours and (foreign := [name for name in PUBLISHED if (self.folder / name).exists()]):
            raise InputError(
                f"{self.folder}: {foreign[0]} is there already, and is not pstray's. Choose another --out."
            )
        lock = self._lock()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{self.folder}: another run is using this folder. Wait, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"{self.folder}: cannot be used as a folder ({error.strerror}). Choose another --out."
            ) from None
        try:
            if not (self.folder / MANIFEST).is_file():
                write_file(self.folder / MANIFEST, json.dumps({"format_version": FORMAT_VERSION}).encode())
            self.manifest()
            for pattern in (f".*{_PARTIAL}", f"*/.*{_PARTIAL}"):
                for leftover in self.folder.glob(pattern):
                    leftover.unlink()
            yield
        finally:
            # Bad input leaves no empty result folder behind.
            unused = is_new and {path.name for path in self.folder.iterdir()} <= {MANIFEST, ".lock"}
            lock.release()
            if unused:
                shutil.rmtree(self.folder, ignore_errors=True)

    def in_use(self) -> bool:
        try:
            with self._lock():
                return False
        except Timeout:
            return True
        except OSError:
            return False

    def read(self, name: str, parse: Callable[[bytes], Content]) -> Content | None:
        """None for a file that is missing or damaged: whatever it held can be computed again."""
        try:
            content = (self.folder / name).read_bytes()
        except FileNotFoundError:
            return None
        try:
            return parse(content)
        except MemoryError:
            raise
        except Exception:  # a damaged header makes zipfile and NumPy raise errors of every kind
            return None

    def write(self, name: str, content: bytes) -> None:
        write_file(self.folder / name, content)

    def has(self, name: str) -> bool:
        return (self.folder / name).is_file()

    def read_work(self, key: str, parse: Callable[[bytes], Content]) -> Content | None:
        return self.read(f"work/{key}.npz", parse)

    def write_work(self, key: str, content: bytes) -> None:
        self.write(f"work/{key}.npz", content)

    def set_aside(self) -> Path | None:
        """Move the tables and the report to a new folder under `earlier/`."""
        present = [name for name in PUBLISHED if self.has(name)]
        if not present:
            return None
        number = 1
        while (target := self.folder / "earlier" / str(number)).exists():
            number += 1
        write_file(target / MANIFEST, (self.folder / MANIFEST).read_bytes())
        for name in present:
            (self.folder / name).replace(target / name)
        return target


def read_record(store: Store, run_id: str) -> Record | None:
    record: Record | None = store.read(f"points/{run_id}.json", json.loads)
    return record if isinstance(record, dict) and "row" in record else None
