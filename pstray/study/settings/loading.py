"""Reads a study: its file, the overrides, and the points of its sweep."""

import codecs
import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pstray.ceilings import MAX_STUDY_FILE_BYTES, require_file
from pstray.errors import InputError, suggestion
from pstray.scenarios.options import SYNTHETIC
from pstray.study.settings.point import Settings
from pstray.study.settings.sweep import flat_sweep, swept_values
from pstray.study.settings.validation import key_parts, schema_keys, validated

PATH_KEYS = (
    "grid.file",
    "grid.unit_table",
    "scenarios.snapshots",
    "scenarios.file",
    "scenarios.load_profile",
    "scenarios.area_profiles",
    "scenarios.unit_profiles",
    "uncertainty.file",
    "security.contingency_file",
)


@dataclass(frozen=True)
class Study:
    name: str
    source: str  # names it in errors
    raw: Mapping[str, Any]  # paths are absolute
    sweep: Mapping[str, list[Any]]
    arguments: tuple[str, ...] = ()  # that give `pstray run` this study; none where it has no file
    bases: tuple[str, ...] = ()  # the folders from which its paths were written

    def points(self) -> Iterator[Settings]:
        """The product of the sweep, its last key fastest."""
        for values in product(*self.sweep.values()):
            raw = self.raw
            for key, value in zip(self.sweep, values, strict=True):
                raw = with_value(raw, key, value)
            yield validated(raw, self.source)

    def own_values(self) -> dict[str, Any]:
        """What the study says of the swept keys outside its sweep. No point checks those, so only some can be kept."""
        stated = {key: value_at(self.raw, key) for key in self.sweep}
        return {key: value for key, value in stated.items() if value in self.sweep[key] or type(value) in (int, float)}


def bundled_studies() -> dict[str, Path]:
    """A wheel has them inside the package, and a checkout beside it."""
    package = Path(__file__).parents[2]
    folder = package / "studies" if (package / "studies").is_dir() else package.parent / "studies"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_study(source: str | PathLike[str] | Mapping[str, Any] | None, overrides: Mapping[str, Any]) -> Study:
    """Paths in a file are relative to it, and all others to the working folder. An override of None unsets a key."""
    if source is None or isinstance(source, Mapping):
        name, label, raw, base = "study", "study", _plain(source or {}), Path.cwd()
    else:
        path = _located(source)
        name, label, raw, base = path.stem, str(source), _read(path), path.absolute().parent
    sweep = _anchored(flat_sweep(raw.pop("sweep", {}), label), base)
    for key in PATH_KEYS:
        if (value := value_at(raw, key)) is not None:
            raw = with_value(raw, key, _absolute(value, base))
    for key, value in _plain(overrides).items():
        if key == "sweep":
            sweep = _anchored(flat_sweep(value or {}, label), Path.cwd())
        elif key.startswith("sweep."):
            sweep |= _anchored({key.removeprefix("sweep."): value}, Path.cwd())
        else:
            raw = with_value(raw, key, _anchored({key: value}, Path.cwd())[key])
            sweep.pop(key, None)
    values = swept_values({key: entry for key, entry in sweep.items() if entry is not None}, label)
    bases = str(base), str(Path.cwd())
    if source is None or isinstance(source, Mapping):
        return Study(name, label, raw, values, bases=bases)
    assignments = (("--set", f"{_quoted(key)}={toml_text(value)}") for key, value in _plain(overrides).items())
    return Study(name, label, raw, values, (label, *(word for pair in assignments for word in pair)), bases)


def _quoted(key: str) -> str:
    return f'"{key}"' if "=" in key else key


def toml_text(value: Any) -> str:
    """As `parse_override` reads it."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml_text(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_text, value))}]"
    return "" if value is None else json.dumps(value, ensure_ascii=False, default=str)


def parse_override(text: str) -> tuple[str, Any]:
    """`key=value`, where the value is TOML, plain text, or nothing to unset the key."""
    match = re.fullmatch(r'((?:"[^"]*"|[^="])+)=(.*)', text.strip(), re.DOTALL)
    if match is None:
        raise InputError(f"--set {text}: write key=value, as in --set solve.mu=0.1.")
    key, written = match[1].strip().replace('"', ""), match[2].strip()
    try:
        value = tomllib.loads(f"value = {written}")["value"]
    except ValueError:
        value = written
    field = schema_keys().get(key)
    wants_text = field is not None and field.annotation is str and not isinstance(value, str)
    return key, None if not written else written if wants_text else value


def value_at(raw: Any, key: str) -> Any:
    for part in key_parts(key):
        raw = raw.get(part) if isinstance(raw, Mapping) else None
    return raw


def with_value(raw: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy with one dotted key set, or removed for None."""
    return _with_part(raw, key_parts(key), value)


def _with_part(raw: Mapping[str, Any], parts: Sequence[str], value: Any) -> dict[str, Any]:
    first, *rest = parts
    if rest:
        inner = raw.get(first)
        value = _with_part(inner if isinstance(inner, Mapping) else {}, rest, value)
    return {name: entry for name, entry in {**raw, first: value}.items() if entry is not None}


def _located(source: str | PathLike[str]) -> Path:
    path, bundled = Path(source), bundled_studies()
    if path.is_file():
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    raise InputError(f"{source}: no such study file or bundled study. {suggestion(str(source), bundled)}")


def _read(path: Path) -> dict[str, Any]:
    require_file(path, MAX_STUDY_FILE_BYTES)
    content = path.read_bytes()
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return tomllib.loads(content.decode(encoding).replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8. Save the file as UTF-8.") from None
    except ValueError as error:
        fix = "Put text in double quotes, and Windows paths in single quotes."
        if path.suffix != ".toml":
            fix = "If this is a grid, `pstray init` writes a study for it."
        raise InputError(f"{path}: this is not valid TOML: {error}. {fix}") from None


def _plain(value: Any) -> Any:
    """Python's and NumPy's containers and numbers, as TOML would give them."""
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, PathLike) else value


def _anchored(values: Mapping[str, Any], base: Path) -> dict[str, Any]:
    return {key: _absolute(value, base) if key in PATH_KEYS else value for key, value in values.items()}


def _absolute(value: Any, base: Path) -> Any:
    if isinstance(value, list):
        return [_absolute(entry, base) for entry in value]
    if not isinstance(value, str) or value in ("", SYNTHETIC) or value.startswith("pglib:"):
        return value
    return str(base / Path(value).expanduser())
